"""Samples and features that the user leaves out, and samples that they probably should."""

import re
from itertools import compress
from typing import Self

import numpy as np

from bisbm_engine.align.amounts import amounts_of
from bisbm_engine.align.measurements import described
from bisbm_engine.align.metadata import Metadata
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.sparse import count_found, share_negative
from bisbm_engine.core.study import Measurements
from bisbm_engine.core.wording import counted, input_title, listed, name_words
from bisbm_engine.read.table import Axis, Table

# "Control" alone is left out: it is what most studies call their healthy group.
_CONTROL = re.compile(
    r"\b([a-z]*blanks?|blk|[a-z]?qc|qc[a-z]{4,}|ntc|mock|zymo[a-z]*|pool(ed)?|h o|water|buffer"
    r"|(neg(ative)?|pos(itive)?|kit|extraction|template|quality) ?(control|ctrl|ctl|con))\b"
)
_KIND_HEADING = re.compile(r"type|class|group|category|control|role|label|kind|description")
# A sample with less than this share of the median total, in every table, holds next to nothing.
_EMPTY_SHARE = 0.05


class Exclusion:
    """Ids to leave out. Each must turn up somewhere, or a typing mistake would keep its sample."""

    def __init__(self, noun: str, ids: list[str], n_relations: int = 1) -> None:
        self._noun, self._ids, self._diagnostics = noun, ids, Diagnostics()
        self._unseen, self._n_left = dict.fromkeys(ids), n_relations

    def noting_in(self, diagnostics: Diagnostics) -> Self:
        self._diagnostics = diagnostics
        return self

    def among(self, ids: list[str], *, loosely: bool = False) -> set[str]:
        exact = {name: name for name in set(self._ids) & set(ids)}
        matches = match_ids(self._ids, ids) if loosely and self._ids else exact
        for name in matches:
            self._unseen.pop(name, None)
        return set(matches.values())

    def note(
        self, input: InputName | None, dropped: list[str], shown: dict[str, str] | None = None
    ) -> None:
        if dropped:
            message = f"Left out {counted(len(dropped), self._noun)} as asked: {listed(dropped)}."
            code = f"excluded_{self._noun}s"
            self._diagnostics.note(input, "dropped", code, message, dropped, display_names=shown)

    def from_table(self, table: Table, axis: Axis, input: InputName) -> Table:
        """By the ids in the file, and so before features are summed or renamed."""
        ids = table.ids(axis)
        if not (gone := self.among(ids)):
            return table
        shown = described(ids, table.labels(axis), has_taxa=True).display_names
        return table.only(axis, np.array(self._kept(ids, gone, input, shown)))

    def from_measurements(self, table: Measurements) -> Measurements:
        """By the names that a result would show."""
        names, shown = table.features.names, table.features.display_names
        by_display = self.among(list(shown.values()))
        gone = self.among(names) | {name for name in shown if shown[name] in by_display}
        if not gone:
            return table
        return table.of_features(np.array(self._kept(names, gone, table.input, shown)))

    def check_all_seen(self) -> None:
        """Called once for each relation, since a later one may yet have an id."""
        self._n_left -= 1
        # What the reader has already set aside is in the file all the same.
        for note in self._diagnostics.notes if self._unseen else ():
            self._unseen = dict.fromkeys(id for id in self._unseen if id not in note.items)
        if self._unseen and not self._n_left:
            raise InputError(
                f"unknown_{self._noun}",
                f"In exclude_{self._noun}s, no {self._noun} has the id {listed(list(self._unseen))}"
                ". Spell each as its table does.",
                option=f"exclude_{self._noun}s",
            )

    def _kept(
        self, ids: list[str], gone: set[str], input: InputName, shown: dict[str, str]
    ) -> list[bool]:
        if gone >= set(ids):
            raise InputError(
                "no_features_left",
                f"In {input_title(input)}, exclude_features leaves nothing. Name fewer.",
                input,
                option="exclude_features",
            )
        self.note(input, [name for name in ids if name in gone], shown)
        return [name not in gone for name in ids]


def warn_of_controls(
    tables: list[Measurements], metadata: Metadata, diagnostics: Diagnostics
) -> None:
    """A blank is far from every real sample in both tables, and so correlates everything."""
    samples = tables[0].samples
    namings = [{sample: sample for sample in samples}] + [
        column for name, column in metadata.columns.items() if _KIND_HEADING.search(name.lower())
    ]
    suspect = np.all([_nearly_empty(table) for table in tables], axis=0)
    for names in namings:
        named = np.array([_names_a_control(names.get(sample, "")) for sample in samples])
        # Many such names are the study's own, as in a study of water.
        if 3 * named.sum() <= len(samples):
            suspect |= named
    if found := list(compress(samples, suspect)):
        diagnostics.warn(
            "control_samples",
            f"Both tables hold {counted(len(found), 'sample')} that may be blanks or quality "
            f"controls, by name or for holding next to nothing: {listed(found, 20)}. Such samples "
            "make false edges. If that is what they are, list them in exclude_samples.",
            option="exclude_samples",
        )


def _names_a_control(text: str) -> bool:
    return bool(_CONTROL.search(" ".join(name_words(text))))


def _nearly_empty(table: Measurements) -> list[bool]:
    if share_negative(table.cells) or len(table.features.names) == 1:
        return [False] * len(table.samples)
    totals = amounts_of(table)
    if not table.settings.role.holds_taxa:
        totals = totals * count_found(table.cells, axis=1)
    return list(totals < _EMPTY_SHARE * np.median(totals))
