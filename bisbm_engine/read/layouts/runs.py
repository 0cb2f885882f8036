"""Which of a sheet's rows, or of its columns, hold measurements. The rule is the same for both."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.read import headings

# What lies before text is metadata, so an earlier run needs to be far the longer to be believed.
CLEARLY_LONGER = 4


@dataclass(frozen=True)
class Lines:
    """The rows, or the columns. Each array has a flag for each."""

    names: list[str]
    has_values: Flags
    """It holds numbers, or what was meant as numbers."""
    is_clean: Flags
    """It holds nothing but numbers and gaps."""
    is_text: Flags
    is_varied: Flags
    """It is text, and not one word throughout."""
    is_named: Flags
    """Its heading is that of a margin."""
    is_metadata: Flags
    """Its heading is that of something known of a sample."""
    is_label: Flags
    """At an edge, it is a margin."""


@dataclass(frozen=True)
class Run:
    measured: Flags
    cut_off: Flags
    """Numbers that nothing explains, but that text parts from the measurements."""
    is_doubtful: bool = False


def longest_run(lines: Lines, margins: Flags, passed: Flags) -> Run:
    """The longest stretch with no text. `margins` are sure; `passed` lines count for nothing."""
    named = lines.is_named & ~passed
    side_by_side = named & (np.append(named[1:], False) | np.append(False, named[:-1]))
    parts = (margins | lines.is_varied | side_by_side) & ~passed
    likely = lines.is_label
    weighs = lines.has_values & ~(parts | passed | likely | lines.is_metadata)
    run_of = np.cumsum(parts)
    weights = np.bincount(run_of[weighs], minlength=run_of[-1] + 1)
    if not weights.any():
        weighs = lines.has_values & ~(parts | passed | likely)
        weights = np.bincount(run_of[weighs], minlength=run_of[-1] + 1)
    if not weights.any():
        return Run(~(parts | passed | likely), weighs)
    best = len(weights) - 1 - int(weights[::-1].argmax())
    measured = (run_of == best) & ~parts & ~passed
    places, inside = np.flatnonzero(measured), np.flatnonzero(measured & weighs)
    # At each end, a likely margin takes with it all that lies beyond.
    for place in places[likely[places]]:
        if place < inside[0]:
            measured[: place + 1] = False
        elif place > inside[-1]:
            measured[place:] = False
    later = weights[best + 1 :].max(initial=0)
    is_clear = weights[best] >= CLEARLY_LONGER * later and not (
        later > 2 and (measured & lines.is_metadata).any()
    )
    return Run(measured, weighs & ~measured, is_doubtful=bool(later) and not is_clear)


def run_around(lines: Lines, margins: Flags, passed: Flags, sure: Flags, of_samples: bool) -> Run:
    """The lines that are `sure` to be measured, those between them, and their like on each side."""
    other = margins | lines.is_text | lines.is_named
    first, last = np.flatnonzero(sure)[[0, -1]]
    measured = sure.copy()
    measured[first:last] |= ~(other | passed)[first:last]
    shapes = {headings.shape(name) for name in compress(lines.names, sure)}
    are_numbered = of_samples and all("0" in shape for shape in shapes)

    def is_alike(place: int) -> bool:
        name = lines.names[place]
        if headings.shape(name) in shapes and not margins[place]:
            return True
        is_alien = are_numbered and "0" not in headings.shape(name)
        is_alien = is_alien and bool(name) and not headings.CONTROLS.search(name)
        return bool(lines.is_clean[place] and not other[place] and not is_alien)

    for outwards in (range(first - 1, -1, -1), range(last + 1, len(sure))):
        for place in outwards:
            if not passed[place]:
                if not is_alike(place):
                    break
                measured[place] = True
    return Run(measured, np.zeros_like(sure))
