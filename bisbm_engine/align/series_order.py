"""The order of a series of z-matrices, from labels that are read as a column of times would be."""

from itertools import pairwise

from bisbm_engine.align.time_scale import TimeScale, read_scale, warn_of_order
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import listed
from bisbm_engine.read.cells import parse_number


def in_time_order(
    labels: list[str], asked: list[str] | None, diagnostics: Diagnostics
) -> dict[str, float | None]:
    """The labels, each with its position if they are numbers or dates that rise."""
    scale = _scale_of(labels)
    order = asked or _by_scale(labels, scale, diagnostics)
    if scale is None or scale.kind == "labels":
        return dict.fromkeys(order)
    values = [scale.values[label] for label in order]
    if any(later <= earlier for earlier, later in pairwise(values)):
        return dict.fromkeys(order)
    origin = values[0] if scale.kind == "dates" else 0
    return {label: value - origin for label, value in zip(order, values, strict=True)}


def as_labelled(points: list[str], labels: list[str]) -> list[str]:
    """A number is spelled as the one label that has its value, so that `4.0` finds `04`."""

    def label_of(point: str) -> str:
        number = parse_number(point)
        same = [own for own in labels if number is not None and parse_number(own) == number]
        return same[0] if len(same) == 1 else point

    return list(map(label_of, points))


def _scale_of(labels: list[str]) -> TimeScale | None:
    """None unless each has a place of its own, since no matrix may be left out or merged."""
    try:
        scale = read_scale("z", {label: label for label in labels}, labels)
    except InputError:  # Such as dates that do not show which number is the day.
        return None
    return scale if len(set(scale.values.values())) == len(labels) else None


def _by_scale(labels: list[str], scale: TimeScale | None, diagnostics: Diagnostics) -> list[str]:
    if len(labels) == 1:
        return labels
    order = sorted(labels, key=scale.values.__getitem__) if scale else labels
    times = listed(order, len(order))
    if scale and not scale.doubt:
        message = f"The times of the series were read as {scale.reading}, in the order {times}."
        diagnostics.note(None, "guessed", "time_points", message, order)
    else:
        warn_of_order("the series", scale.doubt if scale else None, order, None, diagnostics)
    return order
