"""Several blocks side by side, such as areas and retention times, of which one is to be read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

import numpy as np

from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.known import LEAST_SHARED
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet

MEASURES = (
    *("normalised abundance", "normalized abundance", "normalized area", "norm area"),
    *("concentration", "final conc", "conc", "abundance", "raw abundance"),
    *("total area", "peak area", "area", "intensity", "peak height", "height"),
)
"""What can be analysed, the best first."""
_KNOWN = headings.Headings(*map(headings.key, MEASURES))
_BESIDE = headings.Headings("rt|retentiontime|mz|background|noise|sn|status|width|fwhm")
_STATUS = re.compile(r"(.+)[ _.](?:status|flag)", re.IGNORECASE)


@dataclass(frozen=True)
class Measure:
    columns: dict[int, str]
    """Those to read, with what is left of their headings. Empty if they have no mark."""
    others: dict[str, list[int]]
    """The other blocks, by name."""
    band: int | None = None
    """The row that names the blocks, if the header does not."""
    name: str = "values"

    @property
    def left_out(self) -> list[int]:
        return [at for columns in self.others.values() for at in columns]


def choose_measure(
    sheet: Sheet, header: int, head: Sequence[int], tool: Tool, reading: Reading
) -> Measure:
    """The block that the user named, or else the best. `head` are the rows of the header."""
    measure = _find(sheet, header, head, tool, reading, reading.block)
    if reading.block and not measure.columns:
        usual, option = _find(sheet, header, head, tool, reading, None), reading.option("block")
        names = [usual.name, *usual.others] if usual.columns else []
        named = f"one of {listed(names, 20)}, or to " if names else ""
        raise reading.error(
            "unknown_block",
            f"there is no block {quoted(reading.block)}. Set {option} to {named}a range of cells "
            "such as C2:N40.",
            option=option,
            choices=names,
        )
    if measure.columns and measure.others:
        reading.offer("block", [measure.name], measure.others)
    return measure


def _find(
    sheet: Sheet, header: int, head: Sequence[int], tool: Tool, reading: Reading, asked: str | None
) -> Measure:
    names = sheet.row(header)
    bands = {row: sheet.row(row) for row in head if not sheet.is_number(row).any()}
    # Few headers name any measure, and wide ones are slow to search for each.
    said = headings.key("\0".join(chain(names, *bands.values())))
    for name in [asked] if asked else (*tool.measures, *MEASURES):
        if not headings.key(name) or headings.key(name) not in said:
            continue
        for found in (*_under_bands(name, bands, header), _by_affix(name, names, tool)):
            is_sure = asked or found.band is not None or name in tool.measures
            if found.columns and (is_sure or _is_evident(found, names, reading)):
                return found
    stems = set(names)
    statuses = [
        at for at, name in enumerate(names) if (m := _STATUS.fullmatch(name)) and m[1] in stems
    ]
    summaries = np.flatnonzero(tool.summaries(sheet)).tolist() if tool.summaries else []
    others = {"Status": statuses, "summaries": summaries}
    return Measure({}, {name: columns for name, columns in others.items() if columns})


def note_measure(measure: Measure, names: list[str], reading: Reading) -> None:
    if measure.others:
        reading.note(
            "dropped",
            "other_measures",
            f"The block {quoted(measure.name)} was read, and {listed(list(measure.others))} left "
            f"out. Set {reading.option('block')} to read another.",
            [names[at] for at in measure.left_out],
        )


def _under_bands(name: str, bands: dict[int, list[str]], header: int) -> Iterator[Measure]:
    """A row names each block once, over its first column, or names it in every column."""
    key = headings.key(name)
    for row, cells in bands.items():
        own = [cell for cell in cells if cell and headings.key(cell) == key]
        # In the header itself, a lone Height is a heading like any other.
        if len(own) <= (row == header) or 2 * len(set(cells) - {""}) > len(cells) + 2:
            continue
        blocks: dict[str, list[int]] = {}
        for at, cell in enumerate(cells if row == header else spread(cells)):
            blocks.setdefault(cell, []).append(at)
        blocks.pop("", None)
        if row != header and header in bands:
            blocks = _ended(blocks, bands[header])
        columns = blocks.pop(own[0])
        others = {cell: places for cell, places in blocks.items() if len(places) == len(columns)}
        if len(columns) > 1 or any(cell in _KNOWN for cell in others):
            yield Measure(dict.fromkeys(columns, ""), others, row, own[0])


def _ended(blocks: dict[str, list[int]], names: list[str]) -> dict[str, list[int]]:
    """Nothing marks the end of the last block but the others' size, or an annotation's heading."""
    size = min((len(places) for name, places in blocks.items() if name in _KNOWN), default=None)
    return {
        name: list(takewhile(lambda at: names[at] not in headings.MARGINS, places[:size]))
        for name, places in blocks.items()
    }


def spread(cells: list[str]) -> list[str]:
    """A merged cell is written once, at its left."""
    last = ""
    return [last := cell or last for cell in cells]


def _by_affix(name: str, names: list[str], tool: Tool) -> Measure:
    """`S1 Area`, `Area: S1`, `area[S1]` or `datafile:S1:area`."""
    measure = r"[ _.:]*".join(re.findall(r"[^\W_]+", name))
    forms = re.compile(
        rf"(?:datafile:)?(.+?)(?:[ .]filtered)?[ _.:](?:(?:peak|feature)[ _.])?{measure}"
        rf"|{measure}(?:: ?|_)(.+)|{measure} ?\[(.+)\]|\[{measure}\] ?(.+)",
        re.IGNORECASE,
    )
    matches = {at: match for at, text in enumerate(names) if (match := forms.fullmatch(text))}
    columns = {
        at: match[match.lastindex or 0]
        for at, match in matches.items()
        if names[at] not in tool.annotations
    }
    stems, places = set(columns.values()), {text: at for at, text in enumerate(names)}
    longest, others = max(sorted(stems), key=len, default="\0"), {}
    for at, text in enumerate(names):
        before, found, after = text.partition(longest)
        if found and at not in columns and before + after:
            block = [places[like] for stem in stems if (like := before + stem + after) in places]
            if 2 * len(block) >= len(stems) and not any(place in columns for place in block):
                title = (before + after).removeprefix("datafile").strip(" _.:[]")
                others[title] = sorted(block)
    return Measure(columns, others, name=name)


def _is_evident(found: Measure, names: list[str], reading: Reading) -> bool:
    """A few features may just be called `Acetate area`."""
    stems = list(found.columns.values())
    for ids in reading.known.ids:
        n_stems, n_names = (len(match_ids(some, ids)) for some in (stems, names))
        if max(n_stems, n_names) >= LEAST_SHARED:
            return n_stems > n_names
    n_covered = len(stems) + len(found.left_out)
    are_measures = any(name in _KNOWN or name in _BESIDE for name in found.others)
    return len(stems) > 1 and are_measures and 2 * n_covered >= len(names)
