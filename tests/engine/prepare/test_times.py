"""The time points that `time` and `time_points` make of a study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.validation.cohorts import files_of
from benchmarks.validation.paired import AS_GIVEN, Setting, draw
from bisbm_engine import InputError, Inputs, Options, analyze
from bisbm_engine.align.time_points import in_windows, read_times
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare, prepare_relations
from bisbm_engine.prepare.preview import preview_job
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.rates import QUICK

INPUTS = draw(Setting(24, 4), 1, 0)
VISIT, SUBJECT = (INPUTS.metadata[name].to_numpy() for name in ("visit", "subject"))
DAY = 100 * VISIT + SUBJECT


def with_columns(**columns):
    return replace(INPUTS, metadata=INPUTS.metadata.assign(**columns))


def prepared(when, inputs=INPUTS, **options):
    said, inputs = Diagnostics(), replace(inputs, metadata=inputs.metadata.assign(when=when))
    return prepare(inputs, Options(time="when", **AS_GIVEN | options), said), said


def sizes(study):
    return [(point.label, len(point.prepared.samples)) for point in study.times]


def by_code(entries):
    return {entry.code: entry for entry in entries}


@pytest.mark.parametrize("subject", [None, "subject"])
@pytest.mark.parametrize(
    ("labels", "positions"),
    [
        (["2", "4", "6", "12"], [2, 4, 6, 12]),
        (["baseline", "week 2", "week 10", "follow-up"], [None] * 4),
        (["30/12/2020", "01/01/2021", "01/02/2021", "13/02/2021"], [0, 2, 33, 45]),
    ],
)
def test_a_few_values_are_the_time_points(labels, positions, subject):
    study, said = prepared(np.array(labels)[3 - VISIT], subject=subject)
    assert sizes(study) == [(label, 24) for label in labels]
    assert [point.position for point in study.times] == positions
    assert study.times[0].prepared.samples == list(INPUTS.metadata.index[VISIT == 3])
    assert by_code(said.notes)["time_points"].items == labels
    assert study.design.covariates.shape == (96, 3)
    assert all(point.prepared.design.subjects is None for point in study.times)


def test_many_values_are_cut_into_windows_that_are_adjusted_for_exact_time():
    study, _ = prepared(DAY, subject="subject", time_points=3)
    assert sizes(study) == [("0 to 107", 32), ("108 to 215", 32), ("216 to 323", 32)]
    first = study.times[0]
    assert first.window == ("0", "107")
    assert first.prepared.design.subjects_are_units
    exact = first.prepared.design.covariates[:, 0]
    assert np.corrcoef(exact, DAY[DAY <= 107])[0, 1] == pytest.approx(1)


@given(st.lists(st.integers(0, 30), min_size=2), st.integers(1, 8))
def test_windows_are_in_order_never_empty_and_keep_equal_times_together(values, count):
    column = {f"S{number}": str(value) for number, value in enumerate(values)}
    samples, times = read_times("when", column, list(column), None, Diagnostics())
    count = min(count, len(set(values)))
    timeline = in_windows(times, samples, count)
    steps = sorted(set(zip(values, timeline.points.tolist(), strict=True)))
    assert len(steps) == len(set(values))
    assert [point for _, point in steps] == sorted(point for _, point in steps)
    assert len(set(timeline.points)) == len(set(timeline.labels)) == count


@pytest.mark.parametrize(
    ("when", "points", "expected"),
    [
        (VISIT, 2, [("0 to 1", 48), ("2 to 3", 48)]),
        (VISIT, 1, [("0 to 3", 96)]),
        (VISIT, [0, 3], [("0", 24), ("3", 24)]),
        (DAY, [300, 0], [("300", 48), ("0", 48)]),
        (
            [f"Day-{7 * visit}" for visit in VISIT],
            ["day 0", "day 7", "day 21"],
            [("Day-0", 24), ("Day-7", 24), ("Day-21", 24)],
        ),
        (
            np.array(["2021.1", "2021.2", "2021.10", "2021.11"])[VISIT],
            ["2021.1", "2021.2", "2021.10"],
            [("2021.1", 24), ("2021.2", 24), ("2021.10", 24)],
        ),
        (DAY, [0, 100, 300], [("0", 24), ("100", 25), ("300", 47)]),
        (np.array([*"wxyz"])[VISIT], ["Z", "w", "x"], [("z", 24), ("w", 24), ("x", 24)]),
        (
            [f"day {day}" for day in DAY],
            ["0 weeks", "43 weeks"],
            [("0 weeks", 48), ("43 weeks", 48)],
        ),
        (
            np.datetime64("2021-01-01") + DAY,
            ["2021-01-01", "2021-11-01"],
            [("2021-01-01", 48), ("2021-11-01", 48)],
        ),
    ],
)
def test_time_points_overrules(when, points, expected):
    assert sizes(prepared(when, time_points=points)[0]) == expected


def test_labels_in_no_known_order_earn_a_warning_that_a_list_ends():
    when = np.array(["wet", "dry"])[VISIT % 2]
    assert "'wet', 'dry'" in by_code(prepared(when)[1].warnings)["unclear_time_order"].message
    assert "unclear_time_order" not in by_code(
        prepared(when, time_points=["dry", "wet"])[1].warnings
    )


def test_every_sample_that_is_left_out_is_listed():
    when = VISIT.astype(object)
    when[:3], when[8:10], when[12:17] = None, "flare", 9
    study, said = prepared(when, subject="subject")
    dropped = {note.code: note.items for note in said.notes if note.action == "dropped"}
    counts = {"no_time": 3, "unplaced_time": 2, "single_visits": 1, "thin_time": 5}
    assert {code: len(items) for code, items in dropped.items()} == counts
    left_out = [sample for items in dropped.values() for sample in items]
    assert sorted(study.samples + left_out) == list(INPUTS.metadata.index)
    assert sorted(s for point in study.times for s in point.prepared.samples) == study.samples
    assert "'9' has 2 subjects, and needs 8" in by_code(said.warnings)["thin_time_points"].message


@pytest.mark.parametrize(
    ("when", "options", "code", "cure"),
    [
        (1, {}, "constant_time", "Leave it out"),
        (VISIT, {"subject": "WHEN"}, "inapplicable_option", "named in subject too"),
        (VISIT, {"subject": "subject", "time_points": [2]}, "no_repeated_subjects", "more times"),
        ("", {}, "empty_column", "Fill it in"),
        (VISIT, {"time_points": 5}, "too_many_time_points", "Lower it"),
        (DAY, {"time_points": 20}, "thin_time_point", "Lower time_points"),
        (DAY, {"time_points": [0, 300, 900]}, "thin_time_point", "'900' has 0 samples"),
        (VISIT, {"time_points": ["0", "0.0"]}, "inapplicable_option", "List each once"),
        (np.array([*"wxyz"])[VISIT], {"time_points": ["w", "q"]}, "unknown_level", "choose from"),
        (
            VISIT,
            {"subject": "subject", "subset": {"column": "subject", "levels": [*"0123456"]}},
            "thin_time_point",
            "list its column in covariates",
        ),
    ],
)
def test_a_refusal_names_its_cure(when, options, code, cure):
    with pytest.raises(InputError, match=cure) as raised:
        prepared(when, **options)
    assert raised.value.code == code


def test_each_time_point_has_the_covariates_that_vary_in_it():
    inputs = with_columns(weaned=VISIT > 1, sex=SUBJECT % 2)
    covariates = ["weaned", "sex", "when", "x24", "community_gradient"]
    study, _ = prepared(
        VISIT, inputs, subject="subject", covariates=covariates, statistic="pearson"
    )
    assert "x24" not in study.rows.names
    for visit, point in enumerate(study.times):
        own, at = point.prepared.design.covariates, visit == VISIT
        assert own.shape[1] > 2
        np.testing.assert_allclose(own[:, :2], np.c_[SUBJECT % 2, INPUTS.microbes.x24][at])


def test_a_feature_that_is_not_measured_or_is_constant_at_one_time_is_untested_only_there():
    metabolites = INPUTS.metabolites.copy()
    metabolites.loc[VISIT == 0, "y0"], metabolites.loc[VISIT == 1, "y1"] = np.nan, 5
    options = Options(time="visit", subject="subject", **AS_GIVEN | QUICK)
    result = analyze(replace(INPUTS, metabolites=metabolites), options, threads=1)
    untested = [np.flatnonzero(np.isnan(result.at(time).z).all(axis=0)).tolist() for time in "0123"]
    assert untested == [[0], [1], [], []]
    assert not np.isnan(result.z).any()


def test_further_tables_have_time_points_of_their_own_samples():
    further = INPUTS.metabolites[VISIT < 3].add_prefix("c")
    inputs, options = replace(INPUTS, tables={"cytokines": further}), Options(time="visit")
    relations = prepare_relations(inputs, options, Diagnostics(), DEFAULT_LIMITS)
    assert [len(relation.prepared.times) for relation in relations] == [4, 3, 3]


@pytest.mark.parametrize(
    ("cohort", "time", "labels"),
    [
        ("infants", "Age", ["2", "4", "6", "12"]),
        ("diabetes", "Age", ["42 to 366", "369 to 536", "558 to 747", "750 to 1233"]),
        ("ibs", "Timepoint", [*"0123456"]),
    ],
)
def test_public_cohorts(shared_data, cohort, time, labels):
    inputs = Inputs(None, *files_of(shared_data, cohort))
    study = prepare(inputs, Options(subject="Subject", time=time), Diagnostics())
    assert [point.label for point in study.times] == labels


def test_a_preview_tells_what_each_column_can_be():
    inputs = with_columns(
        sex=np.array([*"fm"])[SUBJECT % 2],
        dose=SUBJECT % 3,
        site="A",
        taken=np.array(["03/04/2021", "05/06/2021"])[VISIT % 2],
    )
    options = Options(subject="subject", time="visit")
    preview, faults = preview_job(inputs.given, options, DEFAULT_LIMITS)
    told = pd.DataFrame(map(dict, preview.columns)).set_index("name")
    assert not faults
    assert list(told.index[told.looks_like_time]) == ["visit", "phase"]
    assert not told.marks_time[["site", "taken", "sample_order"]].any()
    assert told.varies_within_subjects[["phase", "sex"]].tolist() == [True, False]
    assert told.makes_groups["phase"]
    kinds = [["categorical"], ["numeric", "categorical"], [], []]
    assert told.outcome_kinds[["sex", "dose", "site", "visit"]].tolist() == kinds
    planned = preview.relations[0].time_points
    assert [(own.time, own.n_samples) for own in planned] == [(time, 24) for time in "0123"]


def test_warnings_offer_time_where_it_can_be_set():
    def warned(**options):
        inputs = draw(Setting(24, 4, trend=4), 1, 0)
        result = analyze(inputs, Options(**AS_GIVEN | QUICK | options), threads=1)
        return {warning.code: warning.message for warning in result.summary.warnings}

    warnings = warned()
    assert "set time to visit" in warnings["repeated_subjects"]
    assert "Setting time to visit" in warnings["possible_confounder"]
    assert "time to" not in warned(time="visit")["repeated_subjects"]
    assert not any("time to" in message for message in warned(statistic="distance").values())


@pytest.mark.parametrize(
    ("labels", "is_overruled"),
    [(["D-14", "D-7", "D-3", "D-1"], True), (["D-7", "D0", "D7", "D14"], False)],
)
def test_listed_values_settle_the_order(labels, is_overruled):
    study, said = prepared(np.array(labels)[VISIT], time_points=labels)
    assert sizes(study) == [(label, 24) for label in labels]
    assert ("not their order" in by_code(said.notes)["time_points"].message) == is_overruled
    assert (study.times[0].position is None) == is_overruled
    assert "unclear_time_order" not in by_code(said.warnings)


def test_visits_whose_days_vary_are_cut_at_the_gaps():
    when = 30 * VISIT + SUBJECT % 11 - 5
    study, said = prepared(when)
    assert sizes(study) == [(f"{day - 5} to {day + 5}", 24) for day in (0, 30, 60, 90)]
    assert "widest gaps" in by_code(said.notes)["time_points"].message
    assert "outlying_times" not in by_code(said.warnings)
    when[np.flatnonzero(VISIT == 3)[0]] = 9999
    study, said = prepared(when)
    assert [size for _, size in sizes(study)] == [24] * 4
    assert "'9999'" in by_code(said.warnings)["outlying_times"].message


@pytest.mark.parametrize("when", [24 * VISIT + SUBJECT, np.where(VISIT == 3, 200, SUBJECT)])
def test_times_without_like_clumps_get_windows_of_equal_counts(when):
    assert "equal counts" in by_code(prepared(when)[1].notes)["time_points"].message


@pytest.mark.parametrize("labels", [["z", "x", "y", "w"], ["D-14", "D-7", "D-3", "D-1"]])
def test_an_ordered_categorical_keeps_its_order(labels):
    study, said = prepared(pd.Categorical.from_codes(3 - VISIT, labels, ordered=True))
    assert sizes(study) == [(label, 24) for label in labels]
    assert "unclear_time_order" not in by_code(said.warnings)


def test_a_time_whose_samples_are_all_empty_earns_a_warning():
    metabolites = INPUTS.metabolites.copy()
    metabolites.loc[(VISIT == 2) | (SUBJECT == 0)] = np.nan
    study, said = prepared(VISIT, replace(INPUTS, metabolites=metabolites))
    assert [point.label for point in study.times] == [*"013"]
    assert "at '2' of" in by_code(said.warnings)["empty_time_points"].message


def test_categories_that_are_merely_alphabetical_are_doubted():
    weeks = np.array(["week 0", "week 2", "week 4", "week 12"])[VISIT]
    _, said = prepared(pd.Categorical(weeks, ordered=True))
    assert "alphabetical" in by_code(said.warnings)["unclear_time_order"].message
