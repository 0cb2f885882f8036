"""The paper's variational EM, equation by equation, in dense NumPy.

The fast path is judged against this, so it shares no code with it. Source: Ma (2025),
arXiv:2506.12275, section 3. `z` is (n1, n2) with NaN where missing, `tau1` is (n1, B1), `tau2` is
(n2, B2), and every per-pair array is (B1, B2, n1, n2).
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import entr, softmax, xlogy
from scipy.stats import norm

NULL_PSEUDO_PAIRS = 3
SD_FLOOR_OF_NULL = 0.2
# Guards against 0 / 0 in an empty block, and against a density that collapses on one score.
TINY = 1e-300
SMALLEST_SD = 1e-6


@dataclass(frozen=True)
class Theta:
    row_proportions: np.ndarray  # (B1,)
    column_proportions: np.ndarray  # (B2,)
    edge_probability: np.ndarray  # (B1, B2)
    mean: np.ndarray  # (B1, B2)
    sd: np.ndarray  # (B1, B2)
    null_mean: float = 0.0
    null_sd: float = 1.0


@dataclass(frozen=True)
class Fit:
    theta: Theta
    tau1: np.ndarray
    tau2: np.ndarray
    elbo: float
    objectives: list[float]  # after each iteration: the ELBO, plus `log_prior` if regularized
    converged: bool


def log_normal(x, mean, sd):
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def log_joints(z, theta):
    """log (1 - pi) g0(z) and log pi g(z). A missing score is read as 0: callers mask it."""
    x = np.nan_to_num(z)
    pi, mean, sd = (a[:, :, None, None] for a in (theta.edge_probability, theta.mean, theta.sd))
    with np.errstate(divide="ignore"):
        return (
            np.log1p(-pi) + log_normal(x, theta.null_mean, theta.null_sd),
            np.log(pi) + log_normal(x, mean, sd),
        )


def log_mixture(z, theta):
    """The paper's d, which is log f; 0 for a missing score."""
    return np.logaddexp(*log_joints(z, theta)) * ~np.isnan(z)


def edge_posterior(z, theta):
    """The paper's rho."""
    null, edge = log_joints(z, theta)
    return np.exp(edge - np.logaddexp(null, edge))


def pair_weights(z, tau1, tau2):
    return tau1.T[:, None, :, None] * tau2.T[None, :, None, :] * ~np.isnan(z)


def membership_entropy(tau1, tau2):
    return float(entr(tau1).sum() + entr(tau2).sum())


def edge_entropy(z, theta, tau1, tau2):
    rho = edge_posterior(z, theta)
    return float(np.vdot(pair_weights(z, tau1, tau2), entr(rho) + entr(1 - rho)))


def elbo(z, theta, tau1, tau2):
    return _elbo(log_mixture(z, theta), theta, tau1, tau2)


def log_prior(theta):
    """The penalty under which pi = edges / (pairs + 3) is the maximiser."""
    return float(NULL_PSEUDO_PAIRS * np.log1p(-theta.edge_probability).sum())


def icl(
    z, theta, tau1, tau2, criterion="icl", null_density="standard", alternative_density="per_block"
):
    """On the deviance scale, counting only parameters that were estimated and scores present."""
    (n1, b1), (n2, b2) = tau1.shape, tau2.shape
    n_null = {"standard": 0, "estimate_sd": 1, "estimate_mean_sd": 2}[null_density]
    n_edge = {"per_block": 2 * b1 * b2, "per_block_mean": b1 * b2, "shared": 2}[alternative_density]
    penalty = (b1 - 1) * np.log(n1) + (b2 - 1) * np.log(n2)
    penalty += (n_null + b1 * b2 + n_edge) * np.log(np.count_nonzero(~np.isnan(z)))
    entropy = membership_entropy(tau1, tau2)
    if criterion == "icl_complete":
        entropy += edge_entropy(z, theta, tau1, tau2)
    return float(2 * (elbo(z, theta, tau1, tau2) - entropy) - penalty)


def l_values(z, theta, tau1, tau2):
    """(n1, n2), at each pair's most probable block; NaN for a missing score."""
    null, edge = log_joints(z, theta)
    i, j = np.indices(z.shape)
    at_block = tau1.argmax(axis=1)[i], tau2.argmax(axis=1)[j], i, j
    values = np.exp(null[at_block] - np.logaddexp(null[at_block], edge[at_block]))
    return np.where(np.isnan(z), np.nan, values)


def e_step(z, theta, tau1, tau2, inner=3):
    """The fixed-point updates, rows and then columns, `inner` times."""
    return _e_step(log_mixture(z, theta), theta, tau1, tau2, inner)


def m_step(
    z, theta, tau1, tau2, estimator="ml", null_density="standard", alternative_density="per_block"
):
    """New parameters, with rho taken at the old `theta`."""
    rho = edge_posterior(z, theta)
    return _maximise(z, rho, tau1, tau2, estimator, null_density, alternative_density)


def k_means_memberships(z, n_clusters, rng):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        _, labels = kmeans2(np.nan_to_num(z), n_clusters, minit="++", rng=rng)
    return np.eye(n_clusters)[labels]


def first_parameters(
    z, tau1, tau2, estimator="ml", null_density="standard", alternative_density="per_block"
):
    rho = np.abs(z) > norm.isf(0.25)
    return _maximise(z, rho, tau1, tau2, estimator, null_density, alternative_density)


