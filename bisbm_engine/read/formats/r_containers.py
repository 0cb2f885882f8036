"""Bioconductor's containers, each as its experiments.

They are known by their slots. So a subclass, as TreeSummarizedExperiment is of
SummarizedExperiment, needs no entry of its own.
"""

import re
from dataclasses import dataclass, replace

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.settings import RANKS
from bisbm_engine.read import clades, headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats.r_frames import (
    Described,
    frame_of,
    headings_of,
    is_frame,
    row_names,
)
from bisbm_engine.read.formats.r_matrices import Names, dimnames, is_matrix, numbers_of
from bisbm_engine.read.formats.r_values import Value
from bisbm_engine.read.table import Axis, Labels, Table

MAIN = "main"
# What phyloseq calls the ranks of a taxonomy that came with no headings.
_NUMBERED_RANK = re.compile(r"(rank|ta)[ ._]?\d", re.IGNORECASE)


@dataclass(frozen=True)
class Experiment:
    """Features by samples, in one or more assays."""

    assays: dict[str, Value]
    """The one assay of a class that does not name it is under ""."""
    feature_data: Value
    sample_data: tuple[Value, ...] = ()
    """Its own comes before that of the experiment that holds it."""
    feature_ids: Names = None
    samples_in: Axis = "columns"
    sample_ids: Names = None
    is_keyed: bool = False
    """Its descriptions go by their row names, as phyloseq's do, and not by position."""

    @property
    def has_taxonomy(self) -> bool:
        return is_taxonomy(self.feature_data)

    def ids(self, assay: Value | None = None) -> tuple[Names, Names]:
        """Of the features and the samples. The container's own overrule the assay's."""
        assay = next(iter(self.assays.values()), None) if assay is None else assay
        own: tuple[Names, Names] = None, None
        if assay is not None:
            own = (row_names(assay), headings_of(assay)) if is_frame(assay) else dimnames(assay)
        features, samples = own if self.samples_in == "columns" else own[::-1]
        if self.is_keyed and assay is not None:
            return features, samples
        features = self.feature_ids or features or row_names(self.feature_data)
        return features, self.sample_ids or samples

    def features(self, ids: Names, reading: Reading) -> Labels:
        return with_lineages(self._described(self.feature_data, ids, reading).labels)

    def samples(self, ids: Names, reading: Reading) -> Described:
        found = Described()
        for data in self.sample_data:
            found = found.before(self._described(data, ids, reading))
        return found

    def table(self, assay: Value, format: str, reading: Reading) -> Table:
        values = _frame_values(assay, reading) if is_frame(assay) else numbers_of(assay, reading)
        features, samples = self.ids(assay)
        described, about = self.samples(samples, reading), self.features(features, reading)
        sides = [(features, about), (samples, described.labels)]
        (row_ids, row_labels), (column_ids, column_labels) = (
            sides if self.samples_in == "columns" else sides[::-1]
        )
        return checked(
            Table(
                values,
                row_ids,
                column_ids,
                format,
                samples_in=self.samples_in,
                row_labels=filled(row_labels),
                column_labels=filled(column_labels),
                categorical=described.categorical,
                orders=described.orders,
            )
        )

    def _described(self, data: Value, ids: Names, reading: Reading) -> Described:
        if not (is_frame(data) or is_matrix(data)):
            return Described()
        found = Described.of(frame_of(data, reading, reading.limits.max_text_cells))
        if self.is_keyed and ids and (keys := row_names(data)):
            places = {key: at for at, key in enumerate(keys)}
            return found.at([places.get(id) for id in ids])
        return found


