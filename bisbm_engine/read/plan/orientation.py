"""Which way each table lies, and what names its samples. Nothing else decides that."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, product

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import match_ids, normalised
from bisbm_engine.core.reading_plan import Basis
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.draft import Way
from bisbm_engine.read.plan.ids import counts_up
from bisbm_engine.read.plan.links import LEAST_SHARED, best_link, linked, names_assay, no_link
from bisbm_engine.read.table import Axis, Labels, TextTable

# Less overlap than this may be chance: a few features can share a name.
LEAST_SHARE = 0.25
LEAST_DISTINCT = 0.8
_FEW_NAMES = 2000
_SAMPLE_HEADING = re.compile(r"sample|subject|specimen|patient|participant", re.IGNORECASE)
_FEATURE_HEADING = re.compile(
    r"tax|clade|otu|asv|feature|microbe|species|genus|metabolite|compound", re.IGNORECASE
)


@dataclass
class Question:
    """One table's ways, and then the answer."""

    reading: Reading
    format: str
    ways: list[Way]
    further_ways: Callable[[], Iterable[Way]]
    way: Way | None = None
    basis: Basis = "shared_ids"
    shared: set[str] = field(default_factory=set)
    """Its ids that are known to be samples."""
    link_column: str | None = None
    fault: InputError | None = None
    """It stops a job, but the table can still be shown."""

    @property
    def is_open(self) -> bool:
        return len({way.axis for way in self.ways}) > 1

    @property
    def usual_ways(self) -> list[Way]:
        """One for each axis that could hold its samples."""
        ways = [way for way in self.ways if not way.needs_match]
        return [way for way in ways if way.likely] or ways[:1]

    def settle(self, way: Way, shared: Iterable[str], basis: Basis, reason: str) -> None:
        self.shared.update(shared)
        if self.way:
            return
        self.way, self.basis = way, "option" if self.reading.samples_in else "format"
        if self.is_open:
            self.basis, label = basis, self.reading.diagnostics.label(self.reading.input)
            message = f"The samples of {label} were taken to be its {way.axis}, {reason}."
            self.reading.note("guessed", f"samples_in_{way.axis}", message)


@dataclass(frozen=True)
class _Pairing:
    ways: tuple[Way, Way]
    matches: dict[str, str]
    columns: tuple[str, ...] = ()
    """The metadata's, if the ids are linked through it."""

    @classmethod
    def of(cls, one: Way, other: Way, loosely: bool = True) -> "_Pairing":
        """Headings are shared too, but are no evidence."""
        exact = set(other.names).intersection(one.names)
        matches = match_ids(one.names, other.names) if loosely else {id: id for id in exact}
        ours, theirs = (set(own.likely) if matches else () for own in (one, other))
        return cls((one, other), {a: b for a, b in matches.items() if a in ours or b in theirs})

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(way.axis for way in self.ways)

    @property
    def fewest(self) -> int:
        return min(len(set(way.likely)) for way in self.ways)

    @property
    def is_plausible(self) -> bool:
        return len(self.matches) >= max(
            min(LEAST_SHARED, self.fewest), LEAST_SHARE * self.fewest, 1
        )

    @property
    def is_exact(self) -> bool:
        return all(ours == theirs for ours, theirs in self.matches.items())

    @property
    def is_of_numbers(self) -> bool:
        return all(map(str.isdecimal, self.matches))


def orient(tables: list[Question], metadata: Labels) -> None:
    """By the ids that the tables share, directly or through the metadata; or else each alone."""
    alike = []
    for both in combinations(tables, 2):
        if both[0].way and both[1].way:
            continue
        try:
            if best := _paired(both, metadata):
                alike += [both] * (not best.columns)
                count = counted(len(best.matches), "id")
                by = "the metadata" if best.columns else "the other table"
                for side, own in enumerate(both):
                    shared = best.matches.values() if side else best.matches
                    own.settle(
                        best.ways[side], shared, "shared_ids", f"which share {count} with {by}"
                    )
                    own.link_column = best.columns[side] if best.columns else own.link_column
        except InputError as error:
            both[1].fault = error
    for one, other in alike * 2:  # Tables that share their ids share their column too.
        one.link_column = other.link_column = _either(one.link_column, other.link_column)
    for own in tables:
        if not own.way:
            _alone(own, metadata)


