"""Several cohorts of the same features, with links that replicate and links that do not."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bisbm_engine.simulate.simulation import Simulation
from bisbm_engine.simulate.tables import linked


def simulate_cohorts(
    n_cohorts: int = 3,
    seed: int = 0,
    *,
    n_samples: int = 80,
    n_rows: int = 30,
    n_columns: int = 48,
    effect: float = 0.7,
    n_pairs: int = 4,
) -> list[Simulation]:
    """Draw cohorts that have the features of the scenario `factors_strong`, and three modules.

    The first module is in every cohort. The second is in the first cohort alone. The third is in
    the first two, with opposite signs. The last `n_pairs` microbes each have a lone link, in every
    cohort, with one of the last metabolites. Each cohort's `truths["sign"]` has its pairs' signs.
    """
    random, cohorts = np.random.default_rng(seed), []
    lone = np.arange(n_rows - n_pairs, n_rows), np.arange(n_columns - n_pairs, n_columns)
    for number in range(n_cohorts):
        signs = 1, -(number == 0), (number == 0) - (number == 1)
        study, sign = linked(random, (n_samples, n_rows, n_columns), signs, lone, effect)
        named = pd.DataFrame(sign, study.truth.index, study.truth.columns)
        cohorts.append(replace(study, truths={"sign": named}))
    return cohorts
