from dataclasses import replace
from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from bisbm_engine import InputError, Options, analyze, analyze_scores
from bisbm_engine.present.figures import FigureName, FigureQuery, drawing, exported, render_figure
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import OWN_NUMBERS
from bisbm_engine.present.figures.query import OF_ALL_TIMES, OverTime
from bisbm_engine.present.heatmap import heatmap_of
from bisbm_engine.simulate import simulate
from tests.engine.present.samples import HOSTILE, driven, followed, planted, series, untested
from tests.engine.present.test_figures import texts

ODD_TIMES = "$x^$", "<script>alert(1)</script>", "乳酸菌", "y" * 60


def figure_of(result, name, **choices):
    with drawing.matplotlib.style.context(["default", drawing.SETTINGS]):
        return drawing._DRAWERS[name](Findings.at(result, FigureQuery(**choices)))


def words(result, name, **choices):
    return " ".join(texts(result, name, FigureQuery(**choices)))


def marked(axes, gid):
    return [own for own in axes.get_children() if own.get_gid() == gid]


@pytest.mark.parametrize(("case", "field"), [(followed, "correlation"), (series, "mean_z")])
def test_each_panel_is_a_modules_course_with_its_intervals_on_one_scale(case, field):
    modules, panels = case().dynamics().modules, figure_of(case(), "courses").axes
    assert len(modules) >= 4
    for module, axes in zip(modules, panels, strict=True):
        [line], [intervals] = marked(axes, "course"), marked(axes, "intervals")
        assert line.get_ydata().tolist() == [getattr(point, field) for point in module.course]
        ends = [own[:, 1].tolist() for own in intervals.get_segments()]
        assert ends == [[point.low, point.high] for point in module.course]
        assert axes.get_ylim() == panels[0].get_ylim()
        assert axes.get_ylim()[0] < min(0, *np.ravel(ends))
    shown = texts(case(), "courses")
    events = [text.split(",")[0].lower() for text in shown if ", q " in text]
    assert events == [module.event for module in modules]
    assert {"reversed", "steady"} <= set(events)
    assert OWN_NUMBERS in " ".join(shown)


def test_numbers_keep_their_distances_and_labels_are_evenly_spaced():
    for result, steps in ((followed(), [1, 1, 3]), (followed(ODD_TIMES, True), [1, 1, 1])):
        [line] = marked(figure_of(result, "courses").axes[0], "course")
        gaps = np.diff(line.get_xdata())
        assert gaps / gaps[0] == pytest.approx(steps)


def test_top_bounds_the_panels_and_the_figure_says_so():
    count = len(followed().dynamics().modules)
    assert len(figure_of(followed(), "courses", top=2).axes) == 2
    assert f"The first 2 of {count} modules" in words(followed(), "courses", top=2)


def test_a_missing_estimate_is_a_gap_and_an_untested_change_is_not_called_steady():
    stored = followed().parts["dynamics"]
    estimates, unknown = stored.courses.estimates.copy(), stored.courses.q_changes * np.nan
    estimates[:, 1] = np.nan
    for own, said in ((estimates, False), (estimates * np.nan, True)):
        courses = replace(stored.courses, estimates=own, q_changes=unknown)
        parts = followed().parts | {"dynamics": replace(stored, courses=courses)}
        result = replace(followed(), parts=parts)
        [line] = marked(figure_of(result, "courses").axes[0], "course")
        assert np.isnan(line.get_ydata()).tolist() == [said, True, said, said]
        shown = texts(result, "courses")
        assert ("No estimate" in shown) == said
        assert "Change not tested" in shown
        assert not any(text.startswith("Steady,") for text in shown)


def test_only_the_moves_that_pass_have_lines_and_names():
    result, moves = followed(), followed().dynamics().moves
    figure = figure_of(result, "alluvial")
    lines = [own for axes in figure.axes for own in marked(axes, "moves")]
    steps = {(move.side, move.time, move.from_, move.to) for move in moves}
    assert sum(len(own.get_segments()) for own in lines) == len(steps) > 0
    named = [text.get_text().split()[0].strip(",") for axes in figure.axes for text in axes.texts]
    assert named
    assert set(named) <= {move.display_name for move in moves}
    strict = figure_of(result, "alluvial", alpha=1e-200)
    assert not any(marked(axes, "moves") or axes.texts for axes in strict.axes)
    assert "is no finding" in words(result, "alluvial", alpha=1e-200)
    assert "is no finding" not in words(result, "alluvial")


def test_a_move_that_passes_only_at_a_higher_level_is_drawn_without_a_ribbon():
    told = followed().dynamics(0.999)
    fitted = {(own.side, own.time, own.from_, own.to) for own in told.flows}
    steps = {(own.side, own.time, own.from_, own.to) for own in told.moves}
    assert steps - fitted
    panels = figure_of(followed(), "alluvial", alpha=0.999).axes
    assert sum(len(own.get_segments()) for a in panels for own in marked(a, "moves")) == len(steps)


def test_the_ribbons_widths_are_the_flows():
    flows = [own for own in followed().dynamics().flows if own.side == "row"]
    [lanes] = marked(figure_of(followed(), "alluvial").axes[0], "lanes")
    ribbons = [path.vertices for path in lanes.get_paths()[: len(flows)]]
    widths = np.sort([np.ptp(own[own[:, 0] == own[0, 0], 1]) for own in ribbons])
    sizes = np.sort([own.size for own in flows])
    assert widths / widths[-1] == pytest.approx(sizes / sizes[-1])