def fit(
    z,
    B1,
    B2,
    estimator="ml",
    null_density="standard",
    alternative_density="per_block",
    *,
    seed=0,
    start=None,
    inner=3,
    tolerance=1e-6,
    max_iterations=500,
):
    """Alternate the steps until the objective gains less than `tolerance` of its size.

    It starts from k-means on rows and on columns, or from `start` = (tau1, tau2), and from taking
    every score with a p-value under 0.5 as an edge.
    """
    rng = np.random.default_rng(seed)
    model = estimator, null_density, alternative_density
    tau1, tau2 = start or (k_means_memberships(z, B1, rng), k_means_memberships(z.T, B2, rng))
    theta = first_parameters(z, tau1, tau2, *model)
    rho = edge_posterior(z, theta)
    objectives, converged = [], False
    while not converged and len(objectives) < max_iterations:
        theta = _maximise(z, rho, tau1, tau2, *model)
        null, edge = log_joints(z, theta)
        log_f = np.logaddexp(null, edge)
        rho, d = np.exp(edge - log_f), log_f * ~np.isnan(z)
        tau1, tau2 = _e_step(d, theta, tau1, tau2, inner)
        bound = _elbo(d, theta, tau1, tau2)
        objectives.append(bound + (log_prior(theta) if estimator == "regularized" else 0))
        converged = len(objectives) > 1 and objectives[-1] - objectives[-2] < tolerance * abs(bound)
    return Fit(theta, tau1, tau2, bound, objectives, converged)


def joint_elbo(zs, thetas, taus):
    """For several tables: `zs` and `thetas` are keyed by (row table, column table)."""
    expected = sum(
        np.einsum("qlij,iq,jl->", log_mixture(z, thetas[a, b]), taus[a], taus[b], optimize=True)
        for (a, b), z in zs.items()
    )
    return float(expected + sum((xlogy(t, t.mean(axis=0)) + entr(t)).sum() for t in taus))


def fit_jointly(zs, taus, thetas=None, n_iterations=200):
    """Each relation has its own M-step, and a table's E-step sums over its relations."""
    taus = list(taus)
    thetas = thetas or {
        (a, b): first_parameters(z, taus[a], taus[b], "regularized") for (a, b), z in zs.items()
    }
    for _ in range(n_iterations):
        thetas = {
            (a, b): m_step(z, thetas[a, b], taus[a], taus[b], "regularized")
            for (a, b), z in zs.items()
        }
        ds = {ends: log_mixture(z, thetas[ends]) for ends, z in zs.items()}
        for table, tau in enumerate(taus):
            logs = np.log(tau.mean(axis=0) + TINY)
            for (a, b), d in ds.items():
                if a == table:
                    logs = logs + np.einsum("qlij,jl->iq", d, taus[b])
                if b == table:
                    logs = logs + np.einsum("qlij,iq->jl", d, taus[a])
            taus[table] = softmax(logs, axis=1)
    return thetas, taus


def _elbo(d, theta, tau1, tau2):
    prior = xlogy(tau1, theta.row_proportions).sum() + xlogy(tau2, theta.column_proportions).sum()
    expected = np.einsum("qlij,iq,jl->", d, tau1, tau2, optimize=True)
    return float(expected + prior + membership_entropy(tau1, tau2))


def _e_step(d, theta, tau1, tau2, inner):
    with np.errstate(divide="ignore"):
        log_a1, log_a2 = np.log(theta.row_proportions), np.log(theta.column_proportions)
    for _ in range(inner):
        tau1 = softmax(log_a1 + np.einsum("qlij,lj->iq", d, tau2.T.copy()), axis=1)
        tau2 = softmax(log_a2 + np.einsum("qlij,iq->jl", d, tau1), axis=1)
    return tau1, tau2


def _maximise(z, rho, tau1, tau2, estimator, null_density, alternative_density):
    x = np.nan_to_num(z)
    weights = pair_weights(z, tau1, tau2)
    edge_weights = weights * rho
    null_weights = (weights - edge_weights).sum(axis=(0, 1))
    pairs, edges = weights.sum(axis=(2, 3)), edge_weights.sum(axis=(2, 3))
    regularized = estimator == "regularized"

    def per_edge(block_totals):
        if alternative_density == "shared":
            return np.full(edges.shape, block_totals.sum() / (edges.sum() + TINY))
        return block_totals / (edges + TINY)

    mean = per_edge(np.tensordot(edge_weights, x))
    edge_squares = (edge_weights * (x - mean[:, :, None, None]) ** 2).sum(axis=(2, 3))

    null_mean, null_sd, nulls = 0.0, 1.0, null_weights.sum() + TINY
    if null_density == "estimate_mean_sd":
        null_mean = np.vdot(null_weights, x) / nulls
    if null_density != "standard":
        squares = np.vdot(null_weights, (x - null_mean) ** 2)
        if alternative_density == "per_block_mean":  # one sd serves every pair
            squares, nulls = squares + edge_squares.sum(), nulls + edges.sum()
        null_sd = max(np.sqrt(squares / nulls), SMALLEST_SD)

    if alternative_density == "per_block_mean":
        sd = np.full(edges.shape, null_sd)
    else:
        floor = SD_FLOOR_OF_NULL * null_sd if regularized else SMALLEST_SD
        sd = np.maximum(np.sqrt(per_edge(edge_squares)), floor)

    pi = edges / (pairs + (NULL_PSEUDO_PAIRS if regularized else TINY))
    return Theta(tau1.mean(axis=0), tau2.mean(axis=0), pi, mean, sd, null_mean, null_sd)
