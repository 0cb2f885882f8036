"""The option `outcome`, from the tables to the documents."""

from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bisbm_engine import InputError, Options, analyze_tables
from bisbm_engine.result.views import view_module
from bisbm_engine.simulate import simulate
from tests.engine.rates import FEW_PERMUTATIONS

pytestmark = pytest.mark.usefixtures("blank_figures")

MARKUP = "<b>ill</b>"


@cache
def study(repeated=False):
    """With phenotypes that follow the first planted cluster of microbes."""
    size = {"n_rows": 20, "n_columns": 30}
    made = (
        simulate("repeated", n_samples=240, effect=0.9, **size)
        if repeated
        else simulate("factors_strong", effect=0.8, **size)
    )
    random, m = np.random.default_rng(0), len(made.microbes)
    factor = stats.zscore(made.microbes.loc[:, made.row_clusters == 1].rank().mean(axis=1))
    level = np.asarray(factor) + 0.5 * random.normal(size=m)
    known = {
        "level": level,
        "patchy": np.where(random.random(m) < 0.4, np.nan, level),
        "skewed": np.exp(2 * level),
        "cause": np.asarray(factor),
        "status": np.where(level > 0, MARKUP, "0 well"),
        "stage": np.array([*"abc"])[np.digitize(level, [-0.5, 0.5])],
        "rare": ["one"] * 2 + ["low" if own < 0 else "high" for own in level[2:]],
        "arm": ["x", "y"] * (m // 2) + ["x"] * (m % 2),
    }
    metadata = pd.DataFrame(known, made.microbes.index)
    if repeated:
        metadata = metadata.join(made.metadata)
        metadata["mean"] = metadata.groupby("subject")["level"].transform("mean")
    return made, metadata


def run(repeated=False, **options):
    made, metadata = study(repeated)
    few = {} if options.get("error_control") == "model" else FEW_PERMUTATIONS
    options = Options(**made.options | few | options)
    return analyze_tables(made.microbes, made.metabolites, metadata, options, threads=1)


computed = cache(run)


def outcomes(result, alpha=None):
    return [module.outcome for module in result.select_modules(alpha).items]


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("outcome", ["level", "patchy", "status"])
def test_the_outcome_shapes_nothing(outcome, repeated):
    plain, result = computed(repeated), computed(repeated, outcome=outcome)
    assert result.clusters == plain.clusters
    assert result.blocks == plain.blocks
    pd.testing.assert_frame_equal(result.edges(1), plain.edges(1), check_exact=True)
    pd.testing.assert_frame_equal(*(r.modules().drop(columns="outcome") for r in (result, plain)))
    assert result.summary.n_outcome >= 1
    assert (plain.summary.n_outcome, {*outcomes(plain)}) == (None, {None})


def test_without_the_option_the_table_says_what_to_set():
    with pytest.raises(InputError, match="Set outcome"):
        computed(False).table("outcome")


def test_effects_are_those_of_the_exported_scores_on_the_samples_that_have_a_value():
    result, values = computed(False, outcome="patchy"), study()[1].patchy
    scores, modules = stats.zscore(result.sample_scores()), result.select_modules().items
    scores = pd.DataFrame(scores, values.index, result.sample_scores().columns)
    assert {module.sign for module in modules} == {-1, 1}
    for module in modules:
        own, row = module.outcome, scores[f"row_cluster_{module.row_cluster}"]
        column = scores[f"column_cluster_{module.column_cluster}"]
        expected = [values.corr(score) for score in (row + module.sign * column, row, column)]
        assert [own.effect, own.row.effect, own.column.effect] == pytest.approx(expected)
        assert (own.kind, own.n_samples, own.n_subjects) == ("number", values.count(), None)
        assert own.column_sign == module.sign


def test_q_values_are_over_the_modules_of_the_level_that_is_asked_for():
    result = run(outcome="level")
    result.parts["modules"].flat[result.parts["modules"].argmax()] = 0.3
    vars(result).pop("blocks", None)
    assert len(outcomes(result, 0.5)) > len(outcomes(result))
    for alpha in (None, 0.5):
        table = result.table("outcome", alpha)
        assert table.q_value.tolist() == [own.q_value for own in outcomes(result, alpha)]
        np.testing.assert_allclose(table.q_value, stats.false_discovery_control(table.p_value))
    [block] = [block for block in result.blocks.blocks if block.q_value == 0.3]
    place = block.row_cluster, block.column_cluster
    usual, wide = (view_module(result, *place, alpha).module.outcome for alpha in (None, 0.5))
    assert (usual.q_value, usual.effect) == (None, wide.effect)
    assert wide in outcomes(result, 0.5)
    assert result.summary.n_outcome == (result.table("outcome").q_value <= 0.05).sum()


def test_adjusting_for_the_common_cause_removes_the_effect():
    sizes = {"row_clusters": 4, "column_clusters": 4}
    plain, adjusted = (run(outcome="level", covariates=own, **sizes) for own in ([], ["cause"]))
    assert np.nanmin(plain.parts["outcome"].tests.effects[3]) < 1e-10
    assert np.nanmin(adjusted.parts["outcome"].tests.effects[3]) > 1e-4
    assert "regressed on level, adjusting for cause" in adjusted.report()


def test_groups_are_named_and_stay_text():
    result = computed(False, outcome="status")
    own = min(outcomes(result), key=lambda own: own.p_value)
    assert (own.kind, own.groups, own.by_level) == ("two_groups", ["0 well", MARKUP], [])
    assert 0 < own.low < own.effect < own.high
    assert {*result.table("outcome").second} == {MARKUP}
    assert MARKUP not in result.report()
    assert f"{MARKUP} less 0 well" in unescape(result.report())


def test_several_groups_are_each_set_against_the_first():
    result = run(outcome="stage")
    own = min(outcomes(result), key=lambda own: own.p_value)
    assert (own.kind, own.levels, own.groups) == ("several_groups", [*"abc"], [*"ac"])
    assert [level.level for level in own.by_level] == [*"bc"]
    assert own.by_level[1].effect == own.effect
    assert own.low < own.by_level[1].low
    assert "c \N{MINUS SIGN} a" in result.report()


def test_what_was_done_to_the_outcome_is_told():
    thin, skewed = run(outcome="rare"), run(outcome="skewed")
    assert thin.summary.warned("thin_outcome_levels")
    assert {(*own.levels, own.n_samples) for own in outcomes(thin)} == {("high", "low", 118)}
    assert all(own.ranked for own in outcomes(skewed))
    assert "regressed on the normal scores of skewed" in skewed.report()


def test_modules_that_cannot_be_tested_have_no_numbers_and_a_warning():
    made, metadata = study()
    metadata = metadata.assign(site=["p", "q"] * 2 + ["r"] * 116)
    metadata["flag"] = ["yes"] * 3 + ["no"] * 117
    options = Options(outcome="flag", covariates=["site"], **FEW_PERMUTATIONS)
    result = analyze_tables(made.microbes, made.metabolites, metadata, options)
    assert {(own.effect, own.p_value, own.q_value) for own in outcomes(result)} == {(None,) * 3}
    assert (result.summary.warned("outcome_not_tested"), result.summary.n_outcome) == (True, 0)
    assert "Not tested" in result.report()


@pytest.mark.parametrize(
    ("outcome", "effect", "comparison"),
    [
        ("mean", "within", "between_subjects"),
        ("level", "within", "within_subjects"),
        ("level", "overall", "overall"),
        ("level", "between", "between_subjects"),
    ],
)
def test_subjects_are_the_units(outcome, effect, comparison):
    result = run(True, outcome=outcome, subject_effect=effect)
    own = view_module(result, 1, 1).module.outcome
    assert (own.comparison, own.n_subjects) == (comparison, 60)
    assert own.low < own.effect < own.high
    assert "clustered by subject" in result.report()


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "distance"},
        {"compare": {"column": "arm", "first": ["x"], "second": ["y"]}},
        {"error_control": "model"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_jobs_have_an_effect_for_every_block(options):
    result = run(outcome="level", row_clusters=3, column_clusters=3, **options)
    own, scores = view_module(result, 1, 1).module.outcome, result.sample_scores()
    assert own.low < own.effect < own.high
    if "error_control" not in options:
        assert own.column_sign == np.sign(scores.row_cluster_1.corr(scores.column_cluster_1))
    assert "Modules and level" in result.report()