def has_samples_on_top(metadata: TextTable, tables: list[Question]) -> bool:
    """Whether the metadata's header holds some table's ids, and none of its columns does."""
    ids = {id for table in tables for way in table.ways for id in way.likely}
    if len(ids.intersection(metadata.header)) < max(LEAST_SHARED, len(metadata.header) / 2):
        return False
    return all(len(match_ids([*ids], own)) < LEAST_SHARED for own in metadata.columns)


def _either(one: str | None, other: str | None) -> str | None:
    return other if one is None else one


def _paired(both: tuple[Question, Question], metadata: Labels) -> _Pairing | None:
    usual = [[own.way] if own.way else own.ways for own in both]
    tried = [_Pairing.of(one, other, loosely=False) for one, other in product(*usual)]
    is_found = any(own.is_plausible for own in tried)
    for at, own in enumerate(tried):  # Matching is slow for lists of features.
        if (
            own.is_plausible
            or not is_found
            or max(len(way.names) for way in own.ways) <= _FEW_NAMES
        ):
            tried[at] = _Pairing.of(*own.ways)
    tried.sort(key=lambda own: -len(own.matches))
    by_axes = {own.axes: own for own in reversed(tried) if own.is_plausible}
    rivals = list(by_axes.values())
    if any(own.is_exact for own in rivals):  # 007 is a sample, though a feature is numbered 7.
        rivals = [own for own in rivals if own.is_exact or not own.is_of_numbers]
    # Row numbers match too, and so do features that are numbered in both tables.
    further = [list[Way](), list[Way]()]
    if all(own.is_of_numbers for own in rivals):
        further = [[] if own.way else list(filter(_may_name, own.further_ways())) for own in both]
        if better := _by_other_ids(usual, further, rivals):
            rivals = [better]
    is_asked = any(own.reading.link_column for own in both)
    direct = _break_tie(rivals, both, metadata) if len(rivals) > 1 else next(iter(rivals), None)
    is_whole = direct and len(direct.matches) >= direct.fewest
    is_whole = is_whole and direct and (direct.is_exact or not direct.is_of_numbers)
    has_both = all(any(names_assay(name, own.reading) for name in metadata) for own in both)
    if is_asked or has_both or (metadata and not is_whole):
        ways = [[*a, *b] for a, b in zip(usual, further, strict=True)]
        ways = [[way] for way in direct.ways] if direct and not is_asked else ways
        if link := _through_metadata(both, ways, metadata, None if is_asked else direct):
            return link
    return direct or (tried[0] if tried[0].matches else None)


def _may_name(way: Way) -> bool:
    """Two labs' wells are both A1 to H12, and a run order can look like ids."""
    heading, names = way.ids.heading, way.likely
    if not way.ids.places and not way.pivot:
        return True
    is_named = headings.names_ids(heading) or not all(map(str.isdecimal, names))
    return is_named and not headings.PLACES.search(heading)


