"""NumPy's .npy, for z. Only plain numbers are loaded, so nothing is ever unpickled."""

import math
import warnings
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from bisbm_engine.core.errors import InputError
from bisbm_engine.read.archives import size_of
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged, decoding
from bisbm_engine.read.frames import check_matrix, numbers_from_array
from bisbm_engine.read.table import Table, TextTable

FORMAT = "npy"
LONGEST_HEADER = 10_000


def recognises(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def read_numbers(file: BinaryIO, reading: Reading) -> Table:
    if not reading.holds_scores:
        raise _needs_ids(reading)
    size = size_of(file)
    # A damaged header is parsed as Python, which warns as well as raises.
    with decoding(reading, FORMAT), warnings.catch_warnings(action="ignore"):
        head = BytesIO(file.read(LONGEST_HEADER))
        first_version = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(head)
    check_matrix(shape, dtype, reading)
    if min(shape) < 0 or size - head.tell() != math.prod(shape) * dtype.itemsize:
        raise damaged(reading, FORMAT, f"its length does not fit its shape, {shape}")
    file.seek(head.tell())
    with decoding(reading, FORMAT):
        array = np.fromfile(file, dtype).reshape(shape, order="F" if by_columns else "C")
    return replace(numbers_from_array(array, reading), format=FORMAT)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    raise _needs_ids(reading)


def _needs_ids(reading: Reading) -> InputError:
    return reading.error(
        "missing_ids",
        "a .npy file holds no ids, and samples are matched by id, never by position. "
        "Send this table as CSV or Parquet, with its ids; .npy is for z only.",
    )
