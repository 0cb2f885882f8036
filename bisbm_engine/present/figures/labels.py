"""Users' names, and the product's own, as they are shown."""

import unicodedata

from bisbm_engine.infer.procedures import Method
from bisbm_engine.present.figures.findings import Findings, Group

METHOD_NAMES: dict[Method, str] = {
    "bisbm": "bisbm",
    "model": "Model's rule",
    "bh": "Benjamini-Hochberg",
    "storey": "Storey",
    "sun_cai": "Sun-Cai",
}
# Controls, surrogates and unassigned points are not valid XML. The others hide or reorder text.
_UNSEEN = {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}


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
    tail = length // 3
    return f"{text[: length - tail - 1]}…{text[-tail:]}"


def leading(group: Group, shown: int, length: int) -> str:
    """The members with most discoveries, and how many more there are."""
    names = ", ".join(short(member.display_name, length) for member in group.members[:shown])
    others = len(group.members) - shown
    return f"{names} +{others:,}\N{NO-BREAK SPACE}more" if others > 0 else names


def no_module(findings: Findings) -> str:
    """Why there is none, for a result whose blocks were tested."""
    structure = findings.result.summary.structure
    if structure and findings.alpha < (floor := 1 / (structure.n_permutations + 1)):
        return (
            f"No block can be a module at {findings.level}: {structure.n_permutations:,} permuted "
            f"studies give no q-value under {floor:.2g}."
        )
    return f"No block passes as a module at {findings.level}."
