"""EM as in Ma (2025), section 3: from its first guess at the edges, by plain steps, and briefly.

The likelihood is nearly flat where a block's edges resemble its non-edges. Run to its end, EM
drifts along that ridge to edge probabilities near 0 or 1, which `icl_complete` rewards.
"""

import math
from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.candidates import Candidate, Candidates, Start
from bisbm_engine.fit.em import FINAL_EFFORT, Effort, Run

# One M-step and then one E-step: a run opens with M-steps, which this tolerance ends at the first.
_PLAIN_STEP = Effort(math.inf, 0.0, 1, FINAL_EFFORT.min_membership_change, sweeps=0)


class PaperCandidates(Candidates):
    """Runs every start for the same few iterations, and never converges the chosen fit."""

    # The paper gives no stopping rule. This one came nearest its results, on seeds from 1000.
    iterations = 30

    def __init__(self, z: Floats, settings: FitSettings, threads: Threads) -> None:
        super().__init__(z, settings, threads)
        self.bins = _with_first_guess(self.bins, z)

    def finish(self, candidate: Candidate) -> Candidate:
        """Only drop the empty clusters."""
        return self._score(replace(candidate.run, model=candidate.run.model.tidied()), final=True)

    def _run(self, start: Start) -> Run:
        model, trace = start(), np.empty(self.iterations)
        for iteration in range(self.iterations):
            run = self._estimator.run(self.bins, model, _PLAIN_STEP, with_features=False)
            model, trace[iteration] = run.model, run.objective
        return replace(run, trace=trace, converged=trace[-1] - trace[-2] < FINAL_EFFORT.tolerance)


def _with_first_guess(bins: Bins, z: Floats) -> Bins:
    """Every score with a p-value under 0.5 starts as an edge."""
    sums = np.zeros((2, len(bins.signal)))
    for rows in row_slices(z.shape):
        edges = bins.null.p_value_at(bins.null.extremity(z[rows])) < 0.5
        for total, weights in zip(sums, (edges.ravel(), None), strict=True):
            total += np.bincount(bins.codes[rows].ravel(), weights, len(total))
    shares = sums[0, :-1] / sums[1, :-1]
    return replace(bins, description=np.vstack([bins.description[:-1], shares]))