def test_a_pair_by_time_has_each_times_samples_and_is_by_default_the_one_that_changes_most():
    best = followed().edges(method="change").iloc[0]
    course = followed().pair(best.row, best.column).course
    first, *panels = figure_of(followed(), "pair_by_time", colour_by="visit").axes
    assert marked(first, "course")[0].get_ydata().tolist() == [o.edge.correlation for o in course]
    for own, axes in zip(course, panels, strict=True):
        assert axes.collections[-1].get_offsets().tolist() == [[p.x, p.y] for p in own.samples]
        assert axes.get_xlim() == panels[0].get_xlim()
    shown = words(followed(), "pair_by_time")
    assert (
        f"It changes over time, at a false discovery rate of 5% (q = {best.q_change:.2g})" in shown
    )
    assert "visit 12" in shown
    last = followed().edges(1, "change").iloc[-1]
    assert "No change is shown" in words(
        followed(), "pair_by_time", row=last.row, column=last.column
    )


def test_a_pair_that_was_not_measured_at_one_time_has_an_empty_panel():
    study = simulate("dynamic", n_rows=10, n_columns=10, n_times=3, most_zeros=0)
    study.metabolites.loc[study.metadata.visit == 2, "metabolite_01"] = 5.0
    result = analyze(study.inputs, Options(**study.options, permutations=20))
    pair = {"row": "microbe_01", "column": "metabolite_01"}
    _, *panels = figure_of(result, "pair_by_time", **pair).axes
    assert [bool(axes.collections) for axes in panels] == [True, False, True]
    assert "Not tested" in words(result, "pair_by_time", **pair)


def test_a_series_has_the_pairs_scores_and_no_samples_to_colour():
    pair = {"row": "microbe_03", "column": "metabolite_05"}
    [axes] = figure_of(series(), "pair_by_time", **pair).axes
    scores = [own.z[2, 4] for own in series().time_points]
    assert marked(axes, "course")[0].get_ydata() == pytest.approx(scores)
    with pytest.raises(InputError, match="no points to draw"):
        series().figure("pair_by_time", colour_by="diet")


@pytest.mark.parametrize(
    ("case", "name", "said"),
    [
        (lambda: series(mu=0), "courses", "No block passes as a module at 5% at any time."),
        (lambda: series(mu=0), "alluvial", "No feature is shown to change cluster"),
        (lambda: series(n_times=1), "courses", "Change not tested"),
        (lambda: series(n_times=1), "alluvial", "There is only one time point."),
        (lambda: series(n_times=1), "pair_by_time", "Its change was not tested."),
        (untested, "courses", "The checks <failed>."),
        (untested, "alluvial", "Moves were not tested. A crossing ribbon"),
    ],
)
def test_a_figure_with_nothing_to_show_says_why(case, name, said):
    assert said in words(case(), name)


@pytest.mark.parametrize("width", [80, 180])
@pytest.mark.parametrize("name", get_args(OverTime))
@pytest.mark.parametrize("case", [lambda: followed(ODD_TIMES, True), lambda: series(n_times=24)])
def test_text_stays_on_the_page_and_times_do_not_overlap(case, name, width):
    with drawing.matplotlib.style.context(["default", drawing.SETTINGS]):
        figure = figure_of(case(), name, width=width)
        drawn = figure.get_tightbbox()
        ticks = [
            [label.get_window_extent() for label in axes.get_xticklabels()] for axes in figure.axes
        ]
    assert (drawn.min >= -0.01).all()
    assert (drawn.max <= figure.get_size_inches() + 0.01).all()
    assert not any(a.overlaps(b) for own in ticks for a, b in combinations(own, 2))


@pytest.mark.parametrize("name", get_args(OverTime))
def test_labels_stay_text_and_a_job_without_time_is_refused(name):
    assert {HOSTILE[0], "乳酸菌", "$<b>when$"} <= {*texts(followed(ODD_TIMES, True), name)}
    with pytest.raises(InputError, match="no time points"):
        driven().figure(name)


@pytest.mark.parametrize("name", get_args(FigureName))
def test_every_figure_of_one_time_names_it_or_is_refused(name):
    if name in OF_ALL_TIMES:
        with pytest.raises(InputError, match="Leave out time"):
            followed().figure(name, time=4)
    else:
        shown = words(followed().figure(name, time=4).result, name)
        assert ", at visit 4" in shown
        assert (OWN_NUMBERS in shown) == (name in ("heatmap", "network", "modules"))
        assert "at visit" not in words(followed(), name)


def test_a_time_in_another_script_is_drawn_in_a_title_without_a_warning():
    at = followed(ODD_TIMES, True).at("乳酸菌")
    assert render_figure(at, "histogram", "png").startswith(b"\x89PNG")


def test_the_times_heatmaps_have_one_scale_which_holds_the_strongest():
    strong, weak = 2 * planted(), np.random.default_rng(1).normal(size=planted().shape)
    result = analyze_scores({"1": weak, "2": strong})
    ends = [heatmap_of(own).scale_end for own in result.time_points]
    assert ends[0] == ends[1] > 10
    for own in result.time_points:
        assert figure_of(own, "heatmap").axes[1].get_xlim() == (-ends[0], ends[0])


def test_the_links_that_change_are_drawn_by_their_change():
    edges = followed().edges(method="change", sign="negative")
    shown = words(followed(), "links", method="change", sign="negative", top=3)
    assert f"The strongest 3 of {len(edges)} changing pairs" in shown
    assert f"|z| of the change = {-edges.z_change[:3].min():.1f}" in shown
    assert "Falls over time" in shown
    assert "for comparison" not in shown
    with pytest.raises(InputError, match="no time points"):
        driven().figure("links", method="change")


def test_a_bundle_has_the_figures_over_time_that_hold_no_samples():
    assert {*exported(followed())} - {*exported(driven())} == {"courses", "alluvial"}
