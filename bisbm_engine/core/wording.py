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


def name_words(name: str) -> list[str]:
    """The words of a heading, in lower case: PatientID and patient_id give the same."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
