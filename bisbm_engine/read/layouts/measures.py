"""Several blocks side by side, such as areas and retention times, of which one is to be read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet

MEASURES = (
    *("normalised abundance", "normalized abundance", "normalized area", "norm area"),
    *("concentration", "final conc", "conc", "abundance", "raw abundance"),
    *("total area", "peak area", "area", "intensity", "peak height", "height"),
)
"""What can be analysed, the best first."""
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


def choose_measure(
    sheet: Sheet, header: int, head: Sequence[int], tool: Tool, reading: Reading, asked: str | None
) -> Measure:
    """`head` are the rows of the header. `asked` is the block that the user named."""
    names = sheet.row(header)
    bands = {row: sheet.row(row) for row in head if not sheet.is_number[row].any()}
    for name in [asked] if asked else (*tool.measures, *MEASURES):
        for found in (*_under_bands(name, bands, header), _by_affix(name, names, tool)):
            is_sure = asked or found.band is not None or name in tool.measures
            if found.columns and (is_sure or _is_evident(found, names, reading)):
                return found
    stems = set(names)
    statuses = [
        at for at, name in enumerate(names) if (m := _STATUS.fullmatch(name)) and m[1] in stems
    ]
    return Measure({}, {"Status": statuses} if statuses else {})


def note_measure(measure: Measure, names: list[str], reading: Reading) -> None:
    if measure.others:
        reading.note(
            "dropped",
            "other_measures",
            f"The block {quoted(measure.name)} was read, and {listed(list(measure.others))} left "
            f"out. Set {reading.option('block')} to read another.",
            [names[at] for columns in measure.others.values() for at in columns],
        )


def _under_bands(name: str, bands: dict[int, list[str]], header: int) -> Iterator[Measure]:
    """A row names each block once, over its first column, or names it in every column."""
    key, known = headings.key(name), headings.Headings(*map(headings.key, MEASURES))
    for row, cells in bands.items():
        filled = [cell for cell in cells if cell]
        if 2 * len(set(filled)) > len(cells) + 2 or key not in map(headings.key, set(filled)):
            continue
        # In the header itself, a lone Height is a heading like any other.
        if row == header and sum(headings.key(cell) == key for cell in filled) < 2:
            continue
        blocks: dict[str, list[int]] = {}
        for at, cell in enumerate(cells if row == header else spread(cells)):
            blocks.setdefault(cell, []).append(at)
        blocks = {cell: places for cell, places in blocks.items() if cell}
        chosen = next(cell for cell in blocks if headings.key(cell) == key)
        names, size = bands.get(header), len(blocks[chosen])
        if row != header and names:
            # Nothing marks the end of the last block.
            sizes = [len(places) for cell, places in blocks.items() if cell in known]
            blocks = {
                cell: list(takewhile(lambda at: names[at] not in headings.MARGINS, places))  # noqa: B023
                for cell, places in blocks.items()
            }
            size = min(sizes, default=size)
            blocks = {cell: places[:size] for cell, places in blocks.items()}
        columns = blocks.pop(chosen)
        others = {cell: places for cell, places in blocks.items() if len(places) == len(columns)}
        if len(columns) > 1 or any(cell in known for cell in others):
            yield Measure(dict.fromkeys(columns, ""), others, row, chosen)


def spread(cells: list[str]) -> list[str]:
    """A merged cell is written once, at its left."""
    last = ""
    return [last := cell or last for cell in cells]


def _by_affix(name: str, names: list[str], tool: Tool) -> Measure:
    """`S1 Area`, `Area: S1`, `area[S1]` or `datafile:S1:area`."""
    words = re.findall(r"[^\W_]+", name.lower())
    if not words or words[-1] not in "\0".join(names).lower():
        return Measure({}, {})
    measure = r"[ _.:]*".join(words)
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
    n_covered = len(stems) + sum(map(len, found.others.values()))
    if len(stems) > 1 and found.others and 2 * n_covered >= len(names):
        return True
    return any(
        len(match_ids(stems, ids)) > max(len(match_ids(names, ids)), 3) for ids in reading.known.ids
    )
