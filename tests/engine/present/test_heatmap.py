import numpy as np
import pytest

from bisbm_engine import InputError, Options, analyze_scores
from bisbm_engine.present.bands import Window
from bisbm_engine.present.heatmap import heatmap_of


@pytest.fixture(scope="module")
def result():
    random = np.random.default_rng(0)
    z = random.normal(size=(37, 53))
    z[::3, ::2] += 3
    z[1::3, 1::4] -= 3
    z[random.random(z.shape) < 0.1] = np.nan
    return analyze_scores(z, Options(alpha=0.07, row_clusters=3, column_clusters=3))


def names_in(bands, members):
    """The names in each band, from its size alone."""
    ordered = iter(sorted(members, key=lambda member: member.cluster))
    groups = [[next(ordered) for _ in range(band.size)] for band in bands]
    assert next(ordered, None) is None
    for band, group in zip(bands, groups, strict=True):
        assert {member.cluster for member in group} == {band.cluster}
        assert band.names == [member.display_name for member in group[:3]]
    return [[member.name for member in group] for group in groups]


@pytest.mark.parametrize(("bounds", "most"), [((), (37, 53)), ((7, 9), (7, 9)), ((1, 1), (3, 3))])
def test_a_cell_has_the_mean_score_and_least_q_value_of_its_pairs(result, bounds, most):
    heatmap = heatmap_of(result, *bounds)
    assert most[0] / 2 < len(heatmap.rows) <= most[0]
    assert most[1] / 2 < len(heatmap.columns) <= most[1]
    edges = result.edges(alpha=1)
    z, q = (edges.pivot(index="row", columns="column", values=v) for v in ("z", "q_value"))
    columns = names_in(heatmap.columns, result.clusters.columns)
    for i, rows in enumerate(names_in(heatmap.rows, result.clusters.rows)):
        z_rows, q_rows = z.loc[rows].to_numpy(), q.loc[rows].to_numpy()
        for j, names in enumerate(columns):
            places = z.columns.get_indexer(names)
            if np.isnan(z_rows[:, places]).all():
                assert (heatmap.z[i][j], heatmap.q_values[i][j]) == (None, None)
            else:
                assert heatmap.z[i][j] == pytest.approx(np.nanmean(z_rows[:, places]), abs=5.1e-4)
                assert heatmap.q_values[i][j] == np.nanmin(q_rows[:, places])


def test_each_level_counts_the_edges_at_it_by_block_and_sign(result):
    levels = heatmap_of(result, 7, 9).levels
    assert {0.001, 0.07, 0.25} <= {level.alpha for level in levels}
    for level in levels:
        edges = result.edges(level.alpha)
        assert level.n_discoveries == len(edges)
        assert {
            (block.row_cluster, block.column_cluster): (block.n_discoveries, block.n_positive)
            for block in level.blocks
        } == {
            block: (len(group), (group.z > 0).sum())
            for block, group in edges.groupby(["row_cluster", "column_cluster"])
        }


def test_a_window_is_that_part_of_the_whole(result):
    whole = heatmap_of(result)
    part = heatmap_of(result, 7, 9, Window(row_start=10, row_stop=16, column_start=45))
    assert (part.rows, part.columns) == (whole.rows[10:16], whole.columns[45:])
    assert part.z == [row[45:] for row in whole.z[10:16]]
    with pytest.raises(InputError, match="row_start under 37"):
        heatmap_of(result, window=Window(row_start=37))
