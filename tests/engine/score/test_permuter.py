from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import chisquare, ks_2samp

from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.score.permuter import Permuter, _shuffled
from bisbm_engine.score.scorer import Scorer
from tests.engine.studies import study_of

SUBJECTS = np.arange(60) % 15
DESIGNS = {
    "plain": {},
    "covariates": {"covariates": np.random.default_rng(1).normal(size=(60, 6))},
    "subject": {"subjects": SUBJECTS},
    "compare": {"in_first_group": SUBJECTS < 6},
}
DESIGNS["all"] = DESIGNS["covariates"] | DESIGNS["subject"] | DESIGNS["compare"]


class Unshuffled:
    """Draws the identity, so that a permuted matrix can be compared with the real one."""

    def permutation(self, items):
        return np.arange(items) if isinstance(items, int) else items

    def permuted(self, table, axis):
        return table

    bit_generator = SimpleNamespace(random_raw=lambda shape: np.zeros(shape, np.uint64))


def whole(permuted):
    return np.vstack([scale * np.arctanh(z) if scale else z for _, z, scale in permuted])


def scorer_for(design, statistic="pearson", shared=0.0):
    x, y = np.random.default_rng(0).normal(size=(2, 60, 40))
    return Scorer.of(study_of(x, y + shared * x, **design), STATISTICS[statistic])


@pytest.mark.parametrize("statistic", ["spearman", "pearson", "cai_liu"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_identity_permutation_gives_the_real_scores(design, statistic):
    scorer = scorer_for(DESIGNS[design], statistic)
    for way in Permuter(scorer).ways:
        np.testing.assert_allclose(whole(way(Unshuffled())), scorer.observed().z, atol=1e-4)


@pytest.mark.parametrize("design", ["plain", "covariates", "subject"])
def test_permuting_turns_associated_pairs_into_standard_noise(design):
    scorer = scorer_for(DESIGNS[design], shared=1.0)
    permuter, random = Permuter(scorer), np.random.default_rng(2)
    pairs = np.array([np.diag(whole(permuter.shuffled(random))) for _ in range(200)], float)
    assert np.diag(scorer.observed().z).min() > 3
    # The means of the strata of a covariate stay together: here 3 of the 57 degrees of freedom.
    kept = np.diag(scorer.observed().z).mean() * 3 / 57 * (design == "covariates")
    error = 4 * pairs.mean(axis=1).std() / 200**0.5
    assert -error < pairs.mean() < kept + error


def test_samples_stay_with_their_subject():
    scorer = scorer_for({"subjects": SUBJECTS})
    # Microbes vary only in one subject and metabolites only in another: they can never meet.
    scorer.tables[0][SUBJECTS != 0] = 0
    scorer.tables[1][SUBJECTS != 1] = 0
    permuter, random = Permuter(scorer), np.random.default_rng(0)
    assert max(abs(whole(permuter.shuffled(random))).max() for _ in range(50)) < 1e-4


@pytest.mark.parametrize("strata", [[0, 0, 0, 0], [7, 2, 7, 2, 7, 5]])
def test_a_shuffle_gives_every_order_within_the_strata_equally_often(strata):
    strata = np.array(strata)
    samples = np.tile(np.arange(len(strata))[:, None], 40_000)
    moved = _shuffled(samples, strata, np.random.default_rng(0))
    orders, counts = np.unique(moved, axis=1, return_counts=True)
    assert (np.sort(orders, axis=0) == samples[:, :1]).all()
    assert (strata[orders] == strata[:, None]).all()
    assert len(counts) == (12 if strata.any() else 24)
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("design", ["plain", "covariates", "subject", "compare"])
def test_permutations_drawn_together_have_the_null_of_those_drawn_one_by_one(design):
    random, subjects = np.random.default_rng(0), np.arange(128) % 16
    settings = {
        "plain": {},
        "covariates": {"covariates": random.normal(size=(128, 6))},
        "subject": {"subjects": subjects},
        "compare": {"in_first_group": subjects < 6},
    }[design]
    # Sparse and skewed, so that the null is far from normal.
    x, y = random.lognormal(size=(2, 128, 30)) * (random.random((2, 128, 30)) < 0.3)
    permuter = Permuter(Scorer.of(study_of(x, y + x, **settings), STATISTICS["pearson"]))
    count = permuter.at_once
    together = np.array([whole(permuter.shuffled(random, count)) for _ in range(400 // count)])
    apart = np.array([whole(permuter.shuffled(random)) for _ in range(400)])
    assert count > 1
    assert together.size == apart.size
    assert ks_2samp(together.ravel(), apart.ravel()).statistic < 0.006
    assert (together > 3.5).sum() == pytest.approx((apart > 3.5).sum(), rel=0.15)
    assert len(whole(permuter.shuffled(random, count - 1))) == 30 * (count - 1)


def test_whole_subjects_change_group():
    subjects = np.arange(60) // 15
    permuter = Permuter(scorer_for({"subjects": subjects, "in_first_group": subjects < 2}))
    random = np.random.default_rng(0)
    assert len({whole(permuter.regrouped(random)).tobytes() for _ in range(100)}) == 6


def test_groups_are_dealt_out_among_samples_that_have_the_same_gaps():
    x, y = np.random.default_rng(0).normal(size=(2, 60, 40))
    x[:20] = np.nan  # Only the first group has such samples.
    scorer = Scorer.of(study_of(x, y, in_first_group=np.arange(60) < 35), STATISTICS["pearson"])
    permuter, random = Permuter(scorer), np.random.default_rng(0)
    for _ in range(10):
        [(first, _), _], _ = permuter.whole(random)
        assert np.ptp(first[:20], axis=0).max() < 1e-6 < np.ptp(first[20:], axis=0).min()


def test_a_flip_turns_whole_subjects():
    subjects = np.arange(60) // 20
    permuter = Permuter(scorer_for({"subjects": subjects, "subjects_are_units": True}))
    random = np.random.default_rng(0)
    assert permuter.ways == [permuter.flipped]
    assert len({whole(permuter.flipped(random))[0].tobytes() for _ in range(100)}) == 8
    assert len({permuter.whole(random)[0][0][0].tobytes() for _ in range(100)}) == 8