def _by_other_ids(
    usual: list[list[Way]], further: list[list[Way]], numbered: list[_Pairing]
) -> _Pairing | None:
    def are_ids(way: Way) -> bool:
        return headings.names_ids(way.ids.heading) and not counts_up(way.likely)

    def is_sound(own: _Pairing) -> bool:
        for way, shared in zip(
            own.ways, (set(own.matches), set(own.matches.values())), strict=True
        ):
            if len(shared) < LEAST_DISTINCT * sum(name in shared for name in way.names):
                return False
        return own.is_plausible and all(beats(own, old) for old in numbered)

    def beats(new: _Pairing, old: _Pairing) -> bool:
        if new.axes != old.axes:
            return not new.is_of_numbers
        changes = [(a, b) for a, b in zip(new.ways, old.ways, strict=True) if a is not b]
        is_better = all(are_ids(a) and counts_up(b.likely) for a, b in changes)
        return is_better and len(new.matches) >= len(old.matches)

    pairs = [*product(usual[0], further[1]), *product(further[0], usual[1])]
    pairs += [
        (a, b)
        for a, b in product(*(filter(are_ids, own) for own in further))
        if a.ids.heading in headings.SAMPLE_IDS or b.ids.heading in headings.SAMPLE_IDS
    ]
    found = filter(is_sound, (_Pairing.of(*pair) for pair in pairs))
    return max(found, key=lambda own: len(own.matches), default=None)


def _through_metadata(
    both: tuple[Question, Question],
    ways: list[list[Way]],
    metadata: Labels,
    direct: _Pairing | None,
) -> _Pairing | None:
    """Unless the tables' own ids match, and do so as well."""
    options = [own.reading.option("link_column") for own in both]
    is_asked = any(own.reading.link_column for own in both)
    try:
        named = [_either(own.link_column, own.reading.link_column) for own in both]
        one, other = (
            best_link(some, metadata, own.reading, column, may_go_by_heading=bool(direct))
            for own, some, column in zip(both, ways, named, strict=True)
        )
        if one and other and one.column != other.column:
            matches = linked(one.way.likely, one.cells, other.way.likely, other.cells)
        elif not is_asked:
            return None
        elif one and other:
            both[0].link_column = both[1].link_column = one.column
            return None
        else:
            raise no_link(both[bool(one)].reading, metadata)
    except InputError:
        if direct:
            return None
        raise
    pairing = _Pairing((one.way, other.way), matches, (one.column, other.column))
    columns, cure = listed(pairing.columns), f"Set {' and '.join(options)} to those columns"
    if not direct:
        if not is_asked and (one.may_be_chance or other.may_be_chance):
            problem = f"the samples were paired through the metadata's {columns}, by small numbers"
            both[1].reading.warn(
                "unclear_link", f"{problem}, which can match by chance. {cure} if that is right."
            )
        return pairing
    if all(matches.get(id, theirs) == theirs for id, theirs in direct.matches.items()):
        return pairing if len(matches) > len(direct.matches) else None
    n_exact = sum(ours == theirs for ours, theirs in direct.matches.items())
    is_told = all(map(names_assay, pairing.columns, (own.reading for own in both)))
    if not is_told and (len(matches) <= n_exact or len(matches) < len(direct.matches)):
        return None
    problem = (
        f"{len(direct.matches):,} ids are alike in both tables, but the metadata's columns "
        f"{columns} pair {len(matches):,} samples otherwise"
    )
    cure += ", or both to one column if like ids are one sample"
    if 4 * len(matches) < 5 * len(direct.matches):
        choices = pairing.columns[::-1]
        raise InputError(
            "ambiguous_link", f"{problem}. {cure}.", option=options[1], choices=choices
        )
    both[1].reading.warn("unclear_link", f"{problem}. The metadata was followed. {cure}.")
    return pairing