def experiments_of(value: Value) -> dict[str, Experiment]:
    """Empty if it is no container. The one experiment of a simple container is under ""."""
    if value["sampleMap"]:
        found = {}
        for name, item in value["ExperimentList"].named_items:
            inner = experiments_of(item) or {"": Experiment({"": item}, item["rowData"])}
            # The alternative experiments of one that is itself an experiment are named under it.
            for at, (own, experiment) in enumerate(inner.items()):
                found[f"{name}${own}" if at else name] = experiment
        return found
    if value["otu_table"] or value["taxa_are_rows"]:
        table = value["otu_table"] or value
        samples_in: Axis = "columns" if table["taxa_are_rows"].integers(1)[0] else "rows"
        described = value["tax_table"], (value["sam_data"],)
        return {"": Experiment({"": table}, *described, None, samples_in, is_keyed=True)}
    if value["assayData"] and value["phenoData"]:  # An ExpressionSet, or metagenomeSeq's kind.
        features, samples = value["featureData"]["data"], value["phenoData"]["data"]
        assays = _by_name(value["assayData"])
        return {"": Experiment(assays, features, (samples,), sample_ids=row_names(samples))}
    if not (value["colData"] and "assays" in value.node["attributes"]):
        return {}
    main, others = _summarized(value), {}
    for name, item in value["int_colData"].item("altExps").named_items:
        other = _summarized(item["se"] or item)
        # Renaming the samples leaves the old names here, and R overrules them with the main ones.
        others[name] = replace(
            other,
            sample_data=(*other.sample_data, *main.sample_data),
            sample_ids=main.sample_ids or other.sample_ids,
        )
    if not others:
        return {"": main}
    name = (value["int_metadata"].item("mainExpName").names() or [MAIN])[0]
    return {f"{name} (main)" if name in others else name: main} | others


def is_taxonomy(data: Value) -> bool:
    """Compounds have a class, and at times a kingdom, so those ranks do not tell."""
    return any(
        headings.rank_named(name) in ("phylum", "order", "genus", "species")
        or name.lower() in ("taxonomy", "lineage", "taxon")
        or _NUMBERED_RANK.fullmatch(name)
        for name in headings_of(data)
    )


def with_lineages(labels: Labels) -> Labels:
    """Ranks that are only numbered are joined, so that prefixes or positions can name them."""
    if any(headings.rank_named(name) in RANKS or name in headings.LINEAGES for name in labels):
        return labels
    ranks = [
        cells
        for name, cells in labels.items()
        if _NUMBERED_RANK.fullmatch(name) or clades.PREFIX.match(next(filter(None, cells), ""))
    ]
    if len(ranks) < 2:
        return labels
    paths = ["; ".join(path).rstrip("; ") for path in zip(*ranks, strict=True)]
    return labels | {"taxonomy": paths}


def filled(labels: Labels) -> Labels:
    return {name: cells for name, cells in labels.items() if any(cells)}


def checked(table: Table) -> Table:
    sides = (table.row_ids, table.row_labels), (table.column_ids, table.column_labels)
    for length, (ids, labels) in zip(table.values.shape, sides, strict=True):
        if any(cells is not None and len(cells) != length for cells in (ids, *labels.values())):
            raise ValueError("a matrix has not as many rows or columns as names")
    return table


def _frame_values(assay: Value, reading: Reading) -> Floats:
    frame = frame_of(assay, reading, reading.max_cells)
    if not all(dtype.kind == "f" for dtype in frame.dtypes):
        raise reading.error(
            "not_a_table",
            "the assay is a data frame with columns of text. In R, move those to its rowData and "
            "save it again.",
        )
    return frame.to_numpy(float).copy(order="C")


def _summarized(value: Value) -> Experiment:
    # Before Bioconductor 3.10, the assays were a field of a reference class.
    assays = value["assays"]["data"] or value["assays"][".xData"].item("data")
    ranges = value["rowRanges"]
    ids = value["NAMES"] or ranges["partitioning"]["NAMES"] or ranges["ranges"]["NAMES"]
    features = ranges["elementMetadata"] or value["elementMetadata"]
    samples = value["colData"]
    return Experiment(
        _by_name(assays), features, (samples,), ids.names(), sample_ids=row_names(samples)
    )


def _by_name(assays: Value) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for number, (name, assay) in enumerate(assays.named_items, 1):
        found[name if name and name not in found else str(number)] = assay
    return found
