"""The design of each time point, and what is done about those that are too thin to have one."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bisbm_engine.align.covariates import side_by_side, varying, with_curves
from bisbm_engine.align.metadata import Column
from bisbm_engine.align.subjects import MIN_SUBJECTS_OVERALL
from bisbm_engine.align.time_points import Timeline, Times, as_asked, by_default, tell_of
from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import FEW_SAMPLES, MIN_SAMPLES
from bisbm_engine.core.study import Design
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.numerics.adjustment import design_basis

MIN_UNITS = MIN_SUBJECTS_OVERALL


def design_at(
    kept: Flags, covariates: Floats | None, subjects: list[str] | None, ranked: bool
) -> Design:
    """Across subjects, whatever the whole study asks. The last two are of all the samples."""
    own = None if covariates is None else varying(covariates[kept])
    if own is not None and ranked:
        own = with_curves(own, len(own))
    names = list(compress(subjects or [], kept))
    if len(set(names)) == len(names):
        return Design(None, own, None, within_subjects=False)
    codes = np.unique(names, return_inverse=True)[1]
    return Design(None, own, codes, within_subjects=False, subjects_are_units=True)


@dataclass(frozen=True)
class Needs:
    """What each time point must have room for."""

    subjects: Column | None
    covariates: Callable[[list[str]], Floats | None]
    """Those of the metadata, for any samples."""
    n_later: int
    """The most columns that covariates from the tables can add."""
    ranked: bool

    def lacks(self, timeline: Timeline) -> dict[int, str]:
        """For each thin point, what it has and what it needs."""
        covariates = side_by_side(self.covariates(timeline.samples), timeline.exact)
        lacks = {}
        for point, label in enumerate(timeline.labels):
            own = list(compress(timeline.samples, kept := timeline.at(point)))
            units = {self.subjects[sample] for sample in own} if self.subjects else own
            if len(units) < MIN_UNITS:
                count = counted(len(units), "subject" if self.subjects else "sample")
                lacks[point] = f"{quoted(label)} has {count}, and needs {MIN_UNITS}"
                continue
            design = design_at(kept, covariates, None, self.ranked)
            taken = design_basis(len(own), design.covariates, None).shape[1] - 1
            left = len(own) - taken - self.n_later * (1 + self.ranked)
            if left < MIN_SAMPLES:
                lacks[point] = (
                    f"{quoted(label)} has {len(own):,} samples, which after adjustment count as "
                    f"{max(left, 0)}, and needs {MIN_SAMPLES}"
                )
        return lacks


def choose_points(
    times: Times, samples: list[str], needs: Needs, diagnostics: Diagnostics
) -> Timeline | list[str]:
    """The time points; or else the samples that are left without the thin ones, to try again."""
    if times.asked is None:
        timeline = by_default(times, samples, lambda own: list(needs.lacks(own)))
    else:
        timeline = as_asked(times, samples)
    if not (lacks := needs.lacks(timeline)):
        tell_of(timeline, diagnostics)
        _warn_of_small_points(timeline, diagnostics)
        return timeline
    problem = f"Of the time points of {quoted(times.name)}, {'; '.join(list(lacks.values())[:5])}"
    if times.asked is not None or len(timeline.labels) - len(lacks) < 2:
        raise _too_thin(problem, timeline)
    is_lost = np.isin(timeline.points, list(lacks))
    lost, labels = list(compress(samples, is_lost)), [timeline.labels[point] for point in lacks]
    dropped = f"Dropped {counted(len(lost), 'sample')} at {listed(labels)}"
    message = f"{dropped}, too few for a time point: {listed(lost)}."
    diagnostics.note("metadata", "dropped", "thin_time", message, lost)
    diagnostics.warn(
        "thin_time_points",
        f"{problem}. {dropped}; the other time points stand. To keep those samples, set "
        "time_points to a smaller number of windows.",
        "metadata",
        "time_points",
    )
    return list(compress(samples, ~is_lost))


def _too_thin(problem: str, timeline: Timeline) -> InputError:
    times, option = timeline.times, "time_points"
    if isinstance(times.asked, list) and len(timeline.labels) > 1:
        cure = "List fewer points in time_points, or leave that option out"
    elif times.asked and len(timeline.labels) > 2:
        cure = "Lower time_points, or leave it out"
    else:
        cure, option = "Add samples, or leave time out and list its column in covariates", "time"
    message = f"{problem}. {cure}."
    return InputError("thin_time_point", message, "metadata", column=times.name, option=option)


def _warn_of_small_points(timeline: Timeline, diagnostics: Diagnostics) -> None:
    sizes = zip(timeline.labels, np.bincount(timeline.points).tolist(), strict=True)
    if small := [f"{quoted(label)} has {size}" for label, size in sizes if size < FEW_SAMPLES]:
        diagnostics.warn(
            "few_samples_at_time",
            f"Of the time points of {quoted(timeline.times.name)}, {', '.join(small)} samples. "
            f"With fewer than {FEW_SAMPLES}, a time's own edges and changes are hard to find. The "
            f"result for all times together rests on all {len(timeline.samples):,}.",
            option="time_points",
        )
