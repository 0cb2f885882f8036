"""Long lists are sorted and kept in files, and come out as they do from memory."""

import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Options, Result, analyze_scores
from bisbm_engine.core import scratch
from bisbm_engine.core.scratch import scratch_in
from bisbm_engine.present import exports
from bisbm_engine.result import ordering
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.ordering import by_key, in_pieces
from tests.engine.result.test_edge_table import annotated
from tests.support.deployments import QUICK_OPTIONS, planted_scores


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(scratch, "_HELD_BYTES", 64)
    monkeypatch.setattr(ordering, "_AT_ONCE", 1024)
    monkeypatch.setattr(ordering, "_SAMPLES_AT_ONCE", 64)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("kind", ["distinct", "tied", "equal", "rising", "missing", "none"])
def test_any_keys_are_sorted_as_numpy_sorts_them_and_in_little_memory(kind, tmp_path):
    normal = np.random.default_rng(0).normal(size=50_000)
    keys = {
        "distinct": normal,
        "tied": np.where(abs(normal) > 2, np.inf * normal, normal.round()),
        "equal": 0 * normal,
        "rising": np.sort(normal),
        "missing": np.where(normal > 0, np.nan, normal),
        "none": normal[:0],
    }[kind]
    pairs = np.arange(len(keys), dtype=np.uint32)[::-1]
    tracemalloc.start()
    with scratch_in(tmp_path):
        found = by_key(zip(in_pieces(keys, 300), in_pieces(pairs, 300), strict=True), np.uint32)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.tolist() == pairs[keys.argsort(kind="stable")].tolist()
    assert peak < normal.nbytes * 3 / 4


def test_lists_and_comparisons_are_the_same_from_files(little_memory, tmp_path, monkeypatch):
    z = planted_scores(60, 70).round(1)
    analyze_scores(z, Options(**QUICK_OPTIONS)).save(tmp_path / "this")
    other = analyze_scores(z[:, :50] - 1, Options(**QUICK_OPTIONS))
    monkeypatch.setattr("bisbm_engine.result.edge_table._SCAN_LENGTH", 500)
    monkeypatch.setattr("bisbm_engine.result.comparison._PAIRS_AT_ONCE", 500)

    def lists():
        result = Result.open(tmp_path / "this")
        return [
            *(result.edges(1, method) for method in ("bh", "sun_cai")),
            *(result.edges(1, sort=key, descending=True) for key in (None, "z", "column")),
            result.compare(other, 0.3),
        ]

    with scratch_in(tmp_path):
        from_files = lists()
    for pair in zip(from_files, lists(), strict=True):
        pd.testing.assert_frame_equal(*pair, check_exact=True)


def test_scratch_files_have_a_limit_and_last_only_as_long_as_their_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_HELD_BYTES", 0)
    monkeypatch.setattr(scratch, "_MOST_BYTES", scratch.bytes_on_disk() + 1000)
    with scratch_in(tmp_path):
        held = scratch.joined([np.ones(100)], float)[:5]
        with pytest.raises(MemoryError):
            scratch.joined([np.ones(100)], float)
        del held
        assert scratch.joined([np.ones(100)], float).sum() == 100


@pytest.mark.parametrize("most_bytes", [0, 2**30], ids=["one after another", "together"])
def test_the_zips_files_of_edges_are_the_single_downloads(most_bytes, monkeypatch):
    monkeypatch.setattr("bisbm_engine.present.exports.bundle._MOST_IN_MEMORY", most_bytes)
    monkeypatch.setattr("bisbm_engine.result.edge_table._FRAME_LENGTH", 50)
    result, query = annotated(), EdgeQuery(alpha=1)
    content = b"".join(exports.results_zip(result, alpha=1, pictures={result: {}}))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in ("edges.csv", "edges.tsv", "edges.parquet", "network.graphml"):
            export = getattr(exports, name.replace(".", "_"))
            assert archive.read(name) == b"".join(export(result, query))
        assert archive.read("edges.csv") == b"".join(exports.table_csv(result, "edges", 1))
