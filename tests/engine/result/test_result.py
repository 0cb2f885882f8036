import io
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import BisbmError, InputError, Options, Result, analyze_scores
from bisbm_engine.present.exports import edges_csv
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.pairs import Q_COLUMNS
from bisbm_engine.simulate import simulate
from tests.engine.present.samples import driven
from tests.engine.rates import ONE_BLOCK

RELEASES = Path(__file__).parents[2] / "releases"


@pytest.fixture(scope="module")
def result():
    z = simulate("blocks", n_rows=190).z
    z.iloc[3, 4] = np.nan
    z.index = ["=SUM(A1)", 'a "b",\nc', *z.index[2:]]
    return analyze_scores(z, Options(row_clusters=3, column_clusters=3))


@pytest.mark.parametrize(("method", "column"), Q_COLUMNS.items())
def test_each_method_rejects_by_its_own_q_value_strongest_first(result, method, column):
    everything = result.edges(1, method)
    assert len(everything) == result.summary.n_pairs == 190 * 200 - 1
    assert everything[column].is_monotonic_increasing
    assert everything.notna().all(axis=None)
    for alpha in (1e-12, 0.05, everything[column][500]):
        pd.testing.assert_frame_equal(
            result.edges(alpha, method), everything[everything[column] <= alpha]
        )
    assert result.summary.discoveries_by_method[method] == len(result.edges(method=method))


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("sort", ["row", "column", "z", "p_value", "q_value", "correlation"])
def test_sorted_pages_are_those_of_the_sorted_list(sort, descending):
    edges = driven().edges(0.5)
    page = driven().select_edges(EdgeQuery(alpha=0.5, sort=sort, descending=descending), 5, 20)
    expected = edges.sort_values(sort, ascending=not descending, kind="stable")[5:25]
    pd.testing.assert_frame_equal(page, expected.reset_index(drop=True))


def test_a_feature_is_found_by_its_id_or_by_the_name_that_is_shown():
    rows = ["k__Bacteria;g__Lactobacillus;s__Lactobacillus_iners", "Prevotella_bivia", "c", "d"]
    z = pd.DataFrame(np.arange(12.0).reshape(4, 3) / 3, rows, ["P_1.5", "P_2.5", "P_3.5"])
    names = pd.DataFrame({"Compound.Name": ["lactate", "urea", "urea"]}, z.columns)
    result = analyze_scores(z, Options(**ONE_BLOCK), metabolite_annotations=names)
    for query in ({"search": "lactobacillus iners"}, {"row": "Lactobacillus iners"}):
        assert set(result.edges(1, **query).row) == {rows[0]}
    assert set(result.edges(1, row="prevotella bivia").row) == {rows[1]}
    for edges in (result.edges(1, search="LACTATE"), result.edges(1, column="lactate")):
        assert set(zip(edges.column, edges.column_display_name, strict=True)) == {
            ("P_1.5", "lactate")
        }
    for member in result.clusters.columns:  # Two have one annotation, and must be told apart.
        assert set(result.edges(1, column=member.display_name).column) == {member.name}


def test_blocks_count_their_pairs_and_discoveries(result):
    tested, found = (
        edges.groupby(["row_cluster", "column_cluster"]).size()
        for edges in (result.edges(1), result.edges())
    )
    for block in result.blocks.blocks:
        at = block.row_cluster, block.column_cluster
        assert (block.n_pairs, block.n_discoveries) == (tested[at], found[at])


def test_filters_and_pages_cut_the_same_list(result):
    edges = result.edges(0.2)
    expected = edges[(edges.row_cluster == 2) & (edges.column_cluster == 1)]
    query = EdgeQuery(alpha=0.2, row_cluster=2, column_cluster=1)
    assert result.count_edges(query) == len(expected)
    assert result.select_edges(query, 7, 20).z.tolist() == expected.z[7:27].tolist()
    assert result.select_edges(query, 10**30, 20).empty
    one_row = edges[edges.row == "=SUM(A1)"].z.tolist()
    assert result.edges(0.2, row="=SUM(A1)").z.tolist() == one_row
    assert result.edges(0.2, search="sum(a").z.tolist() == one_row


