"""Tables that were sent the wrong way round, and so would each get the other's transform."""

import re
from collections.abc import Iterator, Sequence

from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.roles import METABOLITES, MICROBES
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.layouts import METABOLITE_FORMATS
from bisbm_engine.read.table import other_axis

# BIOM and .qza hold metabolites too, and HUMAnN's functions may stand on either side.
_OF_TAXA = {"bracken", "kraken", "metaphlan", "mothur", "sylph"}
_TAXON = re.compile(
    r"(^|[;|])([dkpcofgs]|d_\d)__|^(z?otu|asv|sgb)[ _.-]?\d|^[0-9a-f]{32}$|^[acgtn]{50,}$"
    r"|(aceae|ales|bacter(ia|ium)?|bacillus|coccus|monas|[a-z]{3}ella|oides|vibrio|spira|myces"
    r"|mycota|icutes|idetes|archaea|clostridium|akkermansia|alistipes|blautia|dialister|dorea"
    r"|escherichia|haemophilus|neisseria|roseburia)(?![a-z])"
)
# Not `formula`, which infants are fed, nor `KEGG`, which genes have too.
_CHEMICAL_HEADING = re.compile(
    r"(row|average|med)?mz(med)?|retentiontime.*|rtmin|(hmdb|pubchem|chebi)(id)?|inchi(key)?|smiles"
    r"|adduct|(molecular|chemical)formula|superpathway"
)
_MOST_SEEN, _LONGEST_SEEN = 200, 200


def warn_of_swap(tables: Sequence[GivenTable], diagnostics: Diagnostics) -> None:
    """A side that the user has relabelled has another role, and may hold anything."""
    if [given.settings.role for given in tables[:2]] != [MICROBES, METABOLITES]:
        return
    first, second = tables[:2]
    if _sign_of_taxa(first, least_share=0.05):
        return
    if sign := _sign_of_chemistry(first):
        evidence = f"The table sent as microbes looks like one of metabolites: it has {sign}"
    elif not _sign_of_chemistry(second) and (sign := _sign_of_taxa(second, least_share=1 / 3)):
        evidence = f"The table sent as metabolites looks like one of taxa: it has {sign}"
    else:
        return
    diagnostics.warn(
        "swapped_tables",
        f"{evidence}. Each side has its own filters and transform, so if the two were sent the "
        "wrong way round, swap them. If this is meant, say what the sides hold with row_label and "
        "column_label.",
    )


def _labels(given: GivenTable) -> Iterator[tuple[str, list[str]]]:
    axis = other_axis(given.axis)
    yield "", given.table.ids(axis)
    yield from given.table.labels(axis).items()
    if given.annotations:
        yield from zip(given.annotations.table.header, given.annotations.table.columns, strict=True)


def _sign_of_taxa(given: GivenTable, least_share: float) -> str | None:
    if given.table.format in _OF_TAXA:
        return f"the format {given.table.format}"
    for _, cells in _labels(given):
        names = dict.fromkeys(cells[:: len(cells) // _MOST_SEEN + 1])
        taxa = [name for name in names if _TAXON.search(name[:_LONGEST_SEEN].lower())]
        # One name is no evidence: it may be the organism that every sample came from.
        if len(taxa) >= max(2, least_share * len(names)):
            return f"names such as {listed(taxa[:2])}"
    return None


def _sign_of_chemistry(given: GivenTable) -> str | None:
    if given.table.format in METABOLITE_FORMATS:
        return f"the format {given.table.format}"
    for heading, _ in _labels(given):
        if _CHEMICAL_HEADING.fullmatch(re.sub(r"[\W_]", "", heading.lower())):
            return f"the annotation {quoted(heading)}"
    return None
