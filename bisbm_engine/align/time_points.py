"""Which samples make each time point: the column's own values, windows, or listed points."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bisbm_engine.align.covariates import column_error
from bisbm_engine.align.dates import iso_date, looks_like_date, read_dates
from bisbm_engine.align.durations import read_durations
from bisbm_engine.align.metadata import Column
from bisbm_engine.align.time_scale import TimeScale, plain_label, read_scale
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from bisbm_engine.core.wording import counted, listed, quoted

FEW_VALUES = 8
_SAMPLES_PER_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS = 25, 2, 6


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
        return None if kind == "labels" else float(np.median(values[self.at(point)]) - origin)

    def window(self, point: int) -> tuple[str, str] | None:
        typed = self.times.spellings(list(compress(self.samples, self.at(point))))
        return (typed[min(typed)], typed[max(typed)]) if len(typed) > 1 else None


def read_times(
    name: str,
    column: Column,
    samples: list[str],
    asked: int | list[str] | None,
    diagnostics: Diagnostics,
) -> tuple[list[str], Times]:
    """With the samples that have a place in time. All of them must have a value."""
    if isinstance(asked, list):
        times = _listed(name, column, samples, asked)
    else:
        times = Times(name, column, read_scale(name, column, samples), asked, {})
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
    for count in range(most, _FEWEST_WINDOWS - 1, -1):
        if not thin(windows := in_windows(times, samples, count)):
            return windows
    return own if n_values <= FEW_VALUES else in_windows(times, samples, _FEWEST_WINDOWS)


def in_windows(times: Times, samples: list[str], count: int) -> Timeline:
    """Each takes about its share of the samples that are left, and all those of equal time."""
    distinct, places, sizes = np.unique(times.of(samples), return_inverse=True, return_counts=True)
    before, starts = np.concatenate([[0], sizes.cumsum()]), [0]
    for left in range(count, 1, -1):
        share = before[starts[-1]] + (len(samples) - before[starts[-1]]) / left
        choices = np.arange(starts[-1] + 1, len(distinct) - left + 2)
        starts.append(int(choices[np.abs(before[choices] - share).argmin()]))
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
    elif timeline.exact is None:
        how = f"its values gave {counted(count, 'time point')}"
    else:
        how = f"was cut into {counted(count, 'window')}" + " of about equal counts" * (count > 1)
    message = f"The time {name} was read as {times.scale.reading}, and {how}: {points}."
    diagnostics.note("metadata", "guessed", "time_points", message, timeline.labels, message)
    if doubt := times.scale.doubt:
        order = listed([cell for _, cell in sorted(times.spellings(timeline.samples).items())], 12)
        diagnostics.warn(
            "unclear_time_order",
            f"The order of {name} is a guess: {doubt}. If it is not {order}, list the labels in "
            "their order in time_points.",
            "metadata",
            "time_points",
        )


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
    targets = dict(sorted(((point, values[point]) for point in points), key=lambda own: own[1]))
    wanted, present = set(targets.values()), set(scale.values.values())
    if len(wanted) < len(points):
        raise _twice(points)
    if wanted == present or (wanted <= present and len(present) <= FEW_VALUES):
        kept = {cell: value for cell, value in scale.values.items() if value in wanted}
        return Times(name, column, replace(scale, values=kept), points, {})
    return Times(name, column, scale, points, targets)


def _on_scale(name: str, scale: TimeScale, points: list[str]) -> dict[str, float] | None:
    """Of the cells and the points, which may bring a smaller unit. None unless all can be read."""
    new = [point for point in points if point not in scale.values]
    if scale.kind == "numbers":
        values = (read_durations(name, dict.fromkeys([*scale.values, *new], "")) or ({}, ""))[0]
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
