"""The terms of the ELBO that involve the scores, on the scores themselves instead of bins."""

import numpy as np

from bisbm_engine.core.arrays import Floats, Reals
from bisbm_engine.fit.kernels.compile import kernel
from bisbm_engine.fit.kernels.families import Rules, coefficients, log_density
from bisbm_engine.fit.kernels.simd import mix


@kernel
def exact_sums(
    rules: Rules,
    z: Reals,
    rows: Floats,
    columns: Floats,
    edge_probability: Floats,
    mean: Floats,
    sd: Floats,
) -> tuple[float, float]:
    """The expected log density of the scores, and the expected entropy of the edges."""
    n_row_clusters, n_column_clusters = edge_probability.shape
    members = np.empty(columns.shape[::-1], np.uint32)
    sizes = np.zeros(n_column_clusters, np.intp)
    for j in range(len(columns)):
        for r in range(n_column_clusters):
            if columns[j, r] > 0.0:
                members[r, sizes[r]] = j
                sizes[r] += 1

    scores, shapes, weights = np.empty(len(columns)), np.zeros(len(columns)), np.empty(len(columns))
    log_likelihood = entropy = 0.0
    for i in range(len(rows)):
        for r in range(n_column_clusters):
            n_scores = 0
            for j in members[r, : sizes[r]]:
                scores[n_scores], weights[n_scores] = z[i, j], columns[j, r]
                n_scores += not np.isnan(z[i, j])
            if rules.gamma:
                for k in range(n_scores):
                    shapes[k] = np.log(scores[k])
            for q in range(n_row_clusters):
                if rows[i, q] == 0.0:
                    continue
                density = 1 + q * n_column_clusters + r
                null = coefficients(rules, 1 - edge_probability[q, r], mean[0], sd[0])
                edge = coefficients(rules, edge_probability[q, r], mean[density], sd[density])
                block_likelihood = block_entropy = 0.0
                for k in range(n_scores):
                    log_null = log_density(null, scores[k], shapes[k])
                    log_edge = log_density(edge, scores[k], shapes[k])
                    log_mixture, share = mix(log_null, log_edge)
                    block_likelihood += weights[k] * log_mixture
                    block_entropy += weights[k] * (
                        log_mixture - share * log_edge - (1.0 - share) * log_null
                    )
                log_likelihood += rows[i, q] * block_likelihood
                entropy += rows[i, q] * block_entropy
    return log_likelihood, entropy
