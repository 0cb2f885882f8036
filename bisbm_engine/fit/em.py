"""One run of variational EM, and the criterion that compares runs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import ONE_THREAD, Threads, row_slices
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.fit.binning import Bins, Ends, Graph, bin_scores, end_to_end
from bisbm_engine.fit.kernels.exact import exact_sums
from bisbm_engine.fit.kernels.families import Rules
from bisbm_engine.fit.kernels.loop import run_em
from bisbm_engine.fit.kernels.memberships import MEMBERSHIP_STEP, membership_bound
from bisbm_engine.fit.kernels.simd import LANES
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.densities import Density, Gamma, Gaussian


@dataclass(frozen=True)
class Effort:
    """When EM stops: once an iteration gains under `tolerance + tolerance_per_pair` x pairs."""

    tolerance: float
    tolerance_per_pair: float
    max_iterations: int
    min_membership_change: float
    sweeps: int | None = None
    """The most M-steps after each E-step; by default, as many as cost about the same as it."""


SEARCH_EFFORT = Effort(0.1, 4e-6, 60, 1e-2)
FINAL_EFFORT = Effort(2e-3, 1e-7, 500, 1e-4)
PAIRS_SCORED_AT_ONCE = 1 << 20
TWO_TABLES: Ends = [(0, 1)]
_NO_CHAINS = np.empty((0, 0))


@dataclass(frozen=True)
class Run:
    """Where EM ended."""

    model: Model
    trace: Floats
    """The ELBO of the binned scores, with the estimator's penalty, after each iteration."""
    converged: bool
    counts: Floats
    """(B1, B2, bins): each block's histogram."""
    features: tuple[Floats, ...]
    """For each side, its members' level and spread in each cluster of the other, to split on."""

    @property
    def objective(self) -> float:
        return float(self.trace[-1])


class MembershipTerms(NamedTuple):
    """What the clusters add to the ELBO and to the criterion, beside the scores' likelihood."""

    bound: float
    """Their expected log prior, plus their entropy."""
    entropy: float


def standard_null(settings: FitSettings) -> Density:
    if settings.family == "gamma":
        shape, scale = settings.null_shape, settings.null_scale
        return Gamma(shape * scale, math.sqrt(shape) * scale)
    return Gaussian(0.0, 1.0)


