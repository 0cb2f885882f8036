"""Where the measurements end and the margins begin. The rules are the same for rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import Rank
from bisbm_engine.core.wording import listed
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.survey import Lines

# What lies before text is metadata, so an earlier run needs to be far the longer to be believed.
CLEARLY_LONGER = 4


class Verdict(NamedTuple):
    """What a rule proposes for some lines. They become labels, unless they are left out."""

    lines: Flags
    rule: str
    reason: str
    leaves_out: bool = False
    is_guess: bool = False
    rank: Rank | None = None
    """The one that is left, if the lines are those of other ranks."""

    @property
    def places(self) -> list[int]:
        return list(np.flatnonzero(self.lines).tolist())


@dataclass(frozen=True)
class Margins:
    lines: Lines
    names: list[str]
    fixed: Flags
    """Lines that are sure to be margins, and part those before them from those after."""
    passed: Flags
    """Sure margins that count for nothing."""
    sure: Flags
    """Sure measurements: the other table's samples, or lineages."""
    is_named: Flags
    """A margin by its heading."""
    is_metadata: Flags
    """Its heading is that of something known of a sample."""

    def verdicts(self, of_samples: bool, across: Flags, reading: Reading) -> Iterator[Verdict]:
        """`across` are the measured lines of the other side."""
        lines, none = self.lines, np.zeros_like(self.sure)
        is_text = lines.is_text | (
            self.is_metadata & ~(lines.is_clean & np.array([*map(bool, self.names)]))
        )
        if self.sure.any():
            measured, cut_off = self._around_the_sure(of_samples), none
        else:
            measured, cut_off = self._longest_run(is_text | self.is_named, across, reading)
        yield Verdict(self.fixed | self.passed, "layout", "They are part of the header or margin.")
        known = self.is_named | self.is_metadata
        if not of_samples and (numbers := np.flatnonzero(measured & ~is_text & ~known)).size:
            # One word throughout, amid the features, is more likely a lab's way to say missing.
            inside = lines.at(np.arange(numbers[0], numbers[-1])) & measured
            is_text = is_text & ~(inside & ~lines.is_varied & ~known)
        yield Verdict(is_text & ~self.sure, "text", "They hold text.")
        named = self.is_named & ~(measured if of_samples else self.sure)
        yield Verdict(named, "heading", "Their headings are those of a margin.")
        yield Verdict(cut_off, "beyond_text", "Text parts them from the measurements.", False, True)
        yield Verdict(~measured, "beyond_margin", "They lie outside the measurements.")

    def _longest_run(self, likely: Flags, across: Flags, reading: Reading) -> tuple[Flags, Flags]:
        """The longest stretch with no text, and the numbers outside it that nothing explains."""
        lines, passed, named = self.lines, self.passed, self.is_named & ~self.passed
        side_by_side = named & (np.append(named[1:], False) | np.append(False, named[:-1]))
        is_label = lines.is_varied | (lines.is_text & (self.is_named | self.is_metadata))
        parts = (self.fixed | is_label | side_by_side) & ~passed
        weighs = lines.has_values & ~(parts | passed | likely)
        if not weighs.any():
            return ~(parts | passed | likely), weighs
        if (weighs & ~self.is_metadata).any():
            weighs &= ~self.is_metadata
        run_of = np.cumsum(parts)
        weights = np.bincount(run_of[weighs], minlength=run_of[-1] + 1)
        best = len(weights) - 1 - int(weights[::-1].argmax())
        measured = (run_of == best) & ~parts & ~passed
        inside = np.flatnonzero(measured & weighs)
        # At each end, a likely margin takes with it all that lies beyond.
        for place in np.flatnonzero(measured & likely & ~lines.is_text):
            if place < inside[0]:
                measured[: place + 1] = False
            elif place > inside[-1]:
                measured[place:] = False
        later = weights[best + 1 :].max(initial=0)
        has_metadata = later > 2 and (measured & self.is_metadata).any()
        if later and (weights[best] < CLEARLY_LONGER * later or has_metadata):
            second = (run_of == best + 1 + weights[best + 1 :].argmax()) & weighs
            raise self._ambiguous([measured & weighs, second], across, reading)
        return measured, weighs & ~measured

    def _around_the_sure(self, of_samples: bool) -> Flags:
        """The sure lines, those between them, and their like on each side."""
        lines, names, sure, passed = self.lines, self.names, self.sure, self.passed
        other = self.fixed | lines.is_text | self.is_named
        first, last = np.flatnonzero(sure)[[0, -1]]
        measured = sure.copy()
        measured[first:last] |= ~(other | passed)[first:last]
        shapes = set(map(headings.shape, compress(names, sure))) if of_samples else {""}
        are_numbered = all("0" in shape for shape in shapes)

        def is_alike(place: int) -> bool:
            name, shape = names[place], headings.shape(names[place])
            if of_samples and shape in shapes and not self.fixed[place]:
                return True
            is_alien = are_numbered and name and "0" not in shape
            is_alien = is_alien and not headings.CONTROLS.search(name)
            return bool(lines.is_clean[place] and not other[place] and not is_alien)

        for outwards in (range(first - 1, -1, -1), range(last + 1, len(sure))):
            for place in (place for place in outwards if not passed[place]):
                if not is_alike(place):
                    break
                measured[place] = True
        return measured

    def _ambiguous(self, runs: list[Flags], across: Flags, reading: Reading) -> InputError:
        sheet, option = self.lines.sheet, reading.option("block")
        one, other = (listed(list(compress(self.names, run)), 3) for run in runs)
        columns = np.flatnonzero(across) if across.any() else range(sheet.width)
        cures = [sheet.cells(np.flatnonzero(run), columns) for run in runs]
        return reading.error(
            "ambiguous_block",
            f"text parts the {sheet.axis} of numbers, and the measurements could be {one}, or "
            f"{other}. Set {option} to {' or '.join(cures)}, or move the text to the side.",
            option=option,
            choices=cures,
        )
