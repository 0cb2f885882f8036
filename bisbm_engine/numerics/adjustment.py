"""Ranking, and removing from each feature what the design explains."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.study import Design

# Below this share of its length, what is left of a column is rounding error.
_VANISHED = 1e-5
_SAMPLES_AT_ONCE = 64


def ranks(table: Floats) -> Floats:
    """Within each column; ties share their mean rank."""
    ranked = np.empty(table.shape[::-1], table.dtype)
    for features in row_slices(ranked.shape, 1 << 15) if table.size else ():
        own = np.ascontiguousarray(table[:, features].T)
        order = (own.argsort(axis=1) + len(table) * np.arange(len(own))[:, None]).ravel()
        ordered = own.take(order)
        is_first = np.append(True, ordered[1:] != ordered[:-1])
        is_first[:: len(table)] = True
        firsts = np.flatnonzero(is_first)
        sizes = np.diff(firsts, append=len(order))
        ranked[features].reshape(-1)[order] = (firsts % len(table) + (sizes + 1) / 2).repeat(sizes)
    return ranked.T


def design_basis(m: int, covariates: Floats | None, subjects: Integers | None) -> Floats:
    """An orthonormal basis, (m, rank), of the intercept, the subjects and the covariates."""
    if subjects is None:
        basis = np.full((m, 1), m**-0.5)
    else:
        _, codes, visits = np.unique(subjects, return_inverse=True, return_counts=True)
        basis = (codes[:, None] == np.arange(len(visits))) / np.sqrt(visits)
    if covariates is None:
        return basis
    return np.hstack([basis, added_basis(covariates, basis)])


def added_basis(columns: Floats, basis: Floats) -> Floats:
    """An orthonormal basis of what these columns add to `basis`."""
    vectors, values, _ = np.linalg.svd(unit_residuals(columns, basis), full_matrices=False)
    return np.asarray(vectors[:, values > _VANISHED])


def group_basis(design: Design, group: Flags) -> Floats:
    covariates, subjects = design.covariates, design.centred_subjects
    return design_basis(
        int(group.sum()),
        None if covariates is None else covariates[group],
        None if subjects is None else subjects[group],
    )


def group_bases(design: Design, m: int) -> list[tuple[Flags, Floats]]:
    """Each group's samples and basis."""
    return [(group, group_basis(design, group)) for group in design.groups(m)]


def standardised(
    table: Floats, design: Design, groups: list[tuple[Flags, Floats]], ranked: bool
) -> Floats:
    """Residuals with a variance of 1 in each of the `group_bases`, so that those can be pooled.

    A feature is ranked and adjusted on the samples in which it was measured, and is 0 in the rest.
    """

    def complete(values: Floats, basis: Floats) -> Floats:
        residuals = unit_residuals(ranks(values) if ranked else values, basis)
        return np.asarray(residuals * np.sqrt(len(basis) - basis.shape[1] + 1))

    result, known = np.zeros_like(table, order="C"), ~np.isnan(table)
    for group, basis in groups:
        if known.all():
            result[group] = complete(table[group], basis)
            continue
        for features, samples in patterns_of(known & group[:, None]):
            if samples.any():
                cells = np.flatnonzero(samples)[:, None], features
                result[cells] = complete(table[cells], group_basis(design, samples))
    return result


def unit_residuals(table: Reals, basis: Reals) -> Reals:
    """Columns with `basis` projected out, of length one; all zero where nothing is left."""
    # Centring on one of its own values leaves a constant column exactly zero.
    shifted = table - table[0]
    if shifted.dtype == np.float64:
        # Squares of very large or very small measurements would leave the range of a float.
        shifted /= np.maximum(np.maximum(shifted.max(axis=0), -shifted.min(axis=0)), 1e-300)
    whole = np.sqrt(np.einsum("ij,ij->j", shifted, shifted))
    residuals = project_out(shifted, basis.astype(table.dtype, copy=False))
    lengths = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
    lengths[lengths <= _VANISHED * whole] = np.inf
    residuals /= lengths
    return residuals


def project_out(table: Reals, basis: Reals) -> Reals:
    """In place, and a few samples at a time, since new memory costs more than this arithmetic."""
    slopes = basis.T @ table
    for samples in row_slices(table.shape, fewest=_SAMPLES_AT_ONCE) if table.size else ():
        table[samples] -= np.dot(basis[samples], slopes)
    return table


def lesser(first: Reals, second: Reals) -> Reals:
    """Of two estimates of one effect: that nearer to zero, or zero if their signs differ."""
    return np.asarray(np.clip(second, np.minimum(first, 0), np.maximum(first, 0)))
