"""Tables whose samples have different ids, and the metadata that links them."""

import numpy as np
import pandas as pd


def linked_tables(seed=0, *, with_rival=False):
    """The rival is a second column of the metabolites' ids, in other rows."""
    random, n = np.random.default_rng(seed), 30
    samples = pd.Index([f"S{seed}{k:02}" for k in range(n)], name="sample")
    tubes = pd.Index([f"LAB-{seed}{k:02}" for k in random.permutation(n)], name="tube")
    metadata = pd.DataFrame({"tube": tubes, "arm": ["a", "b"] * (n // 2)}, samples)
    return {
        "microbes": pd.DataFrame(random.poisson(50, (n, 7)), samples, [f"G{k}" for k in range(7)]),
        "metabolites": pd.DataFrame(
            random.lognormal(size=(n, 8)), tubes, [f"M{k}" for k in range(8)]
        ),
        "metadata": metadata.assign(**{"<i>vial": tubes[::-1]}) if with_rival else metadata,
    }
