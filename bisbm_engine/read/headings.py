"""What a heading says of its row or column. Only letters and digits count: `m/z` is `M.Z`."""

import re
from collections.abc import Sequence

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.settings import RANKS as RANKS_IN_ORDER

_NOT_KEY = re.compile(r"[^\w\0]|_")
_NOT_ASCII_KEY = dict.fromkeys(code for code in range(1, 128) if not chr(code).isalnum())


def key(heading: str) -> str:
    lower = heading.lower()
    return lower.translate(_NOT_ASCII_KEY) if lower.isascii() else _NOT_KEY.sub("", lower)


class Headings:
    """A family of headings, as a pattern over their keys."""

    def __init__(self, *patterns: "str | Headings") -> None:
        self.pattern: str = "|".join(p if isinstance(p, str) else p.pattern for p in patterns)
        self._matches = re.compile(self.pattern or "(?!)").fullmatch

    def __contains__(self, heading: str) -> bool:
        return self._matches(key(heading)) is not None

    def among(self, headings: Sequence[str]) -> Flags:
        keys = key("\0".join(headings)).split("\0")
        if len(keys) != len(headings):
            keys = list(map(key, headings))
        return np.fromiter(map(bool, map(self._matches, keys)), bool, len(keys))


_ID = r"(id|ids|identifier|identification|name|names|code|no|number)"

FEATURE_NAMES = Headings(
    r"(metabolite|compound|biochemical|chemical|molecule|feature|taxon|display)?name",
    r"metabolite|compound|biochemical",
)
FEATURE_IDS = Headings(FEATURE_NAMES, r"(otu|asv|feature)s?(id|name)?|taxon|taxa|cladename")
SAMPLE_IDS = Headings(
    rf"(client|customer|parent|lab)?samples?{_ID}?|(patient|subject|participant|specimen)s?{_ID}?",
    rf"(client|customer){_ID}|samplebarcode",
)
IDS = Headings(FEATURE_IDS, SAMPLE_IDS, "id")
SUBJECTS = Headings(rf"(mouse|rat|animal|donor|individual){_ID}?")
"""They name the samples, unless they repeat."""
ROW_NUMBERS = Headings(r"|no|nr|n|num(id)?|row|serial(no)?|unnamed0")
SAMPLES = Headings(r"(sample|patient|subject).*")
TOTALS = Headings(r"totals?|sum|grandtotal")
LINEAGES = Headings(r"taxonomy|taxon|(consensus)?lineage")
RANKS = Headings(r"(tax(on|onomy|onomic)?)?(rank|level|lvl)(type|code)?")
GROUPS = Headings(r"(sample)?(label|class|group)|condition|factors|phenotype|batch")

COORDINATES = Headings(
    r"(row|average|avg|med|precursor|product)?(mz|rt|ri|retentiontime|retentionindex)"
    r"(min|max|med|s|sec|minutes|meas)?",
    r"(exact|monoisotopic|neutral|pep)?mass(da)?|masstocharge|moverz|(calc)?mw|molecularweight",
)
ANNOTATIONS = Headings(
    COORDINATES,
    r"(row|alignment|comp|compound|chem|chemical|feature|metabolite|peak|otu|asv|sample|rank)?id",
    r"(ncbi)?tax(on|onomy)?id|cladetaxid|(pubchem|chebi|hmdb|kegg|chemspider|cas)(c?id)?",
    r"taxonomy|(consensus)?lineage|confidence|taxlevel|daughterlevels|charge|ccs|npeaks",
    r"(molecular|chemical)?formula|adducts?|isotopes|pcgroup|inchi(key)?|smiles|description|sequence",
    r"(super|sub)pathway|pathwaysortorder|sub(class|group)|accepted(compoundid|description)",
    r"domain|kingdom|phylum|order|family|genus|species",
    r"units?|success|(l|u)?lo[dq]((calc|fromop).*)?|maxintensity|snaverage|pvalue|qvalue",
)
"""What is said of a feature."""
SAMPLE_LABELS = Headings(
    GROUPS,
    SAMPLE_IDS,
    SUBJECTS,
    r"id|order|family|sub(class|group)|sequence|filetype|injectionorder|batchid",
)
MARGINS = Headings(ANNOTATIONS, SAMPLE_LABELS, IDS, TOTALS)
"""At the edge of a table, such a row or column is no sample, even if it holds numbers."""

