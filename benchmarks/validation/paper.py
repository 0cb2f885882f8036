"""What it takes to reproduce the paper's simulations: its procedure, with one change at a time."""

from dataclasses import replace
from functools import partial
from math import log
from unittest.mock import patch

from benchmarks.validation.trials import scored
from bisbm_engine import Options, analyze_scores
from bisbm_engine.core.parallel import random_stream
from bisbm_engine.fit.em import FINAL_EFFORT
from bisbm_engine.fit.kernels.kmeans import kmeans
from bisbm_engine.fit.paper import PaperCandidates
from bisbm_engine.simulate import simulate


class Brief(PaperCandidates):
    iterations = 10


class PlainKMeans(PaperCandidates):
    """One run of Lloyd's algorithm on the scores themselves, not on their leading components."""

    def _kmeans_start(self, size, draw):
        random = random_stream(self._seed, "start", draw)
        labels = [
            kmeans(points.copy(), random.random((1, count)))[0]
            for points, count in zip((self._z, self._z.T), size, strict=True)
        ]
        return self._estimator.start(self.bins, *labels, size)


class EmptyBackground(PaperCandidates):
    """No edges between the largest clusters, as the paper reports of its fits to `nested`."""

    def finish(self, candidate):
        finished = super().finish(candidate)
        finished.run.model.edge_probability[0, 0] = 0.0
        return finished


class Converged(PaperCandidates):
    def _run(self, start):
        return self._estimator.run(self.bins, start(), FINAL_EFFORT, with_features=False)


class DoublePenalty(Converged):
    """The ICL as printed. The author's figures, like bisbm's, double all but the penalty."""

    def _score(self, run, *, final=False):
        candidate = super()._score(run, final=final)
        penalty = self._estimator.n_parameters(run.model) * log(self.bins.n_pairs)
        return replace(candidate, icl=candidate.icl - penalty)


class HighFloor(Converged):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._estimator.rules = self._estimator.rules._replace(min_sd_ratio=0.2)


def trial(name, options, candidates, seed):
    study = simulate(name, seed)
    with patch("bisbm_engine.fit.search.PaperCandidates", candidates):
        result = analyze_scores(study.z, Options(**options), threads=1)
    figures = scored(result, study.truth.to_numpy(), (0.05, 0.1))
    return {key: value for key, value in figures.items() if " bisbm " in key} | {
        "size {} x {}".format(*result.model.size): 1,
        "first block": result.model.edge_probability[0, 0],
    }


def cases(options):
    def case(name, candidates=PaperCandidates, **changes):
        return partial(trial, name, options | {"search": "paper"} | changes, candidates)

    def both_searches(name):
        return {f"{name}, {search}": case(name, search=search) for search in ("paper", "thorough")}

    return {
        **both_searches("blocks"),
        "blocks, paper, 10 iterations": case("blocks", Brief),
        "blocks, paper, plain k-means": case("blocks", PlainKMeans),
        "blocks, paper, converged": case("blocks", Converged),
        "blocks, paper, converged, no edge entropy": case("blocks", Converged, criterion="icl"),
        "blocks, paper, converged, double penalty": case("blocks", DoublePenalty),
        "blocks, paper, converged, sd floor 0.2": case("blocks", HighFloor),
        **both_searches("nested"),
        "nested, paper, converged": case("nested", Converged),
        "nested, paper, first block emptied": case("nested", EmptyBackground),
        **both_searches("attachment"),
        "attachment, paper, converged": case("attachment", Converged),
        **both_searches("noise"),
    }
