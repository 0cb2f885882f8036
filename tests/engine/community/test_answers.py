"""The shortlist, the shares and a pair's rivals, as a caller gets them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.validation.cohorts import files_of
from bisbm_engine import InputError, Options, analyze_scores, analyze_tables
from bisbm_engine.core.gaps import panels_of
from bisbm_engine.simulate import simulate
from service.example import EXAMPLE_TABLES, example_folder
from tests.engine.community.studies import result_of, study
from tests.engine.rates import ONE_BLOCK, QUICK

TWINS = "Gordonibacter urolithinfaciens", "Gordonibacter pamelaeae"


@cache
def example():
    return analyze_tables(*(example_folder() / f"{name}.csv" for name in EXAMPLE_TABLES))


def unlinked(seed=0, **given):
    return study(seed, "none", share_linked=0, **given)[:2]


def test_the_example_has_its_planted_links_and_no_other():
    truth = pd.read_csv(example_folder() / "truth.csv").query("specific == 1")
    shortlist = example().shortlist()
    best = shortlist.groupby("item").first()
    assert sorted(best[["row", "column", "sign"]].values.tolist()) == sorted(
        truth[["row", "column", "sign"]].values.tolist()
    )
    assert shortlist.passes.all()
    assert shortlist.q_value.is_monotonic_increasing
    assert example().summary.n_shortlist == 6


def test_twins_share_an_item_and_neither_is_a_specific_link():
    item = example().shortlist().query("column == 'urolithin A'")
    assert (tuple(item.row), item["item"].nunique()) == (TWINS, 1)
    assert item.probability.sum() > 0.95 > item.probability.max()
    links = example().edges(method="specific")
    assert (len(links), "urolithin A" in set(links.column)) == (example().summary.n_specific, False)
    beyond = example().pair(TWINS[1], "urolithin A").beyond
    assert f"cannot tell it from {TWINS[0]!r}" in beyond.message
    assert beyond.rivals[0].correlation_with_row > 0.95


def test_a_pair_that_rides_on_the_community_loses_its_correlation_and_a_partner_keeps_it():
    partner, rider = (
        example().pair(row, "cadaverine") for row in ("Escherichia coli", "Klebsiella pneumoniae")
    )
    assert rider.discovered
    assert abs(rider.beyond.own.correlation_specific) < 0.25 < rider.edge.correlation
    assert "Escherichia coli" in rider.beyond.own.given
    assert rider.beyond.rivals[0].model_dump(exclude={"correlation_with_row"}) == (
        partner.beyond.own.model_dump(exclude={"correlation_with_row"})
    )
    for view in (partner, rider):
        r = np.corrcoef([[point.x_specific, point.y_specific] for point in view.samples], rowvar=0)
        assert r[0, 1] == pytest.approx(view.beyond.own.correlation_specific, abs=1e-4)
    assert partner.beyond.own.correlation_specific > 0.6


def test_a_microbe_given_its_twin_is_one_rerun():
    files = (example_folder() / f"{name}.csv" for name in EXAMPLE_TABLES)
    given = analyze_tables(*files, Options(covariates=[TWINS[0]], **QUICK)).shortlist()
    assert "urolithin A" not in set(given.column)
    assert "oxalate" in set(given.column)


def test_an_empty_shortlist_shows_the_best_ranked_as_not_passing():
    result = result_of(*unlinked(), alpha=0.001)
    shortlist = result.shortlist()
    assert (result.summary.n_shortlist, shortlist["item"].nunique()) == (0, 10)
    assert not shortlist.passes.any()
    assert result.shortlist(1).passes.all()


def test_more_than_ten_alike_are_not_passed_off_as_ten():
    x, y = unlinked(shape=(200, 600, 8))
    y[:, 0] += 2 * (x[:, 0] - x[:, 0].mean()) / x[:, 0].std()
    y[:, 1] += 2 * (x[:, 1] - x[:, 1].mean()) / x[:, 1].std()
    result = result_of(np.hstack([x, np.repeat(x[:, :1], 24, axis=1)]), y)
    assert set(result.shortlist().column) == {"m1"}
    alike = result.shortlist(1).query("column == 'm0' and z > 5")
    assert (len(alike), alike.probability.sum()) == (10, pytest.approx(0.4, abs=0.01))
    assert alike.q_value.min() > 0.59


def test_an_exact_fit_leaves_nothing_for_other_microbes_to_explain():
    x, y = unlinked()
    y[:, 0] = x[:, (row := np.abs((x > 0).mean(axis=0) - 0.5).argmin())] > 0
    links = result_of(x, y, keep_features=["m0"]).edges(method="specific", column="m0")
    assert links.row.tolist() == [f"t{row}"]


def test_rare_features_get_no_link_and_a_note_says_so():
    random = np.random.default_rng(0)
    x, y = (np.exp(random.normal(size=(60, n))) for n in (150, 80))
    x[:, 20:] *= random.random((60, 130)) < 0.025
    y[:, 10:] *= random.random((60, 70)) < 0.05
    result = result_of(x, y)
    edges = result.edges(1)
    is_rare = edges[["n_nonzero_row", "n_nonzero_column"]].min(axis=1) < 5
    assert edges.z_specific.isna().equals(is_rare)
    assert (result.summary.n_shortlist, result.summary.n_specific) == (0, 0)
    [note] = [own for own in result.summary.input_notes if own.code == "too_rare_for_links"]
    assert note.message.startswith(f"{is_rare.sum():,} pairs")
    assert {*edges.query("n_nonzero_row < 5").row} <= {*note.items}
    assert result.pair(*edges[is_rare].iloc[0][["row", "column"]]).beyond is None


def test_a_study_of_only_rare_microbes_has_an_empty_shortlist():
    result = result_of(np.eye(30, 6) + np.eye(30, 6, -6), unlinked()[1][:30])
    assert (len(result.shortlist()), len(result.edges(1, "specific"))) == (0, 0)
    assert result.summary.unavailable["explained"] in result.report(samples=False)


def test_rare_microbes_do_not_make_a_few_common_ones_a_community():
    x = np.random.default_rng(0).normal(size=(50, 3))
    y = x[:, np.arange(9) % 3] + np.random.default_rng(1).normal(size=(50, 9))
    alone, beside = (result_of(own, y) for own in (x, np.hstack([x, np.eye(50, 20)])))
    assert alone.summary.n_specific == beside.summary.n_specific >= 8


def test_a_partner_with_gaps_is_not_lost_to_its_neighbour():
    random = np.random.default_rng(0)
    x = np.repeat(random.normal(size=(300, 20)), 2, axis=1) + 0.5 * random.normal(size=(300, 40))
    y = x[:, ::2] + random.normal(size=(300, 20))
    x[:, ::2] = np.where(random.random(y.shape) < 0.5, np.nan, x[:, ::2])
    shortlist = result_of(x, y, microbe_missing="not_measured").shortlist()
    is_partner = shortlist.row.str[1:].astype(int) == 2 * shortlist.column.str[1:].astype(int)
    items = is_partner.groupby(shortlist["item"]).any()
    assert items.sum() >= 18
    assert (~items).sum() <= 2


def test_a_bystander_with_gaps_does_not_stand_in_for_two_partners():
    random = np.random.default_rng(0)
    x = random.normal(size=(150, 120))
    sums = x[:, :40] + x[:, 40:80]
    x[:, 80:] = np.where(random.random(sums.shape) < 0.5, np.nan, sums + 1.4 * x[:, 80:])
    y = 0.5 * sums + random.normal(size=sums.shape)
    links = result_of(x, y, microbe_missing="not_measured").edges(method="specific")
    assert (links.row.str[1:].astype(int) >= 80).sum() <= 3 < 40 < len(links)


def test_rare_features_do_not_spoil_the_shares_of_the_rest():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(100, 120)), random.normal(size=(100, 60))
    x[:, :20] += random.normal(size=(100, 1))
    for rare in (x[:, 20:], y[:, 50:]):
        rare[:] = np.abs(rare) * (random.random(rare.shape).argsort(axis=0) < 2)
    y[:, :15] += x[:, :20].sum(axis=1, keepdims=True) * 0.04
    result = result_of(x, y)
    assert 15 <= result.summary.n_explained <= 18
    assert result.explained().share.isna().tolist() == [False] * 50 + [True] * 10


def test_an_effect_of_relative_abundance_does_not_name_the_commonest_microbes():
    random = np.random.default_rng(0)
    shares = np.exp(1.3 * random.normal(size=(300, 40)) + np.r_[4, 4, np.zeros(38)])
    shares /= shares.sum(axis=1, keepdims=True)
    y = 2 * np.log(shares[:, 2:32]) + random.normal(size=(300, 30))
    found = result_of(shares, y, microbe_transform="mclr").shortlist().groupby("item").first()
    is_partner = found.row.str[1:].astype(int) == found.column.str[1:].astype(int) + 2
    assert is_partner.sum() == 30
    assert (~is_partner).sum() <= 3


def test_stray_gaps_share_a_panel_and_change_little():
    x, y, made, _ = study(3, design="covariates", shape=(300, 30, 40))
    covariates = {"age": (y - made.metabolites)[:, 0]}
    whole = result_of(x, y, covariates, covariates=["age"])
    y[np.random.default_rng(0).random(y.shape) < 0.1] = np.nan
    gappy = result_of(x, y, covariates, covariates=["age"], metabolite_missing="not_measured")
    assert len(panels_of(~np.isnan(y))) == 1
    a, b = (own.explained().set_index("column").sort_index() for own in (whole, gappy))
    assert abs((a.share - b.share).mean()) < 0.015
    assert 0 < (a.predicted_correlation - b.predicted_correlation).mean() < 0.03
    assert b.n_samples.max() < 300
    assert gappy.summary.n_shortlist >= 0.8 * whole.summary.n_shortlist > 5


@given(arrays(bool, (12, 14)))
def test_every_metabolite_has_one_panel_with_all_its_samples_and_few_others(known):
    known[0] = True
    panels = panels_of(known)
    assert sorted(np.concatenate([columns for columns, _ in panels])) == [*range(14)]
    for columns, samples in panels:
        assert not known[~samples][:, columns].any()
        assert known[samples][:, columns].mean(axis=0).min() >= 0.8


@pytest.mark.parametrize("statistic", ["spearman", "pearson", "cai_liu"])
def test_a_covariate_that_moves_both_makes_no_link(statistic):
    x, y = unlinked()
    age = x[:, 0] + np.random.default_rng(0).normal(size=len(x)) * 0.3
    y[:, 0] += 3 * np.exp(age / 2)
    found = [
        result_of(x, y, {"age": age}, statistic=statistic, covariates=covariates)
        for covariates in ([], ["age"])
    ]
    assert [own.summary.n_shortlist for own in found] == [1, 0]
    shares = [own.explained().set_index("column").share["m0"] for own in found]
    assert shares[0] > 0.5 > 0.15 > shares[1]


def test_a_panel_is_analysed_on_its_own_samples():
    x, y, *_ = study(3)
    alone = result_of(x[40:], y[40:, :8])
    y[:40, :8], y[4:, 8] = np.nan, np.nan
    whole = result_of(x, y, metabolite_missing="not_measured")
    ours, theirs = (own.explained().set_index("column") for own in (whole, alone))
    figures = ["share", "low", "high", "predicted_correlation", "n_samples"]
    np.testing.assert_allclose(ours.loc[theirs.index, figures], theirs[figures], atol=1e-4)
    assert ours.loc["m8", figures[:4]].isna().all()
    assert np.isnan(whole.part("specific").z).sum() == x.shape[1]
    points = whole.pair("t0", "m0").samples
    assert (len(points), np.isfinite([point.y_specific for point in points]).all()) == (80, True)


def test_shares_are_summarised_by_class_or_else_by_cluster():
    x, y = unlinked()
    y[:, :10] += 2 * x[:, :10]
    names = [f"m{number}" for number in range(40)]
    classes = pd.DataFrame({"class": ["bile"] * 10 + ["sugar"] * 30, "formula": names}, names)
    found = result_of(x, y, annotations=classes).explained_classes()
    assert found[["field", "value", "n_members"]].values.tolist() == [
        ["class", "bile", 10],
        ["class", "sugar", 30],
    ]
    assert found.n_explained[0] == 10 > 3 > found.n_explained[1]
    assert found.median_predicted_correlation[0] > 0.6 > 0.1 > found.median_share[1]
    assert set(example().explained_classes().field) == {"cluster"}


def test_a_design_that_cannot_have_them_says_why():
    x, y = unlinked(shape=(40, 8, 8))
    halves = {"column": "half", "first": ["a"], "second": ["b"]}
    results = {
        "subset": result_of(x, y, {"half": [*"ab"] * 20}, compare=halves),
        "spearman": result_of(x, y, statistic="distance"),
        "Send the tables": analyze_scores(simulate("small").z),
    }
    for cure, result in results.items():
        for ask in (result.shortlist, result.explained):
            with pytest.raises(InputError, match=cure):
                ask()
        assert result.summary.n_shortlist is None


def test_threads_change_nothing():
    x, y, *_ = study(0, shape=(40, 20, 300))
    one, two = (result_of(x, y, threads=count) for count in (1, 2))
    for name in ("shortlist", "explained", "specific_links"):
        pd.testing.assert_frame_equal(one.table(name, 1), two.table(name, 1), check_exact=True)


@settings(max_examples=25)
@given(
    st.integers(0, 2**16),
    st.sampled_from([8, 12, 24]),
    st.sampled_from([1, 2, 6, 40]),
    st.sampled_from(["within", "overall", "gaps", "plain"]),
    st.booleans(),
)
def test_any_small_study_gives_sound_figures(seed, m, p, design, is_exact):
    x, y, _, own = study(seed, "none", design, (m, p, 3), share_linked=0)
    x, y = (
        np.round(x) + np.eye(m, p),
        np.column_stack([y, x[:, 0] + np.eye(m)[0]] if is_exact else [y]),
    )
    subjects = np.arange(m) // (2 if design == "within" else 1)
    options = {"subject": "id", "subject_effect": design} if own.subjects is not None else {}
    try:
        result = result_of(x, y, {"id": [f"s{k}" for k in subjects]}, **options)
    except InputError:
        return
    explained, shortlist = result.explained().dropna(subset="share"), result.shortlist(1)
    assert explained.eval("0 <= low <= share <= high <= 1 and 0 < q_value <= 1").all()
    assert shortlist.groupby("item").probability.sum().between(0, 1 + 1e-6).all()
    assert np.isnan(result.part("specific").z)[np.isnan(result.z)].all()
    edge = result.edges(1).iloc[0]
    if not np.isnan(edge.z_specific):
        assert abs(result.pair(edge.row, edge.column).beyond.own.correlation_specific) <= 1 + 1e-6


def test_known_chemistry_heads_the_shortlist_of_a_real_cohort(shared_data):
    result = analyze_tables(*files_of(shared_data, "adenoma"), Options(**ONE_BLOCK))
    best = result.shortlist().head(3)[["row_display_name", "column", "sign"]].values.tolist()
    assert ["Phascolarctobacterium", "methylsuccinate", -1] in best
    assert ["Collinsella", "arginine", -1] in best
    assert 15 <= result.summary.n_shortlist <= 30
    assert result.summary.n_explained > 380