SAMPLE_METADATA = Headings(
    GROUPS,
    r"(host|body|patient|subject|birth|gestational)?(age|weight|height|bmi|bodymassindex)"
    r"(at[a-z]+)?(in)?(y|yrs?|years?|months?|weeks?|days?|kg|g|lbs?|cm|m|kgm2|kgm²)?",
    r"sex|gender|smok(er|ing)|diagnosis|disease|treatment|dose|cohort|cage|site|replicate",
    r"(study|treatment|disease|diet)(group|status|state|arm)|status|diet|outcome|genotype",
    r"(study|sampling|collection)?(time|timepoint|hours?|days?|weeks?|months?|years?|visit|date)",
    r"(batch|plate|run|subject|patient|participant|group)(id|no|number)?|(run|injection)order",
    r"(sequencing|read|seq)depth|librarysize|(total|n|num)reads|readcounts?|latitude|longitude",
    r"sample(volume|amount|weight|mass)|dilution(factor)?",
    r"(sample)?(matrix|tissue|material|type)|study|dataset|project",
    r"(soil|water|stool|fa?ecal|rumen)?(ph|temp(erature)?c?|salinity|moisture)|bristol.*|altitude",
    r"phvalue",
)
"""What is commonly known of a sample, and is written in numbers."""
OF_SAMPLES = Headings(
    SAMPLE_METADATA,
    SAMPLE_LABELS,
    r"(host|person|family|household|cage|site|study|visit|tube)id",
    r"mass|(l|u)?lo[dq]|confidence|[pq]value",
)
PLACES = re.compile(r"well|position|plate|order|box|location|rack|vial|date|time", re.IGNORECASE)

CONTROLS = re.compile(r"blank|blk|qc|pool|std|standard|ntc|mock", re.IGNORECASE)


def names_ids(heading: str) -> bool:
    """More freely than `IDS`, for a choice among columns: `mouse_id` and `#OTU` count too."""
    return heading in IDS or heading in SUBJECTS or heading.startswith("#") or ends_in_id(heading)


def ends_in_id(heading: str) -> bool:
    return heading[-2:].lower() == "id" and re.search(r"[\W_]..$|[a-z]ID$", heading) is not None


def names_a_factor(heading: str) -> bool:
    """MicrobiomeAnalyst heads each of its factors #CLASS:name."""
    return heading[:6].upper() == "#CLASS"


def rank_named(heading: str) -> str:
    """DADA2 writes tax.Genus when it adds bootstraps, and phyloseq numbers a BIOM file's ranks."""
    name = heading.lower().lstrip("#").removeprefix("tax.").replace("domain", "kingdom")
    return RANKS_IN_ORDER[int(name[-1]) - 1] if re.fullmatch("rank[1-7]", name) else name


def shape(heading: str) -> str:
    """S01 and S17 have one shape."""
    return re.sub(r"[0-9]+", "0", heading)


def without_odd_spaces(text: str) -> str:
    """A no-break or thin space is a space, and one of no width is nothing."""
    if text.isascii():
        return text
    return re.sub(r"[^\S\t\r\n]", " ", re.sub("[\u200b\u2060\ufeff]", "", text)).strip()


def meant(name: str, headings: Sequence[str]) -> str | None:
    """The heading that a user's spelling names: itself, or the only one like it."""
    if name in headings:
        return name

    def plain(text: str) -> str:
        # MicrobiomeAnalyst heads a factor #CLASS:diet.
        return " ".join(without_odd_spaces(text).casefold().split()).removeprefix("class:")

    alike = {heading for heading in headings if plain(heading) == plain(name)}
    return alike.pop() if len(alike) == 1 else None
