import subprocess
import sys

import pytest

# How many blocks glibc has mapped apart, once an array of 8 MB is made beside the engine's threads.
PROBE = """
import ctypes, numpy
from bisbm_engine.core.parallel import open_threads
library = ctypes.CDLL(None)
class Info(ctypes.Structure):
    _fields_ = [("n", ctypes.c_int * 10)]
library.mallinfo.restype = Info
with open_threads(1):
    before = library.mallinfo().n[3]
    array = numpy.empty(1 << 20)
    print(library.mallinfo().n[3] - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The settings are glibc's.")
@pytest.mark.parametrize(("tuning", "mapped"), [({}, 0), ({"MALLOC_MMAP_THRESHOLD_": "65536"}, 1)])
def test_arrays_reuse_memory_unless_the_user_has_tuned_the_allocator(tuning, mapped):
    printed = subprocess.check_output([sys.executable, "-c", PROBE], env=tuning)
    assert int(printed) == mapped
