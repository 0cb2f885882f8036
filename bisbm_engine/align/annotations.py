"""A separate table that describes features by id: a taxonomy, or a map of compounds."""

from collections import Counter
from dataclasses import dataclass

from bisbm_engine.align.id_column import id_position
from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import Reading, clades, headings
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.table import Axis, Table, TextTable

_NAMES = headings.Headings(
    r"(display|metabolite|compound|chemical|molecule|biomarker|feature|taxon|common)?name",
    r"compound|metabolite|biochemical|accepteddescription|namemetaboscape|rowidentity(mainid)?|refmetname",
)
_NO_NAME = headings.Headings(r"unknown|unnamed|unidentified|none|norecord|")


@dataclass(frozen=True)
class Annotations:
    table: TextTable
    reading: Reading

    def added_to(self, table: Table, axis: Axis) -> Table:
        """Their columns come before the table's own, and replace those of the same name."""
        text, key_column, keys = self.matched(table, axis)
        self._report(text.columns[key_column], keys, table.ids(axis))
        labels = {
            name: ["" if is_missing(cell) else cell for cell in cells]
            for name, cells in text.labels_for(keys, key_column).items()
        }
        own = {name: cells for name, cells in table.labels(axis).items() if name not in labels}
        return table.with_labels(axis, labels | own)

    @property
    def key_column(self) -> int:
        """With no table to go by."""
        return id_position(self.table, self.reading) or 0

    def matched(self, table: Table, axis: Axis) -> tuple[TextTable, int, list[str]]:
        """The annotations, their column of ids, and each feature's id in it, or "" for none."""
        text, chosen = self.table, id_position(self.table, self.reading)
        if chosen is None and text.header[0] in table.ids(axis):
            text = _with_header(text)
        # A vendor's file may name its features by one of their annotations.
        namings = [table.ids(axis)]
        namings += [names for name, names in table.labels(axis).items() if name in headings.IDS]
        best: tuple[int, list[str]] = 0, []
        for names in namings:
            for column in range(len(text.header)) if chosen is None else [chosen]:
                if column and chosen is None and not _could_be_ids(text, column):
                    continue
                matches = match_ids(names, text.columns[column])
                keys = [matches.get(name, "") for name in names]
                if sum(map(bool, keys)) > sum(map(bool, best[1])):
                    best = column, keys
            if any(best[1]):
                return text, *best
        raise self.reading.error(
            "no_shared_features",
            f"no id is that of a feature. Its ids are {listed(text.columns[chosen or 0], 3)}; the "
            f"features are {listed(table.ids(axis), 3)}. Check that it is the right file, or set "
            f"{self.reading.option('id_column')}.",
            option=self.reading.option("id_column"),
        )

    def _report(self, ids: list[str], keys: list[str], features: list[str]) -> None:
        reading, used = self.reading, set(keys) - {""}
        if unused := [id for id in ids if id not in used]:
            message = f"{counted(len(unused), 'id')} matched no feature: {listed(unused)}."
            reading.note("dropped", "unmatched_annotations", message, unused)
        if bare := [feature for feature, key in zip(features, keys, strict=True) if not key]:
            message = f"Found nothing on {counted(len(bare), 'feature')}: {listed(bare)}."
            reading.note("matched", "unannotated_features", message, bare)
        if twice := [id for id, count in Counter(ids).items() if count > 1 and id in used]:
            message = f"Used only the first row of each id that has several: {listed(twice)}."
            reading.note("dropped", "duplicate_annotations", message, twice)
        if 2 * len(used) < min(len(set(ids)), len(set(features))):
            reading.warn(
                "few_annotated_features",
                f"only {len(used):,} of {len(ids):,} ids are those of features; "
                f"{quoted(unused[0])} is not. Check that both files spell them the same way.",
            )


def given_names(annotations: dict[str, dict[str, str]], ids: list[str]) -> dict[str, str]:
    """For the features whose annotations name them. Where two share a name, their ids follow."""
    is_name = {heading: heading in _NAMES for heading in set().union(*annotations.values())}
    names = {}
    for id, metadata in annotations.items():
        texts = (text for heading, text in metadata.items() if is_name[heading])
        if name := next((t for t in texts if not is_missing(t) and t not in _NO_NAME), None):
            names[id] = name
    counts = Counter(names.get(id, id) for id in ids)
    return {
        id: name if counts[name] == 1 else f"{name} ({id})"
        for id, name in names.items()
        if name != id
    }


def _could_be_ids(text: TextTable, column: int) -> bool:
    """Masses and confidences are numbers that could match numbered features by chance."""
    return text.header[column] in headings.IDS or not any(map(str.isdecimal, text.columns[column]))


def _with_header(text: TextTable) -> TextTable:
    """Greengenes' and SILVA's taxonomies have none."""
    rows = [text.header, *text.rows]
    header = [
        "taxonomy" if at and clades.lineages_among([row[at] for row in rows[:20]]).any() else ""
        for at in range(len(text.header))
    ]
    return TextTable(header, rows, text.format)
