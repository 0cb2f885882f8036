"""Which lines hold the ids of the samples, or of the features."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.ids import are_row_numbers
from bisbm_engine.core.reading_plan import Ids, Place
from bisbm_engine.core.settings import RANKS
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_number
from bisbm_engine.read.context import Choice, Reading
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.plan.apply import texts_at
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Axis

CHOICES: dict[Axis, Choice] = {"rows": "id_column", "columns": "id_row"}


@dataclass(frozen=True)
class Naming:
    """Some rows of a sheet, with all that could name them."""

    layout: Layout
    sheet: Sheet
    rows: Integers
    first: Ids
    """Their ids as they come."""
    margin: dict[Place, str]
    """Each place that says something of them, with its heading."""

    @cached_property
    def own(self) -> list[str]:
        return self.texts(self.first.key)

    def texts(self, place: Place | None) -> list[str]:
        return texts_at(self.layout, self.sheet, self.first, place, self.rows)

    def by(self, place: Place) -> Ids:
        places = [] if place == self.first.key else [place]
        return self.first.model_copy(update={"places": places, "heading": self.margin[place]})

    def best(self, of_samples: bool, reading: Reading) -> tuple[Ids, str]:
        """The tool's, or else the first that identify. Also what is wrong with the first ids."""
        if self.layout.tool.ids or self.layout.tool.stand_ins:
            return self._as_preferred(of_samples), ""
        if any(self.sheet.declared):
            return self.first, ""
        if better := self._better(of_samples):
            return better
        if reading.holds_taxa and not of_samples and (ranks := self._by_ranks()):
            return ranks, "are only their highest rank"
        return self.first, ""

    def identifying(self) -> Iterator[Place]:
        """The places whose texts name each row once."""
        texts = ((place, self.texts(place)) for place in self.margin)
        return (place for place, own in texts if identifies(own) and not all(map(is_number, own)))

    def _as_preferred(self, of_samples: bool) -> Ids:
        tool = self.layout.tool
        by_key = {headings.key(name): place for place, name in reversed(self.margin.items())}
        places, parts = (
            [by_key[key] for key in map(headings.key, names) if key in by_key]
            for names in (tool.ids, tool.stand_ins)
        )
        if of_samples:  # A client's id may be a subject's, which several samples share.
            places = [p for p in places if 2 * len(set(self.texts(p))) > len(self.rows)] or places[
                -1:
            ]
        heading = self.margin[places[0]] if places else self.first.heading
        return self.first.model_copy(update={"places": places, "parts": parts, "heading": heading})

    def subjects(self) -> list[int | str]:
        """The lines that name animals or people, each once."""
        named = (at for at, name in self.margin.items() if name in headings.SUBJECTS)
        return [at for at in named if at != self.first.key and identifies(self.texts(at))]

    def rival(self, ids: Ids) -> str | None:
        """Numbers with no heading may be row numbers that filtering left, or the real ids."""
        if self.first.heading not in headings.ROW_NUMBERS or not _are_numbers(self.own):
            return None
        if ids.places == self.first.places:
            others = [at for at in self.subjects() if self.texts(at) != self.own]
            return self.margin[others[0]] if others else None
        are_alike = len(ids.places) == 1 and _are_numbers(self.texts(ids.places[0]))
        could_be = are_alike and identifies(self.own) and not counts_up(self.own)
        return ids.heading if could_be else None

    def _better(self, of_samples: bool) -> tuple[Ids, str] | None:
        own, heading = self.own, self.first.heading
        may_count = heading in headings.ROW_NUMBERS and all(map(str.isdecimal, own))
        if any(own) and not may_count and (heading in headings.IDS or identifies(own)):
            return None
        others = {at: name for at, name in self.margin.items() if at != self.first.key}
        others = {at: name for at, name in others.items() if all(self.texts(at))}
        named = [at for at, name in others.items() if name in headings.FEATURE_NAMES]
        named += [at for at, n in others.items() if n in headings.IDS or headings.ends_in_id(n)]
        is_weak = not identifies(own) or may_number_rows(own)
        named += [at for at in self.subjects() if is_weak or set(own).isdisjoint(self.texts(at))]
        unnamed = [at for at in self.identifying() if at in others]
        fault = "have repeats or gaps" if any(own) else "are lacking"
        if may_count and not are_row_numbers(own):
            # Filtering or sorting leaves row numbers with gaps. Other ids must then overrule them.
            named = [at for at in named if identifies(self.texts(at))]
            unnamed = [at for at in unnamed if not headings.PLACES.search(others[at])]
            unnamed *= not identifies(own) or (of_samples and may_number_rows(own))
        elif not may_count and 2 * len(set(own)) > len(own):
            # A line of numbers with a word in it is no better than names with a gap.
            unnamed = [at for at in unnamed if 2 * sum(map(is_number, self.texts(at))) < len(own)]
        place = next(iter(named or unnamed), None)
        return (
            None if place is None else (self.by(place), "only number them" if may_count else fault)
        )

    def _by_ranks(self) -> Ids | None:
        """Lineages, for taxa that have a column for each rank and no id."""
        by_rank = {headings.rank_named(name): place for place, name in self.margin.items()}
        ranks = {
            f"{k}__": by_rank[r] for k, r in zip("kpcofgst", RANKS, strict=True) if r in by_rank
        }
        if identifies(self.own) or self.first.key not in [*ranks.values()][:-1]:
            return None
        lineage = {"heading": "lineage", "parts": [*ranks.values()], "prefixes": [*ranks]}
        return self.first.model_copy(update=lineage)


def without_suffix(ids: Sequence[str], suffix: str) -> list[str]:
    """Without that pattern at their ends, unless that would make two of them alike."""
    short = [re.sub(f"(?<=.)(?:{suffix})$", "", id) for id in ids]
    return short if len(set(short)) == len(set(ids)) else list(ids)


def identifies(cells: Sequence[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def counts_up(names: Sequence[str]) -> bool:
    """As row numbers do, under any headings."""
    numbers = [name for name in names if name.isdecimal()]
    return 2 * len(numbers) > len(names) and are_row_numbers(numbers)


def _are_numbers(names: Sequence[str]) -> bool:
    return all(map(str.isdecimal, names))


def may_number_rows(names: Sequence[str]) -> bool:
    """As they do once a table is filtered or sorted."""
    return all(name.isdecimal() and len(name) < 9 and int(name) <= 3 * len(names) for name in names)
