"""Scenarios for dependence of any shape, and for more than two tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.simulate.simulation import Simulation, numbered
from bisbm_engine.simulate.tables import factors

_THRESHOLD = 0.8
# Which of two drivers each planted cluster follows, and which way. The first follows none.
_LOADINGS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1]])


def shapes(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    n_pairs: int = 20,
    effect: float = 0.9,
) -> Simulation:
    """Lone pairs with no trend, beside correlated features that have no edge.

    By turns, the metabolite follows the microbe's square, or whether it is past a threshold either
    way. It correlates `effect` with that.
    """
    if n_pairs > min(n_rows, n_columns) or abs(effect) > 1:
        message = f"n_pairs can be {min(n_rows, n_columns)} at most, and effect lies in [-1, 1]."
        raise InputError("bad_override", message, option="n_pairs")
    study = factors(rng, n_samples=n_samples, n_rows=n_rows, n_columns=n_columns, effect=0)
    assert study.microbes is not None
    assert study.metabolites is not None
    x, noise = rng.standard_normal((2, n_samples, n_pairs))
    curves = np.where(np.arange(n_pairs) % 2, np.abs(x) > _THRESHOLD, x * x)
    curves = (curves - curves.mean(axis=0)) / np.maximum(curves.std(axis=0), 1e-9)
    study.microbes.iloc[:, :n_pairs] = x
    study.metabolites.iloc[:, :n_pairs] = effect * curves + np.sqrt(1 - effect**2) * noise
    study.truth.iloc[:n_pairs, :n_pairs] = np.eye(n_pairs, dtype=bool) & (effect != 0)
    return replace(
        study, row_clusters=None, column_clusters=None, options={"statistic": "distance"}
    )


def three_tables(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 48,
    n_columns: int = 64,
    n_cytokines: int = 40,
    effect: float = 0.7,
    weak_effect: float = 0.35,
    overlap: float = 0.3,
    measured: float = 0.8,
) -> Simulation:
    """Each table has four clusters. Cytokines follow two drivers weakly, in a share of the samples.

    Microbes show the first driver and metabolites the second, and each the other `overlap` as
    clearly. Under 1, a relation tells the cytokines' clusters only in part.
    """
    if max(abs(effect), abs(weak_effect), abs(overlap)) > 1 or not 0 < measured <= 1:
        message = "Effects are correlations, and measured is a share: keep each within 1."
        raise InputError("bad_override", message, option="effect")
    drivers, samples = rng.standard_normal((n_samples, 2)), numbered("sample", n_samples)

    def table(
        noun: str, count: int, strengths: tuple[float, float]
    ) -> tuple[pd.DataFrame, Integers, Floats]:
        labels = np.arange(count) * len(_LOADINGS) // count
        loadings = _LOADINGS[labels] * strengths
        noise = rng.standard_normal((n_samples, count)) * np.sqrt(1 - (loadings**2).sum(axis=1))
        index = pd.Index(samples, name="sample")
        return (
            pd.DataFrame(drivers @ loadings.T + noise, index, numbered(noun, count)),
            labels,
            loadings,
        )

    made = (
        table("microbe", n_rows, (effect, overlap * effect)),
        table("metabolite", n_columns, (overlap * effect, effect)),
        table("cytokine", n_cytokines, (weak_effect, weak_effect)),
    )
    frames, loadings = [own[0] for own in made], [own[2] for own in made]
    clusters = [pd.Series(own[1] + 1, own[0].columns, name="cluster").astype(int) for own in made]

    def truth(a: int, b: int) -> pd.DataFrame:
        return pd.DataFrame(loadings[a] @ loadings[b].T != 0, frames[a].columns, frames[b].columns)

    return Simulation(
        truth=truth(0, 1),
        microbes=frames[0],
        metabolites=frames[1],
        row_clusters=clusters[0],
        column_clusters=clusters[1],
        tables={"cytokines": frames[2].iloc[: round(measured * n_samples)]},
        clusters={"cytokines": clusters[2]},
        truths={"microbes:cytokines": truth(0, 2), "metabolites:cytokines": truth(1, 2)},
    )
