"""Specific links and the shortlist, at a stated rate: (24) and (25) of docs/statistics.md."""

from functools import cache
from math import ceil

import numpy as np
from scipy.special import ndtr

from bisbm_engine.community import tuning
from bisbm_engine.community.links import PanelModel
from bisbm_engine.community.noise import Noise
from bisbm_engine.community.partners import MOST_CANDIDATES, CandidateSet, z_of
from bisbm_engine.community.permuted import over_permuted, scorer_of
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.infer.baselines import bh_curve
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.null_tails import NullTails, Pools
from bisbm_engine.numerics.densities import Gaussian
from bisbm_engine.score.scorer import Scorer

# Each pair adds this many permuted scores to its pool, and more in a small study.
_FEWEST_COPIES, _MOST_COPIES, _WANTED_SCORES = 4, 100, 500_000
_LEAST_COVERAGE = 0.5


def find_specific(
    tables: RankedTables, tested: Flags, seed: int, threads: Threads, step: StepCallback
) -> tuple[Specific, CandidateSets]:
    """`tested` are the pairs that have enough samples."""
    z, places = np.zeros(tested.shape, np.float32), np.zeros(tested.shape, np.uint16)
    sets: list[tuple[int, CandidateSet]] = []
    copies = min(max(ceil(_WANTED_SCORES / tested.size), _FEWEST_COPIES), _MOST_COPIES)
    pooling, noises = (
        cache(threads.begin(lambda: _pools(tables))),
        np.zeros(tested.shape[1], np.uint8),
    )
    tested = tested & ~tables.metabolites.is_rare
    for columns, panel in tables.panels(tested.sum(axis=0) > 0, step):
        rows = np.flatnonzero(~panel.microbes.is_rare)
        known = panel.metabolites.known
        tested[:, columns] &= ~panel.microbes.rare_among(known[:, :1] if known.all() else known)
        if not len(rows):
            continue
        model = PanelModel.of(panel)
        fits, noises[columns] = model.fits(threads)
        for column, fit in zip(columns.tolist(), fits, strict=True):
            z[:, column] = fit.z
            usable = (own.among(tested[:, column]) for own in fit.sets)
            sets += [(column, own) for own in usable if len(own.rows)]
        microbes = model.microbes.amounts[:, rows]
        scorer = scorer_of(microbes, model.without_partners(fits), panel.design)
        stream = seed, "specific", int(columns[0])
        permuted = _permute(model.noises, microbes, scorer, pooling(), copies, stream, threads)
        places[np.ix_(rows, columns)] = permuted
    tails = pooling().tails(places)
    for part in row_slices(z.shape):
        z[part] = np.where(tested[part], _calibrated(z[part], tails, part, slice(None)), np.nan)
    return Specific(z, specific_curve(z, threads), noises), _ranked(sets, tails, int(tested.sum()))


def specific_curve(z: Singles, threads: Threads) -> Curve:
    curve = bh_curve(np.zeros((1, 1)) if np.isnan(z).all() else z, Gaussian(0, 1), threads)[0]
    return Curve(curve.keys, np.minimum(curve.values / tuning.NULL_SHARE_OF_LEVEL, 1))


def _pools(tables: RankedTables) -> Pools:
    microbes = tables.microbes.standardised(tables.everyone)
    metabolites = tables.metabolites.normal_scores(tables.everyone)
    return Pools(scorer_of(microbes, metabolites, tables.design).transposed())


def _permute(
    noises: list[Noise],
    microbes: Singles,
    scorer: Scorer,
    pools: Pools,
    copies: int,
    stream: tuple[int, str, int],
    threads: Threads,
) -> Integers:
    """A permuted metabolite has no background, so it is scored under its likeliest noise alone."""
    rows, columns = places = pools.places(scorer.transposed())
    xs = [_units(noise.whitened(microbes))[0] for noise in noises]
    dof, logs = noises[0].dof, np.array([[noise.log_determinant] for noise in noises])

    def count(own: Integers, permuted: Reals) -> Integers:
        ys, lengths = zip(*(_units(noise.whitened(permuted)) for noise in noises), strict=True)
        best = (logs + 2 * dof * np.log(lengths)).argmin(axis=0)
        r = np.hstack([xs[k].T @ ys[k][:, best == k] for k in range(len(noises))])
        return pools.counted(z_of(r, dof - 0.5), rows, columns[own[best.argsort(kind="stable")]])

    counted = over_permuted(count, scorer, copies, stream, threads)
    return pools.pool(scorer.transposed(), places, counted)


def _units(table: Singles) -> tuple[Singles, Singles]:
    lengths = np.maximum(np.linalg.norm(table, axis=0), 1e-2)
    return table / lengths, lengths


def _calibrated(
    z: Reals, tails: NullTails, rows: Integers | slice, columns: Integers | slice
) -> Floats:
    """Permuting can only weaken a score: its null lacks the background, which the model has."""
    sizes = tails.calibrated(z, rows, columns) * np.sign(z)
    return np.asarray(np.copysign(np.clip(sizes, 0, np.abs(z)), z))


def _ranked(sets: list[tuple[int, CandidateSet]], tails: NullTails, n_pairs: int) -> CandidateSets:
    """A set is false if there is no partner, or if it is not among the candidates."""
    shape = len(sets), MOST_CANDIDATES
    rows, probabilities, z = np.full(shape, -1, np.int32), np.zeros(shape), np.zeros(shape)
    for at, (_, own) in enumerate(sets):
        filled = at, slice(len(own.rows))
        rows[filled], probabilities[filled], z[filled] = own.rows, own.probabilities, own.z
    columns = np.array([column for column, _ in sets], np.int32)
    sizes = np.abs(_calibrated(z, tails, rows, columns[:, None]))
    by_chance = n_pairs * 2 * ndtr(-sizes.max(axis=1)) / tuning.NULL_SHARE_OF_LEVEL
    missed = np.maximum(1 - probabilities.sum(axis=1), 0)
    # A set that more likely misses its partner must not pass on the strength of the others.
    is_vague = missed > 1 - _LEAST_COVERAGE
    order = np.lexsort((-sizes.max(axis=1), (by_chance + missed).round(9), is_vague))
    n_false = np.maximum.accumulate(by_chance[order]) + missed[order].cumsum()
    rates = np.maximum(n_false / np.arange(1, len(order) + 1), (missed * is_vague)[order])
    q_values = np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1)
    partners = np.array([own.partner for _, own in sets], np.int32)
    z = np.copysign(sizes, z)
    return CandidateSets(
        columns[order], q_values, rows[order], probabilities[order], z[order], partners[order]
    )
