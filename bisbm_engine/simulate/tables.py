"""Scenarios that give paired tables, with features correlated within each table as real ones are.

Values are Gaussian, except in `series`, so they stand for tables that are already transformed.
A feature is its group's factor times `LOADING`, plus noise that brings its variance to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.simulate.simulation import Simulation, named_clusters, named_truth, numbered

LOADING = 0.7
MICROBE_GROUPS = 5
METABOLITE_GROUPS = 8
PLANTED_SIGNS = (1, -1, 1)


@dataclass
class _Table:
    """The independent parts of one table, open to change before they are added up."""

    groups: Integers  # (features,)
    factors: Floats  # (samples, groups)
    noise: Floats  # (samples, features)

    @classmethod
    def draw(cls, rng: Generator, n_samples: int, n_features: int, n_groups: int) -> "_Table":
        return cls(
            groups=np.arange(n_features) * n_groups // n_features,
            factors=rng.standard_normal((n_samples, n_groups)),
            noise=rng.standard_normal((n_samples, n_features)),
        )

    def values(self) -> Floats:
        total: Floats = LOADING * self.factors[:, self.groups]
        total += np.sqrt(1 - LOADING**2) * self.noise
        return total


def factors(
    rng: Generator, *, n_samples: int = 120, n_rows: int = 50, n_columns: int = 128, effect: float
) -> Simulation:
    """Three microbe factors correlate +effect, -effect and +effect with three metabolite ones."""
    return _study(*_planted(rng, n_samples, n_rows, n_columns, effect))


def scattered(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    n_pairs: int = 40,
    effect: float = 0.8,
) -> Simulation:
    """Single pairs, no two sharing a feature, whose noise terms correlate `effect`."""
    if n_pairs > min(n_rows, n_columns):
        raise InputError(
            "too_many_pairs",
            f"No two pairs share a feature, so n_pairs can be {min(n_rows, n_columns)} at most.",
            option="n_pairs",
        )
    microbes, metabolites, edges = _planted(rng, n_samples, n_rows, n_columns, 0.0)
    rows = rng.choice(n_rows, n_pairs, replace=False)
    columns = rng.choice(n_columns, n_pairs, replace=False)
    metabolites.noise[:, columns] = _correlated(
        microbes.noise[:, rows], metabolites.noise[:, columns], effect
    )
    edges[rows, columns] = effect != 0
    return _study(microbes, metabolites, edges)


def patchy(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    effect: float = 0.7,
) -> Simulation:
    """Three blocks with non-edges inside, which tempt a method to report the block whole.

    Each has three further factors, and each of its features loads `effect` on one or two of them.
    A pair is an edge only if it shares one.
    """
    microbes, metabolites, edges = _planted(rng, n_samples, n_rows, n_columns, 0.0)
    groups = np.concatenate([microbes.groups, metabolites.groups])
    shifts = np.zeros((n_samples, len(groups)))
    for group in range(len(PLANTED_SIGNS)):
        places = rng.random((3, len(groups))).argsort(axis=0)
        loads = (places < rng.integers(1, 3, len(groups))) & (groups == group)
        shifts += effect * rng.standard_normal((n_samples, 3)) @ loads
        edges |= (loads[:, :n_rows].T @ loads[:, n_rows:]) & (effect != 0)
    return _study(microbes, metabolites, edges, shifts)


def isolated(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    module_size: int = 10,
    n_pairs: int = 20,
    effect: float = 0.6,
) -> Simulation:
    """One module and some lone pairs, which correlate `effect`, among independent features.

    Any neighbour that one of those seems to have is an accident, which must not count as evidence.
    """
    n_linked = module_size + n_pairs
    if n_linked > min(n_rows, n_columns):
        raise InputError(
            "too_many_pairs",
            f"module_size and n_pairs can add up to {min(n_rows, n_columns)} at most.",
            option="n_pairs",
        )
    x, y = (rng.standard_normal((n_samples, n)) for n in (n_rows, n_columns))
    sources = np.maximum(np.arange(n_linked) - module_size + 1, 0)
    shared = rng.standard_normal((n_samples, n_pairs + 1))[:, sources]
    x[:, :n_linked] = _correlated(shared, x[:, :n_linked], abs(effect) ** 0.5)
    y[:, :n_linked] = _correlated(shared, y[:, :n_linked], np.sign(effect) * abs(effect) ** 0.5)
    edges = np.zeros((n_rows, n_columns), bool)
    edges[:n_linked, :n_linked] = (sources[:, None] == sources) & (effect != 0)
    truth, samples = named_truth(edges), pd.Index(numbered("sample", n_samples), name="sample")
    return Simulation(
        truth=truth,
        microbes=pd.DataFrame(x, samples, truth.index),
        metabolites=pd.DataFrame(y, samples, truth.columns),
    )


def confounded(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    effect: float = 0.0,
    confounding: float = 0.7,
) -> Simulation:
    """Three batches and age shift every feature, by amounts with sd `confounding`.

    Nothing is true unless `effect` plants the correlations of `factors`.
    """
    microbes, metabolites, edges = _planted(rng, n_samples, n_rows, n_columns, effect)
    batch = rng.permutation(n_samples) % 3
    age = rng.normal(50, 12, n_samples).round(1)
    design = np.column_stack([np.eye(3)[batch], (age - 50) / 12])
    shifts = design @ rng.normal(0, confounding, (4, n_rows + n_columns))
    metadata = pd.DataFrame({"batch": np.array(["A", "B", "C"])[batch], "age": age})
    study = _study(microbes, metabolites, edges, shifts, metadata)
    return replace(study, options={"covariates": ["batch", "age"]})


def repeated(
    rng: Generator,
    *,
    n_samples: int = 120,
    n_rows: int = 50,
    n_columns: int = 128,
    n_visits: int = 4,
    effect: float = 0.0,
    subject_sd: float = 1.0,
) -> Simulation:
    """Subjects seen `n_visits` times, each with an offset of their own in every feature.

    Nothing is true unless `effect` plants the correlations of `factors`, within subjects.
    """
    microbes, metabolites, edges = _planted(rng, n_samples, n_rows, n_columns, effect)
    subject, visit = np.divmod(np.arange(n_samples), n_visits)
    n_subjects = int(subject[-1]) + 1
    # Offsets are correlated within a table as the features are, and independent between tables.
    offsets = _planted(rng, n_subjects, n_rows, n_columns, 0.0)[:2]
    shifts = subject_sd * np.hstack([table.values() for table in offsets])[subject]
    metadata = pd.DataFrame(
        {"subject": np.array(numbered("subject", n_subjects))[subject], "visit": visit + 1}
    )
    study = _study(microbes, metabolites, edges, shifts, metadata)
    return replace(study, options={"subject": "subject"})


def series(
    rng: Generator,
    *,
    n_subjects: int = 20,
    n_rows: int = 50,
    n_columns: int = 128,
    most_visits: int = 10,
    autocorrelation: float = 0.8,
    subject_sd: float = 1.0,
    most_zeros: float = 0.75,
    carriers: float = 1.0,
    effect: float = 0.0,
) -> Simulation:
    """Uneven series of visits, each an AR(1) process about the subject's own level.

    A feature's lowest values, a share of up to `most_zeros`, read as zero, as do all its values in
    a subject who is not among its `carriers`, a share of them. Nothing is true unless
    `effect` plants the correlations of `factors`, both within and between subjects.
    """
    subject = np.repeat(np.arange(n_subjects), rng.integers(1, most_visits + 1, n_subjects))
    microbes, metabolites, edges = _planted(rng, len(subject), n_rows, n_columns, effect)
    values = np.hstack([microbes.values(), metabolites.values()])
    for sample in np.flatnonzero(np.diff(subject) == 0) + 1:
        values[sample] = _correlated(values[sample - 1], values[sample], autocorrelation)
    levels = _planted(rng, n_subjects, n_rows, n_columns, effect)[:2]
    values += subject_sd * np.hstack([table.values() for table in levels])[subject]
    places = values.argsort(axis=0).argsort(axis=0) / len(subject)
    values = np.exp(values) * (places >= rng.uniform(0, most_zeros, values.shape[1]))
    values *= (rng.random((n_subjects, values.shape[1])) < carriers)[subject]
    visit = np.arange(len(subject)) - np.searchsorted(subject, subject)
    metadata = pd.DataFrame(
        {"subject": np.array(numbered("subject", n_subjects))[subject], "visit": visit + 1}
    )
    study = _tabled(values, microbes, metabolites, edges, metadata)
    return replace(study, options={"subject": "subject"})


def linked(
    rng: Generator,
    size: tuple[int, int, int],
    signs: Sequence[int],
    lone: tuple[Integers, Integers],
    effect: float,
) -> tuple[Simulation, Integers]:
    """Modules of these signs, of which 0 is none, and positive lone pairs; and each pair's sign."""
    microbes, metabolites, _ = _planted(rng, *size, effect, signs)
    metabolites.noise[:, lone[1]] = _correlated(
        microbes.noise[:, lone[0]], metabolites.noise[:, lone[1]], effect
    )
    by_group = np.zeros((MICROBE_GROUPS, METABOLITE_GROUPS), int)
    by_group[range(len(signs)), range(len(signs))] = signs
    sign = by_group[np.ix_(microbes.groups, metabolites.groups)]
    sign[lone] = 1
    sign *= int(np.sign(effect))
    return _study(microbes, metabolites, sign != 0), sign


