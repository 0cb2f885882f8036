"""The cells that a user names as a spreadsheet would: `K4:V911`, `K4` or `K:V`."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.read.context import Reading
from bisbm_engine.read.sheet import Sheet

_RANGE = re.compile(r"([A-Z]{1,4})([0-9]{0,9})(?::([A-Z]{1,4})([0-9]{0,9}))?")


@dataclass(frozen=True)
class CellRange:
    first_column: str
    first_row: str
    last_column: str
    last_row: str
    """Each is empty where it is left open."""

    @classmethod
    def parse(cls, text: str | None) -> Self | None:
        """Letters alone, as in `RT`, are a block's name."""
        found = _RANGE.fullmatch(text or "")
        return cls(*found.groups("")) if found and (found[2] or found[3]) else None

    def along(self, sheet: Sheet, header: int, reading: Reading) -> Flags | None:
        """The sheet's rows that lie within it. None if it says nothing of them."""
        whole, places = sheet.along("rows"), sheet.lines
        if sheet.axis == "columns":
            first, last = _number(self.first_column), _number(self.last_column or "ZZZZ")
        elif self.first_row or self.last_row:
            first, last = (
                int(self.first_row or places[header] + 1),
                int(self.last_row or places[-1]),
            )
        else:
            return None
        within = np.asarray((places >= first) & (places <= last))
        if not within.any() or (sheet.axis == "rows" and within[: header + 1].any()):
            option, end = reading.option("block"), whole.cells([-1], [-1]).partition(":")[0]
            raise reading.error(
                "unknown_block",
                f"{reading.block} holds no cells, or does not lie under the header, which is row "
                f"{whole.lines[header]}. The sheet ends at {end}. Set {option} to the cells of the "
                f"values alone, or set {reading.option('header_row')}.",
                option=option,
            )
        return within


def _number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1]))
