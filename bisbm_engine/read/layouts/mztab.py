"""mzTab-M 2, and mzTab 1's small molecules: each line opens with its kind."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, takewhile
from urllib.parse import unquote

from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Grid, Row
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import TextTable

TOOL = Tool(
    "mztab",
    "metabolites",
    samples_in="columns",
    measures=("abundance",),
    ids=("chemical_name", "description", "SML_ID", "identifier"),
    stand_ins=("exp_mass_to_charge", "retention_time", "retention_time_in_seconds"),
)
_ASSAY = re.compile(r"(?:smallmolecule_)?abundance_(assay\[\d+\])")
_SUMMARY = re.compile(r"(smallmolecule_)?abundance_.*study_variable\[\d+\]")
_REFERENCE = re.compile(r"\w+\[\d+\]")

Metadata = dict[str, str]


def recognises(opening: Sequence[Row]) -> bool:
    return any(row.first == "MTD" and "mzTab-version" in row.text for row in opening)


def read(rows: Iterator[Row], reading: Reading) -> Layout:
    """The molecules, which are sums of the features that follow them, or else those features."""
    metadata: Metadata = {}
    names: dict[str, str] = {}  # Of the features, from molecules that have no abundances.
    header, assays, line = list[str](), dict[int, str](), 0
    unmeasured = list[Row]()
    for row in rows:
        cells = row.cells()
        if row.first == "MTD" and len(cells) > 2:
            metadata[cells[1]] = cells[2].strip('"')
            reading.check_size(len(metadata), reading.limits.max_text_cells, "lines of metadata")
        elif row.first in ("SMH", "SFH"):
            header, line, unmeasured = cells, row.line, []
            assays = {at: m[1] for at, name in enumerate(header) if (m := _ASSAY.fullmatch(name))}
        elif row.first in ("SML", "SMF"):
            if not all(is_missing(cell) for at, cell in enumerate(cells) if at in assays):
                break
            unmeasured.append(row)
            reading.check_cells(len(unmeasured) * len(cells))
            said = dict(zip(header, cells, strict=False))
            for feature in said.get("SMF_ID_REFS", "").split("|"):
                names[feature.strip()] = said.get("chemical_name", "null")
    else:
        raise reading.error(
            "no_data_block",
            "this mzTab file has no abundances of small molecules or of features by assay. Export "
            "it again with complete quantification.",
        )
    for at, assay in assays.items():
        header[at] = f"abundance: {_name(assay, metadata)}"
    header = [f"summary ({name})" if _SUMMARY.fullmatch(name) else name for name in header]
    kind = row.first
    section = takewhile(lambda own: own.first not in ("SFH", "SEH"), chain(unmeasured, [row], rows))
    body = (without_kind(own) for own in section if own.first == kind)
    if kind == "SML":
        grid = Grid(Row.of(line, header[1:]), body, "mztab")
    else:
        message = "The small molecules have no abundances, so the features (SMF) were read."
        reading.note("guessed", "feature_section", message)
        named = (Row.of(own.line, [names.get(own.first, "null"), own.text]) for own in body)
        grid = Grid(Row.of(line, ["chemical_name", *header[1:]]), named, "mztab")
    sheet = Sheet(grid, reading, first_column=int(kind == "SML"))
    return Layout(sheet, TOOL, [_assays(list(assays.values()), metadata)])


def without_kind(row: Row) -> Row:
    return Row(row.line, row.text.partition(SEPARATOR)[2])


def file_name(location: str) -> str:
    return re.split(r"[/\\]", unquote(location))[-1]


def _name(assay: str, metadata: Metadata) -> str:
    """Version 1 has no names for assays."""
    return metadata.get(assay) or _file(assay, metadata) or assay


def _file(assay: str, metadata: Metadata) -> str:
    name = file_name(metadata.get(f"{metadata.get(f'{assay}-ms_run_ref')}-location", ""))
    return "" if name == "null" else name


def _assays(assays: list[str], metadata: Metadata) -> TextTable:
    """Each assay's sample, file and study variables. Version 2.1 groups those into factors."""
    factor_of: dict[str, str] = {}
    for name, text in metadata.items():
        owner, _, field = name.partition("-")
        if field.startswith("study_variable_ref"):
            factor_of |= dict.fromkeys(_REFERENCE.findall(text), owner)
        elif field.startswith("group_ref"):
            factor_of[owner] = text
    levels: dict[str, dict[str, list[str]]] = {}
    for name, text in metadata.items():
        variable, _, field = name.partition("-")
        if field == "assay_refs":
            parameter = metadata.get(factor_of.get(variable, ""), "").split(",")
            factor = parameter[2].strip() if len(parameter) > 2 else "study_variable"
            for assay in _REFERENCE.findall(text):
                levels.setdefault(factor, {}).setdefault(assay, []).append(
                    _title(variable, metadata)
                )
    rows = [
        [
            _name(assay, metadata),
            _title(metadata.get(f"{assay}-sample_ref", ""), metadata),
            _file(assay, metadata),
            *(" | ".join(of.get(assay, [])) for of in levels.values()),
        ]
        for assay in assays
    ]
    return TextTable(["assay", "sample", "ms_run", *levels], rows, "mztab")


def _title(item: str, metadata: Metadata) -> str:
    return metadata.get(item) or metadata.get(f"{item}-description", "")
