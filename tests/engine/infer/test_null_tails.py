import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.infer.null_tails import _CELL_WIDTH, _EDGES, _N_CELLS, log_tail
from bisbm_engine.infer.scored import rank_pairs
from bisbm_engine.score.scorer import Scorer
from tests.engine.studies import study_of


def tails_of(scorer, permutations=200):
    return rank_pairs(scorer, permutations, 0, ONE_THREAD, lambda *_: None)[1].tails


def test_gaussian_tables_give_the_exact_tail_of_a_correlation():
    m = 15
    scorer = Scorer.of(
        study_of(*np.random.default_rng(0).normal(size=(2, m, 100))), STATISTICS["pearson"]
    )
    tails = tails_of(scorer)
    for z in (-4, -2, 0.5, 3, 4):
        r = np.tanh(abs(z) / np.sqrt(m - 3))
        exact = stats.t.sf(r * np.sqrt((m - 2) / (1 - r * r)), m - 2)
        # Given its values, each pair has a null of its own. The t law is their average.
        calibrated = tails.calibrated(np.full((100, 100), float(z)), slice(None), slice(None))
        assert stats.norm.sf(np.sign(z) * calibrated).mean() == pytest.approx(exact, rel=0.2)
    assert exact > 2 * stats.norm.sf(4)


@pytest.mark.parametrize("statistic", ["pearson", "cai_liu"])
def test_sparse_and_even_features_each_get_their_own_null(statistic):
    def table(random):
        values = random.normal(size=(60, 300))
        values[:, :150] = np.exp(values[:, :150]) * (random.random((60, 150)) < 0.25)
        return values * random.choice([-1, 1], 300)

    random = np.random.default_rng(0)
    scorer = Scorer.of(study_of(table(random), table(random)), STATISTICS[statistic])
    z = scorer.observed().z
    calibrated = tails_of(scorer, 40).calibrated(z, slice(None), slice(None))
    least, most = stats.binom.interval(1 - 1e-4, 150**2, 2 * stats.norm.sf(2.8))
    assert (abs(z[:150, :150]) > 2.8).sum() > 2 * most
    for half in (slice(150), slice(150, None)):
        assert least <= (abs(calibrated[half, half]) > 2.8).sum() <= most


def test_a_perfect_correlation_in_six_samples_is_as_likely_as_it_is():
    values = np.random.default_rng(0).normal(size=(6, 40))
    scorer = Scorer.of(study_of(values, values), STATISTICS["spearman"])
    calibrated = tails_of(scorer).calibrated(scorer.observed().z, slice(None), slice(None))
    np.testing.assert_allclose(stats.norm.sf(np.diag(calibrated)), 1 / 720, rtol=0.25)


@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([1, 30, 20_000]),
    dof=st.sampled_from([1, 4, 99]),
)
def test_a_tail_never_rises_and_never_ends(seed, n, dof):
    scores = np.random.default_rng(seed).standard_t(dof, n)
    cells = np.minimum(scores[scores > 0] / _CELL_WIDTH, _N_CELLS - 1).astype(int)
    logs = log_tail(np.bincount(cells, minlength=_N_CELLS), n)
    assert np.isfinite(logs).all()
    assert logs[0] <= 0
    assert (np.diff(logs) <= 1e-12).all()


@pytest.mark.parametrize("law", [stats.norm(), stats.t(30), stats.t(8)])
def test_a_tail_is_about_right_where_the_scores_run_out(law):
    scores = law.rvs(2_000_000, random_state=np.random.default_rng(0))
    cells = np.minimum(scores[scores > 0] / _CELL_WIDTH, _N_CELLS - 1).astype(int)
    logs = log_tail(np.bincount(cells, minlength=_N_CELLS), len(scores))
    # Ten scores are expected there, and a count of ten has an error of 0.32 in its log.
    at = np.searchsorted(_EDGES, law.isf(5e-6))
    assert logs[at] == pytest.approx(np.log(5e-6), abs=3 * 0.32)
