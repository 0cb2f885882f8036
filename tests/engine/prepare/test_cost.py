"""How close the estimate comes is measured in benchmarks/cost.py. Here: what it responds to."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Inputs, LimitError, Options, analyze, combine, estimate_cpu_seconds
from bisbm_engine.combination import check_combination
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.wording import duration
from bisbm_engine.prepare.preview import preview_job
from bisbm_engine.read import DEFAULT_LIMITS
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.cohorts import simulate_cohorts

SIZE = {"n_rows": 200, "n_columns": 300}


def estimate(scenario="factors_strong", options=None, **size):
    study = simulate(scenario, **SIZE | size)
    return estimate_cpu_seconds(study.inputs, Options(**study.options | (options or {})))


def limited(seconds):
    return replace(DEFAULT_LIMITS, max_estimated_cpu_seconds=seconds)


@pytest.mark.parametrize(
    "more",
    [
        {"n_samples": 2000},
        {"n_rows": 1000, "n_columns": 1000},
        {"options": {"permutations": 10_000}},
        {"options": {"statistic": "distance"}},
        {"options": {"stability": 200}},
        {"options": {"row_clusters": (1, 20), "column_clusters": (1, 20)}},
    ],
    ids=str,
)
def test_each_thing_that_multiplies_the_work_raises_the_estimate(more):
    assert estimate(**more) > 2 * estimate()


def test_every_relation_and_every_time_counts():
    one = {"relations": ["microbes:metabolites"]}
    assert estimate("three_tables", n_cytokines=250) > 2 * estimate("three_tables", one)
    two = {"time_points": 2}
    assert estimate("dynamic", n_times=8) > 1.5 * estimate("dynamic", two, n_times=8)
    assert estimate("dynamic_scores", n_times=8) > 2 * estimate("dynamic_scores", n_times=2)


def test_stray_gaps_count():
    study = simulate("factors_strong", **SIZE)
    holes = np.random.default_rng(0).random(study.metabolites.shape) < 0.03
    inputs = replace(study, metabolites=study.metabolites.mask(holes)).inputs
    unmeasured, absent = (
        estimate_cpu_seconds(inputs, Options(metabolite_missing=own))
        for own in ("not_measured", "absent")
    )
    assert unmeasured > 1.5 * absent


@pytest.mark.parametrize(
    ("options", "option"),
    [
        ({"permutations": 10_000}, "permutations"),
        ({"stability": 500}, "stability"),
        ({"row_clusters": (1, 30), "column_clusters": (1, 30)}, "row_clusters"),
    ],
)
def test_a_job_over_the_limit_is_refused_before_it_scores_with_the_option_to_lower(options, option):
    inputs, options, stages = simulate("factors_strong", **SIZE).inputs, Options(**options), set()
    seconds = estimate_cpu_seconds(inputs, options)
    assert estimate_cpu_seconds(inputs, options, limits=limited(seconds)) == seconds
    limits = limited(0.9 * seconds)
    with pytest.raises(LimitError, match=option) as refusal:
        analyze(inputs, options, limits=limits, progress=lambda step: stages.add(step.stage))
    assert (refusal.value.code, refusal.value.option) == ("too_much_work", option)
    assert stages == {"reading"}
    preview, [fault] = preview_job(inputs.given, options, limits)
    assert (preview.estimated_cpu_seconds, preview.relations) == (seconds, [])
    assert fault.message == refusal.value.message


def test_progress_tells_the_estimate_before_the_work_begins():
    inputs, steps = simulate("factors_strong", n_rows=12, n_columns=15).inputs, []
    analyze(inputs, Options(permutations=20), progress=steps.append)
    told = {step.estimated_cpu_seconds for step in steps if step.stage != "reading"}
    assert told == {estimate_cpu_seconds(inputs, Options(permutations=20))}


def test_a_combination_is_held_to_the_limit_too():
    results = [analyze(own.inputs, Options(permutations=20)) for own in simulate_cohorts(2)]
    steps = []
    combine(results, progress=steps.append)
    with pytest.raises(LimitError, match="processor time"):
        combine(results, limits=limited(steps[-1].estimated_cpu_seconds / 2))


def test_cohorts_with_many_clusters_cost_more_to_combine():
    def combining(count):
        options = Options(row_clusters=count, column_clusters=count)
        zs = [simulate("blocks", seed, n_rows=60, n_columns=60).z for seed in range(2)]
        results = [analyze(Inputs(z), options) for z in zs]
        return check_combination(results, CombineOptions(sample_sizes=[50, 50])).cost.seconds

    assert combining(14) > 2 * combining(3)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.2, "1 second"), (119, "119 seconds"), (3600, "60 minutes"), (18_000, "5 hours")],
)
def test_a_duration_is_told_in_a_suitable_unit(seconds, text):
    assert duration(seconds) == text


def test_dependent_scores_count_for_the_clusters_that_they_lead_to():
    study = simulate("factors_strong", n_rows=300, n_columns=300, n_samples=100)
    ranks = np.corrcoef(study.microbes.rank(), study.metabolites.rank(), rowvar=False)
    dependent = estimate_cpu_seconds(Inputs(10 * ranks[:300, 300:]), Options())
    assert dependent > 2 * estimate("blocks", n_rows=300, n_columns=300)


def test_columns_of_metadata_count():
    study = simulate("factors_strong", **SIZE)
    columns = np.random.default_rng(0).normal(size=(len(study.microbes), 1000))
    metadata = pd.DataFrame(columns, study.microbes.index).add_prefix("v")
    inputs = replace(study, metadata=metadata).inputs
    assert estimate_cpu_seconds(inputs, Options()) > 2 * estimate()


def test_many_visits_count_where_each_subject_has_a_block_of_them():
    few, many = (
        estimate("repeated", {"subject_effect": "overall"}, n_samples=1500, n_visits=visits)
        for visits in (50, 150)  # Both have so few subjects that those are exchanged.
    )
    assert many > 1.2 * few
