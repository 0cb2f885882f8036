"""Regression with subjects as the independent units: a random intercept gives the weights, and a
cluster-robust variance (CR2) the standard errors, so that a subject's samples may depend on each
other in any way. The degrees of freedom are Satterthwaite's (Bell and McCaffrey 2002)."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers

# Of the variance between subjects to that within them. Weights change little between two of these.
_VARIANCE_RATIOS = np.r_[0, 2 ** np.arange(-4, 8.1, 0.5)]
# Below this share of its length, what is left of a column is rounding error.
_VANISHED = 1e-6


@dataclass(frozen=True)
class Units:
    """The subject of each sample. Samples must be in the order of their subjects."""

    starts: Integers
    sizes: Integers

    @classmethod
    def of(cls, subjects: Integers) -> "Units":
        return cls(*np.unique(subjects, return_index=True, return_counts=True)[1:])

    def sums(self, table: Floats) -> Floats:
        return np.add.reduceat(table, self.starts)

    def whitened(self, table: Floats, ratio: float) -> Floats:
        """Less the part of each subject's mean that a random intercept of this ratio shares."""
        removed = (1 - (1 + ratio * self.sizes) ** -0.5) / self.sizes
        return table - np.repeat(self.sums(table) * removed[:, None], self.sizes, axis=0)


def estimate_contrasts(
    responses: Floats,
    design: Floats,
    contrasts: Floats,
    units: Units,
    *,
    within: bool = False,
    strata: Integers | None = None,
) -> Floats:
    """(3, contrasts, responses): estimates, standard errors and degrees of freedom.

    NaN where the design does not determine a contrast, or a response does not vary.

    Parameters
    ----------
    responses, design : (samples, k) and (samples, p). Columns of the design may be collinear.
    contrasts : (contrasts, p), as weights of the design's coefficients.
    within : Remove the subjects' means, as fixed effects would.
    strata : Of each subject, for groups whose spreads may differ.
    """
    found = np.full((3, len(contrasts), responses.shape[1]), np.nan)
    lengths = np.where(design.any(axis=0), np.linalg.norm(design, axis=0), 1)
    design, contrasts = design / lengths, contrasts / lengths
    is_constant = np.ptp(units.whitened(responses, np.inf if within else 0), axis=0) < 1e-9
    ratios = np.full(len(is_constant), np.inf) if within else _reml(responses, design, units)
    for ratio in np.unique(ratios[~is_constant]):
        own = (ratios == ratio) & ~is_constant
        y, x = (units.whitened(table, ratio) for table in (responses[:, own], design))
        found[..., own] = _least_squares(y, x, contrasts, units, within, strata)
    return found


def _decomposed(design: Floats) -> tuple[Floats, Floats, Floats]:
    basis, values, axes = np.linalg.svd(design, full_matrices=False)
    kept = values > _VANISHED
    return basis[:, kept], values[kept], axes[kept]


def _reml(responses: Floats, design: Floats, units: Units) -> Floats:
    """Each response's likeliest ratio, by restricted maximum likelihood."""
    if units.sizes.max() == 1:
        return np.zeros(responses.shape[1])
    columns, deviances = _decomposed(design)[0], []
    for ratio in _VARIANCE_RATIOS:
        y = units.whitened(responses, ratio)
        basis, values, _ = _decomposed(units.whitened(columns, ratio))
        squares = np.maximum(np.square(y - basis @ (basis.T @ y)).sum(axis=0), 1e-300)
        determinants = np.log1p(ratio * units.sizes).sum() + 2 * np.log(values).sum()
        deviances.append((len(y) - len(values)) * np.log(squares) + determinants)
    return np.asarray(_VARIANCE_RATIOS[np.argmin(deviances, axis=0)])


def _least_squares(
    y: Floats, x: Floats, contrasts: Floats, units: Units, within: bool, strata: Integers | None
) -> Floats:
    found = np.full((3, len(contrasts), y.shape[1]), np.nan)
    basis, values, axes = _decomposed(x)
    residual_dof = len(y) - len(values) - within * len(units.sizes)
    if residual_dof < 1:
        return found
    residuals = y - basis @ (basis.T @ y)
    # A perfect fit still needs a standard error to divide by.
    pooled = np.maximum(np.square(residuals).sum(axis=0) / residual_dof, 1e-24)
    adjusted = _cr2(basis, units)
    for at, contrast in enumerate(contrasts):
        if np.linalg.norm(contrast - axes @ contrast @ axes) > 1e-4 * np.linalg.norm(contrast):
            continue
        along = axes @ contrast / values
        weights = (adjusted @ along)[:, None]
        terms = np.square(units.sums(weights * residuals))
        expected, dof = _satterthwaite(weights, basis, units)
        # One subject decides the estimate, so the residuals say nothing of its error.
        if expected < along @ along / 2:
            continue
        # A few skewed values often have a small spread by chance, which the robust variance
        # takes at its word. The model's own variance is a floor against that.
        variance = np.maximum(terms.sum(axis=0), pooled * (along @ along))
        estimates = basis @ along @ y
        found[:, at] = np.broadcast_arrays(
            estimates, np.sqrt(variance), np.minimum(dof, _welch(terms, strata))
        )
        # The other columns fit such a response perfectly, and leave nothing to test.
        found[:, at, (pooled < _VANISHED**2) & (estimates**2 < _VANISHED**2 * (along @ along))] = (
            np.nan
        )
    return found


def _cr2(basis: Floats, units: Units) -> Floats:
    """(I - H)^(-1/2) times the basis, where H is each subject's own block of the hat matrix."""
    adjusted = np.empty_like(basis)
    for size in np.unique(units.sizes):
        rows = units.starts[units.sizes == size, None] + np.arange(size)
        left, values, right = np.linalg.svd(basis[rows], full_matrices=False)
        # What one subject alone determines leaves no residual.
        spare = np.where(values**2 < 1 - 1e-9, 1 - values**2, np.inf)
        adjusted[rows] = left * (values / np.sqrt(spare))[:, None] @ right
    return adjusted


def _satterthwaite(weights: Floats, basis: Floats, units: Units) -> tuple[float, float]:
    """The robust variance's mean for errors of variance 1, and its degrees of freedom.

    The subjects' terms have the covariance diag(own) - shared shared' under the model.
    """
    own, shared = units.sums(weights**2)[:, 0], units.sums(weights * basis)
    fitted = np.square(shared).sum(axis=1)
    squares = own @ (own - 2 * fitted) + np.square(shared.T @ shared).sum()
    mean = float((own - fitted).sum())
    return mean, float(mean**2 / squares) if squares > 1e-12 * own @ own else 0


def _welch(terms: Floats, strata: Integers | None) -> Floats | float:
    """Where one small group has most of the variance, there are only its degrees of freedom."""
    if strata is None:
        return np.inf
    members = np.unique(strata)[:, None] == strata
    shares = members @ terms / np.maximum(terms.sum(axis=0), 1e-300)
    spread = 1 / np.maximum(members.sum(axis=1) - 1, 1) @ shares**2
    return np.asarray(1 / np.maximum(spread, 1e-300))
