import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import BytesIO
from itertools import combinations
from typing import get_args
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from bisbm_engine import InputError, Options, analyze, analyze_scores, analyze_tables
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.infer.procedures import Method
from bisbm_engine.present.figures import (
    FIGURES,
    FigureName,
    FigureQuery,
    charts,
    matrices,
    points,
    render_figure,
)
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.query import AcrossCohorts, OverTime
from bisbm_engine.present.heatmap import heatmap_of
from bisbm_engine.present.tiles import Tiles
from bisbm_engine.simulate import simulate
from tests.engine.cohorts.studies import combined
from tests.engine.present.samples import (
    CASES,
    HOSTILE,
    driven,
    driven_tables,
    followed,
    planted,
    released,
    sample,
)


def texts(case, name, alpha=None):
    result = sample(case) if isinstance(case, str) else case
    svg = ElementTree.fromstring(render_figure(result, name, "svg", alpha))
    assert not list(svg.iterfind(".//{*}script"))
    return [element.text for element in svg.iterfind(".//{*}text")]


@pytest.mark.parametrize("case", CASES)
def test_every_figure_is_drawn_without_a_warning(case):
    for name in FIGURES:
        assert render_figure(sample(case), name, "png").startswith(b"\x89PNG")


def test_names_stay_text():
    shown = texts("hostile", "heatmap")
    assert {*HOSTILE[:2], *HOSTILE[3:5], "a\\x01b\\u202e"} <= set(shown)
    assert any(re.fullmatch("x{20,}…x{10,}", text) for text in shown)


@pytest.mark.parametrize("format", ["png", "svg", "pdf"])
def test_bytes_depend_on_neither_threads_nor_the_callers_settings(format):
    def render(name):
        return render_figure(replace(result), name, format)

    result, names = sample("hostile"), ["network", "icl"]
    alone = [render(name) for name in names]
    with matplotlib.rc_context({"font.size": 30, "axes.grid": True}), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(render, names)) == alone
        assert matplotlib.rcParams["font.size"] == 30


def test_the_curves_give_the_counts_of_the_edge_lists_and_mark_the_reported_one():
    result, shown = sample("hostile"), texts("hostile", "discoveries", 0.2)
    assert f"bisbm, reported: {len(result.edges(0.2))}" in shown
    assert f"Benjamini-Hochberg: {len(result.edges(0.2, 'bh'))}" in shown
    assert len(result.edges(0.2)) != len(result.edges())


@pytest.mark.parametrize("method", ["bisbm", "bh", "storey", "sun_cai"])
def test_counts_are_the_same_whether_or_not_the_pairs_are_ordered(method):
    result, levels = sample("gaps_and_outliers"), [1e-300, 0.01, 0.2, 0.6]
    expected = [len(result.edges(level, method)) for level in levels]
    edges = replace(result.parts["edges"], pairs=replace(result.pairs, orders={}))
    unordered = replace(result, parts=result.parts | {"edges": edges})
    for each in (result, unordered):
        assert Findings.at(each, None).counts(method, levels) == expected
    assert not unordered.pairs.orders


@pytest.mark.parametrize("name", ["network", "modules"])
def test_an_empty_network_says_so(name):
    assert any("No pair was discovered." in text for text in texts("nothing", name))


def test_only_blocks_that_pass_are_drawn_as_modules():
    result = driven()
    labels = [text for text in texts(result, "modules") if text.startswith("q = ")]
    assert labels == [f"q = {q:.2g}" for q in result.modules().q_value] != []
    strict = " ".join(texts(result, "modules", 0.001))
    assert "99 permuted studies give no q-value under 0.01" in strict
    assert f"{len(result.edges(0.001))} discovered pairs outside modules" in strict
    assert "No block passes as a module at 5%." in texts(driven(0), "modules")


def test_a_module_with_no_discovery_is_still_drawn():
    result = driven(0)
    assert result.edges(0.2).empty
    passing = replace(result, parts=result.parts | {"modules": np.array([[0.1]])})
    assert "q = 0.1" in texts(passing, "modules", 0.2)


def test_untested_blocks_go_by_another_name():
    shown = texts(released()[0], "modules")
    assert any(text.startswith("Blocks with discoveries") for text in shown)
    assert not any(text.startswith(("Modules", "q = ")) for text in shown)


@pytest.mark.parametrize(
    ("options", "n_panels"), [({}, 2), ({"row_clusters": 2}, 1), ({"column_clusters": (2, 4)}, 1)]
)
def test_the_gap_is_shown_for_each_count_that_it_chose(options, n_panels):
    result = driven(**options)
    summary, figure = result.summary, charts.cluster_counts(Findings.at(result, None))
    gaps = {(size.row_clusters, size.column_clusters): size.gap for size in summary.structure.gaps}
    read_at = summary.row_clusters, 4 if "column_clusters" in options else summary.column_clusters
    assert [axes.lines[-1].get_ydata()[0] for axes in figure.axes] == [gaps[read_at]] * n_panels


