"""What the cells of the time column mean: numbers, dates, or labels in some order."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from bisbm_engine.align.covariates import column_error
from bisbm_engine.align.dates import looks_like_date, read_dates
from bisbm_engine.align.durations import read_durations, split_duration
from bisbm_engine.align.hyphens import read_hyphens, signed
from bisbm_engine.align.label_order import doubt_of, order_of, phase_of, skeleton
from bisbm_engine.align.metadata import Column
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from bisbm_engine.core.wording import listed, name_words, quoted
from bisbm_engine.read.cells import is_missing

# With this share of the samples in order, the rest are strays, such as a flare among visits.
_MOSTLY = 0.8
_NO_ORDER = "its labels do not tell their order, so they were taken as they came"
_YEAR_DOT_MONTH = re.compile(r"(19|20)\d\d\.([1-9]|1[0-2])")
_TIME_WORD = re.compile(
    r"(time|timepoint|date|minute|hour|hr|day|dpi|week|month|year|age|visit|cycle|passage|order)s?"
)


@dataclass(frozen=True)
class TimeScale:
    kind: Literal["numbers", "dates", "labels"]
    values: dict[str, float]
    """By cell: a number, days from 1970, or a place in the order. A stray has none."""
    reading: str
    """Completes "was read as"."""
    doubt: str | None = None
    """Why the order may be wrong."""
    hyphen_is_minus: bool = False

    @property
    def speaks_of_time(self) -> bool:
        """Whether it has dates, units of time, or words such as `baseline`."""
        if self.kind == "labels":
            has_phase = any(phase_of(cell) is not None for cell in self.values)
            return has_phase and self.doubt != _NO_ORDER
        return self.reading != "numbers"


def names_a_time(name: str) -> bool:
    return any(map(_TIME_WORD.fullmatch, name_words(name)))


def read_scale(name: str, column: Column, samples: list[str]) -> TimeScale:
    """Of these samples' cells. Any of the column's dates can show the form of the others."""
    wanted = set(samples)
    counts = Counter(cell for sample, cell in column.items() if sample in wanted)
    bearers = {cell: sample for sample, cell in column.items() if not is_missing(cell)}
    if _are_most(dates := list(filter(looks_like_date, counts)), counts):
        days, reading = read_dates(name, {c: s for c, s in bearers.items() if looks_like_date(c)})
        return TimeScale("dates", {cell: days[cell] for cell in dates}, reading)
    is_minus, doubt = read_hyphens(counts)
    spelled = {cell: signed(cell, is_minus) for cell in counts}
    scale = _undated(
        name,
        Counter(spelled[cell] for cell in counts.elements()),
        {own: bearers[cell] for cell, own in spelled.items()},
    )
    values = {cell: scale.values[own] for cell, own in spelled.items() if own in scale.values}
    doubt = scale.doubt or doubt or doubt_of_merging(values) or _doubt_of_months(list(values))
    return replace(scale, values=values, doubt=doubt, hyphen_is_minus=is_minus)


def doubt_of_merging(values: Mapping[str, float]) -> str | None:
    """What follows a dot may be a count of its own, such as a month. A hyphen may be a minus."""
    for cell, value in values.items():
        twin = cell + "0" if re.search(r"\.[1-9]$", cell) else cell.replace("-", "")
        if twin != cell and values.get(twin) == value:
            return f"{quoted(cell)} and {quoted(twin)} were read as the same number"
    return None


def _doubt_of_months(cells: list[str]) -> str | None:
    if all(map(_YEAR_DOT_MONTH.fullmatch, cells)) and len(set(map(len, cells))) > 1:
        return f"{quoted(max(cells, key=len))} was read as a decimal number, not as a month"
    return None


def warn_of_order(
    what: str, doubt: str | None, order: list[str], input: InputName | None, said: Diagnostics
) -> None:
    """With no `doubt`, the times could not be read at all."""
    cure = "list the labels in their order in time_points"
    if len(order) > MOST_TIME_POINTS:
        cure = "write the times as plain numbers, or as dates such as 2021-03-25"
    message = (
        f"The order of {what} is a guess: {doubt or _NO_ORDER}. If it is not "
        f"{listed(order, MOST_TIME_POINTS)}, {cure}."
    )
    said.warn("unclear_time_order", message, input, "time_points")


def _undated(name: str, counts: Counter[str], bearers: dict[str, str]) -> TimeScale:
    numbers = {cell: bearers[cell] for cell in counts if split_duration(cell)}
    durations, reading = read_durations(name, numbers) or ({}, "")
    if len(durations) == len(counts):
        return TimeScale("numbers", durations, reading)

    def same(cell: str) -> str | float:
        return durations.get(cell, re.sub(r"(?<=[a-z])[ -](?=\d)", "", plain_label(cell)))

    labels = list({same(cell): cell for cell in counts}.values())  # In order of first appearance.

    def in_order(order: list[str], doubt: str | None = None) -> TimeScale:
        places = {same(label): float(place) for place, label in enumerate(order)}
        values = {cell: places[same(cell)] for cell in counts if same(cell) in places}
        return TimeScale("labels", values, "labels", doubt)

    if order := order_of(labels, durations):
        return in_order(order, doubt_of(order))
    numbered = {same(label) for label in _without_strays(labels, durations)}
    if _are_most([cell for cell in counts if same(cell) in numbered], counts):
        if numbered == set(durations.values()):
            return TimeScale("numbers", durations, reading)
        if order := order_of([own for own in labels if same(own) in numbered], durations):
            return in_order(order, doubt_of(order))
    if len(labels) > MOST_TIME_POINTS:
        problem = (
            f"has {len(labels):,} labels in no known order, such as {listed(labels, 3)}. Name a "
            "column of numbers or dates, or one with a few labels"
        )
        raise column_error("unreadable_time", name, problem, option="time")
    return in_order(labels, _NO_ORDER)


def plain_label(label: str) -> str:
    return " ".join(label.casefold().split())


def _are_most(cells: list[str], counts: Counter[str]) -> bool:
    return sum(counts[cell] for cell in cells) >= _MOSTLY * counts.total()


def _without_strays(labels: list[str], durations: dict[str, float]) -> list[str]:
    """Those that are numbers, or numbered as others are, or known words."""
    forms = Counter(map(skeleton, labels))
    return [
        label
        for label in labels
        if label in durations or forms[skeleton(label)] > 1 or phase_of(label) is not None
    ]