class Estimator:
    """The settings that shape a fit, in the form that the kernels take."""

    def __init__(self, settings: FitSettings) -> None:
        self.settings = settings
        self.standard = standard_null(settings)
        regularized = settings.estimator == "regularized"
        self.rules = Rules(
            gamma=settings.family == "gamma",
            free_null_mean=settings.null_density == "estimate_mean_sd",
            free_null_sd=settings.null_density != "standard",
            shared_alternative=settings.alternative_density == "shared",
            null_sd_for_alternatives=settings.alternative_density == "per_block_mean",
            null_pseudo_pairs=3.0 if regularized else 0.0,
            # Without any floor the likelihood is unbounded: a density can shrink onto one score.
            min_sd_ratio=0.2 if regularized else 0.02,
            min_null_sd=1e-6,
            least_shape=float(settings.null_shape),
        )

    def bin(self, z: Reals, max_bins: int) -> Bins:
        return bin_scores(z, max_bins, self.standard, free_null=self.rules.free_null_sd)

    def start(
        self, bins: Bins, row_labels: Integers, column_labels: Integers, size: tuple[int, int]
    ) -> Model:
        """A start with the given clusters, and every block's parameters yet to be guessed."""
        null_mean = (
            bins.null.mean if self.rules.free_null_mean or self.rules.gamma else self.standard.mean
        )
        return Model(
            self.settings.family,
            np.eye(size[0])[row_labels],
            np.eye(size[1])[column_labels],
            np.full(size, np.nan),
            np.full(size, bins.null.mean),
            np.full(size, bins.null.sd),
            float(null_mean),
            float(bins.null.sd),
        )

    def run(self, bins: Bins, start: Model, effort: Effort, *, with_features: bool = True) -> Run:
        graph = Graph(TWO_TABLES, [bins])
        return self.run_jointly(graph, [start], effort, with_features=with_features)[0]

    def run_jointly(
        self,
        graph: Graph,
        starts: list[Model],
        effort: Effort,
        *,
        with_features: bool = True,
        chains: Floats = _NO_CHAINS,
    ) -> list[Run]:
        """A run for each relation, with one trace. The starts agree on each table's clusters.

        With `chains`, which are improved in place, the relations are times: see `dynamic.py`.
        """
        first = by_table(graph.ends, starts)
        padded = [_padded(memberships) for memberships in first]
        tables = [(*own.shape, wide.shape[1]) for own, wide in zip(first, padded, strict=True)]
        relations = [
            (*ends, bins.description.shape[1], _sweeps(bins, start, effort))
            for ends, bins, start in zip(graph.ends, graph.bins, starts, strict=True)
        ]
        blocks = [np.array([np.append(0, s.edge_probability), *_densities(s)]) for s in starts]
        memberships, parameters = end_to_end(padded), end_to_end(blocks)
        trace, n_pairs = np.empty(effort.max_iterations + 1), sum(b.n_pairs for b in graph.bins)
        n_filled, counts, profiles, offsets = run_em(
            self.rules._replace(least_mean=min(float(bins.null.mean) for bins in graph.bins)),
            np.array(tables),
            np.array(relations),
            graph.codes,
            graph.transposed_codes,
            graph.descriptions,
            memberships,
            parameters,
            chains,
            trace,
            effort.tolerance + effort.tolerance_per_pair * n_pairs,
            effort.min_membership_change,
        )
        sides = [
            np.ascontiguousarray(wide[:, : own.shape[1]])
            for wide, own in zip(_shaped_like(memberships, padded), first, strict=True)
        ]
        runs = []
        for k, fitted in enumerate(_shaped_like(parameters, blocks)):
            (a, b), size, signal = graph.ends[k], starts[k].size, graph.bins[k].signal
            probability, mean, sd = fitted[:, 1:].reshape(3, *size)
            null_mean, null_sd = fitted[1:, 0].tolist()
            model = Model(
                starts[k].family, sides[a], sides[b], probability, mean, sd, null_mean, null_sd
            )
            features = tuple(
                _features(
                    profiles[own][:, at : at + len(signal) * tables[other][2]],
                    signal,
                    tables[other][1],
                )
                for own, other, at in zip((a, b), (b, a), offsets[k], strict=True)
                if with_features
            )
            runs.append(
                Run(
                    model,
                    trace[:n_filled],
                    n_filled < len(trace),
                    counts[k].reshape(*size, -1),
                    features,
                )
            )
        return runs

    def best_from(
        self, bins: Bins, labelings: Iterable[tuple[Integers, Integers]], size: tuple[int, int]
    ) -> Run:
        """The best of short runs, one from each pair of row and column clusters."""
        runs = (self.run(bins, self.start(bins, *own, size), SEARCH_EFFORT) for own in labelings)
        return max(runs, key=lambda run: run.objective)

    def finish(self, graph: Graph, models: list[Model]) -> list[Run]:
        """Converge, dropping the clusters that end up empty."""
        while True:
            runs = self.run_jointly(graph, models, FINAL_EFFORT)
            models = [run.model.tidied() for run in runs]
            if all(model.size == run.model.size for model, run in zip(models, runs, strict=True)):
                return runs

    def evaluate(
        self, z: Floats, n_pairs: int, model: Model, threads: Threads = ONE_THREAD
    ) -> tuple[float, float]:
        """The ELBO and the criterion, on the exact scores."""
        return self.evaluate_jointly(TWO_TABLES, [z], [n_pairs], [model], threads)

    def evaluate_jointly(
        self,
        ends: Ends,
        zs: list[Floats],
        n_pairs: list[int],
        models: list[Model],
        threads: Threads,
    ) -> tuple[float, float]:
        sides = [np.ascontiguousarray(side) for side in by_table(ends, models)]
        terms = MembershipTerms(
            sum(membership_bound(side, side.shape[1]) for side in sides),
            float(sum(entr(side).sum() for side in sides)),
        )
        penalty = sum((side.shape[1] - 1) * math.log(len(side)) for side in sides)
        penalty += sum(
            self.n_parameters(model) * math.log(n) for model, n in zip(models, n_pairs, strict=True)
        )
        return self.criteria(zs, models, terms, penalty, threads)

    def criteria(
        self,
        zs: list[Floats],
        models: list[Model],
        memberships: MembershipTerms,
        penalty: float,
        threads: Threads,
    ) -> tuple[float, float]:
        sums = [self._exact_sums(z, model, threads) for z, model in zip(zs, models, strict=True)]
        likelihood, edge_entropy = np.sum(sums, axis=0).tolist()
        elbo, entropy = likelihood + memberships.bound, memberships.entropy
        if self.settings.criterion == "icl_complete":
            entropy += edge_entropy
        return elbo, 2 * (elbo - entropy) - penalty

    def _exact_sums(self, z: Floats, model: Model, threads: Threads) -> Floats:
        rows, columns = np.ascontiguousarray(model.rows), np.ascontiguousarray(model.columns)
        probability = np.clip(model.edge_probability, 1e-300, 1 - 1e-16, order="C")

        def sums(part: slice) -> tuple[float, float]:
            densities = _densities(model)
            return exact_sums(self.rules, z[part], rows[part], columns, probability, *densities)

        parts = row_slices(z.shape, PAIRS_SCORED_AT_ONCE)
        return np.asarray(np.sum(list(threads.map(sums, parts)), axis=0))

    def n_parameters(self, model: Model) -> int:
        """Of one relation's blocks and null."""
        n_blocks = math.prod(model.size)
        n_alternative = {"per_block": 2 * n_blocks, "per_block_mean": n_blocks, "shared": 2}
        return (
            self.rules.free_null_mean
            + self.rules.free_null_sd
            + n_blocks
            + n_alternative[self.settings.alternative_density]
        )


