from dataclasses import replace

import numpy as np
import pytest

from benchmarks.prediction import correlations_by, ridge
from bisbm_engine.community.prediction import (
    Fold,
    cross_validate,
    predict,
    predicted_correlations,
    split_into_folds,
)
from bisbm_engine.core.parallel import ONE_THREAD
from tests.engine.community.studies import run, study, tables_of


@pytest.mark.parametrize("design", ["plain", "covariates", "within", "overall"])
def test_nothing_of_the_held_out_samples_reaches_the_model(design):
    x, y, _, own = study(0, design=design)
    folds = split_into_folds(tables_of(x, y, own), 0)
    # One held-out subject is kept, to be predicted, and the rest of its fold is made anew.
    held_out = folds == 0
    kept = held_out & (np.arange(len(x)) // 4 == held_out.argmax() // 4)

    def predictions(x, y):
        fold = Fold.of(tables_of(x, y, own), ~held_out)
        return predict(fold, fold.metabolites()[0])[kept[held_out]]

    other_x = np.where((held_out & ~kept)[:, None], 3 * x[::-1], x)
    other_y = np.where(held_out[:, None], 100 - y[::-1], y)
    np.testing.assert_allclose(predictions(other_x, other_y), predictions(x, y), atol=1e-3)


def test_a_subject_is_held_out_whole_and_folds_are_even():
    x, y, _, design = study(0, design="overall")
    design = replace(design, subjects=np.sqrt(np.arange(len(x)) * 5).astype(int))
    folds = split_into_folds(tables_of(x, y, design), 3)
    assert len(set(zip(design.subjects, folds, strict=True))) == len(set(design.subjects))
    assert np.ptp(np.bincount(folds, minlength=5)) <= 2


@pytest.mark.parametrize("design", ["plain", "overall"])
def test_unrelated_tables_are_predicted_at_zero(design):
    studies = (study(seed, "none", design, (60, 40, 60), share_linked=0) for seed in range(30))
    found = [run(cross_validate, x, y, own) for x, y, _, own in studies]
    assert abs(np.mean(found)) < 0.02


@pytest.mark.parametrize(
    ("background", "gain"), [("none", 0.05), ("three axes", 0.01), ("every microbe", -0.01)]
)
def test_predictions_beat_ridge_regression_or_match_it_where_it_is_the_truth(background, gain):
    x, y, made, design = study(0, background, shape=(150, 60, 100))
    tables = tables_of(x, y[:, made.signal.any(axis=0)], design)
    folds = split_into_folds(tables, 0)
    ours = predicted_correlations(tables, folds, ONE_THREAD)
    assert ours.mean() > correlations_by(ridge, tables, folds).mean() + gain > 0.4
