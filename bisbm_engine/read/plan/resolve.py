"""The plan of a table whose samples have been found: the first rule that claims a line has it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.reading_plan import Alternative, Ids, LineRole, ReadingPlan, SetAside, Side
from bisbm_engine.core.settings import Rank
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.plan import features
from bisbm_engine.read.plan.apply import ids_at, spans
from bisbm_engine.read.plan.draft import Draft, Way
from bisbm_engine.read.plan.ids import CHOICES, Naming, counts_up
from bisbm_engine.read.plan.margins import Margins, Verdict
from bisbm_engine.read.plan.ranges import CellRange
from bisbm_engine.read.plan.ranks import other_ranks
from bisbm_engine.read.plan.survey import EDGE, Lines, named_as_margins
from bisbm_engine.read.sheet import spread
from bisbm_engine.read.table import Labels, Table, other_axis, unused_name

# Metabolon's corner heads its row and its column at once: "Group   HMDB".
_TWO_HEADINGS = re.compile(r"(Group)\s+(HMDB\S*)")
_SHOWN = 10


class _Side:
    """The lines along one axis, as the rules claim them."""

    def __init__(self, lines: Lines, names: list[str]) -> None:
        self.lines, self.sheet, self.names = lines, lines.sheet, names
        self.open, self.kept = ~lines.at([]), lines.at([])
        self.verdicts: list[Verdict] = []

    def claim(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            if (own := verdict.lines & self.open & ~self.kept).any():
                self.verdicts.append(verdict._replace(lines=own))
                self.open = self.open & ~own

    def holding(self, ids: Ids | None) -> Flags:
        """Of its lines, the one that has the other side's ids."""
        place = ids and not ids.prefixes and next(iter(ids.places), ids.key)
        return np.asarray(self.sheet.lines == (place if type(place) is int else -1))