def _planted(
    rng: Generator,
    n_samples: int,
    n_rows: int,
    n_columns: int,
    effect: float,
    signs: Sequence[int] = PLANTED_SIGNS,
) -> tuple[_Table, _Table, Flags]:
    microbes = _Table.draw(rng, n_samples, n_rows, MICROBE_GROUPS)
    metabolites = _Table.draw(rng, n_samples, n_columns, METABOLITE_GROUPS)
    blocks = np.zeros((MICROBE_GROUPS, METABOLITE_GROUPS), dtype=bool)
    for group, sign in enumerate(signs):
        metabolites.factors[:, group] = _correlated(
            microbes.factors[:, group], metabolites.factors[:, group], sign * effect
        )
        blocks[group, group] = effect != 0
    return microbes, metabolites, blocks[np.ix_(microbes.groups, metabolites.groups)]


def _correlated(source: Floats, independent: Floats, correlation: float) -> Floats:
    if abs(correlation) > 1:
        raise InputError(
            "effect_out_of_range", "effect is a correlation: keep it in [-1, 1].", option="effect"
        )
    mixed: Floats = correlation * source + np.sqrt(1 - correlation**2) * independent
    return mixed


def _study(
    microbes: _Table,
    metabolites: _Table,
    edges: Flags,
    shifts: Floats | float = 0.0,
    metadata: pd.DataFrame | None = None,
) -> Simulation:
    """`shifts` is samples x features, with the microbes first."""
    values = np.hstack([microbes.values(), metabolites.values()]) + shifts
    return _tabled(values, microbes, metabolites, edges, metadata)


def _tabled(
    values: Floats,
    microbes: _Table,
    metabolites: _Table,
    edges: Flags,
    metadata: pd.DataFrame | None,
) -> Simulation:
    truth = named_truth(edges)
    samples = pd.Index(numbered("sample", len(values)), name="sample")
    return Simulation(
        truth=truth,
        microbes=pd.DataFrame(values[:, : len(truth)], samples, truth.index),
        metabolites=pd.DataFrame(values[:, len(truth) :], samples, truth.columns),
        metadata=None if metadata is None else metadata.set_index(samples),
        row_clusters=named_clusters(microbes.groups, truth.index),
        column_clusters=named_clusters(metabolites.groups, truth.columns),
    )
