"""Compared groups that vary within subjects."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.validation.paired import (
    AS_GIVEN,
    COMPARE,
    COMPARED,
    VISITS,
    Setting,
    compared,
    draw,
    swapped_visits,
)
from benchmarks.validation.rule import by_the_rule
from bisbm_engine import Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from tests.engine.rates import (
    FEW_PERMUTATIONS,
    RELEASE,
    assert_mean_at_least,
    assert_rare,
    assert_rate_holds,
)

PAIRED = AS_GIVEN | FEW_PERMUTATIONS | {"subject": "subject", "compare": COMPARE}
QUICK_CASE = "20 subjects, a link of their levels"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[RELEASE] * (name != QUICK_CASE)) for name in COMPARED]
)
def test_the_rate_holds(name):
    setting, options = COMPARED[name]
    runs = assert_rate_holds(partial(compared, setting, options | FEW_PERMUTATIONS))
    assert_mean_at_least(runs["power bisbm 0.05"], 0.5 * bool(setting.change))


@RELEASE
@pytest.mark.parametrize("visits", [1, 3])
def test_a_module_that_both_groups_share_is_no_module_of_their_difference(visits):
    def has_module(seed):
        inputs = draw(Setting(30, visits, missed=0.2, between=0.9, within=0.9), 2, seed)
        return analyze(inputs, Options(**PAIRED), threads=1).summary.n_modules > 0

    assert_rare(has_module)


@RELEASE
@pytest.mark.parametrize("cohort", VISITS)
def test_real_visits_in_a_random_order_give_nothing(shared_data, cohort):
    assert_rate_holds(
        partial(swapped_visits, shared_data, cohort, VISITS[cohort], FEW_PERMUTATIONS)
    )


def test_pairing_finds_what_separate_groups_would_not():
    inputs = draw(Setting(40, subject_share=0.9), 2, 0)
    is_after = (inputs.metadata.phase == "after").to_numpy()
    inputs.metabolites.loc[is_after, "y47"] += 0.6 * inputs.microbes.x24[is_after]
    paired, apart = (
        by_the_rule(inputs, Options(**PAIRED | {"subject": subject})).z[24, 47]
        for subject in ("subject", None)
    )
    assert paired > max(1.3 * apart, 2)


def test_scores_of_a_strong_shared_link_have_no_more_than_unit_spread():
    setting = Setting(200, subject_share=0.9, between=0.99, within=-0.9)
    options = Options(**PAIRED | {"permutations": 1})
    z = [by_the_rule(draw(setting, 2, seed), options).z[:4, :6] for seed in range(60)]
    assert 0.85 < np.std(z) < 1.07


def test_the_question_is_within_subjects_only_where_a_group_has_repeats():
    said = Diagnostics()
    assert not prepare(draw(Setting(20), 2, 0), Options(**PAIRED), said).design.within_subjects
    assert "subject_effect" in {note.code for note in said.notes}

    inputs = draw(Setting(20, 2), 2, 0)
    inputs = replace(inputs, microbes=inputs.microbes.drop("S0000"))
    study = prepare(inputs, Options(**PAIRED), said := Diagnostics())
    assert study.design.within_subjects
    assert [note.items for note in said.notes if note.code == "single_visits"] == [["S0001"]]


def test_before_and_after_runs_and_says_what_was_asked(shared_data):
    folder = shared_data / "faults" / "before_after"
    files = (folder / f"{name}.csv" for name in ("microbes", "metabolites", "metadata"))
    compare = {"column": "time", "first": ["post"], "second": ["pre"]}
    options = Options(subject="patient", compare=compare, stability=2)
    summary = analyze(Inputs(None, *files), options, threads=1).summary
    assert (summary.group_sizes, summary.n_subjects, summary.is_void) == ([15, 15], 15, False)
    assert summary.provenance.options["subject_effect"] == "overall"