def by_table(ends: Ends, models: list[Model]) -> list[Floats]:
    """Each table's memberships."""
    sides: dict[int, Floats] = {}
    for (a, b), model in zip(ends, models, strict=True):
        sides |= {a: model.rows, b: model.columns}
    return [sides[table] for table in range(len(sides))]


def _sweeps(bins: Bins, start: Model, effort: Effort) -> int:
    """Balances the cost of the M-step's sweeps against that of the E-step."""
    balanced = bins.n_pairs // (bins.description.shape[1] * math.prod(start.size))
    return min(max(balanced, 4), 50) if effort.sweeps is None else effort.sweeps


def _shaped_like(flat: Floats, arrays: list[Floats]) -> list[Floats]:
    stops = accumulate(array.size for array in arrays)
    return [
        flat[stop - a.size : stop].reshape(a.shape) for a, stop in zip(arrays, stops, strict=True)
    ]


def _densities(model: Model) -> tuple[Floats, Floats]:
    return np.append(model.null_mean, model.mean), np.append(model.null_sd, model.sd)


def _padded(memberships: Floats) -> Floats:
    n_members, n_clusters = memberships.shape
    padded = np.zeros((n_members, -(-n_clusters // LANES) * LANES))
    padded[:, :n_clusters] = np.rint(memberships / MEMBERSHIP_STEP) * MEMBERSHIP_STEP
    return padded


def _features(profiles: Floats, signal: Floats, n_other_clusters: int) -> Floats:
    """Sums of the signal and of its size, scaled so that noise has about unit variance."""
    size = (np.abs(signal) - 0.8) / 0.6
    size[-1] = 0.0
    weights = np.stack([signal, size, np.ones_like(signal)])
    sums = (weights @ profiles.reshape(len(profiles), len(signal), -1))[:, :, :n_other_clusters]
    return np.asarray(sums[:, :2] / np.sqrt(sums[:1, 2:] + 1.0)).reshape(len(profiles), -1)
