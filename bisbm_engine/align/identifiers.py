"""A feature's ids in public databases, recognised by the headings of its annotations."""

import re
from functools import lru_cache
from typing import NamedTuple

from bisbm_engine.core.study import Features
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.headings import Headings


class Database(NamedTuple):
    title: str
    headings: Headings


def _headed(name: str) -> Headings:
    """Such as `KEGG`, `kegg_id`, `KEGG compound ID` and `Compound.KEGG`."""
    return Headings(rf"(compound|metabolite)?({name})(compound)?(ids?|accession|no|number|entry)?")


DATABASES = {
    "hmdb": Database("HMDB", _headed("(group)?hmdb")),
    "kegg": Database("KEGG", _headed("kegg")),
    "chebi": Database("ChEBI", _headed("chebi")),
    "pubchem": Database("PubChem", _headed("pubchem(cid)?")),
    "inchikey": Database("InChIKey", _headed("inchikey")),
    "lipidmaps": Database("LIPID MAPS", _headed("lipidmaps|lmid")),
    "cas": Database("CAS", _headed("cas(rn|registry)?")),
    "ncbi_taxon": Database("NCBI taxon", Headings(r"(ncbi|clade)?tax(on|onomy)?id|ncbitaxon")),
}
# mzTab's one column for all databases, whose cells read `CHEBI:16737` or `hmdb:HMDB0000562`.
_ANY_DATABASE = Headings("databaseidentifier")
_NO_ID = Headings("|0|none|unknown|noresult|norecord")


def identifiers(features: Features) -> dict[str, dict[str, str]]:
    """For each of `DATABASES` in which any feature has an id: those ids, by the feature's name.

    They are spelt as they were sent, so a cell that lists several ids still does.
    """
    headings = set().union(*features.annotations.values())
    databases = {heading: own for heading in headings if (own := database_of(heading))}
    if mixed := {heading for heading in headings if heading in _ANY_DATABASE}:
        # In mzTab, `taxid` is the species that the sample came from.
        databases = {heading: own for heading, own in databases.items() if own != "ncbi_taxon"}
    found: dict[str, dict[str, str]] = {database: {} for database in DATABASES}
    for name in features.names:
        for heading, text in features.annotations.get(name, {}).items():
            database = databases.get(heading)
            if heading in mixed:
                database = database_of(text.partition(":")[0]) if ":" in text else None
            if database and (id := _id_in(text, database)):
                found[database].setdefault(name, id)
    return {database: ids for database, ids in found.items() if ids}


def database_of(heading: str) -> str | None:
    return next((name for name, own in DATABASES.items() if heading in own.headings), None)


@lru_cache(maxsize=1 << 15)  # Cohorts that are matched have mostly the same ids.
def _id_in(text: str, database: str) -> str | None:
    if database == "ncbi_taxon":
        text = text.rpartition("|")[2]  # MetaPhlAn gives the id of every rank of the lineage.
    # A column of whole numbers with gaps is often written as decimals.
    text = re.sub(r"^(\d+)\.0$", r"\1", text.strip())
    return None if is_missing(text) or text in _NO_ID else text