def test_counts_that_were_given_show_no_gap():
    shown = " ".join(texts(driven(row_clusters=2, column_clusters=2), "icl"))
    assert "ICL" in shown
    assert "Gap" not in shown


def test_outliers_are_counted_and_flatten_no_scale():
    findings = Findings.at(sample("gaps_and_outliers"), None)
    figure = charts.histogram(findings)
    assert "2 beyond the axis" in figure.texts[1].get_text()
    assert np.abs(figure.axes[0].get_xlim()).max() < 10
    for draw in (matrices.heatmap, matrices.network):
        assert np.abs(draw(findings).axes[-1].get_xlim()).max() < 10


def test_the_matrix_shows_each_edge_with_its_own_sign():
    z = planted()
    z[2, 3], z[7, 9] = -9, 9  # Against their blocks' means.
    result = analyze_scores(z, Options(row_clusters=3, column_clusters=3))
    findings = Findings.at(result, None)
    pixels = matrices.network(findings).axes[0].images[0].get_array().astype(int)
    cells = pixels[:: len(pixels) // 18, :: pixels.shape[1] // 24]
    expected = np.zeros(z.shape)
    expected.flat[result.pairs.rejected("bisbm", 0.05)] = 1
    order = np.ix_(findings.tiles.rows.order, findings.tiles.columns.order)
    assert expected[2, 3] == expected[7, 9] == 1
    assert np.array_equal(np.sign(cells[..., 0] - cells[..., 2]), (expected * np.sign(z))[order])


def test_the_heatmap_marks_the_discoveries_of_the_features_asked_for():
    result = driven()
    module = result.select_modules().items[0]
    query = FigureQuery(row_cluster=module.row_cluster, column=[*module.columns[:2], "acid17"])
    shown = set(texts(result, "heatmap", query))
    assert shown & {*result.names[0].ids, *result.names[1].ids} == {*module.rows, *query.column}
    dots = matrices.heatmap(Findings.at(result, query)).axes[0].lines
    edges = result.edges(row_cluster=module.row_cluster)
    assert sum(len(line.get_xdata()) for line in dots) == edges.column.isin(query.column).sum() > 0


@pytest.mark.parametrize("width", [85, 180])
@pytest.mark.parametrize("name", get_args(FigureName))
def test_a_figure_has_the_width_asked_for_and_no_text_under_six_points(name, width):
    cases = {OverTime: followed, AcrossCohorts: combined}
    result = next((case for kind, case in cases.items() if name in get_args(kind)), driven)()
    svg = render_figure(result, name, "svg", FigureQuery(width=width)).decode()
    assert float(ElementTree.fromstring(svg).get("width")[:-2]) == pytest.approx(width * 72 / 25.4)
    sizes = re.findall(r"<text[^>]*font(?:-size)?: (?:700 )?([\d.]+)px", svg)
    assert len(sizes) == svg.count("<text")
    assert min(map(float, sizes)) >= 6


def test_a_title_can_be_left_out_but_not_a_warning_that_voids_the_rate():
    result = sample("nothing")
    warnings = [ResultWarning(code="null_misfit", message="")]
    warned = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    with_title, without = (texts(warned, "histogram", FigureQuery(title=t)) for t in (True, False))
    assert set(with_title) - set(without) == {"Distribution of the z-scores", "192 pairs"}
    assert "Warning: the stated FDR may not hold (null misfit)." in without


def test_a_pairs_figure_has_every_sample_and_names_the_colours():
    result, query = driven(), FigureQuery(row="taxon13", column="acid17", colour_by="<i>diet")
    view = result.pair("taxon13", "acid17")
    measured, analysed, after, _ = points.pair(Findings.at(result, query)).axes
    assert after.collections[0].get_offsets().tolist() == [
        [point.x_specific, point.y_specific] for point in view.samples
    ]
    assert analysed.collections[0].get_offsets().tolist() == [[p.x, p.y] for p in view.samples]
    assert measured.collections[0].get_offsets()[:, 0].tolist() == [
        point.x_measured for point in view.samples
    ]
    shown = " ".join(texts(result, "pair", query))
    assert "Not a discovery" in shown
    assert "<i>diet: " in shown


@pytest.mark.parametrize("width", [85, 180])
def test_a_key_of_many_levels_fits_a_journals_page_and_covers_nothing(width):
    microbes, metabolites, metadata = driven_tables()
    microbes = np.exp(microbes)
    microbes.iloc[:9, 0] = 0
    metadata["family"] = [f"family {k % 21}" for k in range(60)]
    result = analyze_tables(microbes, metabolites, metadata, Options(permutations=20))
    query = FigureQuery(row="taxon0", column="acid0", colour_by="family", width=width)
    figure = points.pair(Findings.at(result, query))
    assert sum(len(legend.texts) for legend in figure.legends) == 21 + 4  # With a title and marks.
    assert figure.get_figheight() * 25.4 < 230
    boxes = [own.get_tightbbox() for own in (*figure.legends, *figure.axes[-2:])]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0 for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_an_untrusted_rule_does_not_flatten_the_reported_curve():
    random = np.random.default_rng(0)
    z = random.normal(size=(40, 3)) @ random.normal(size=(3, 60)) / 3**0.5  # Far from independent.
    findings = Findings.at(analyze_scores(z, Options(row_clusters=4, column_clusters=4)), None)
    axes = charts.discoveries(findings).axes[0]
    reported, model = (max(line.get_ydata()) for line in axes.lines[:2])
    assert model > 4 * reported > 0
    assert axes.get_ylim()[1] < 2 * reported


@pytest.mark.parametrize("case", ["hostile", "gamma"])
def test_the_fitted_distribution_follows_the_scores(case):
    result = sample(case)
    shares = np.linspace(0.05, 0.95, 19)
    fitted = charts.fitted_distribution(result, np.quantile(result.z, shares))
    assert fitted == pytest.approx(shares, abs=1.63 / result.z.size**0.5)  # Kolmogorov's, at 1%.


def test_links_count_each_blocks_edges_by_sign():
    result = sample("hostile")
    blocks = result.edges(0.1).groupby(["row_cluster", "column_cluster"]).z
    assert {
        (link.row.number, link.column.number): (link.positive, link.negative)
        for link in Findings.at(result, 0.1).links
    } == {block: ((z > 0).sum(), (z < 0).sum()) for block, z in blocks}


def test_each_cell_lies_under_its_own_names_and_in_the_pages_order():
    result = sample("hostile")
    grid, page = Findings.at(result, None).tiles, heatmap_of(result)
    rows, columns = result.names[0].ids[grid.rows.order], result.names[1].ids[grid.columns.order]
    scores = result.edges(1).pivot(index="row", columns="column", values="z")
    assert np.array_equal(grid.means, scores.loc[rows, columns])
    drawn = {(rows[i], columns[j]) for i, j in np.argwhere(grid.n_found)}
    assert drawn == set(zip(result.edges().row, result.edges().column, strict=True))
    assert [band.ids[0] for band in page.rows + page.columns] == [*rows, *columns]


def test_pooled_tiles_keep_to_one_block_and_lose_no_discovery():
    result = sample("gaps_and_outliers")
    grid = Tiles(result, 0.05, most=(5, 5))
    labels = result.model.row_labels[grid.rows.order]
    assert grid.pooled
    assert np.array_equal(grid.rows.clusters.repeat(grid.rows.sizes), labels)
    assert grid.n_found.sum() == result.summary.n_discoveries


@pytest.mark.parametrize(
    ("asked", "code"),
    [
        (("pie", "png"), "unknown_figure"),
        (("icl", "gif"), "unknown_format"),
        (("pair", "png"), "no_samples"),
        (("icl", "png", FigureQuery(row="a")), "inapplicable_option"),
        (("heatmap", "png", FigureQuery(row="nobody")), "unknown_feature"),
        (("icl", "png", 0), "invalid_alpha"),
    ],
)
def test_a_bad_request_is_refused(asked, code):
    with pytest.raises(InputError) as refusal:
        render_figure(sample("nothing"), *asked)
    assert refusal.value.code == code


def test_matplotlib_loads_late_and_numba_and_pyplot_never(tmp_path):
    sample("nothing").save(tmp_path)
    program = (
        "import sys; from bisbm_engine import Result\n"
        "assert 'matplotlib' not in sys.modules\n"
        "Result.open(sys.argv[1]).report()\n"
        "assert not {'numba', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)


def test_a_matrix_is_painted_dot_for_dot_as_matplotlib_would(monkeypatch):
    def dots():
        result = analyze_scores(np.random.default_rng(0).normal(size=(23, 37)))
        return imread(BytesIO(render_figure(result, "heatmap", "png")))

    own = dots()
    monkeypatch.delattr(matrices._Mosaic, "make_image")
    assert (np.abs(own - dots()).max(axis=2) > 0.01).mean() < 0.002


@pytest.mark.parametrize("method", get_args(Method))
@pytest.mark.parametrize("scenario", ["factors_weak", "blocks", "noise"])
def test_the_counts_at_each_level_are_those_of_the_lists(scenario, method):
    result = analyze(simulate(scenario, n_rows=20, n_columns=30).inputs)
    everything = result.pairs.rejected(method, 1)
    reached = result.pairs.q_values(method, everything[::97]).tolist()
    levels = sorted([1e-300, 1e-4, 0.05, 1.0, *reached, *np.nextafter(reached, 0).tolist()])
    lengths = [len(result.pairs.rejected(method, level)) for level in levels]
    assert Findings.at(result, None).counts(method, levels) == lengths
