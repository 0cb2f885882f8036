"""The community's gradient, and any one feature, as covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation import cohorts
from benchmarks.validation.rule import by_the_rule
from bisbm_engine import InputError, Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Design
from bisbm_engine.prepare import prepare, prepare_relations
from bisbm_engine.prepare.preview import preview_job
from bisbm_engine.read import DEFAULT_LIMITS
from bisbm_engine.result.documents import Summary
from bisbm_engine.transform.gradient import main_axes
from tests.engine.rates import AT_THE_LEVEL, FEW_PERMUTATIONS, QUICK, RELEASE, assert_rate_holds

GRADIENT = "community_gradient"
N_LINKS = 6


def community(seed=0, m=120, visits=1):
    """Two axes move every microbe and most metabolites. `t<k>` also has its own link to `m<k>`."""
    random, who = np.random.default_rng(seed), np.arange(m) // visits

    def noise(n):
        levels = random.normal(size=(m, n))[who] * (visits > 1)
        return (levels + random.normal(size=(m, n))) / np.sqrt(1 + (visits > 1))

    axes, own = noise(2), noise(60)
    x = axes @ random.normal(0, 0.7, (2, 60)) + own
    y = axes @ (random.normal(0, 0.7, (2, 40)) * (np.arange(40) < 30)) + noise(40)
    y[:, :N_LINKS] += 0.8 * own[:, :N_LINKS]
    frames = [
        pd.DataFrame(np.exp(logs)).add_prefix("S", axis=0).add_prefix(prefix)
        for logs, prefix in ((x, "t"), (y, "m"))
    ]
    known = pd.DataFrame({"who": who, "arm": np.where(who % 2, "a", "b")}, frames[0].index)
    return Inputs(None, *frames, known)


def bare():
    return replace(community(), metadata=None)


def analysed(inputs, **options):
    return analyze(inputs, Options(**QUICK | options), threads=1)


def prepared(inputs, **options):
    said = Diagnostics()
    return prepare(inputs, Options(**options), said), {note.code: note for note in said.notes}


def pairs(result):
    edges = result.edges()
    return set(zip(edges.row, edges.column, strict=True))


def test_axes_are_the_principal_ones_that_stand_above_noise():
    values = np.log(community().microbes.to_numpy())
    axes = main_axes(values, Design())
    left, singular, _ = np.linalg.svd(stats.zscore(stats.rankdata(values, axis=0)))
    np.testing.assert_allclose(axes.shares, singular[:2] ** 2 / (singular**2).sum())
    unit = axes.scores / np.linalg.norm(axes.scores, axis=0)
    np.testing.assert_allclose(abs(unit.T @ left[:, :2]), np.eye(2), atol=1e-8)
    assert len(main_axes(values[:30], Design()).shares) == 1
    noise = np.random.default_rng(0).normal(size=(120, 300))
    assert len(main_axes(noise, Design()).shares) == 1


def test_axes_are_not_spent_on_what_the_design_removes():
    values, batch = np.log(community().microbes.to_numpy()), np.arange(120.0)[:, None] % 2
    axes = main_axes(values + 3 * batch, Design(covariates=batch))
    np.testing.assert_allclose(axes.scores.T @ (batch - 0.5), 0, atol=1e-8)


@pytest.mark.parametrize(
    ("visits", "options"),
    [
        (1, {}),
        (4, {"subject": "who"}),
        pytest.param(4, {"subject": "who", "subject_effect": "overall"}, marks=RELEASE),
        pytest.param(1, {"statistic": "pearson"}, marks=RELEASE),
    ],
)
def test_with_the_gradient_the_rate_holds_and_what_rides_on_it_goes(visits, options):
    asked = Options(**FEW_PERMUTATIONS | options, covariates=[GRADIENT])
    # Adjusting for a sum of microbes ties a linked metabolite faintly to all the others.
    truth = np.broadcast_to(np.arange(40) < N_LINKS, (60, 40))

    def trial(seed):
        tested = by_the_rule(community(seed, visits=visits), asked)
        links = tested.q_values["bisbm"].diagonal()[:N_LINKS] <= 0.05
        return tested.figures(truth) | {"links": links.mean()}

    too_high = AT_THE_LEVEL if "statistic" in options else 0.05
    assert assert_rate_holds(trial, too_high)["links"].mean() > 0.5


@pytest.mark.parametrize("options", [{}, {"subject": "who"}, {"covariates": ["t59"]}])
def test_the_share_that_the_gradient_carries_is_what_a_rerun_shows(options):
    inputs = community(visits=4 if "subject" in options else 1)
    covariates = [*options.get("covariates", []), GRADIENT]
    plain, adjusted = (
        analysed(inputs, **options | own) for own in ({}, {"covariates": covariates})
    )
    gradient, n_found = plain.summary.gradient, plain.summary.n_discoveries
    assert gradient.n_axes == 2
    assert gradient.n_remaining == pytest.approx(len(pairs(plain) & pairs(adjusted)), abs=5)
    assert gradient.edge_share > 0.9
    assert f"of the {n_found:,} edges" in gradient.sentence
    assert GRADIENT not in str([plain.summary.confounders, plain.summary.warnings])
    assert adjusted.summary.gradient is None
    [note] = [own for own in adjusted.summary.input_notes if own.code == GRADIENT]
    assert f"{gradient.variance_share:.0%} of their variance" in note.method


def test_links_of_their_own_are_not_said_to_ride_on_the_gradient():
    inputs, random = bare(), np.random.default_rng(1)
    microbes = inputs.microbes.iloc[:, :50].copy()
    own = np.exp(random.normal(size=(120, 10)))
    microbes[[f"u{k}" for k in range(10)]] = own
    metabolites = pd.DataFrame(own * np.exp(random.normal(size=(120, 10))), microbes.index)
    summary = analysed(Inputs(None, microbes, metabolites.add_prefix("m"))).summary
    assert summary.gradient.edge_share < 0.3


def test_a_summary_that_was_stored_without_the_gradient_opens():
    stored = analysed(bare()).summary.model_dump(mode="json", exclude_computed_fields=True)
    assert stored.pop("gradient")
    assert Summary(**stored).gradient is None


def test_the_report_says_it():
    result = analysed(bare())
    assert result.summary.gradient.sentence.partition("main")[2] in result.report()


@pytest.mark.parametrize("cohort", ["bv", "adenoma"])
def test_the_estimate_holds_in_real_cohorts(shared_data, cohort):
    inputs = Inputs(None, *cohorts.files_of(shared_data, cohort))
    plain, adjusted = analysed(inputs), analysed(inputs, covariates=[GRADIENT])
    left, n_found = len(pairs(plain) & pairs(adjusted)), plain.summary.n_discoveries
    assert plain.summary.gradient.n_remaining == pytest.approx(left, abs=0.03 * n_found)


@pytest.mark.parametrize("name", [GRADIENT, "t3"])
def test_a_column_of_the_same_name_comes_first(name):
    inputs = community()
    renamed = replace(inputs, metadata=inputs.metadata.rename(columns={"arm": name}))
    by_name = analysed(renamed, covariates=[name])
    np.testing.assert_array_equal(by_name.z, analysed(inputs, covariates=["arm"]).z)
    assert (analysed(renamed).summary.gradient is None) == (name == GRADIENT)


@pytest.mark.parametrize("name", [GRADIENT, "t3"])
def test_they_are_numbers(name):
    with pytest.raises(InputError, match=r"takes only categories\. Use spearman"):
        prepared(bare(), covariates=[name], statistic="distance")
    with pytest.raises(InputError, match="Take it out of categorical_covariates"):
        prepared(bare(), covariates=[name], categorical_covariates=[name])


def test_under_distance_the_first_axis_is_tried_by_its_quarters():
    gradient = analysed(bare(), statistic="distance").summary.gradient
    assert (gradient.n_axes, gradient.edge_share > 0.2) == (1, True)
    assert "quarters" in gradient.sentence


@pytest.mark.parametrize("name", [GRADIENT, "t3", "c1"])
def test_every_relation_takes_it_from_its_own_table(name):
    inputs = bare()
    third = community(1).metabolites.rename(columns=lambda own: own.replace("m", "c"))
    inputs = replace(inputs, microbes=inputs.microbes[5:], tables={"cytokines": third.T})
    relations = prepare_relations(inputs, Options(covariates=[name]), Diagnostics(), DEFAULT_LIMITS)
    first, second, last = (relation.prepared for relation in relations)
    np.testing.assert_allclose(first.design.covariates, second.design.covariates)
    if name != "c1":
        np.testing.assert_allclose(first.design.covariates, last.design.covariates)
        assert any(len(note.items) == 5 for note in relations[2].diagnostics.notes)
    assert all(name not in [*own.rows.names, *own.columns.names] for own in (first, second, last))


def test_a_relation_without_the_microbes_is_checked_for_their_gradient():
    inputs = bare()
    both = inputs.metabolites
    inputs = Inputs(
        None, inputs.microbes[5:], both.iloc[:, ::2], tables={"lipids": both.iloc[:, 1::2]}
    )
    gradient = analysed(inputs).relation("metabolites:lipids").summary.gradient
    assert (gradient.n_missing, gradient.edge_share > 0.8) == (5, True)


def test_a_feature_is_adjusted_for_as_it_is_analysed():
    plain = prepared(bare(), statistic="pearson")[0]
    x, y = (table.values for table in plain.tables)
    result = analysed(bare(), statistic="pearson", covariates=["t0"])
    assert result.study.rows.names == plain.rows.names[1:]
    r = np.corrcoef([x[:, 1], y[:, 0], x[:, 0]])
    partial = (r[0, 1] - r[0, 2] * r[1, 2]) / np.sqrt((1 - r[0, 2] ** 2) * (1 - r[1, 2] ** 2))
    assert result.study.correlations["correlation"][0, 0] == pytest.approx(partial)


@pytest.mark.parametrize(
    "options",
    [{}, {"subject": "who"}, {"compare": {"column": "arm", "first": ["a"], "second": ["b"]}}],
)
@pytest.mark.parametrize("name", ["t0", "m0"])
def test_its_own_pairs_are_not_tested_and_one_note_says_so(name, options):
    result = analysed(community(visits=4), covariates=[name], **options)
    assert name not in [*result.study.rows.names, *result.study.columns.names]
    [note] = [own for own in result.summary.input_notes if name in own.items]
    assert "own pairs were not tested" in note.message


def test_a_microbe_that_only_follows_another_loses_its_edge_given_that_one():
    inputs, random = bare(), np.random.default_rng(1)
    inputs.microbes["echo"] = inputs.microbes.t0 * np.exp(random.normal(0, 0.5, 120))
    assert ("echo", "m0") in pairs(analysed(inputs, covariates=[GRADIENT]))
    assert ("echo", "m0") not in pairs(analysed(inputs, covariates=[GRADIENT, "t0"]))


def test_a_feature_that_a_filter_drops_can_be_one_and_changes_no_other():
    inputs = bare()
    inputs.microbes["rare"] = inputs.microbes.t0 * (np.arange(120) < 10)
    study, plain = prepared(inputs, covariates=["rare"])[0], prepared(inputs)[0]
    np.testing.assert_array_equal(study.tables[0].values, plain.tables[0].values)
    assert len(np.unique(study.design.covariates[10:], axis=0)) == 1
    assert len(np.unique(study.design.covariates[:10], axis=0)) == 10


@pytest.mark.parametrize(("meaning", "n_dropped"), [("not_measured", 7), ("absent", 0)])
def test_samples_in_which_it_was_not_measured_are_dropped(meaning, n_dropped):
    inputs = bare()
    inputs.metabolites.iloc[:7, 2] = np.nan
    options = {"covariates": ["m2"], "metabolite_missing": meaning}
    study, notes = prepared(inputs, **options)
    assert len(study.samples) == 120 - n_dropped
    assert np.isfinite(study.design.covariates).all()
    assert not n_dropped or notes["no_covariate"].items == [f"S{k}" for k in range(7)]
    preview, faults = preview_job(inputs.given, Options(**options), DEFAULT_LIMITS)
    columns = {column.name: column for column in preview.columns}
    assert (faults, preview.relations[0].n_samples) == ([], 120 - n_dropped)
    assert (columns["m2"].n_missing, columns[GRADIENT].covariate_kinds) == (n_dropped, ["numeric"])


def test_names_are_ids_or_display_names_and_an_ambiguous_one_has_a_cure():
    inputs = bare()
    microbes = inputs.microbes.rename(columns={"t0": "k__Bacteria;g__Collinsella", "t1": "m1"})
    inputs = replace(inputs, microbes=microbes)
    assert len(prepared(inputs, covariates=["Collinsella"])[0].rows.names) == 59
    with pytest.raises(InputError, match="names 2 features") as caught:
        prepared(inputs, covariates=["m1"])
    assert caught.value.choices == ["microbes:m1", "metabolites:m1"]
    study = prepared(inputs, covariates=["metabolites:m1"])[0]
    assert ("m1" in study.rows.names, "m1" in study.columns.names) == (True, False)
    with pytest.raises(InputError, match=r"or a feature by its id.*nearest: 'Collinsella'"):
        prepared(inputs, covariates=["Colinsela"])


def test_a_feature_that_cannot_be_one_is_refused_with_the_cure():
    inputs = bare()
    with pytest.raises(InputError, match="in exclude_features too"):
        prepared(inputs, covariates=["t0"], exclude_features=["t0"])
    with pytest.raises(InputError, match="every feature that is left is a covariate"):
        prepared(replace(inputs, metabolites=inputs.metabolites[["m0"]]), covariates=["m0"])
    inputs.microbes["t0"] = 0
    with pytest.raises(InputError, match="'t0' is the same in every sample"):
        prepared(inputs, covariates=["t0"])
