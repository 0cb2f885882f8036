"""The mixed model against dense likelihoods, and against statsmodels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

from bisbm_engine.community import tuning
from bisbm_engine.community.links import PanelModel
from bisbm_engine.community.mixed_model import MixedModel, share_grid
from bisbm_engine.community.noise import noises_of
from bisbm_engine.community.partners import PartnerSearch
from bisbm_engine.community.shares import estimate_shares
from bisbm_engine.community.tables import Ranks
from tests.engine.community.studies import run, study, tables_of


def panel_of(design, shape, background="every microbe"):
    x, y, _, own = study(1, background, design, shape)
    return PanelModel.of(tables_of(x, y, own)), own


def dense_reml(y, covariance, fixed):
    precision = np.linalg.inv(covariance)
    information = fixed.T @ precision @ fixed
    rest = y - fixed @ np.linalg.solve(information, fixed.T @ precision @ y)
    logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -(logs + (len(y) - fixed.shape[1]) * np.log(rest @ precision @ rest)) / 2


@pytest.mark.parametrize("design", ["plain", "covariates", "within", "overall"])
@pytest.mark.parametrize("n_microbes", [12, 90])
def test_the_likelihood_is_the_dense_one(design, n_microbes):
    panel, own = panel_of(design, (48, n_microbes, 2))
    x, y = panel.microbes.amounts, panel.metabolites
    shares, fixed = share_grid(6), panel.noises[0].basis
    rest = np.eye(48) - fixed @ fixed.T
    kinship = x.astype(float) @ x.T
    for at, noise in enumerate(noises_of(own, x)):
        covariance = np.eye(48) if not at else (noise.colouring @ noise.colouring).toarray()
        if design == "overall" and 0 < at <= len(tuning.SUBJECT_SHARES):
            same, share = np.equal.outer(own.subjects, own.subjects), tuning.SUBJECT_SHARES[at - 1]
            np.testing.assert_allclose(
                covariance, (1 - share) * np.eye(48) + share * same, atol=1e-9
            )
        noise = panel.noises[at]
        model = MixedModel.of(noise, noise.whitened(x), shares)
        found = model.log_likelihoods(model.coordinates(noise.whitened(y)))[0, : len(shares)]
        unit = kinship * np.trace(rest @ covariance) / np.trace(rest @ kinship)
        dense = [dense_reml(y[:, 0], h * unit + (1 - h) * covariance, fixed) for h in shares]
        np.testing.assert_allclose(found, dense, atol=0.02)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_shares_agree_with_statsmodels(monkeypatch):
    monkeypatch.setattr(tuning, "KINSHIP_POWERS", (1,))
    x, y, _, design = study(2, "every microbe", shape=(150, 20, 4))
    shares = run(estimate_shares, x, y, design)[0]
    x, m = stats.zscore(stats.rankdata(x, axis=0)), len(x)
    effects = VCSpec(["microbes"], [[[*map(str, range(20))]]], [[x]])
    for share, values in zip(shares, y.T, strict=True):
        values = stats.norm.ppf(stats.rankdata(values) / (m + 1))
        fit = MixedLM(values, np.ones((m, 1)), np.zeros(m), exog_vc=effects).fit(method="powell")
        means, spread = fit.random_effects[0].to_numpy(), fit.random_effects_cov[0].to_numpy()
        # Its spread takes the intercept as known, which changes nothing for centred microbes.
        signal = np.square(x @ means).sum() + np.trace(x @ spread @ x.T)
        assert share == pytest.approx(signal / (signal + fit.scale * (m - 1)), abs=0.005)


@pytest.mark.parametrize("design", ["covariates", "overall"])
@pytest.mark.parametrize("given_rows", [(), (3,), (3, 7)])
def test_a_score_is_the_t_of_dense_least_squares_averaged_over_the_grid(design, given_rows):
    panel, _ = panel_of(design, (60, 15, 1))
    noise = panel.noises[-1]
    search = PartnerSearch(panel.microbes, noise)
    model, fixed = search.model, search.columns_of(given_rows)
    y = noise.whitened(panel.metabolites)
    [scan] = search.scanned(model.coordinates(y), np.array([fixed], int))
    columns = noise.whitened(np.hstack([panel.microbes.amounts, panel.microbes.present]))
    row, y = np.abs(scan.z).argmax(), y[:, 0].astype(float)
    terms = np.hstack([noise.basis, columns[:, [*fixed, row]]])
    logs, tails, dof = [], [], len(y) - terms.shape[1]
    for precisions, prior in zip(model.precisions, model.log_priors, strict=True):
        covariance = (
            np.eye(60) + model.axes * (1 / precisions[:-1].astype(float) - 1) @ model.axes.T
        )
        precision = np.linalg.inv(covariance)
        variances = np.linalg.inv(terms.T @ precision @ terms)
        slopes = variances @ terms.T @ precision @ y
        scale = (y - terms @ slopes) @ precision @ (y - terms @ slopes) / dof
        tails.append(stats.t.sf(abs(slopes[-1]) / np.sqrt(scale * variances[-1, -1]), dof))
        logs.append(dense_reml(y, covariance, terms) + prior)
    expected = stats.norm.isf(np.average(tails, weights=np.exp(logs - np.max(logs))))
    assert abs(scan.z[row]) == pytest.approx(expected, abs=0.03)
    assert not scan.z[list(given_rows)].any()


@given(
    arrays(float, (9, 3), elements=st.sampled_from([0, 0, 1, 2.5, -3, 1e300, np.nan])),
    arrays(bool, 9),
)
def test_the_training_samples_are_ranked_as_if_alone(values, training):
    training[0] = True
    whole, alone = Ranks.of(values), Ranks.of(values[training])
    for scale in (Ranks.standardised, Ranks.normal_scores):
        found = scale(whole, training)
        np.testing.assert_allclose(found[training], scale(alone, training[training]), atol=1e-5)
        assert np.isfinite(found).all()
        assert not found[np.isnan(values)].any()
