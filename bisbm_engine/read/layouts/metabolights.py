"""MetaboLights' metabolite assignment file (MAF), for MS or NMR."""

from dataclasses import replace

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid
from bisbm_engine.read.layouts import annotated
from bisbm_engine.read.table import Table

NAME = "metabolite_identification"
ANNOTATIONS = {
    NAME,
    "database_identifier",
    "chemical_formula",
    "smiles",
    "inchi",
    "mass_to_charge",
    "fragmentation",
    "modifications",
    "charge",
    "retention_time",
    "chemical_shift",
    "multiplicity",
    "taxid",
    "species",
    "database",
    "database_version",
    "reliability",
    "uri",
    "search_engine",
    "search_engine_score",
    "smallmolecule_abundance_sub",
    "smallmolecule_abundance_stdev_sub",
    "smallmolecule_abundance_std_error_sub",
}
STAND_INS = ("database_identifier", "mass_to_charge", "retention_time", "chemical_shift")


def recognises(header: list[str]) -> bool:
    return NAME in header


def read(grid: Grid, reading: Reading) -> Table:
    # Submitters add columns of their own, which the general rule tells from samples.
    known = {at for at, name in enumerate(grid.header) if name.lower() in ANNOTATIONS}
    table = annotated.read(grid, reading, grid.header.index(NAME), known)
    ids = list(table.ids("rows"))
    unnamed = [row for row, id in enumerate(ids) if not id]
    stand_ins = [table.row_labels[name] for name in STAND_INS if name in table.row_labels]
    for row in unnamed:
        ids[row] = "_".join(cells[row] for cells in stand_ins if cells[row]) or f"row_{row + 1}"
    if unnamed:
        message = "Features with no name were named by their identifier, mass, time or shift."
        reading.note("renamed", "unnamed_features", message, [ids[row] for row in unnamed])
    return replace(table, row_ids=ids, format="metabolights", samples_in="columns")
