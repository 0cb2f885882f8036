"""Several blocks side by side, such as areas and retention times, of which one is to be read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, takewhile

import numpy as np

from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.cells import are_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.tools import PLAIN, Tool
from bisbm_engine.read.plan.ranges import CellRange
from bisbm_engine.read.plan.survey import Survey
from bisbm_engine.read.sheet import spread

MEASURES = (
    *("normalised abundance", "normalized abundance", "normalized area", "norm area"),
    *("concentration", "final conc", "conc", "abundance", "raw abundance"),
    *("total area", "peak area", "area", "intensity", "peak height", "height"),
)
"""What can be analysed, the best first."""
_OF_TAXA = ("read counts", "counts", "count", "reads", "tags", "abs", "relative abundance")
"""For a table of taxa, these come first."""
_KNOWN = headings.Headings(*map(headings.key, MEASURES))
_SHARES = headings.Headings("rel(ative)?(abund(ance)?)?|ra|percent(age)?|pct|frac(tion)?|prop.*|")
BESIDE = headings.Headings("rt|retentiontime|mz|background|noise|sn|status|width|fwhm")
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
    is_sure: bool = True
    """The user, the tool or a row of its own names it."""
    is_evident: bool = True
    """It is sure, or else the blocks beside it are known measures too."""

    @property
    def left_out(self) -> list[int]:
        return [at for columns in self.others.values() for at in columns]


NO_MEASURE = Measure({}, {})


def find_measure(survey: Survey, tool: Tool, reading: Reading) -> Measure:
    """The block that the user named, or else the best."""
    if any(survey.sheet.declared):
        return NO_MEASURE
    reading.follow("block")
    if CellRange.parse(reading.block):
        return NO_MEASURE
    measure = _find(survey, tool, reading.holds_taxa, reading.block)
    if reading.block and not measure.columns:
        usual, option = _find(survey, tool, reading.holds_taxa, None), reading.option("block")
        names = [usual.name, *usual.others] if usual.columns else []
        named = f"one of {listed(names, 20)}, or to " if names else ""
        raise reading.error(
            "unknown_block",
            f"there is no block {quoted(reading.block)}. Set {option} to {named}a range of cells "
            "such as C2:N40.",
            option=option,
            choices=names,
        )
    return measure


def has_blocks(names: list[str], of_taxa: bool) -> bool:
    """Whether these headings tell several measures apart."""
    found = (_by_affix(name, names, PLAIN) for name in _said(names, _measures(of_taxa)))
    return any(
        _is_evident(own, names, of_taxa) or (own.others and len(own.columns) > 3) for own in found
    )


def _measures(of_taxa: bool) -> tuple[str, ...]:
    return (*_OF_TAXA * of_taxa, *MEASURES)


def _said(cells: list[str], measures: tuple[str, ...]) -> list[str]:
    """Few headers name any measure, and wide ones are slow to search for each."""
    said = headings.key("\0".join(cells))
    return [name for name in measures if headings.key(name) and headings.key(name) in said]


def _find(survey: Survey, tool: Tool, of_taxa: bool, asked: str | None) -> Measure:
    sheet, names, doubtful = survey.sheet, survey.columns.names, []
    bands = {at: sheet.row(at) for at in survey.head if not are_numbers(sheet.kinds[at]).any()}
    measures = (asked,) if asked else (*tool.measures, *_measures(of_taxa))
    for name in _said([*chain(names, *bands.values())], measures):
        for found in (*_under_bands(name, bands, survey.header), _by_affix(name, names, tool)):
            if found.columns and (asked or found.band is not None or name in tool.measures):
                return found
            if _is_evident(found, names, of_taxa):
                return replace(found, is_sure=False)
            doubtful += [found] * (len(found.columns) > 1)
    stems = set(names)
    statuses = [
        at for at, name in enumerate(names) if (m := _STATUS.fullmatch(name)) and m[1] in stems
    ]
    summaries = np.flatnonzero(tool.summaries(sheet)).tolist() if tool.summaries else []
    if others := {n: own for n, own in (("Status", statuses), ("summaries", summaries)) if own}:
        return Measure({}, others)
    return replace(doubtful[0], is_sure=False, is_evident=False) if doubtful else NO_MEASURE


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


def _by_affix(name: str, names: list[str], tool: Tool) -> Measure:
    """`S1 Area`, `Area: S1`, `area[S1]` or `datafile:S1:area`."""
    measure = r"[ _.:]*".join(re.findall(r"[^\W_]+", name))
    forms = re.compile(
        rf"(?:datafile:)?(.+?)(?:[ .]filtered)?[ _.:](?:(?:peak|feature)[ _.])?{measure}"
        rf"|{measure}(?:: ?|_)(.+)|{measure} ?\[(.+)\]|\[{measure}\] ?(.+)"
        rf"|(.+?) ?\({measure}\)",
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
                title = (before + after).removeprefix("datafile").strip(" _.:[]()")
                others[title] = sorted(block)
    return Measure(columns, others, name=name)


def _is_evident(found: Measure, names: list[str], of_taxa: bool) -> bool:
    are_measures = any(
        name in _KNOWN or name in BESIDE or (of_taxa and name in _SHARES) for name in found.others
    )
    n_covered = len(found.columns) + len(found.left_out)
    return len(found.columns) > 1 and are_measures and 2 * n_covered >= len(names)
