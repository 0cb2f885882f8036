"""What the features of each side are called, in all that a reader sees."""

import re
from typing import Self

from pydantic import BaseModel

_PLURALS = (
    (r"(?<=tax)on$", "a"),
    (r"(?<=gen)us$", "era"),
    (r"(?<=fung)us$|(?<=loc)us$", "i"),
    (r"(?<=[^aeiou])y$", "ies"),
    (r"(?<=us)$|(?<=ss)$|(?<=x)$|(?<=[cs]h)$", "es"),
    (r"(?<!s)$", "s"),
)
# Such as its, lcms, virus and proteomics.
_NO_PLURAL = re.compile(r".{,3}|.*(?:cms|us|is|ics)")


class Nouns(BaseModel, frozen=True):
    """`row_label` and `column_label`, with their plurals."""

    row: str = "microbe"
    rows: str = "microbes"
    column: str = "metabolite"
    columns: str = "metabolites"

    @classmethod
    def of(cls, row: str, column: str) -> Self:
        return cls(row=row, rows=_plural(row), column=column, columns=_plural(column))

    def one(self, side: int) -> str:
        return (self.row, self.column)[side]

    def many(self, side: int) -> str:
        return (self.rows, self.columns)[side]

    def counted(self, count: int, side: int) -> str:
        return f"{count:,} {self.one(side) if count == 1 else self.many(side)}"


def capital(text: str) -> str:
    """For the start of a heading. A word such as mRNA keeps its case."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


def nouns_for(label: str | None, name: str) -> tuple[str, str]:
    """One feature and several. With no label, the table's name is taken for the plural."""
    if label:
        return label, _plural(label)
    endings = ("ies", "y"), ("i", "us"), ("era", "us"), ("a", "on"), ("ses", "s"), ("s", "")
    for ending, singular in () if _NO_PLURAL.fullmatch(name) else endings:
        if name.endswith(ending) and _plural(one := name.removesuffix(ending) + singular) == name:
            return one, name
    return f"{name} feature", f"{name} features"


def _plural(noun: str) -> str:
    for ending, plural in _PLURALS:
        if re.search(ending, noun):
            return re.sub(ending, plural, noun, count=1)
    return noun
