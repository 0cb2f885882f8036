"""The shortlist, the network, the shares and a pair's rivals, as a reader sees them."""

from dataclasses import replace
from itertools import combinations

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from bisbm_engine import InputError, Options, analyze_tables
from bisbm_engine.present.exports import draw_pictures
from bisbm_engine.present.figures import FigureQuery, drawing, render_figure, style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.layers import laid_out
from bisbm_engine.present.palette import BLUE, VERMILION
from tests.engine.present.samples import HOSTILE, driven, linked, linked_tables, released, sample
from tests.engine.present.test_figures import texts

ALIKE = [f"Lachnospiraceae bacterium strain {k} of the WWWWWW collection, isolate A" for k in "123"]


def figure_of(result, name, **choices):
    with matplotlib.style.context(["default", style.SETTINGS]):
        figure = drawing._DRAWERS[name](Findings.at(result, FigureQuery(**choices)))
        FigureCanvasAgg(figure).draw()
    return figure


def words(result, name, **choices):
    return " ".join(texts(result, name, FigureQuery(**choices)))


def lines_of(figure):
    """Each line of a network: the texts nearest to its two ends, and whether it is positive."""
    axes = figure.axes[0]
    lines, every = axes.collections[0], [*figure.texts, *axes.texts]
    every = [own for own in every if own.get_text().startswith(("taxon", "acid", "or"))]
    anchors = np.array([own.get_transform().transform(own.get_position()) for own in every])

    def named(end):
        return every[np.hypot(*(anchors - axes.transData.transform(end)).T).argmin()].get_text()

    found = set()
    for path, colour, (_, dashes) in zip(
        lines.get_segments(), lines.get_colors(), lines.get_linestyles(), strict=True
    ):
        assert to_hex(colour) == (BLUE if dashes else VERMILION)
        found.add((named(path[0]), named(path[-1]), not dashes))
    return found


@pytest.mark.parametrize("width", [85, 180])
def test_the_network_is_the_shortlist_with_twins_joined(width):
    assert lines_of(figure_of(linked(), "links", width=width)) == {
        ("taxon0", "acid0", True),
        ("taxon0", "acid1", False),
        ("taxon1", "or", True),
        ("taxon2", "or", True),
        ("or", "acid2", True),
    }
    shown = words(linked(), "links", width=width)
    assert "All 3 items" in shown
    assert all(f"{p:.2f}" in shown for p in linked().shortlist().query("item == 3").probability)


@pytest.mark.parametrize(
    "query",
    [
        {"method": "bisbm"},
        {"method": "specific", "alpha": 1},
        {"sign": "negative", "alpha": 1},
        {"row": "taxon3", "sort": "abs_correlation"},
        {"search": "acid2", "min_correlation": 0.3, "rests_on": "amounts"},
        {"column_cluster": 2, "max_q_specific": 1, "descending": True},
    ],
)
def test_the_network_draws_the_head_of_the_same_edge_list(query):
    result = driven()
    edges = result.edges(**query)
    score = edges.z_specific if query.get("method") == "specific" else edges.z
    expected = list(zip(edges.row, edges.column, score > 0, strict=True))
    assert lines_of(figure_of(result, "links", top=4, **query)) == set(expected[:4])
    assert len(edges) <= 4 or f" 4 of {len(edges)} " in words(result, "links", top=4, **query)


def test_the_network_takes_several_features_and_the_heatmaps_window():
    result, rows = driven(), ["taxon3", "taxon4"]
    edges = result.edges().query("row in @rows")
    drawn = lines_of(figure_of(result, "links", row=rows))
    assert {line[:2] for line in drawn} == set(zip(edges.row, edges.column, strict=True))
    corner = figure_of(result, "links", alpha=1, row_stop=2, column_stop=3)
    assert len(lines_of(corner)) == 6


def test_the_network_names_what_each_kind_of_result_measures():
    tables = linked_tables()
    arms = pd.DataFrame({"arm": ["a", "b"] * 45}, tables[0].index)
    compare = {"column": "arm", "first": ["a"], "second": ["b"]}
    compared = analyze_tables(*tables, arms, Options(compare=compare, permutations=20))
    shown = words(compared, "links", alpha=1)
    for phrase in ("More positive in b", "|difference in r| = ", "No error rate holds"):
        assert phrase in shown
    assert "Positive" not in words(linked(statistic="distance"), "links")
    assert "|z| = " in words(sample("uneven"), "links")
    assert "for comparison only" in words(driven(), "links", method="bh", title=False)
    assert all("Edges at a false" in words(old, "links") for old in released())


