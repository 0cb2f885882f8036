"""bisbm's predictions of metabolites against scikit-learn's, on the same folds and the same values.

python -m benchmarks.prediction --data DIR
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV, RidgeCV
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits

from benchmarks.validation.cohorts import files_of
from benchmarks.validation.community import EVERY_COHORT, REPEATED
from benchmarks.validation.report import markdown
from bisbm_engine import Inputs, Options
from bisbm_engine.community.prediction import (
    Fold,
    predicted_correlations,
    products,
    split_into_folds,
)
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.prepare import prepare


def ridge(x, y, _):
    model = RidgeCV(np.geomspace(1, 1e6, 50), fit_intercept=False, alpha_per_target=True)
    return model.fit(x, y).coef_.reshape(y.shape[1], -1).T


def elastic_net(eps, x, y, subjects):
    inner = 5 if subjects is None else [*GroupKFold(5).split(x, groups=subjects)]
    model = ElasticNetCV(eps=eps, cv=inner, fit_intercept=False)
    return np.column_stack([model.fit(x, own).coef_ for own in y.T])


def correlations_by(slopes_of, tables, folds):
    """Of a model that is given each fold as bisbm prepares it, and is judged as bisbm is."""
    sums = 0
    for number in np.unique(folds):
        fold = Fold.of(tables, folds != number)
        (x, unseen), (y, actual) = fold.microbes(), fold.metabolites()
        predicted = unseen @ slopes_of(x.astype(float), y.astype(float), fold.design.subjects)
        sums += products(predicted, actual)
    return sums[0] / np.maximum(np.sqrt(sums[1] * sums[2]), 1e-300)


def tables_of(data, name, most, seed):
    """With subjects held out where there are any, and a random subset of the metabolites."""
    subjects = (
        {"subject": REPEATED[name][0], "subject_effect": "overall"} if name in REPEATED else {}
    )
    options = Options(metabolite_missing="absent", **subjects)
    study = prepare(Inputs(None, *files_of(data, name)), options, Diagnostics())
    x, y = (table.values for table in study.tables)
    kept = np.random.default_rng(seed).permutation(y.shape[1])[:most]
    return RankedTables.of([x, y[:, kept]], study.design, study.measured[0])


def timed(work, *arguments):
    started = time.process_time()
    return np.median(np.nan_to_num(work(*arguments))), time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="see docs/validation.md")
    parser.add_argument("--metabolites", type=int, default=200, help="the most from a cohort")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=EVERY_COHORT, default=EVERY_COHORT)
    parser.add_argument("--eps", type=float, default=1e-3, help="the elastic net's, as in sklearn")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name in given.only:
        tables = tables_of(given.data, name, given.metabolites, given.seed)
        folds = split_into_folds(tables, given.seed)
        with threadpool_limits(1):
            ours = timed(predicted_correlations, tables, folds, ONE_THREAD)
            rivals = ridge, partial(elastic_net, given.eps)
            theirs = [timed(correlations_by, own, tables, folds) for own in rivals]
        medians = [f"{median:.3f}" for median, _ in (ours, *theirs)]
        times = f"{ours[1]:.2f} s", f"{theirs[1][1]:.0f} s"
        rows.append([name, str(tables.metabolites.doubled.shape[1]), *medians, *times])
    headings = ["Cohort", "Metabolites", "bisbm", "Ridge", "Elastic net"]
    print(markdown([*headings, "bisbm's time", "Elastic net's time"], rows))


if __name__ == "__main__":
    main()