@pytest.mark.parametrize("wrong", [{"row": "nobody"}, {"column_cluster": 4}])
def test_a_filter_that_names_nothing_is_an_error_and_not_an_empty_list(result, wrong):
    with pytest.raises(InputError) as raised:
        result.edges(**wrong)
    assert raised.value.option in wrong


def test_a_saved_result_opens_the_same(result, tmp_path):
    result.save(tmp_path)
    opened = Result.open(tmp_path)
    assert isinstance(opened.z.base, np.memmap)
    for document in ("summary", "clusters", "blocks"):
        assert getattr(opened, document) == getattr(result, document)
    for method in Q_COLUMNS:
        pd.testing.assert_frame_equal(opened.edges(0.3, method), result.edges(0.3, method))


def test_a_result_can_be_saved_over_the_folder_that_it_is_mapped_from(tmp_path):
    result = analyze_scores(simulate("blocks", n_rows=200, n_columns=300).z, Options(**ONE_BLOCK))
    result.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    n_files, opened = len([*tmp_path.iterdir()]), Result.open(tmp_path)
    for _ in range(2):
        opened.save(tmp_path)
        for own in (opened, Result.open(tmp_path)):
            pd.testing.assert_frame_equal(own.edges(1), result.edges(1), check_exact=True)
    assert len([*tmp_path.iterdir()]) == n_files


def test_a_save_that_fails_leaves_the_result_that_was_there(result, tmp_path):
    driven().save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with mock.patch("numpy.savez", side_effect=OSError), pytest.raises(OSError):  # noqa: PT011
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("stored", sorted(RELEASES.glob("*/data/jobs/*/attempt-1")))
def test_an_old_result_saved_in_its_own_place_is_whole_and_leaves_no_old_file(stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    old = Result.open(tmp_path)
    old.save(tmp_path)
    arrays = "arrays2.npz" if (stored / "arrays1.npz").exists() else "arrays1.npz"
    assert sorted(path.name for path in tmp_path.iterdir()) == [arrays, "manifest.json"]
    for before, after in zip(old.all_relations, Result.open(tmp_path).all_relations, strict=True):
        assert (before.summary, before.clusters) == (after.summary, after.clusters)
        pd.testing.assert_frame_equal(before.edges(1), after.edges(1), check_exact=True)


def test_a_result_from_a_later_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(BisbmError, match="newer"):
        Result.open(tmp_path)


def test_csv_keeps_names_as_text_and_numbers_as_numbers(result):
    text = b"".join(edges_csv(result, EdgeQuery(alpha=1)))
    edges = pd.read_csv(io.BytesIO(text))
    assert {"'=SUM(A1)", 'a "b",\nc'} <= set(edges.row)
    assert edges.z.tolist() == result.edges(1).z.tolist()


def test_a_large_result_stores_only_its_strongest_pairs_and_sorts_the_rest_when_asked(
    tmp_path, monkeypatch
):
    z, options = simulate("blocks").z.round(1), Options(row_clusters=3, column_clusters=3)
    whole = analyze_scores(z, options)
    queries = [(alpha, m) for m in ("bisbm", "storey", "bh", "sun_cai") for alpha in (0.05, 0.3, 1)]
    expected = [whole.edges(*query) for query in queries]
    monkeypatch.setattr("bisbm_engine.result.pairs._SORTED_WHOLE", 0)
    analyze_scores(z, options).save(tmp_path)
    opened = Result.open(tmp_path)
    assert [len(order.pairs) for order in opened.pairs.orders.values()] == [len(whole.edges(0.2))]
    for query, edges in zip(queries, expected, strict=True):
        pd.testing.assert_frame_equal(opened.edges(*query), edges)
