"""Small uploads that stand for huge tables, and a watch on the memory that they take."""

import io
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import psutil
from scipy.sparse import coo_array


def long_scores(n):
    """One score for each of n rows, and each in a column of its own."""
    return ("row,column,z\n" + "".join(f"r{k},c{k},1.5\n" for k in range(n))).encode()


def asv_study(n_samples, n_asvs, n_common=40):
    """A BIOM file in which all but a few ASVs are rare, and metabolites for its samples."""
    random = np.random.default_rng(0)
    common = np.flatnonzero(random.random(n_common * n_samples) < 0.6)
    rare = random.integers(n_common * n_samples, n_asvs * n_samples, 3 * n_asvs)
    places = np.union1d(common, rare)
    counts = random.integers(1, 500, len(places)).astype(float)
    matrix = coo_array((counts, np.divmod(places, n_samples)), shape=(n_asvs, n_samples)).tocsr()
    samples, file = [f"S{k}" for k in range(n_samples)], io.BytesIO()
    with h5py.File(file, "w") as root:
        for axis, ids in (("observation", [f"ASV{k}" for k in range(n_asvs)]), ("sample", samples)):
            root[f"{axis}/ids"] = np.array(ids, "S")
        for name in ("data", "indices", "indptr"):
            data = getattr(matrix, name)
            root.create_dataset(f"observation/matrix/{name}", data=data, compression="gzip")
    levels = pd.DataFrame(random.lognormal(size=(n_samples, 8)).round(3), samples).add_prefix("m")
    return {"microbes": file.getvalue(), "metabolites": levels.to_csv().encode()}


def resident_bytes(process):
    return process.memory_info().rss


def own_bytes(process):
    """Without mapped files and shared libraries, which are the kernel's cache. A worker's are not
    the API's."""
    memory = process.memory_info()
    return 0 if any("worker." in own for own in process.cmdline()) else memory.rss - memory.shared


@contextmanager
def peak_memory(server, measure=resident_bytes):
    """The most that a process and its descendants hold together, as `bytes`."""
    peak, done = SimpleNamespace(bytes=0), threading.Event()

    def watch():
        while not done.wait(0.01):
            with suppress(psutil.Error):
                peak.bytes = max(peak.bytes, sum(map(measure, server.family())))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
