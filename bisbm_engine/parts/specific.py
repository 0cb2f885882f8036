"""Each pair's association beyond the rest of the community."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.infer.baselines import bh_curve
from bisbm_engine.infer.curve import Curve
from bisbm_engine.numerics.densities import Gaussian
from bisbm_engine.parts.part import Part, Work, needs_tables
from bisbm_engine.result.documents import Summary

_NULL = Gaussian(0, 1)


@dataclass(frozen=True)
class Specific:
    z: Singles
    """NaN where it was not computed."""
    curve: Curve

    def q_values(self, pairs: Integers) -> Floats:
        z = self.z.take(pairs).astype(float)
        return np.where(np.isnan(z), np.nan, self.curve(-_NULL.extremity(z)))


def _why_not(summary: Summary) -> str | None:
    if summary.group_sizes:
        return "This job compares two groups. Analyse each by itself, with subset."
    return needs_tables(summary) or (None if summary.signed else "Use the statistic spearman.")


def _compute(work: Work, _: StepCallback) -> Specific:
    assert work.scored.scorer
    x, y = work.scored.scorer.tables
    values, vectors = np.linalg.eigh(x @ x.T / x.shape[1])
    x, y = (vectors.T @ table / np.sqrt(values + 1)[:, None] for table in (x, y))
    z = x.T @ y * np.sqrt(len(x) / np.outer((x * x).sum(axis=0), (y * y).sum(axis=0)))
    z = np.where(np.isnan(work.result.z), np.nan, z).astype(np.float32)
    return Specific(z, bh_curve(z.astype(float), _NULL)[0])


PART = Part(
    name="specific",
    about="A specific link is a pair's association beyond the rest of the community.",
    form=Specific,
    why_not=_why_not,
    compute=_compute,
    tables={},
)
