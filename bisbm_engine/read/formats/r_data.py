"""R's .rds, .RData and .rda. Only data is taken from them: nothing is evaluated or loaded."""

import re
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Self

import pandas as pd

from bisbm_engine.core.wording import quoted
from bisbm_engine.read import frames
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import decoding
from bisbm_engine.read.formats import r_choice
from bisbm_engine.read.formats.r_choice import Held
from bisbm_engine.read.formats.r_containers import checked, with_lineages
from bisbm_engine.read.formats.r_frames import Described, frame_of, is_frame, with_numbers_as_ids
from bisbm_engine.read.formats.r_matrices import dimnames, numbers_of
from bisbm_engine.read.formats.r_sample_map import SampleMap
from bisbm_engine.read.formats.r_values import KIND, values_of
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable

# A workspace's mark, if it is one; then XDR, native bytes or text, of version 2 or 3. A column of
# a CSV could open as the last does, but would not go on with two versions of R.
_MARK = re.compile(
    rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n(\d{6}\r?\n){2}"
)


def recognises(head: bytes) -> bool:
    return _MARK.match(head) is not None


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    return Contents.of(file, reading).numbers(reading)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    return Contents.of(file, reading).text(reading)


@dataclass(frozen=True)
class Contents:
    """A decoded file, which any number of inputs can be read from."""

    objects: dict[str, Held]
    format: str
    readers: dict[tuple[int, str, str], str] = field(default_factory=dict)
    """The input that each table was read as."""

    @classmethod
    def of(cls, file: BinaryIO, reading: Reading) -> Self:
        root, is_workspace = values_of(file, reading)
        with decoding(reading, KIND):
            objects = r_choice.objects_in(root)
            classes = root.classes
        if not objects:
            what = f"an object of the class {quoted(classes[0])}" if classes else "no table"
            raise reading.error(
                "not_a_table",
                f"the R file holds {what}. Save a data frame, a "
                "matrix, a phyloseq object, a SummarizedExperiment or a MultiAssayExperiment.",
            )
        return cls(objects, "rdata" if is_workspace else "rds")

    def numbers(self, reading: Reading) -> Table | Layout:
        with decoding(reading, KIND):
            found = self._numbers(r_choice.object_for(self.objects, reading), reading)
        if isinstance(found, Table):
            return found
        found = found if reading.holds_scores else with_numbers_as_ids(found)
        return frames.numbers_from_frame(found, reading, self.format)

    def text(self, reading: Reading) -> TextTable:
        with decoding(reading, KIND):
            held = r_choice.object_for(self.objects, reading)
            if held.experiments:
                return self._description(held, reading)
            if held.value.kind == "S4" and not is_frame(held.value):
                raise reading.error(
                    "not_metadata", "the object is a matrix of numbers. Send a data frame."
                )
            frame = frame_of(held.value, reading, reading.max_cells)
        if reading.input != "metadata":
            labels = Described.of(frame).labels
            if (joined := with_lineages(labels)) is not labels:
                frame = frame.assign(taxonomy=joined["taxonomy"])
        factors = [n for n, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
        table = frames.text_from_frame(frame, reading, self.format)
        return replace(table, categorical=frozenset(map(str, factors)))

    def _numbers(self, held: Held, reading: Reading) -> Table | pd.DataFrame:
        value = held.value
        if not held.experiments:
            self._claim(held, "", "", reading)
            if is_frame(value) or value.kind == "character":
                return frame_of(value, reading, reading.max_cells)
            return checked(Table(numbers_of(value, reading), *dimnames(value), self.format))
        if reading.holds_scores:
            raise reading.error(
                "not_a_table",
                f"the object is a {quoted(value.classes[0])}, which holds samples. Send it as a "
                "table, or send a matrix of z-scores.",
            )
        name = r_choice.experiment_for(held, reading)
        experiment = held.experiments[name]
        assay = r_choice.assay_for(experiment, reading)
        self._claim(held, name, assay, reading)
        table = experiment.table(experiment.assays[assay], self.format, reading)
        if value["sampleMap"]:
            return SampleMap.of(value, reading).applied(name, table, reading)
        return table

    def _claim(self, held: Held, experiment: str, assay: str, reading: Reading) -> None:
        """A file with one table must not be tested against itself."""
        first = self.readers.setdefault((id(held), experiment, assay), reading.input)
        if first != reading.input:
            level: r_choice.Level = "experiment" if experiment else "object"
            has_others = experiment or len(self.objects) > 1
            cure = f", or set {reading.option(level)} to another" if has_others else ""
            raise reading.error(
                "same_table",
                f"the table that would be read is already the {first}. Send this input as a file "
                f"of its own{cure}.",
                option=reading.option(level) if has_others else None,
            )

    def _description(self, held: Held, reading: Reading) -> TextTable:
        """A container's sample data as metadata, or its features' as annotations."""
        of_samples, names = reading.input == "metadata", list(held.experiments)
        links = SampleMap.of(held.value, reading) if held.value["sampleMap"] else None
        ids: list[str] | None
        if not of_samples:
            experiment = held.experiments[r_choice.experiment_for(held, reading)]
            ids = experiment.ids()[0]
            described = Described(experiment.features(ids, reading))
        elif links and reading.experiment is None:
            ids, described = links.sample_data()
        else:
            is_chosen = reading.experiment is not None
            name = r_choice.experiment_for(held, reading) if is_chosen else names[0]
            ids = held.experiments[name].ids()[1]
            described = held.experiments[name].samples(ids, reading)
            if links and ids:
                ids, described = links.linked(name, ids, described, reading)
        if not described.labels:
            what = "sample data" if of_samples else "taxonomy or other data on its features"
            raise reading.error(
                "empty_table", f"the object has no {what}. Send another, or leave this input out."
            )
        header, columns = list(described.labels), list(described.labels.values())
        if ids:
            header, columns = ["", *header], [ids, *columns]
        rows = list(map(list, zip(*columns, strict=True)))
        return TextTable(header, rows, self.format, described.categorical, orders=described.orders)
