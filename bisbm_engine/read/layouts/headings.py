"""Headings that say what a column or row holds, and the suffixes that tools add to sample ids."""

import re

from bisbm_engine.read.context import Reading

_NAME = re.compile(
    r"(metabolite|compound|biochemical|chemical|feature|taxon)?name|metabolite|compound|biochemical"
)
_ID = re.compile(r"(sample|patient|subject|otu|asv|feature)s?(id|name)?|id|taxon|taxa|cladename")
_GROUP = re.compile(r"(sample)?(label|class|group)|condition|factors|phenotype|batch")
_ANNOTATION = re.compile(
    r"(row|average|avg|med|precursor)?(mz|rt|ri|retentiontime|retentionindex)(min|max|med|s|sec|minutes)?"
    r"|(exact|monoisotopic|neutral)?mass|masstocharge|moverz|(calc)?mw|molecularweight|charge|ccs"
    r"|(row|alignment|comp|compound|chem|chemical|feature|metabolite|peak|otu|asv|sample)?id"
    r"|(ncbi)?tax(on|onomy)?id|cladetaxid|(pubchem|chebi|hmdb|kegg|chemspider|cas)(c?id)?"
    r"|taxonomy|(consensus)?lineage|confidence|npeaks|pathwaysortorder"
    r"|(molecular|chemical)?formula|adduct|inchi(key)?|smiles|(super|sub)pathway|description"
    r"|domain|kingdom|phylum|order|family|genus|species"
)


def names_features(heading: str) -> bool:
    return _NAME.fullmatch(_key(heading)) is not None


def names_ids(heading: str) -> bool:
    return _ID.fullmatch(_key(heading)) is not None or names_features(heading)


def names_samples(heading: str) -> bool:
    return _key(heading).startswith(("sample", "patient", "subject"))


def names_total(heading: str) -> bool:
    return _key(heading) in ("total", "totals", "sum", "grandtotal")


def names_groups(heading: str) -> bool:
    return _GROUP.fullmatch(_key(heading)) is not None


def names_annotation(heading: str) -> bool:
    """Such a column is no measurement, even if it holds numbers or nothing."""
    known = _ANNOTATION.fullmatch(_key(heading)) is not None
    return known or names_groups(heading) or names_features(heading)


def without_suffix(ids: list[str], suffix: str, reading: Reading) -> list[str]:
    """Sample ids without the pattern `suffix`, unless that would make two of them alike."""
    short = [re.sub(f"(?<=.)(?:{suffix})$", "", id) for id in ids]
    if short == ids or len(set(short)) < len(set(ids)):
        return ids
    changes = [f"{old} -> {new}" for old, new in zip(ids, short, strict=True) if old != new]
    reading.note("renamed", "tool_suffix", "The tool's suffix was taken off sample ids.", changes)
    return short


def _key(heading: str) -> str:
    """Only letters and digits count: `m/z`, `M.Z` and `mz` are one heading."""
    return re.sub(r"[\W_]", "", heading.lower())