def _break_tie(rivals: list[_Pairing], both: tuple[Question, ...], metadata: Labels) -> _Pairing:
    """The tables share feature names as well as sample ids, so look for other evidence."""
    known = [*metadata, *next(iter(metadata.values()), [])]
    described = [len(match_ids(list(rival.matches), known)) for rival in rivals]
    rivals = [r for r, count in zip(rivals, described, strict=True) if count == max(described)]
    if len(rivals) == 1:
        return rivals[0]

    signs = [next((way.axis for way, _ in _signs(own, are_sure=True)), None) for own in both]

    def merit(rival: _Pairing) -> tuple[int, float, bool]:
        votes = sum(sign == axis for sign, axis in zip(signs, rival.axes, strict=True))
        n_either = sum(len(way.likely) for way in rival.ways) - len(rival.matches)
        return votes, len(rival.matches) / max(n_either, 1), rival.axes == ("rows", "rows")

    best, second = sorted(rivals, key=merit, reverse=True)[:2]
    problem, taken = "The tables share ids along both their rows and their columns", [*best.matches]
    options = [own.reading.option("orientation") for own in both]
    cure = f"Set {' and '.join(options)}"
    if merit(best) == merit(second):
        raise InputError(
            "ambiguous_orientation",
            f"{problem}, so either could be the samples: {listed(taken, 3)}, or "
            f"{listed(list(second.matches), 3)}. {cure}.",
            option=options[0],
            choices=[f"samples_in_{own.axes[0]}" for own in (best, second)],
        )
    message = (
        f"{problem}. The samples were taken to be {listed(taken, 3)}. {cure} if that is wrong."
    )
    both[1].reading.diagnostics.warn("ambiguous_orientation", message, option=options[0])
    return best


def _alone(own: Question, metadata: Labels) -> None:
    named = {
        way: max((match_ids(way.likely, ids) for ids in metadata.values()), key=len, default={})
        for way in own.usual_ways
    }
    way, *others = sorted(named, key=lambda way: -len(named[way]))
    if not others:
        own.settle(way, (), "format", "since only those have ids")
    elif len(named[way]) >= LEAST_SHARED > len(named[others[0]]):
        own.settle(way, named[way], "shared_ids", "which the metadata names")
    else:
        way, reason = next(_signs(own, are_sure=False))
        settled = "In an analysis, the ids that it shares with the other table settle this"
        own.settle(way, (), "assumed", f"since {reason}. {settled}")


def _signs(own: Question, are_sure: bool) -> Iterator[tuple[Way, str]]:
    """What a table itself shows of where its samples are, the best first."""
    if len(ways := own.usual_ways) < 2:
        return
    corner = ways[0].ids.heading
    has_features = _FEATURE_HEADING.search(corner) or corner in headings.COORDINATES
    by_corner = "rows" if _SAMPLE_HEADING.search(corner) else "columns" if has_features else None

    def has_metadata(way: Way) -> bool:
        # Compounds and taxa have classes too.
        found = (name for name in way.labels if name in headings.SAMPLE_METADATA)
        return any(name.lower() != "class" or corner in headings.SAMPLES for name in found)

    def has_lineages(way: Way) -> bool:
        ranks = {"kingdom", "phylum", "genus"}.intersection(map(headings.rank_named, way.labels))
        is_described = ranks or headings.LINEAGES.among(way.labels[1:]).any()
        return bool(is_described or clades.lineages_among(way.likely[:100]).any())

    def are_numbered(way: Way) -> bool:
        some = way.likely[:_FEW_NAMES]
        return sum(normalised(id)[-1:].isdigit() for id in some) > 0.8 * len(some)

    is_biom = own.format in ("biom1", "biom2", "qza")
    signs: dict[str, Callable[[Way, Way], object]] = {
        "the others have lineages": lambda _, other: has_lineages(other),
        "the others are sequences": lambda _, other: any(map(clades.is_opaque, other.likely[:1])),
        "it has metadata on them": lambda way, _: has_metadata(way),
        "BIOM tables are meant to have them there": lambda way, _: is_biom and way is ways[1],
        f"its ids are headed {quoted(corner)}": lambda way, _: by_corner == way.axis,
        "the others have masses or times": lambda _, b: headings.COORDINATES.among(b.labels).any(),
        "their ids are numbered and the others are names": lambda way, _: are_numbered(way),
        "there are usually fewer samples than features": lambda way, _: (
            way is min(ways, key=lambda each: len(each.likely))
        ),
    }
    for reason, sign in [*signs.items()][: -2 if are_sure else None]:
        if len(found := [a for a, b in (ways, ways[::-1]) if sign(a, b)]) == 1:
            yield found[0], reason
