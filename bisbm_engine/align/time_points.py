"""Which samples make each time point: the column's own values, windows, or listed points."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from operator import itemgetter

import numpy as np

from bisbm_engine.align.covariates import column_error
from bisbm_engine.align.dates import iso_date, looks_like_date, read_dates
from bisbm_engine.align.durations import read_durations
from bisbm_engine.align.hyphens import has_hyphen, read_hyphens, signed
from bisbm_engine.align.metadata import Column
from bisbm_engine.align.time_scale import (
    TimeScale,
    doubt_of_merging,
    plain_label,
    read_scale,
    warn_of_order,
)
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.cells import is_missing

FEW_VALUES = 8
_SAMPLES_PER_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS = 25, 2, 6
# A gap between visits is this many times any within one. One visit has at most this share.
_DOMINANT_GAP, _LARGEST_CLUMP = 3, 0.65
# A stray lies this many times the span of the middle four fifths away from them.
_FAR = 10


@dataclass(frozen=True)
class Times:
    """The time column, as it was read."""

    name: str
    column: Column
    scale: TimeScale
    asked: int | list[str] | None
    targets: dict[str, float]
    """Listed points, in order, if each sample goes to the nearest. Otherwise empty."""

    def of(self, samples: list[str]) -> Floats:
        return np.array([self.scale.values[self.column[sample]] for sample in samples])

    def spellings(self, samples: list[str]) -> dict[float, str]:
        """The commonest of each value."""
        cells = Counter(self.column[sample] for sample in samples)
        return {self.scale.values[cell]: cell for cell, _ in reversed(cells.most_common())}


@dataclass(frozen=True)
class Timeline:
    """Some samples, dealt out to time points."""

    times: Times
    samples: list[str]
    points: Integers
    """(m,), numbered from 0 in order."""
    labels: list[str]
    at_gaps: bool = False
    """Whether its windows are clumps of times."""

    def at(self, point: int) -> Flags:
        return np.asarray(self.points == point)

    @property
    def exact(self) -> Floats | None:
        """(m, 1), from 0 to 1, if times differ within any point."""
        values = self.times.of(self.samples)
        if len(set(values)) == len(set(self.points)):
            return None
        return np.asarray((values - values.min()) / np.ptp(values))[:, None]

    @property
    def indicators(self) -> Floats:
        """(m, k): of each point but the first."""
        return np.asarray(self.points[:, None] == np.arange(1, len(self.labels)), float)

    def position(self, point: int) -> float | None:
        values, kind = self.times.of(self.samples), self.times.scale.kind
        origin = values.min() if kind == "dates" else 0
        if kind == "labels" or not _rise(list(self.times.targets.values())):
            return None
        return float(np.median(values[self.at(point)]) - origin)

    def window(self, point: int) -> tuple[str, str] | None:
        typed = self.times.spellings(list(compress(self.samples, self.at(point))))
        return (typed[min(typed)], typed[max(typed)]) if len(typed) > 1 else None


def read_times(
    name: str,
    column: Column,
    samples: list[str],
    asked: int | list[str] | None,
    diagnostics: Diagnostics,
    categories: Sequence[str] = (),
) -> tuple[list[str], Times]:
    """With the samples that have a place in time. All of them must have a value.

    `categories` are those of a column that declares their order.
    """
    if isinstance(asked, list):
        times = _listed(name, column, samples, asked)
    else:
        times = Times(name, column, _declared(name, column, samples, categories), asked, {})
    if strays := [sample for sample in samples if column[sample] not in times.scale.values]:
        cells = listed(sorted({column[sample] for sample in strays}))
        dropped = f"Dropped {counted(len(strays), 'sample')} whose {quoted(name)} ({cells})"
        if isinstance(asked, list):
            code, why = "other_time", "is not among the time_points"
        else:
            code, why = "unplaced_time", "has no place in the order of the others"
            cure = "To keep them, correct those cells, or list every time in order in time_points."
            diagnostics.warn(
                "unplaced_times", f"{dropped} {why}. {cure}", "metadata", "time_points"
            )
        message = f"{dropped} {why}: {listed(strays)}."
        diagnostics.note("metadata", "dropped", code, message, strays)
    return [sample for sample in samples if column[sample] in times.scale.values], times


def as_asked(times: Times, samples: list[str]) -> Timeline:
    """For `time_points` that were listed or counted. A listed one may get no sample."""
    values = times.of(samples)
    if times.targets:
        distances = np.abs(values[:, None] - np.array(list(times.targets.values())))
        return Timeline(times, samples, distances.argmin(axis=1), list(times.targets))
    if isinstance(times.asked, list):
        typed = {value: cell for cell, value in times.scale.values.items()}
        typed = dict(sorted((typed | times.spellings(samples)).items()))
        return Timeline(times, samples, np.searchsorted([*typed], values), [*typed.values()])
    assert times.asked
    if times.asked > (n_values := len(set(values))):
        raise InputError(
            "too_many_time_points",
            f"The option time_points asks for {times.asked} windows, but the usable samples have "
            f"{counted(n_values, 'value')} of {quoted(times.name)}. Lower it, or leave it out.",
            option="time_points",
        )
    return in_windows(times, samples, times.asked)


def by_default(times: Times, samples: list[str], thin: Callable[[Timeline], list[int]]) -> Timeline:
    """The best that can be had. Its `thin` points are to be left out, if two others stand."""
    n_values = len(set(times.of(samples)))
    if n_values == 1:
        cell = quoted(times.column[samples[0]])
        problem = f"is {cell} in every usable sample, so there is nothing to follow. Leave it out"
        raise column_error("constant_time", times.name, problem, option="time")
    most = min(max(len(samples) // _SAMPLES_PER_WINDOW, _FEWEST_WINDOWS), _MOST_WINDOWS, n_values)
    own = in_windows(times, samples, n_values if n_values <= FEW_VALUES else most)
    if n_values <= FEW_VALUES:
        lost = thin(own)
        if n_values - len(lost) >= 2 and 2 * np.isin(own.points, lost).sum() <= len(samples):
            return own
    if clumps := _in_clumps(times, samples, thin):
        return clumps
    for count in range(most, _FEWEST_WINDOWS - 1, -1):
        if not thin(windows := in_windows(times, samples, count)):
            return windows
    return own if n_values <= FEW_VALUES else in_windows(times, samples, _FEWEST_WINDOWS)


def in_windows(times: Times, samples: list[str], count: int) -> Timeline:
    """Each takes about its share of the samples that are left, and all those of equal time."""
    distinct, sizes = np.unique(times.of(samples), return_counts=True)
    before, starts = np.concatenate([[0], sizes.cumsum()]), [0]
    for left in range(count, 1, -1):
        share = before[starts[-1]] + (len(samples) - before[starts[-1]]) / left
        choices = np.arange(starts[-1] + 1, len(distinct) - left + 2)
        starts.append(int(choices[np.abs(before[choices] - share).argmin()]))
    return _cut(times, samples, starts)


def _in_clumps(
    times: Times, samples: list[str], thin: Callable[[Timeline], list[int]]
) -> Timeline | None:
    """Visits whose dates vary a little, which windows of equal counts would cut through."""
    distinct = np.unique(times.of(samples))
    gaps = np.diff(distinct)
    widest = np.argsort(-gaps, kind="stable")
    for n_cuts in range(min(FEW_VALUES, len(gaps)) - 1, 0, -1):
        if gaps[widest[n_cuts - 1]] < _DOMINANT_GAP * gaps[widest[n_cuts]]:
            continue
        cuts = np.sort(widest[:n_cuts]) + 1
        widths = np.array([np.ptp(own) for own in np.split(distinct, cuts)])
        if (gaps[cuts - 1] < np.minimum(widths[:-1], widths[1:])).any():
            continue
        while len(cuts) and (lost := thin(_cut(times, samples, [0, *cuts]))):
            # A few samples off the schedule join the nearer visit.
            beside = [k for k in (lost[0] - 1, lost[0]) if 0 <= k < len(cuts)]
            cuts = np.delete(cuts, beside[gaps[cuts[beside] - 1].argmin()])
        clumps = _cut(times, samples, [0, *cuts])
        if np.bincount(clumps.points).max() <= _LARGEST_CLUMP * len(samples):
            return replace(clumps, at_gaps=True)
    return None


def _cut(times: Times, samples: list[str], starts: list[int]) -> Timeline:
    """Each window starts at one of the distinct times, given by its place among them."""
    distinct, places = np.unique(times.of(samples), return_inverse=True)
    count = len(starts)
    typed = times.spellings(samples)
    ends = [(distinct[a], distinct[b - 1]) for a, b in zip(starts, [*starts[1:], 0], strict=True)]

    def labels(show: Callable[[float], str]) -> list[str]:
        return [" to ".join(dict.fromkeys(map(show, both))) for both in ends]

    named = labels(typed.__getitem__)
    if times.scale.kind == "dates" and count < len(distinct):
        named = labels(lambda days: iso_date(days, with_clock=False))
        if len(set(named)) < count:
            named = labels(lambda days: iso_date(days, with_clock=True))
    return Timeline(times, samples, np.searchsorted(starts, places, "right") - 1, named)


def tell_of(timeline: Timeline, diagnostics: Diagnostics) -> None:
    """How the times were read, and what came of it."""
    times, count = timeline.times, len(timeline.labels)
    name, points = quoted(times.name), listed(timeline.labels, MOST_TIME_POINTS)
    if times.targets:
        how = f"each sample went to the nearest of {counted(count, 'listed time point')}"
        how += ", which keep the listed order" * (not _rise(list(times.targets.values())))
    elif timeline.exact is None:
        how = f"its values gave {counted(count, 'time point')}"
    elif timeline.at_gaps:
        how = f"was cut at its widest gaps into {counted(count, 'window')}"
    else:
        how = f"was cut into {counted(count, 'window')}" + " of about equal counts" * (count > 1)
    message = f"The time {name} was read as {times.scale.reading}, and {how}: {points}."
    diagnostics.note("metadata", "guessed", "time_points", message, timeline.labels, message)
    if doubt := times.scale.doubt:
        order = [cell for _, cell in sorted(times.spellings(timeline.samples).items())]
        warn_of_order(name, doubt, order, "metadata", diagnostics)
    if times.scale.kind != "labels":
        _warn_of_far_times(timeline, diagnostics)


def warn_of_emptied_times(
    timeline: Timeline, usable: list[str], empty: Sequence[str], diagnostics: Diagnostics
) -> None:
    """Of would-be time points at which every sample was dropped as `empty`."""
    times = timeline.times
    if isinstance(times.asked, list) or timeline.exact is not None:
        return
    left = {plain_label(times.column.get(sample, "")) for sample in usable}
    cells = dict.fromkeys(times.column.get(sample, "") for sample in empty)
    if gone := [cell for cell in cells if not is_missing(cell) and plain_label(cell) not in left]:
        message = (
            f"There is no time point at {listed(gone)} of {quoted(times.name)}: every sample there "
            "is empty in a table, and was dropped. Check that the tables hold their values."
        )
        diagnostics.warn("empty_time_points", message)


def _warn_of_far_times(timeline: Timeline, diagnostics: Diagnostics) -> None:
    times, values = timeline.times, timeline.times.of(timeline.samples)
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    is_far = np.maximum(low - values, values - high) > _FAR * (high - low)
    if high > low and (far := list(compress(timeline.samples, is_far))):
        cells = listed(list(dict.fromkeys(times.column[sample] for sample in far)))
        message = (
            f"In metadata, the time {quoted(times.name)} is {cells} for {listed(far)}, far outside "
            "the other times. If that is a mistake or a code for unknown, correct or empty it."
        )
        diagnostics.warn("outlying_times", message, "metadata")


def _rise(values: list[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


def _declared(
    name: str, column: Column, samples: list[str], categories: Sequence[str]
) -> TimeScale:
    """Numbers and dates keep their spacing if they agree with the categories."""
    cells = {column[sample] for sample in samples}
    if not cells <= set(categories):
        return read_scale(name, column, samples)
    order, doubt = [cell for cell in categories if cell in cells], None
    with suppress(InputError):
        scale = read_scale(name, column, samples)
        if cells == set(scale.values) and _rise([scale.values[cell] for cell in order]):
            return replace(scale, doubt=None)
        if order == sorted(order) and not scale.doubt:
            doubt = "its categories are in alphabetical order, and its labels tell another"
    places = {cell: float(place) for place, cell in enumerate(order)}
    return TimeScale("labels", places, "labels in the order of its categories", doubt)


def _listed(name: str, column: Column, samples: list[str], points: list[str]) -> Times:
    cells = list(dict.fromkeys(column[sample] for sample in samples))
    as_labels = set(map(plain_label, points)) <= set(map(plain_label, cells))
    try:
        scale = read_scale(name, column, samples)
    except InputError:
        if not as_labels:
            raise
        scale = TimeScale("labels", {}, "labels")  # The list settles what the cells leave open.
    values = None if scale.kind == "labels" else _on_scale(name, scale, points)
    if values is None:
        return Times(name, column, _in_listed_order(name, cells, points), points, {})
    scale = replace(scale, values={cell: values[cell] for cell in scale.values})
    targets = {point: values[point] for point in points}
    wanted, present = set(targets.values()), set(scale.values.values())
    if len(wanted) < len(points):
        if not as_labels:
            raise _twice(points)
        return Times(name, column, _in_listed_order(name, cells, points), points, {})
    if not wanted <= present:
        return Times(name, column, scale, points, dict(sorted(targets.items(), key=itemgetter(1))))
    if wanted < present and len(present) > FEW_VALUES:
        return Times(name, column, scale, points, targets)
    kept = {cell: value for cell, value in scale.values.items() if value in wanted}
    scale = replace(scale, values=kept, doubt=doubt_of_merging(kept))
    if not _rise(order := list(targets.values())):
        places = {cell: float(order.index(value)) for cell, value in kept.items()}
        reading = f"labels in the order of time_points, which is not their order as {scale.kind}"
        scale = TimeScale("labels", places, reading, doubt_of_merging(places))
    return Times(name, column, scale, points, {})


def _on_scale(name: str, scale: TimeScale, points: list[str]) -> dict[str, float] | None:
    """Of the cells and the points, which may bring a smaller unit. None unless all can be read."""
    new = [point for point in points if point not in scale.values]
    if scale.kind == "numbers":
        # The points must not change what the cells' hyphens mean.
        is_minus = scale.hyphen_is_minus
        if not any(map(has_hyphen, scale.values)):
            is_minus = read_hyphens(Counter(points))[0]
        spelled = {text: signed(text, is_minus) for text in [*scale.values, *new]}
        numbers = (read_durations(name, dict.fromkeys(spelled.values(), "")) or ({}, ""))[0]
        values = {text: numbers[own] for text, own in spelled.items() if own in numbers}
    elif all(map(looks_like_date, new)):
        # The cells show the form of a point that does not show its own.
        iso = all(point[:4].isdigit() for point in new)
        texts = dict.fromkeys(new if iso else [*scale.values, *new], "")
        values = read_dates(name, texts)[0] | scale.values
    else:
        return None
    return values if all(point in values for point in points) else None


def _in_listed_order(name: str, cells: list[str], points: list[str]) -> TimeScale:
    places = {plain_label(point): float(place) for place, point in enumerate(points)}
    if len(places) < len(points):
        raise _twice(points)
    known = set(map(plain_label, cells))
    if unknown := [point for point in points if plain_label(point) not in known]:
        raise InputError(
            "unknown_level",
            f"In metadata, no usable sample has {listed(unknown)} in the column {quoted(name)}. "
            f"In time_points, choose from {listed(cells, 30)}.",
            "metadata",
            column=name,
            option="time_points",
        )
    values = {cell: places[plain_label(cell)] for cell in cells if plain_label(cell) in places}
    return TimeScale("labels", values, "labels in the order of time_points")


def _twice(points: list[str]) -> InputError:
    message = f"In time_points, two of {listed(points, 30)} are the same time. List each once."
    return InputError("inapplicable_option", message, option="time_points")
