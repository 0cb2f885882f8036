"""The plan of a table whose samples have been found: the rules are weighed here, in one order."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.reading_plan import Alternative, Ids, ReadingPlan
from bisbm_engine.core.settings import Rank
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.plan import features
from bisbm_engine.read.plan.apply import ids_at
from bisbm_engine.read.plan.draft import Draft, Way
from bisbm_engine.read.plan.ids import CHOICES, Naming, counts_up
from bisbm_engine.read.plan.margins import Margins, Verdict
from bisbm_engine.read.plan.measures import BESIDE
from bisbm_engine.read.plan.ranges import CellRange
from bisbm_engine.read.plan.roles import Roles
from bisbm_engine.read.plan.survey import EDGE, named_as_margins
from bisbm_engine.read.table import Labels, Table, other_axis

_OF_CLADES = headings.Headings(headings.LINEAGES, headings.RANKS)


class Resolver:
    def __init__(self, draft: Draft, way: Way, shared: set[str], metadata: Labels) -> None:
        """`shared` are the ids that are known to be samples."""
        self.draft, self.way, self.reading = draft, way, draft.reading
        self.shared, self.metadata, self.alternatives = shared, metadata, list[Alternative]()
        self.range, axis = CellRange.parse(draft.reading.block), other_axis(way.axis)
        naming = draft.naming(axis, way.measure, of_samples=False)
        self.chosen, lines = draft.chosen(naming), np.arange(naming.sheet.height)
        names = ids_at(draft.layout, naming.sheet, self.chosen or naming.first, lines)
        self.samples = Roles(draft, way.axis, way.measure, way.names)
        self.features = Roles(draft, axis, way.measure, names)

    def plan(self) -> ReadingPlan:
        draft, way, samples, own = self.draft, self.way, self.samples, self.features
        self._find_samples()
        self._find_margins()
        naming = draft.naming(own.sheet.axis, way.measure, False, (own.open, samples.open))
        ids, fault = draft.best_ids(naming, of_samples=False)
        rank = self._find_features(naming, ids)
        self._tell_of_ids(naming, ids, fault)
        naming = draft.naming(way.axis, way.measure, True, (samples.open, own.open))
        self._tell_of_ids(naming, way.ids, way.fault)
        self._warn_of_guesses(samples)
        self._warn_of_guesses(own)
        sheet = draft.layout.sheet
        header = draft.survey.header if draft.sheet.axis == "rows" else sheet.top
        return ReadingPlan(
            format=draft.layout.tool.format or sheet.format,
            header_row=None if any(sheet.declared) else int(sheet.lines[header]),
            samples=samples.side(way.ids, "annotations", ids, own.open),
            features=own.side(ids, "metadata", way.ids, samples.open),
            rank=rank,
            alternatives=self.alternatives,
        )

    def _find_samples(self) -> None:
        side, sheet = self.samples, self.samples.sheet
        if self.draft.layout.tool.format == "mothur" and sheet.height > sheet.top + 1:
            # It gives every sample a row at each clustering distance.
            heading, first, *_ = (labels := sheet.column(sheet.first))[sheet.top :]
            reason = f"The file holds several labels. Only the first, {quoted(first)}, was read."
            side.claim(Verdict(~np.isin(labels, [heading, first]), "other_labels", reason, True))
        sure = np.array([name in self.shared for name in side.names])
        is_named = side.lines.is_named | named_as_margins(side.names, sheet)
        across = self.draft.likely(self.features.sheet.axis, self.way.measure)
        self._claim_margins(side, side.holding(self.chosen), (sure, is_named, sure & False), across)

    def _find_margins(self) -> None:
        """Along the features, where a heading alone is not enough to end the measurements."""
        side, lines, reading = self.features, self.features.lines, self.reading
        names = [name or heading for name, heading in zip(side.names, lines.names, strict=True)]
        is_named, is_metadata = features.margins_among(lines, names, self.samples.open)
        is_metadata |= np.array([name in self.metadata for name in names])
        sure = clades.lineages_among(names) & ~lines.is_text & reading.holds_taxa
        # A header that comes again starts another table, which must not be lost.
        is_header = np.array([name == names[side.sheet.top] for name in names])
        kept, ids = (
            np.array([n in reading.keep_features for n in names]),
            side.holding(self.way.ids),
        )
        side.kept, free = kept & ~ids & ~lines.is_varied & (not self.range), ~(kept | is_header)
        self._claim_margins(
            side, ids, (sure, is_named & free, is_metadata & free), self.samples.open
        )
        side.kept = ~free

    def _claim_margins(
        self, side: Roles, ids: Flags, signs: tuple[Flags, Flags, Flags], across: Flags
    ) -> None:
        """`signs` are as `Margins` has them."""
        draft, measure, reading = self.draft, self.way.measure, self.reading
        sheet, lines, (sure, is_named, is_metadata) = side.sheet, side.lines, signs
        # Decimals in a first column are values, if the samples are named elsewhere.
        opens = lines.at([sheet.top] * (side is self.features and self._opens_with_values()))
        fixed, passed = draft.margins(sheet.axis, measure, (sure | opens) & ~ids)
        # A sample may be called like an annotation, but neither the header nor the ids are one.
        sure = sure & ~(passed | ids) & (~fixed | (side.are_columns and draft.survey.numeric))
        fixed, passed = (fixed, passed | ids) if side.are_columns else (fixed | ids, passed)
        declared = np.arange(sheet.height) < sheet.declared[0]
        side.kept &= ~declared
        side.claim(Verdict(declared, "declared", "The format sets them apart."))
        if side.are_columns and measure.others:
            side.claim(self._other_blocks(side))
        asked = self.range.along(sheet, draft.survey.header, reading) if self.range else None
        is_total = headings.TOTALS.among(side.names) & ~(sure | fixed)
        is_total &= True if asked is None else ~asked
        side.claim(Verdict(is_total, "totals", "Rows or columns of totals were left out.", True))
        if asked is not None:
            side.claim(Verdict(~asked, "option", f"They lie outside {reading.block}."))
        elif side.are_columns and measure.columns:
            outside = ~lines.at([*measure.columns]) | passed
            side.claim(Verdict(outside, "layout", "They lie outside the block that is read."))
        elif not declared.any() or side is self.samples:
            lines = (
                replace(lines, is_text=declared, is_varied=declared) if declared.any() else lines
            )
            margins = Margins(lines, side.names, fixed & ~sure, passed, sure, is_named, is_metadata)
            side.claim(*margins.verdicts(side is self.samples, across, reading))

    def _opens_with_values(self) -> bool:
        side, first = self.features, self.features.sheet.top
        if not (side.are_columns and self.way.ids.places and side.names[first]):
            return False
        values = dense(side.sheet.numbers(np.array([first]), np.flatnonzero(self.samples.open)))
        return bool((values > np.floor(values)).any() and not side.lines.is_named[first])

    def _other_blocks(self, side: Roles) -> Verdict:
        measure, option = self.way.measure, self.reading.option("block")
        if measure.columns:
            self.reading.offer("block", [measure.name], measure.others)
            for name, own in measure.others.items():
                if side.lines.is_clean[own].all() and name not in BESIDE:
                    self._offer(option, name, f"Read the block {quoted(name)}.")
        reason = (
            f"The block {quoted(measure.name)} was read, and {listed(list(measure.others))} left "
            f"out. Set {option} to read another."
        )
        return Verdict(side.lines.at(measure.left_out), "other_measures", reason, leaves_out=True)

    def _find_features(self, naming: Naming, ids: Ids) -> Rank | None:
        """It gives the rank that was kept, if the table stacks them."""
        side, reading, layout = self.features, self.reading, self.draft.layout
        rows, columns, rank = naming.rows, np.flatnonzero(self.samples.open), None
        if not any(names := ids_at(layout, side.sheet, ids, rows)) or not len(columns):
            return None
        for at, name in zip(rows.tolist(), names, strict=True):
            side.names[at] = name
        side.kept[rows] |= [name in reading.keep_features for name in names]
        labels = {
            name: naming.texts(at) for at, name in naming.margin.items() if name in _OF_CLADES
        }
        values, corner = (
            side.sheet.numbers(rows, columns, hold=True),
            ids.heading or self.way.ids.heading,
        )
        table = Table(values, names, None, layout.tool.format or "", corner, row_labels=labels)
        own = features.Candidates(table, reading, self.metadata, bool((~side.open).sum() > 1))
        for rule in features.WITHIN_A_RANGE if self.range else features.RULES:
            for verdict in rule(own) if len(rows) else ():
                side.claim(verdict._replace(lines=side.lines.at(rows[verdict.lines])))
                rank = rank or verdict.rank
            if not (left := side.open[rows]).all():
                own, rows = replace(own, table=own.table.only("rows", left)), rows[left]
        return rank

    def _tell_of_ids(self, naming: Naming, ids: Ids, fault: str) -> None:
        reading, axis, layout = self.reading, naming.sheet.axis, self.draft.layout
        option, heading = reading.option(CHOICES[axis]), quoted(ids.heading)
        names = ids_at(layout, naming.sheet, ids, naming.rows) if fault or ids.parts else []
        is_guess = axis == self.way.axis and not getattr(reading, CHOICES[axis])
        if fault:
            message = f"The first ids of the {axis} {fault}, so they were taken from {heading}."
            message += f" Set {option} to choose others."
            reading.note("guessed", CHOICES[axis], message, [ids.heading])
        if fault and axis == self.way.axis and self.shared and counts_up(names):
            reading.warn(
                "positional_ids",
                f"the ids in {heading} just count up. If they are row numbers, the samples were "
                "paired by position: send their real ids instead.",
            )
        elif is_guess and self.shared and (rival := naming.rival(ids)):
            chosen = heading if ids.heading == rival else "the first"
            reading.warn(
                "unclear_id_column",
                f"the unnamed numbers or {quoted(rival)} could be the sample ids, and "
                f"{chosen} was taken. If that is wrong, remove it.",
            )
        if ids.renamed and layout.sheet.format not in ("mwtab", "mztab", "openms"):
            changes = [f"{old} -> {new}" for old, new in ids.renamed.items()]
            reading.note("renamed", "tool_suffix", "What the tool adds was taken off ids.", changes)
        given = zip(names, *map(naming.texts, ids.places), strict=True) if ids.parts else ()
        if ids.places and (unnamed := [name for name, *own in given if name not in own]):
            message = "Features with no name were named by their identifier, mass, time or shift."
            reading.note("renamed", "unnamed_features", message, unnamed)
        others = {at: own for at, own in naming.margin.items() if own not in ("", ids.heading)}
        opening = replace(naming, rows=naming.rows[: 4 * EDGE], margin=others)
        for _, place in zip(range(3), opening.identifying(), strict=False):
            self._offer(option, others[place], f"Name the {axis} by {quoted(others[place])}.")

    def _warn_of_guesses(self, side: Roles) -> None:
        """What could be measurements all the same is never set aside in silence."""
        if names := [side.names[at] for own in side.verdicts if own.is_guess for at in own.places]:
            role, cure = "annotations", f"set {self.reading.option('block')}"
            if side is self.features:
                role, cure = "metadata", "list them in keep_features"
                kept = sorted({*names, *self.reading.keep_features})
                self._offer("keep_features", kept, f"Read {listed(names)} as features.")
            problem = f"{listed(names, 10)} seem to be {role}, and will not be analysed."
            self.reading.warn("metadata_in_table", f"{problem} If they are measurements, {cure}.")

    def _offer(self, option: str, value: str | list[str], about: str) -> None:
        self.alternatives.append(Alternative(options={option: value}, about=about))
