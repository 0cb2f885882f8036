"""Small helpers for the messages that quote users' ids."""

import re
from collections.abc import Sequence

LONGEST_QUOTE = 80


def quoted(text: str) -> str:
    """A long one loses its middle, since it is their ends that tell lineages apart."""
    head, tail = LONGEST_QUOTE // 4, LONGEST_QUOTE - LONGEST_QUOTE // 4
    return repr(text if len(text) <= LONGEST_QUOTE else f"{text[:head]}...{text[-tail:]}")


def listed(items: Sequence[str], shown: int = 5) -> str:
    """The first few items, quoted, and how many more there are."""
    first = ", ".join(map(quoted, items[:shown])) or "none"
    return first if len(items) <= shown else f"{first} and {len(items) - shown:,} more"


def input_title(input: str) -> str:
    """A further table's inputs are `table.lipids` and `annotations.lipids` only to a program."""
    kind, _, name = input.partition(".")
    return {"table": name, "annotations": f"the annotations of {name}"}.get(kind, input)


def q_value_is(value: float) -> str:
    """One that is stored as zero was only too small to store."""
    return f"q = {value:.2g}" if value else "q < 1e-300"


def percent(share: float) -> str:
    return f"{share * 100:g}%"


def name_words(name: str) -> list[str]:
    """The words of a heading, in lower case: PatientID and patient_id give the same."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """In the largest unit of which it is at least two."""
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(round(seconds / length), unit)
    return counted(max(round(seconds), 1), "second")
