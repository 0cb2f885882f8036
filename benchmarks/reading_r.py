"""Reading 2,000 samples x 10,000 features from a gzipped .rds, and from a CSV. It needs no R.

python -m benchmarks.reading_r

Times are CPU seconds, with the decoder's. Each read has a fresh process.
"""

import gzip
import multiprocessing
import resource
import struct
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.memory import resident_bytes
from bisbm_engine.read import Reading, read_table

# R's codes for the types of its values, and the flags for attributes and a tag.
SYMBOL, PAIR, STRING, INTEGER, DOUBLE, TEXT, LIST, S4, NULL = 1, 2, 9, 13, 14, 16, 19, 25, 254
ATTRIBUTES, TAG = 1 << 9, 1 << 10


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def string(text):
    return words(STRING, len(text)) + text.encode()


def serialized(value, attributes=None):
    """An array, a list of strings, a tuple of any of these, or None for an S4 object."""
    if value is None:
        type, body = S4, b""
    elif isinstance(value, tuple):
        type, body = LIST, words(len(value)) + b"".join(map(serialized, value))
    elif isinstance(value, list):
        type, body = TEXT, words(len(value)) + b"".join(map(string, value))
    else:
        type, dtype = (DOUBLE, ">f8") if value.dtype.kind == "f" else (INTEGER, ">i4")
        body = words(value.size) + value.astype(dtype).tobytes("F")
    if not attributes:
        return words(type) + body
    pairs = (words(PAIR | TAG, SYMBOL) + string(n) + serialized(v) for n, v in attributes.items())
    return words(type | ATTRIBUTES) + body + b"".join(pairs) + words(NULL)


def write_files(folder, n_samples, n_features):
    """Counts, of which 14% are above zero."""
    counts = np.random.default_rng(0).poisson(0.15, (n_samples, n_features))
    names = [f"S{i}" for i in range(n_samples)], [f"F{i}" for i in range(n_features)]
    shape, (columns, rows) = np.array(counts.shape), np.nonzero(counts.T)
    slots = {"i": rows, "p": np.searchsorted(columns, np.arange(n_features + 1)), "Dim": shape}
    slots |= {"Dimnames": names, "x": counts[rows, columns] * 1.0, "class": ["dgCMatrix"]}
    frame = {"names": ["id", *names[1]], "class": ["data.frame"]}
    frame["row.names"] = np.array([-(2**31), -n_samples])
    objects = {
        "matrix.rds": (counts * 1.0, {"dim": shape, "dimnames": names}),
        "dgCMatrix.rds": (None, slots),
        "data.frame.rds": ((names[0], *counts.T), frame),
    }
    for name, own in objects.items():
        content = b"X\n" + words(2, 0x40202, 0x20300) + serialized(*own)
        (folder / name).write_bytes(gzip.compress(content, 1))
    pd.DataFrame(counts, *names).to_csv(folder / "data.frame.csv", index_label="id")
    return [*objects, "data.frame.csv"]


def seconds_so_far():
    both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(own.ru_utime + own.ru_stime for own in both)


def cost(path):
    started = seconds_so_far()
    shape = read_table(path, Reading("microbes"))[0].values.shape
    return shape, seconds_so_far() - started, resident_bytes("VmHWM")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for name in write_files(Path(folder), 2_000, 10_000):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                shape, seconds, peak = pool.submit(cost, Path(folder) / name).result()
            print(f"{name}: {shape} in {seconds:.1f} s, peak {peak / 1e6:.0f} MB")