def test_a_chain_of_links_is_untangled_and_its_nodes_keep_their_room():
    chain = [(f"m{k + step}", f"c{k}") for k in range(8) for step in (0, 1)]
    links = [chain[at] for at in np.random.default_rng(0).permutation(16)] + [("lone", "alone")]
    heights = [dict.fromkeys(side, 1.0) for side in zip(*links, strict=True)]
    large, small = laid_out(links, heights)
    rows, columns = large.centres
    for (a, b), (c, d) in combinations(chain, 2):
        assert (rows[a] - rows[c]) * (columns[b] - columns[d]) >= 0
    assert all(np.diff(sorted(side.values())).min() > 0.999 for side in large.centres)
    assert small.centres == ({"lone": 0.5}, {"alone": 0.5})


@pytest.mark.parametrize("width", [80, 180])
@pytest.mark.parametrize(
    ("name", "choices"),
    [("shortlist", {}), ("explained", {}), ("links", {}), ("links", {"alpha": 1, "top": 100})],
)
def test_long_and_odd_names_stay_apart_and_on_the_page(name, choices, width):
    figure = figure_of(linked(*ALIKE, *HOSTILE), name, width=width, **choices)
    boxes = [own.get_window_extent() for own in (*figure.texts, *figure.legends)]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0 for box in boxes)
    assert not any(a.padded(-0.5).overlaps(b.padded(-0.5)) for a, b in combinations(boxes, 2))
    strains = {own.get_text() for own in figure.texts if "Lac" in own.get_text()}
    assert len(strains) >= 3


def test_the_shortlist_has_each_candidates_score_and_each_items_q_value():
    table, figure = linked().shortlist(), figure_of(linked(), "shortlist")
    marks = sorted(
        (y, x, line.get_marker()) for line in figure.axes[0].lines for x, y in line.get_xydata()
    )
    assert [mark[1:] for mark in marks] == [(z, "^" if z > 0 else "v") for z in table.z]
    shown = texts(linked(), "shortlist")
    assert {"1. acid0", f"or {table.row.iloc[-1]}", *map("{:.2g}".format, table.q_value)} <= {
        *shown
    }
    first = words(linked(), "shortlist", top=1)
    assert ("The best 1 of 3 items" in first, "acid1" in first) == (True, False)
    assert "3. acid2" in words(linked(), "shortlist", row="taxon2")
    assert "There is no matching item." in words(linked(), "shortlist", search="nothing")


def test_items_that_do_not_pass_are_marked_even_without_a_title():
    shown = words(linked(), "shortlist", alpha=1e-200, title=False)
    assert "These are not findings." in shown
    assert "Positive, does not pass" in shown
    marks = figure_of(linked(), "shortlist", alpha=1e-200).axes[0].lines
    assert {line.get_markerfacecolor() for line in marks} == {"white"}
    assert "No pair was discovered." in words(linked(), "links", alpha=1e-200)


def test_the_shares_have_their_intervals_and_only_those_that_pass_are_filled():
    table, axes = linked().explained().head(5), figure_of(linked(), "explained", top=5).axes[0]
    filled, hollow = axes.lines
    assert filled.get_xdata() == pytest.approx(100 * table.query("q_value <= 0.05").share)
    assert hollow.get_xdata() == pytest.approx(100 * table.query("q_value > 0.05").share)
    intervals, bars = (np.array(own.get_segments())[..., 0] for own in axes.collections[-2:])
    assert intervals == pytest.approx(100 * table[["low", "high"]].to_numpy())
    assert bars[:, 1] == pytest.approx(100 * linked().explained_classes().median_share)
    assert "No metabolite matches." in words(linked(), "explained", search="nothing")


@pytest.mark.parametrize("width", [85, 180])
def test_a_pair_is_drawn_beside_its_rivals(width):
    pair = {"row": "taxon1", "column": "acid2"}
    beyond = linked().pair(**pair).beyond
    before, after = figure_of(linked(), "pair", width=width, **pair).axes[-1].lines
    every = [beyond.own, *beyond.rivals]
    assert list(before.get_xdata()) == [own.correlation for own in every]
    assert list(after.get_xdata()) == [own.correlation_specific for own in every]
    shown = texts(linked(), "pair", FigureQuery(width=width, **pair))
    assert {"After the community", "taxon2", f"{beyond.own.probability:.2f}"} <= set(shown)
    assert len(figure_of(linked(statistic="distance"), "pair", width=width).axes) == 2


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("name", ["shortlist", "explained"])
def test_a_result_without_the_part_gives_its_reason_and_no_file(name):
    lacking = sample("nothing")
    with pytest.raises(InputError, match="z-matrix") as refusal:
        render_figure(lacking, name, "png")
    assert refusal.value.code == f"no_{name}"
    assert f"{name}.png" not in draw_pictures(lacking, None, None)
    assert {f"{name}.png", f"{name}.svg"} <= draw_pictures(replace(linked()), None, None).keys()
