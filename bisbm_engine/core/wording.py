"""Small helpers for the messages that quote users' ids."""

from collections.abc import Sequence

LONGEST_QUOTE = 80


def quoted(text: str) -> str:
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def listed(items: Sequence[str], shown: int = 5) -> str:
    """The first few items, quoted, and how many more there are."""
    first = ", ".join(map(quoted, items[:shown])) or "none"
    return first if len(items) <= shown else f"{first} and {len(items) - shown:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
