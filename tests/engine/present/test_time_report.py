import re
from dataclasses import replace

import pytest

from bisbm_engine import InputError, Options, analyze
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present import exports
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.report.methods import describe_methods
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.simulate import simulate
from tests.engine.present.samples import driven, followed, series, untested
from tests.engine.present.test_report import Page
from tests.engine.present.test_time_figures import ODD_TIMES


def ids_in(page):
    return [value for key, value in page.attributes if key == "id"]


def methods_of(result):
    return describe_methods(Findings.at(result, None)).paragraph


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_the_section_comes_first_and_counts_at_the_reports_level(alpha):
    result = followed()
    page, told = Page(result.report(alpha=alpha)), result.dynamics(alpha)
    order = "summary dynamics figure-courses figure-alluvial changes figure-pair_by_time modules"
    assert [id for id in ids_in(page) if id in order.split()] == order.split()
    numbers = [int(n) for n in re.findall(r"Figure (\d+)\.", page.text)]
    assert numbers == sorted(numbers)
    for point in told.time_points:
        counts = point.n_samples, point.n_subjects, point.n_pairs
        row = (*counts, len(result.edges(alpha, time=point.time)))
        assert " ".join([point.time, *(f"{count:,}" for count in row)]) in page.text
    move = told.moves[0]
    assert re.search(rf"{move.display_name} \w+ {move.from_} {move.to} {move.time} ", page.text)
    n_events = sum(module.event != "steady" for module in told.modules)
    for text in (page.text, Page(result._repr_html_()).text)[: 1 + (alpha == 0.05)]:
        assert f"Over 4 time points, {n_events} of {len(told.modules)} modules changed" in text
        assert f"{len(result.edges(alpha, 'change')):,} pairs changed in correlation" in text
    assert "numbered apart" in page.text


def test_labels_stay_text_and_every_link_leads_somewhere():
    page = Page(followed(ODD_TIMES, True).report())
    assert not {"script", "b", "i"} & {*page.tags}
    assert all(time in page.text for time in ODD_TIMES)
    links = {value[1:] for key, value in page.attributes if key == "href"}
    assert "dynamics" in links
    assert links <= {*ids_in(page)}
    assert len(ids_in(page)) == len({*ids_in(page)})


def test_without_samples_the_pairs_points_are_left_out_but_not_a_series_scores():
    page = Page(followed().report(samples=False))
    assert not {"figure-pair_by_time", "figure-top_pairs"} & {*ids_in(page)}
    assert "show each sample's values" not in page.text
    assert "figure-courses" in ids_in(page)
    of_scores = ids_in(Page(series().report(samples=False)))
    assert "figure-pair_by_time" in of_scores
    assert "sample-data" not in of_scores


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (lambda: series(mu=0), "no feature is shown to change cluster, and no pair is shown to"),
        (lambda: series(n_times=1), "There is only one time point, so no change is tested."),
        (untested, "Modules and moves were not tested. The checks <failed>."),
    ],
)
def test_a_report_with_no_event_says_why(case, said):
    assert said in Page(case().report()).text


def test_a_time_points_own_warning_is_told():
    first, *rest = series().summary.time_points
    warning = ResultWarning(code="null_misfit", message="Do <not> trust it.")
    points = [first.model_copy(update={"warnings": [warning]}), *rest]
    result = replace(series(), summary=series().summary.model_copy(update={"time_points": points}))
    text = Page(result.report()).text
    assert "At time 1. The stated rate may not hold. Do <not> trust it." in text
    assert "Some time points have warnings of their own." in text
    assert "It raised no warnings." not in text
    assert b"may not hold (null misfit)" in result.figure("pair_by_time").content("svg")


def test_a_job_without_time_has_no_such_section_and_one_time_has_no_report(tmp_path):
    assert "Over time" not in Page(driven().report()).text
    at = followed().at(4)
    for write in (at.report, lambda: exports.write_exports(at, tmp_path)):
        with pytest.raises(InputError, match="Leave out time"):
            write()
    assert "Dynamic clusters" in at._repr_html_()


def test_each_relation_of_further_tables_has_its_own_section():
    study = simulate("dynamic", n_rows=15, n_columns=30, n_times=2, moved=0)
    own, further = (study.metabolites.iloc[:, start::2] for start in (0, 1))
    inputs = replace(study.inputs, metabolites=own, tables={"cytokines": further})
    result = analyze(inputs, Options(**study.options, permutations=40))
    page = Page(result.relation("microbes:cytokines").report())
    assert {"figure-linked_modules", "figure-alluvial"} <= {*ids_in(page)}
    assert re.search(r"follows the microbes in \d+ clusters?, and the cytokines in", page.text)


def test_the_graph_has_each_edges_change():
    graph = b"".join(exports.network_graphml(followed(), EdgeQuery(method="change")))
    assert graph.count(b'<data key="q_change">') == len(followed().edges(method="change")) > 0


def test_the_methods_tell_of_time():
    assert "all times together was adjusted for time (visit)" in methods_of(followed())
    assert "at each of 4 time points. The scores of the 4 time points were" in methods_of(series())


def test_the_methods_tell_of_groups_that_vary_within_subjects_and_of_subjects_means():
    study = simulate("dynamic", n_rows=10, n_columns=10)

    def methods(**options):
        return methods_of(
            analyze(study.inputs, Options(subject="subject", permutations=20, **options))
        )

    crossed = methods(compare={"column": "visit", "first": ["1", "2"], "second": ["3", "4"]})
    assert "removed in each group" in crossed
    assert "allows for the subjects that are in both" in crossed
    assert "shuffling the group labels within each" in crossed
    between = methods(subject_effect="between")
    assert "correlations are between subjects" in between
    assert "samples within subjects" not in between
