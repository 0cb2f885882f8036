"""The order in time of labels such as `T2`, `baseline` and `March`, where they tell it."""

import re
from itertools import pairwise

from bisbm_engine.align.dates import month_of
from bisbm_engine.align.durations import split_duration
from bisbm_engine.core.wording import name_words, quoted

# Words of one phase have no order among themselves.
_PHASES = (
    r"birth|screening|screen|enrol+ment",
    r"baseline|base|bl|pre(?!g|v|s)[a-z]*|before|start|initial|first",
    r"early",
    r"during|mid|middle|midpoint|interim|second",
    r"late|third",
    r"post[a-z]*|after|end|endpoint|endline",
    r"followup|fu",
    r"final|last",
)
_AT_THE_START = 1
# What is merely `post` may come before `24 h`, or after it.
_AT_THE_END = re.compile(r"end|endpoint|endline|followup|fu|final|last")
_WHOLE_STUDY = re.compile(r"\d*|of|the|study|trial|visit")
# 1.10.2 is three numbers.
_DIGITS = re.compile(r"(?:(?<![\d.])\d+\.\d+(?![\d.])|\d+)")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_MONTHS_IN_YEAR = 12

Key = tuple[float, ...]


def order_of(labels: list[str], durations: dict[str, float]) -> list[str] | None:
    """None if they do not tell it. `durations` has those that are numbers."""
    for keys in (_by_month(labels), _by_numbers(labels), _by_phase(labels, durations)):
        if keys and len(set(keys)) == len(labels):
            return [label for _, label in sorted(zip(keys, labels, strict=True))]
    return None


def doubt_of(labels: list[str]) -> str | None:
    """Why the order that these labels tell may be wrong."""
    if _may_span_new_year(labels):
        return "its months were taken to be of one year"
    if births := [label for label in labels if "birth" in _words(label)]:
        return f"{quoted(births[0])} was taken to come first"
    before = [own for own in labels if is_a_start(own) and _numbers(own)]
    if len(before) > 1 and not _are_counted(before):
        return f"labels such as {quoted(before[0])} were taken to count up, and may count down"
    events = list(filter(_ends_a_part, labels))
    if events and any(phase_of(label) is None for label in labels):
        return f"{quoted(events[0])} was taken to come after every numbered time"
    return None


def is_a_start(label: str) -> bool:
    return (phase := phase_of(label)) is not None and phase <= _AT_THE_START


def _are_counted(labels: list[str]) -> bool:
    """As `pre1` and `pre2` are, unlike `pre 1d` and `pre 7d`."""
    words = [word for label in labels for word in re.findall(r"[a-z]+", label.casefold())]
    has_unit = any(split_duration(f"1 {word}") for word in words)
    return not has_unit and sorted(map(_numbers, labels)) == [(k + 1,) for k in range(len(labels))]


def _ends_a_part(label: str) -> bool:
    """Visits may go on after `end of treatment`, unlike `end of study`."""
    words = [word for word in _words(label) if not _WHOLE_STUDY.fullmatch(word)]
    ends = [bool(_AT_THE_END.fullmatch(word)) for word in words]
    return any(ends) and not all(ends)


def _may_span_new_year(labels: list[str]) -> bool:
    """November, December and January lie closer together if they do."""
    if not (keys := _by_month(labels)):
        return False
    months = sorted(month for (month,) in keys)
    gaps = [later - month for month, later in pairwise(months)]
    return max(gaps, default=0) > months[0] + _MONTHS_IN_YEAR - months[-1]


def phase_of(label: str) -> int | None:
    phases = {
        phase
        for phase, known in enumerate(_PHASES)
        for word in _words(label)
        if re.fullmatch(known, word)
    }
    return phases.pop() if len(phases) == 1 else None


def skeleton(label: str) -> str:
    """What `T1` and `t 12` have in common."""
    return re.sub(r"[\W_]", "", _DIGITS.sub("0", _ORDINAL.sub("", label.casefold())))


def _words(label: str) -> list[str]:
    return name_words(re.sub(r"follow[ _-]?up", "followup", label, flags=re.IGNORECASE))


def _numbers(label: str) -> Key:
    """A hyphen is a minus only where it can be nothing else, as in `T -1`."""
    signed = re.findall(
        rf"(?:(?<![^ (])-)?{_DIGITS.pattern}",
        label.replace(" - ", " ").replace("\N{MINUS SIGN}", " -"),
    )
    return tuple(map(float, signed))


def _by_month(labels: list[str]) -> list[Key] | None:
    months = [month_of(label.rstrip(".")) for label in labels]
    return [(month,) for month in months if month] if all(months) else None


def _by_numbers(labels: list[str]) -> list[Key] | None:
    """Labels that differ only in their numbers."""
    if len(set(map(skeleton, labels))) > 1:
        return None
    if any({"before", "prior", "ago"} & set(_words(label)) for label in labels):
        return None  # They may count down.
    keys = list(map(_numbers, labels))
    # With several numbers the first leads in a time of day, or after a year. Else all must agree.
    leads = all(re.search(r"\d:\d\d|^(19|20)\d\d\D", label) for label in labels)
    agree = all(list(place) == sorted(place) for place in zip(*sorted(keys), strict=False))
    return keys if leads or agree else None


def _by_phase(labels: list[str], durations: dict[str, float]) -> list[Key] | None:
    phases = {label: phase for label in labels if (phase := phase_of(label)) is not None}
    rest = [label for label in labels if label not in phases]
    keys: dict[str, Key] = {}
    places: list[Key] | None
    for phase in set(phases.values()):
        own = [label for label in phases if phases[label] == phase]
        if (places := _by_numbers(own) if len(own) > 1 else [()]) is None:
            return None
        keys |= {label: (phase, *place) for label, place in zip(own, places, strict=True)}
    if rest:
        are_durations = all(label in durations for label in rest)
        places = [(durations[own],) for own in rest] if are_durations else _by_numbers(rest)
        are_ends = all(
            phase <= _AT_THE_START or any(map(_AT_THE_END.fullmatch, _words(label)))
            for label, phase in phases.items()
        )
        if not (places and all(places) and are_ends):
            return None
        # Days are counted from the baseline, so a negative one comes before it.
        for label, place in zip(rest, places, strict=True):
            keys[label] = (_AT_THE_START + (0.5 if place[0] >= 0 else -0.5), *place)
    return [keys[label] for label in labels]
