from dataclasses import replace
from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from bisbm_engine import InputError
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present.figures import FigureName, drawing, exported
from bisbm_engine.present.figures.labels import visible
from bisbm_engine.present.figures.query import AcrossCohorts, OverTime
from tests.engine.cohorts.studies import NAMES, combined
from tests.engine.present.samples import HOSTILE, driven, gathered
from tests.engine.present.test_time_figures import figure_of, marked, words

KINDS = "tables", "compare", "scores"
MANY = tuple(f"A long study of the gut, site {number}" for number in range(50))
FIRST = {"row": HOSTILE[0], "column": HOSTILE[1]}


def said(result, name, **choices):
    return " ".join(words(result, name, **choices).split())


def lone(result):
    """A pair of the module that only the first cohort has."""
    edges = result.edges()
    return dict(edges[edges.q_replicated > 0.5].iloc[0][["row", "column"]])


@pytest.mark.parametrize("kind", KINDS)
def test_a_forest_draws_each_cohorts_interval_and_weight_and_both_diamonds(kind):
    pair = dict(combined(kind).replicated().iloc[1][["row", "column"]])
    found = combined(kind).pair(**pair).meta_analysis
    [axes] = figure_of(combined(kind), "forest", **pair).axes
    assert [[*line.get_xdata()] for line in marked(axes, "interval")] == [
        [own.low, own.high] for own in found.cohorts
    ]
    squares = marked(axes, "cohort")
    assert [square.get_xdata()[0] for square in squares] == [own.estimate for own in found.cohorts]
    areas = np.array([square.get_markersize() for square in squares]) ** 2
    weights = np.array([own.standard_error for own in found.cohorts]) ** -2
    assert areas / areas.sum() == pytest.approx(weights / weights.sum())
    assert [own.get_xy()[:3, 0].tolist() for own in marked(axes, "diamond")] == [
        [own.low, own.estimate, own.high] for own in (found.pooled, found.random_effects)
    ]
    low, high = axes.get_xlim()
    assert low <= min(0, *(own.low for own in found.cohorts))
    assert high >= max(0, *(own.high for own in found.cohorts))
    shown = said(combined(kind), "forest", **pair)
    assert all(name in shown for name in NAMES)
    assert f"I² = {found.i_squared:.0%}" in shown
    assert f"replicated: q = {found.q_replicated:.2g}" in shown
    assert ("more positive in case" in shown) == (kind == "compare")
    assert ("Correlation" in shown) == (kind == "tables")


def test_the_verdict_follows_the_level_and_stays_without_the_title():
    result = combined()
    assert "Replicated at an FDR of 5%" in said(result, "forest", title=False)
    assert "Only pooled, not replicated" in said(result, "forest", title=False, **lone(result))
    assert "Neither a pooled finding nor" in said(result, "forest", alpha=1e-200)


def test_a_cohort_that_disagrees_or_lacks_the_pair_is_named_in_words():
    result = gathered(("a", "b", "c", "d"))
    shown = said(result, "forest", **FIRST)
    assert "c not tested there" in shown
    assert shown.count("\N{DAGGER}") == 2  # In its row, and in the key.
    assert "The cohorts disagree in sign" in shown
    squares = marked(figure_of(result, "forest", **FIRST).axes[0], "cohort")
    assert [square.get_markerfacecolor() == "white" for square in squares] == [False, True, False]


@pytest.mark.parametrize("kind", KINDS)
def test_a_modules_forest_says_whether_it_is_replicated(kind):
    result = combined(kind)
    for own in result.select_modules().items:
        place = {"row_cluster": own.row_cluster, "column_cluster": own.column_cluster}
        shown, passes = said(result, "forest", **place), own.meta_analysis.q_replicated <= 0.05
        assert ("Replicated at" in shown, "Only pooled" in shown) == (passes, not passes)
        assert ("sample scores" in shown) == (kind != "scores")
        assert shown == said(result, "module", **place)
    block = max(result.blocks.blocks, key=lambda block: block.q_value)
    place = {"row_cluster": block.row_cluster, "column_cluster": block.column_cluster}
    assert "no module at an FDR of 5%, so its replication was not" in said(
        result, "forest", **place
    )


def test_a_module_of_two_cohorts_that_disagree_is_only_pooled():
    assert "Only pooled, not replicated" in said(gathered(("a", "b")), "module")


