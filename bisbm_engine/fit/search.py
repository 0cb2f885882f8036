"""Choosing the numbers of clusters."""

from dataclasses import dataclass, replace
from itertools import product

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.inputs import InputKind
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import ClusterChoice, FitSettings
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.candidates import Candidate, Candidates, Size
from bisbm_engine.fit.greedy import READABLE_CLUSTERS, DependenceTest, climb
from bisbm_engine.fit.grid import fit_grid, fit_once_each, rearrange
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.paper import PaperCandidates

# Scores from tables are dependent, so ICL would go on rising.
MAX_SEARCHED: dict[InputKind, int] = {"tables": READABLE_CLUSTERS, "scores": 40}


@dataclass(frozen=True)
class Selection:
    """The chosen model, and the best fit at every size that was tried."""

    model: Model
    chosen: Candidate
    tried: list[Candidate]
    bins: Bins
    cut_short: bool
    """The search ended for its small gains, while the criterion still rose."""
    preferred: Model | None = None
    """A model with fewer clusters, if the default criterion prefers one."""


def select_model(
    z: Floats,
    kind: InputKind,
    settings: FitSettings,
    is_dependent: DependenceTest,
    threads: Threads,
    step: StepCallback,
) -> Selection:
    thorough = settings.search == "thorough"
    candidates = (Candidates if thorough else PaperCandidates)(z, settings, threads)
    choices = settings.row_clusters, settings.column_clusters
    spans = [_spans(choice, kind, n) for choice, n in zip(choices, z.shape, strict=True)]
    regions = list(product(spans[0], spans[1]))
    cut_short = False
    if None in choices:
        for done, region in enumerate(regions):
            cut_short |= climb(candidates, region, is_dependent, part(step, done, len(regions)))
    else:
        sizes = [(rows[0], columns[0]) for rows, columns in regions]
        (fit_grid if thorough else fit_once_each)(candidates, sizes, step)
    allowed = [size for region in regions for size in candidates.within(region)]
    if thorough:
        rearrange(candidates, max(allowed, key=lambda size: candidates.best[size].icl))
    chosen, tried = _finish(candidates, {size: candidates.best[size] for size in allowed})
    return Selection(chosen.run.model.tidied(), chosen, tried, candidates.final_bins, cut_short)


def with_preferred(
    selection: Selection,
    z: Floats,
    settings: FitSettings,
    is_dependent: DependenceTest,
    threads: Threads,
    step: StepCallback,
) -> Selection:
    """Clusters that the data do not hold gather noise into blocks, whose l-values are too low."""
    size, choices = selection.model.size, (settings.row_clusters, settings.column_clusters)
    if size == (1, 1) or not (settings.as_in_the_paper or max(map(least_of, choices)) > 1):
        return selection
    usual = replace(settings, estimator="regularized", criterion="icl", search="thorough")
    candidates, region = (
        Candidates(z, usual, threads),
        (range(1, size[0] + 1), range(1, size[1] + 1)),
    )
    climb(candidates, region, is_dependent, step)
    allowed = candidates.within(region)
    rearrange(candidates, max(allowed, key=lambda own: candidates.best[own].icl))
    model = _finish(candidates, {own: candidates.best[own] for own in allowed})[0].run.model
    return selection if model.size == size else replace(selection, preferred=model.tidied())


def least_of(choice: ClusterChoice) -> int:
    return choice[0] if isinstance(choice, tuple) else choice or 1


def _spans(choice: ClusterChoice, kind: InputKind, n_members: int) -> list[range]:
    """One span to search in, or one for each count that was asked for."""
    if choice is None:
        return [range(1, min(MAX_SEARCHED[kind], n_members) + 1)]
    low, high = choice if isinstance(choice, tuple) else (choice, choice)
    return [range(count, count + 1) for count in range(low, high + 1)]


def _finish(
    candidates: Candidates, eligible: dict[Size, Candidate]
) -> tuple[Candidate, list[Candidate]]:
    """Converging moves the criterion a little, so go on until the leader is a converged fit."""
    tried = dict(eligible)
    while not (leader := max(eligible.values(), key=lambda candidate: candidate.icl)).final:
        finished = candidates.finish(leader)
        del eligible[leader.size]
        if finished.size != leader.size:
            del tried[leader.size]
        rival = eligible.get(finished.size)
        if rival is None or finished.icl > rival.icl:
            eligible[finished.size] = tried[finished.size] = finished
    return leader, [tried[size] for size in sorted(tried)]
