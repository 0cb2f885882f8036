"""Whether the hyphen of `Day-7` is a minus, or only parts the word from its number."""

import re
from collections import Counter

from bisbm_engine.align.label_order import is_a_start, phase_of
from bisbm_engine.core.wording import quoted

_JOINED = re.compile(r"(?<=[A-Za-z])(?<!\d[eE])-(?=\d)")
_ZERO = re.compile(r"\D*0+([.,]0+)?\D*")
# The share of the samples above which it is a habit of typing. Days may count down to a `Day 0`.
_HABIT, _HABIT_BESIDE_ZERO = 0.5, 0.9


def read_hyphens(counts: Counter[str]) -> tuple[bool, str | None]:
    """Whether it is a minus in these cells, and why that may be wrong."""
    numbered = [cell for cell in counts if re.search(r"\d", cell) and phase_of(cell) is None]
    if not (joined := list(filter(has_hyphen, numbered))):
        return False, None
    others = [cell for cell in numbered if not has_hyphen(cell)]
    has_plus = any(re.search(r"\+\d", cell) for cell in others)
    if not has_plus and any(map(_ZERO.fullmatch, joined)):
        return False, None
    if not others and not any(map(is_a_start, counts)):
        return False, None
    share = sum(counts[cell] for cell in joined) / sum(counts[cell] for cell in numbered)
    habit = _HABIT_BESIDE_ZERO if any(map(_ZERO.fullmatch, others)) else _HABIT
    is_minus = has_plus or share <= habit
    how = "read" if is_minus else "not read"
    return is_minus, f"the hyphen in {quoted(joined[0])} was {how} as a minus"


def has_hyphen(cell: str) -> bool:
    return bool(_JOINED.search(cell))


def signed(cell: str, is_minus: bool) -> str:
    """With a minus set apart, as in `Day -7`, where it can be nothing else."""
    return _JOINED.sub(" -", cell) if is_minus and phase_of(cell) is None else cell