def test_a_pairs_figure_is_its_forest_and_what_cannot_be_drawn_is_refused():
    result = combined()
    assert said(result, "pair", **lone(result)) == said(result, "forest", **lone(result))
    for own, name, choices, message in (
        (result, "pair", {"colour_by": "age"}, "Leave out colour_by"),
        (result, "forest", lone(result) | {"row_cluster": 1}, "of a pair or of a module"),
        (result, "forest", {"row": "microbe_01"}, "Give both"),
        (result, "forest", {"row_cluster": 99}, "99"),
        (driven(), "forest", {}, "Combine it with others"),
        (driven(), "replicated", {}, "Combine it with others"),
    ):
        with pytest.raises(InputError, match=message):
            own.figure(name, **choices)


def test_the_tiles_are_the_cohorts_estimates_of_the_best_links_and_then_the_modules():
    result = combined()
    [axes] = figure_of(result, "replicated", top=4).axes
    tiles = [own.get_array().ravel() for own in axes.collections if own.get_array() is not None]
    links = result.replicated().head(4).filter(regex=r"cohort_\d_estimate").to_numpy()
    modules = [own.meta_analysis for own in result.select_modules().items]
    expected = [*links, *([own.estimate for own in found.cohorts] for found in modules)]
    np.testing.assert_allclose(tiles, expected)
    assert f"The best 4 of {len(result.replicated())} links" in said(result, "replicated", top=4)
    assert len(marked(axes, "disagrees")) == sum(o.disagrees for m in modules for o in m.cohorts)


def test_links_that_do_not_replicate_are_marked_so_even_without_the_title():
    shown = said(gathered(("a", "b")), "replicated", title=False, alpha=0.001)
    assert "No link is replicated at 0.1%. A pooled finding is not a replicated one" in shown
    assert "yes" not in shown
    assert "are not findings" in said(gathered(("a", "b"), 0), "replicated", title=False)


@pytest.mark.parametrize("width", [80, 180])
@pytest.mark.parametrize("name", get_args(AcrossCohorts))
@pytest.mark.parametrize("names", [("a", "b"), tuple(HOSTILE), MANY], ids=len)
def test_no_text_leaves_the_page_or_covers_another(names, name, width):
    with drawing.matplotlib.style.context(["default", drawing.SETTINGS]):
        figure = figure_of(gathered(names, sizes=True), name, width=width)
        drawn = figure.get_tightbbox()
        texts = [*figure.texts, *figure.axes[0].texts]
        texts += figure.axes[0].get_xticklabels() * (name == "forest")
        boxes = [(text.get_window_extent().padded(-0.5), text) for text in texts]
    assert (drawn.min >= -0.01).all()
    assert (drawn.max <= figure.get_size_inches() + 0.01).all()
    assert not [(x, y) for (a, x), (b, y) in combinations(boxes, 2) if a.overlaps(b)]


@pytest.mark.parametrize("name", get_args(AcrossCohorts))
def test_cohorts_names_stay_text_and_a_void_rate_is_printed(name):
    result = gathered(tuple(HOSTILE), sizes=True)
    assert all(visible(own) in words(result, name, width=400) for own in HOSTILE[:5:2])
    warnings = [ResultWarning(code="repeated_subjects", message="", severity="voids_rate")]
    warned = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    assert "may not hold (repeated subjects)" in said(warned, name, title=False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", get_args(FigureName))
def test_every_figure_says_that_cohorts_were_combined_or_is_refused(name, kind):
    lacking = {"explained", "top_pairs", *get_args(OverTime)}
    if name in lacking or (name == "shortlist" and kind != "tables"):
        with pytest.raises(InputError, match=r"each cohort's own job|Fewer than two"):
            combined(kind).figure(name)
    else:
        shown = said(combined(kind), name)
        assert "(3 cohorts combined)" in shown
        assert "robabilit" not in shown
        if kind == "compare" and name in ("heatmap", "modules", "links"):
            assert "ore positive in case" in shown


@pytest.mark.parametrize("kind", KINDS)
def test_a_network_says_whether_its_links_are_replicated_or_pooled(kind):
    replicated, pooled = (said(combined(kind), "links", method=m) for m in ("replicated", "bisbm"))
    assert "Replicated links at" in replicated
    assert "comparison" not in replicated
    assert "Pooled edges at" in pooled
    assert "not a replicated one" in pooled


def test_a_bundle_has_the_replicated_links_and_no_single_forest():
    assert {*exported(combined())} - {*exported(driven())} == {"replicated"}
