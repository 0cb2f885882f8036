"""mzTab-M 2, and mzTab 1's small molecules: each line opens with its kind."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from urllib.parse import unquote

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
    stand_ins=("exp_mass_to_charge", "retention_time"),
)
_ASSAY = re.compile(r"(?:smallmolecule_)?abundance_(assay\[\d+\])")
_SUMMARY = re.compile(r"(smallmolecule_)?abundance_.*study_variable\[\d+\]")
_REFERENCE = re.compile(r"\w+\[\d+\]")

Metadata = dict[str, str]


def recognises(opening: Sequence[Row]) -> bool:
    return any(row.first == "MTD" and "mzTab-version" in row.text for row in opening)


def read(rows: Iterator[Row], reading: Reading) -> Layout:
    """The molecules, which are sums of the features that follow them."""
    metadata: Metadata = {}
    for row in rows:
        if row.first == "SMH":
            break
        if row.first == "MTD" and len(cells := row.cells()) > 2:
            metadata[cells[1]] = cells[2].strip('"')
            reading.check_size(len(metadata), reading.limits.max_text_cells, "lines of metadata")
    else:
        row = Row(0, "")
    header = row.cells()[1:]
    assays = {at: found[1] for at, name in enumerate(header) if (found := _ASSAY.fullmatch(name))}
    if not assays:
        raise reading.error(
            "no_data_block",
            "this mzTab file has no abundances of small molecules by assay. Export it again with "
            "complete quantification.",
        )
    for at, assay in assays.items():
        header[at] = f"abundance: {_name(assay, metadata)}"
    header = [f"summary ({name})" if _SUMMARY.fullmatch(name) else name for name in header]
    section = takewhile(lambda line: line.first not in ("SFH", "SEH"), rows)
    molecules = (without_kind(line) for line in section if line.first == "SML")
    sheet = Sheet(Grid(Row.of(row.line, header), molecules, "mztab"), reading, first_column=1)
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