class Resolver:
    def __init__(self, draft: Draft, way: Way, shared: set[str], metadata: Labels) -> None:
        self.draft, self.way, self.metadata, self.reading = draft, way, metadata, draft.reading
        self.layout, self.range = draft.layout, CellRange.parse(draft.reading.block)
        self.samples = _Side(draft.lines(way.axis), way.names)
        lines = draft.lines(other_axis(way.axis))
        self.features = _Side(lines, lines.names)
        self.shared, self.alternatives = shared, list[Alternative]()

    def plan(self) -> ReadingPlan:
        draft, way, samples, own = self.draft, self.way, self.samples, self.features
        likely = draft.likely(own.sheet.axis, way.measure)
        naming = draft.naming(own.sheet.axis, way.measure, of_samples=False)
        chosen = draft.chosen(naming)
        own.names = ids_at(self.layout, own.sheet, chosen or naming.first, np.arange(len(likely)))
        self._find_samples(chosen, likely)
        self._find_margins()
        naming = draft.naming(own.sheet.axis, way.measure, False, (own.open, samples.open))
        ids, fault = (draft.chosen(naming), "") if chosen else naming.best(False, self.reading)
        assert ids
        rank = self._find_features(naming, ids)
        of_samples = draft.naming(way.axis, way.measure, True, (samples.open, own.open))
        self._tell_of_ids(of_samples, way.ids, way.fault, of_samples=True)
        self._tell_of_ids(naming, ids, fault, of_samples=False)
        sheet = self.layout.sheet
        return ReadingPlan(
            format=self.layout.tool.format or sheet.format,
            header_row=None
            if any(sheet.declared)
            else int(sheet.lines[draft.survey.header if draft.sheet is sheet else sheet.top]),
            samples=self._side(samples, way.ids, own, ids, "annotations"),
            features=self._side(own, ids, samples, way.ids, "metadata"),
            rank=rank,
            alternatives=self.alternatives,
        )

    def _find_samples(self, feature_ids: Ids | None, across: Flags) -> None:
        side, tool = self.samples, self.layout.tool
        sure = np.array([name in self.shared for name in side.names])
        is_named = side.lines.is_named | named_as_margins(side.names, side.sheet)
        if tool.format == "mothur":  # It gives every sample a row at each clustering distance.
            labels = np.array(side.sheet.column(side.sheet.first))
            first = labels[min(side.sheet.top + 1, len(labels) - 1)]
            reason = (
                f"The file holds several labels. Only the first, {quoted(str(first))}, was read."
            )
            other = (labels != first) & (np.arange(len(labels)) > side.sheet.top)
            side.claim([Verdict(other, "other_labels", reason, leaves_out=True)])
        self._claim_margins(side, side.holding(feature_ids), sure, is_named, sure & False, across)

    def _find_margins(self) -> None:
        """Along the features, where a heading alone is not enough to end the measurements."""
        side, reading = self.features, self.reading
        lines = side.lines
        names = [name or heading for name, heading in zip(side.names, lines.names, strict=True)]
        columns = np.flatnonzero(self.samples.open)
        is_metadata = headings.OF_SAMPLES.among(names)
        is_named = is_metadata.copy()
        is_named[is_metadata] = headings.SAMPLE_LABELS.among([*compress(names, is_metadata)])
        ends_in_id = np.array(list(map(headings.ends_in_id, names)))
        is_named |= ends_in_id & (ends_in_id.sum() <= max(4, len(names) / 4))
        if is_named.any():
            rest = features.typical_of(
                np.flatnonzero(~is_named & lines.has_values & lines.is_clean)
            )
            some, typical = (
                dense(side.sheet.numbers(k, columns)) for k in (is_named.nonzero()[0], rest)
            )
            is_whole = ~(np.nan_to_num(some, posinf=0, neginf=0) % 1).any(axis=1)
            is_named[is_named] = is_whole & features.are_unlike(some, typical)
        is_named |= np.array(list(map(headings.names_a_factor, names)))
        is_metadata |= np.array([name in self.metadata for name in names])
        # A header that comes again starts another table, which must not be lost.
        is_header = np.array([name == names[side.sheet.top] for name in names])
        is_metadata, is_named = is_metadata & ~is_header, is_named & ~is_header
        kept = np.array([name in reading.keep_features for name in names])
        sure = clades.lineages_among(names) & ~lines.is_text if reading.holds_taxa else kept & False
        ids = side.holding(self.way.ids)
        side.kept = kept & ~ids & ~lines.is_text
        self._claim_margins(
            side, ids, sure, is_named & ~kept, is_metadata & ~kept, self.samples.open
        )
        side.kept |= is_header

    def _claim_margins(
        self,
        side: _Side,
        ids: Flags,
        sure: Flags,
        is_named: Flags,
        is_metadata: Flags,
        across: Flags,
    ) -> None:
        draft, measure, reading = self.draft, self.way.measure, self.reading
        sheet, lines, is_across = side.sheet, side.lines, side.sheet.axis != draft.sheet.axis
        fixed, passed = draft.margins(sheet.axis, measure, sure & ~ids)
        passed = passed | (ids & is_across)
        fixed = fixed | (ids & ~passed)
        # A sample may be called like an annotation, but neither the header nor the ids are one.
        sure = sure & ~passed & ~(fixed & ~draft.survey.numeric if is_across else fixed)
        declared = np.arange(sheet.height) < sheet.declared[0]
        side.claim([Verdict(declared, "declared", "The format sets them apart.")])
        if is_across and measure.others:
            option = reading.option("block")
            reason = (
                f"The block {quoted(measure.name)} was read, and {listed(list(measure.others))} "
                f"left out. Set {option} to read another."
            )
            side.claim([Verdict(lines.at(measure.left_out), "other_measures", reason, True)])
            if measure.columns:
                reading.offer("block", [measure.name], measure.others)
            for name, own in measure.others.items() if measure.columns else ():
                if lines.is_clean[own].all():
                    self._offer({option: name}, f"Read the block {quoted(name)}.")
        asked = self.range.along(sheet, draft.survey.header, reading) if self.range else None
        is_total = headings.TOTALS.among(side.names) & ~sure & ~fixed
        reason = "They hold totals, and were left out."
        side.claim(
            [Verdict(is_total & (True if asked is None else ~asked), "totals", reason, True)]
        )
        if asked is not None:
            side.kept = side.kept & False
            side.claim([Verdict(~asked, "option", f"They lie outside {reading.block}.")])
        elif is_across and measure.columns:
            outside = ~lines.at([*measure.columns]) | passed
            side.claim([Verdict(outside, "layout", "They lie outside the block that is read.")])
        elif not any(sheet.declared) or side is self.samples:
            if any(sheet.declared):  # Its numbers are measurements, unless they are plainly not.
                lines = replace(lines, is_text=declared)
            margins = Margins(lines, side.names, fixed & ~sure, passed, sure, is_named, is_metadata)
            side.claim(margins.verdicts(side is self.samples, across, reading))

    def _find_features(self, naming: Naming, ids: Ids) -> Rank | None:
        """It gives the rank that was kept, if the table stacks them."""
        side, reading, rank = self.features, self.reading, None
        rows, columns = naming.rows, np.flatnonzero(self.samples.open)
        names = ids_at(self.layout, side.sheet, ids, rows)
        if not any(names) or not len(columns):
            return None
        for at, name in zip(rows.tolist(), names, strict=True):
            side.names[at] = name
            side.kept[at] |= name in reading.keep_features
        about = headings.Headings(headings.LINEAGES, headings.RANKS)
        table = Table(
            side.sheet.numbers(rows, columns, hold=True),
            names,
            None,
            self.layout.tool.format or "",
            ids.heading or self.way.ids.heading,
            row_labels={n: naming.texts(p) for p, n in naming.margin.items() if n in about},
        )
        is_beside_text = (~side.open).sum() > 1

        def ranks(own: features.Candidates) -> Iterator[Verdict]:
            nonlocal rank
            if found := other_ranks(own.table, reading):
                rank = found[1]
                yield found[0]

        rules = [features.strata, features.sample_metadata, features.leftovers, features.spreads]
        own = features.Candidates(table, reading, self.metadata, bool(is_beside_text))
        for rule in (*rules, ranks, features.total):
            if self.range and rule in (features.sample_metadata, features.total):
                continue
            for verdict in rule(own):
                side.claim([verdict._replace(lines=side.lines.at(rows[verdict.lines]))])
            if not (left := side.open[rows]).all():
                own, rows = replace(own, table=own.table.only("rows", left)), rows[left]
            if not len(rows):
                break
        return rank

    def _tell_of_ids(self, naming: Naming, ids: Ids, fault: str, of_samples: bool) -> None:
        reading, sheet = self.reading, naming.sheet
        choice = CHOICES[sheet.axis]
        option, names = reading.option(choice), ids_at(self.layout, sheet, ids, naming.rows)
        if fault:
            message = (
                f"The first ids of the {sheet.axis} {fault}, so they were taken from "
                f"{quoted(ids.heading)}. Set {option} to choose others."
            )
            reading.note("guessed", choice, message, [ids.heading])
            if of_samples and self.shared and counts_up(names):
                reading.warn(
                    "positional_ids",
                    f"the ids in {quoted(ids.heading)} just count up. If they are row numbers, the "
                    "samples were paired by position: send their real ids instead.",
                )
        if ids.renamed and self.layout.sheet.format not in ("mwtab", "mztab", "openms"):
            changes = [f"{old} -> {new}" for old, new in ids.renamed.items()]
            reading.note("renamed", "tool_suffix", "What the tool adds was taken off ids.", changes)
        if ids.places and ids.parts:
            given = zip(names, *map(naming.texts, ids.places), strict=True)
            if unnamed := [name for name, *own in given if name not in own]:
                message = (
                    "Features with no name were named by their identifier, mass, time or shift."
                )
                reading.note("renamed", "unnamed_features", message, unnamed)
        few = replace(
            naming, rows=naming.rows[: 4 * EDGE], margin=dict([*naming.margin.items()][:EDGE])
        )
        others = [own for place in few.identifying() if (own := few.margin[place]) != ids.heading]
        for heading in [] if self.way.pivot else list(filter(None, others))[:3]:
            self._offer({option: heading}, f"Name the {sheet.axis} by {quoted(heading)}.")

    def _offer(self, options: dict[str, str | list[str]], about: str) -> None:
        self.alternatives.append(Alternative(options=options, about=about))

    def _side(self, side: _Side, ids: Ids, other: _Side, others: Ids, role: LineRole) -> Side:
        """Each line that is set aside gets the heading under which it describes the other side."""
        sheet, across, survey = side.sheet, np.flatnonzero(other.open), self.draft.survey
        has_headings = sheet.axis != self.draft.sheet.axis
        labels = [
            at for v in side.verdicts if not v.leaves_out for at in v.lines.nonzero()[0].tolist()
        ]
        blocks = [*across[:1], *([] if has_headings else self.way.measure.left_out)]
        left = range(min(blocks, default=0))

        def merit(column: int) -> tuple[int, int, bool]:
            cells = sheet.column(column, labels)
            known = int(headings.MARGINS.among(cells or [""]).sum())
            return sum(map(bool, cells)), known, column == sheet.first

        corner = survey.header if has_headings else max(left[:EDGE], key=merit, default=0)
        is_banded = not has_headings and self.way.measure.band is not None
        groups: dict[tuple[int, LineRole, bool], dict[int, str]] = {}
        taken: Labels = {}
        holds_ids, titles = side.holding(others), Verdict(side.open, "title_rows", "", True)
        for number, verdict in enumerate(side.verdicts):
            for at in [] if verdict.leaves_out else np.flatnonzero(verdict.lines).tolist():
                before = sheet.row(at, left)
                name = before[corner] if corner < len(before) else ""
                if has_headings or at > survey.header:
                    rest = before[:corner:-1] if has_headings else before
                    name = name or next(filter(None, rest), "")
                both = _TWO_HEADINGS.fullmatch(name)
                name = (
                    both[1 + has_headings] if both else name if has_headings else name.lstrip("#")
                )
                name = side.names[at] if verdict.is_guess else name
                if others.companions and sheet.lines[at] == others.key and not has_headings:
                    name = self.layout.companions[others.companions[0]].header[0]
                cells = sheet.row(at, across)
                is_merged = is_banded or not (has_headings or name or not cells or not cells[0])
                cells = [spread(sheet.row(at))[k] for k in across[:1]] * is_merged or cells
                is_title = (
                    at < survey.header and not name and 2 * sum(map(bool, cells)) < len(cells)
                )
                if holds_ids[at]:
                    groups[number, "ids", False] = {at: others.heading}
                elif any(cells) and (has_headings or not is_title):
                    if has_headings or at != self.way.measure.band:
                        name = name or ("" if has_headings else self.layout.tool.top_label)
                        name = unused_name(name, taken, f"{sheet.axis[:-1]} {sheet.lines[at]}")
                        groups.setdefault((number, role, is_merged), {})[at] = name
                        taken[name] = []
                elif not has_headings and (text := " ".join(filter(None, sheet.row(at)))):
                    groups.setdefault((-1, "left_out", False), {})[at] = text
            if verdict.leaves_out:
                places = np.flatnonzero(verdict.lines).tolist()
                groups[number, "left_out", False] = {at: side.names[at] for at in places}
        set_aside = []
        for (number, own, is_merged), named in groups.items():
            verdict, places = [*side.verdicts, titles][number], sorted(named)
            is_cut = own == "left_out" and number >= 0
            set_aside.append(
                SetAside(
                    lines=spans(sheet.lines[places]),
                    role=own,
                    rule="ids" if own == "ids" else verdict.rule,
                    reason="They name the other side."
                    if own == "ids"
                    else verdict.reason or f"Passed over {counted(len(places), 'row')} of remarks.",
                    names=[named[at] for at in places[: _SHOWN if is_cut else None]],
                    is_guess=verdict.is_guess and own != "ids",
                    is_merged=is_merged,
                )
            )
        if guessed := [name for own in set_aside if own.is_guess for name in own.names]:
            cure = f"set {self.reading.option('block')}"
            if side is self.features:
                cure = "list them in keep_features"
                kept = sorted({*guessed, *self.reading.keep_features})
                self._offer({"keep_features": kept}, f"Read {listed(guessed)} as features.")
            self.reading.warn(
                "metadata_in_table",
                f"{listed(guessed, 10)} seem to be {role}, and will not be analysed. If they are "
                f"measurements, {cure}.",
            )
        lines = spans(sheet.lines[side.open])
        return Side(axis=sheet.axis, lines=lines, ids=ids, set_aside=set_aside)
