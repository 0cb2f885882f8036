"""Users' names, and the product's own, as they are shown."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile
from math import ceil

from bisbm_engine.core.wording import counted
from bisbm_engine.infer.procedures import Method
from bisbm_engine.present.figures.findings import Group

METHOD_NAMES: dict[Method, str] = {
    "bisbm": "bisbm",
    "model": "Model's rule",
    "bh": "Benjamini-Hochberg",
    "storey": "Storey",
    "sun_cai": "Sun-Cai",
}
OWN_NUMBERS = "Dynamic clusters are numbered apart from those of all times together."
# Controls, surrogates and unassigned points are not valid XML. The others hide or reorder text.
_UNSEEN = {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}
_FEWEST_LETTERS = 5
# A line's length in letters is a cautious estimate, so one may run over by these to end a word.
_SPARE_LETTERS = 2


def visible(text: str) -> str:
    """With each character that cannot be seen written as its escape, such as `\\n`."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSEEN else c for c in text)


def short(text: str, length: int) -> str:
    """Cut in the middle, since related names tend to differ at one end."""
    text = visible(text)
    if len(text) <= length:
        return text
    last_word = len(text.rsplit(maxsplit=1)[-1]) if text.strip() else 0
    tail = max(length // 3, last_word if last_word <= length - 4 else 0)
    return f"{text[: length - tail - 1]}…{text[len(text) - tail :]}"


def distinct(texts: Iterable[str], length: int) -> dict[str, str]:
    """A short label for each text. Those that would read alike keep the part where they differ."""
    labels = {text: short(text, length) for text in texts}
    for label in _repeated(labels):
        alike = [text for text, own in labels.items() if own == label]
        agreeing = takewhile(lambda letters: len(set(letters)) == 1, zip(*alike, strict=False))
        head, shared = length // 4, "".join(letters[0] for letters in agreeing)
        # From the start of that word, if that leaves room for the difference.
        start = max(shared.rfind(" ") + 1, len(shared) - length // 4)
        if start > head and length - head > _FEWEST_LETTERS:
            rests = distinct((text[start:] for text in alike), length - head - 1)
            labels |= {text: f"{visible(text[:head])}…{rests[text[start:]]}" for text in alike}
    clashing = _repeated(labels)
    return {text: visible(text) if own in clashing else own for text, own in labels.items()}


def told_apart(names: dict[str, str]) -> dict[str, str]:
    """Display names by id. Features that share one have their ids added."""
    shared = _repeated(names)
    return {id: f"{name} ({id})" if name in shared else name for id, name in names.items()}


def _repeated(labels: dict[str, str]) -> set[str]:
    return {label for label, count in Counter(labels.values()).items() if count > 1}


def wrapped(text: str, length: int) -> str:
    """On as few lines of this length as it can have, broken between words where that is enough."""
    for room in (length, length + _SPARE_LETTERS):
        lines = [""]
        for word in re.findall(r"(?:[^ _./-]|\.(?=\d))*[ _./-]*", text):
            if len((lines[-1] + word).rstrip()) > room:
                lines.append("")
            lines[-1] += word
        lines = [line.strip() for line in lines]
        if len(lines) <= ceil(len(text) / length) and max(map(len, lines)) <= room:
            return "\n".join(lines)
    return "\n".join(text[at : at + length] for at in range(0, len(text), length))


def leading(group: Group, shown: int, length: int) -> str:
    """The members with most discoveries, and how many more there are."""
    names = distinct((member.display_name for member in group.members[:shown]), length)
    return f"{', '.join(names.values())} {more(len(group.members) - shown)}".strip()


def some_of(shown: int, total: int, noun: str, which: str) -> str:
    """Such as `The best 25 of 40 items`."""
    if shown < total:
        return f"The {which} {shown:,} of {counted(total, noun)}"
    return f"All {counted(total, noun)}" if total > 1 else f"The one {noun}"


def more(count: int) -> str:
    return f"+{count:,}\N{NO-BREAK SPACE}more" if count > 0 else ""
