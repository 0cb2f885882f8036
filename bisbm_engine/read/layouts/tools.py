"""What only a tool's maker knows of its tables. Finding their measurements is the same for all.

To add a tool whose header gives it away, list it in `TOOLS`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.sparse import dense
from bisbm_engine.read import clades
from bisbm_engine.read.grid import Row
from bisbm_engine.read.headings import Headings, key
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Axis

Finder = Callable[[Sheet], Flags]
NONE = Headings()
RAW_FILE = r"(?i:\.(mzML|mzXML|mzData|cdf|raw|wiff|d))"


@dataclass(frozen=True)
class Tool:
    format: str | None = None
    holds: InputName | None = None
    marks: Sequence[str] = ()
    """Patterns that each fit a heading in its header."""
    has_top_margin: bool = False
    """The marks count only where the header has rows over it."""
    samples_in: Axis | None = None
    last_annotation: Headings = NONE
    """No column up to the last of these is a measurement."""
    annotations: Headings = NONE
    other_columns: Finder | None = None
    other_rows: Finder | None = None
    """What is no measurement, though no heading says so."""
    summaries: Finder | None = None
    """Columns that only sum up the measurements, and are left out."""
    ends_at: str | None = None
    """How a line begins that opens another table."""
    measures: Sequence[str] = ()
    """Its blocks that can be analysed, the best first."""
    suffix: str | None = None
    """What it adds to a sample's id."""
    ids: Sequence[str] = ()
    """The rows and columns that identify best, in order."""
    stand_ins: Sequence[str] = ()
    """What names a feature that has no id."""
    top_label: str = "label"
    """What a row of its header holds that has no heading."""
    adds_parts: bool = False
    """In a long table, several lines make up one value."""

    def recognises(self, keys: str) -> bool:
        """`keys` are those of a header, one a line."""
        return all(re.search(f"^(?:{mark})$", keys, re.MULTILINE) for mark in self.marks)


PLAIN = Tool()


def _summaries(sheet: Sheet) -> Flags:
    """MS-DIAL ends with each class's mean and spread."""
    return Headings("average|stdev").among(sheet.row(max(sheet.top - 1, 0)))


def _class_counts(sheet: Sheet) -> Flags:
    """After npeaks, XCMS counts the samples with a peak in each class, under the class's name."""
    at = int(Headings("npeaks").among(sheet.row(sheet.top)).argmax())
    rows, columns = np.arange(sheet.top + 1, sheet.height), np.arange(at, sheet.width)
    values = dense(sheet.numbers(rows, columns))
    counts = (values % 1 == 0).all(axis=0) & (values.cumsum(axis=1) <= 2 * values[:, :1]).all(
        axis=0
    )
    return np.concatenate([np.zeros(at, bool), np.logical_and.accumulate(counts)])


def _limits(sheet: Sheet) -> Flags:
    """Biocrates' rows of classes and detection limits, and its legend, belong to no sample."""
    header, rows = sheet.row(sheet.top), range(sheet.height)
    at = next(
        int(found.argmax())
        for name in ("samplebarcode", "sampletype", "sampleidentification")
        if (found := Headings(name).among(header)).any()
    )
    return np.array([not cell or cell == header[at] for cell in sheet.column(at, rows)])


TOOLS = (
    Tool(
        "bracken",
        "microbes",
        marks=("taxonomyid", "taxonomylvl|name", ".+(num|frac)"),
        measures=("num", "frac"),
        suffix=r"([._]bracken(\.\w+)?)?(\.tsv|\.txt)?",
        samples_in="columns",
    ),
    Tool(
        "kraken",
        "microbes",
        marks=("perc", "totall", "lvltype", "taxid"),
        samples_in="columns",
        annotations=Headings("perc|totall|totlvl"),
        measures=("all",),
        ids=("name",),
    ),
    Tool(
        "mothur",
        "microbes",
        marks=("label", "group", "num(otu|asv|phylo|rotu)s?"),
        samples_in="rows",
        last_annotation=Headings("num(otu|asv|phylo|rotu)s?"),
        ids=("Group",),
    ),
    Tool(
        "picrust2",
        "microbes",
        marks=("sample", "function", "taxon", "taxonfunctionabun"),
        measures=("taxon_function_abun",),
        ids=("function",),
        adds_parts=True,
    ),
    Tool(
        "sylph",
        "microbes",
        marks=("samplefile", "genomefile", "taxonomicabundance"),
        measures=("Taxonomic_abundance",),
        ids=("Genome_file", "Contig_name"),
    ),
    Tool(
        "mzmine",
        "metabolites",
        marks=(
            "rowid|rowmz|id",
            "rowmz|rowid|mz",
            "datafile.+(area|height)|.+(peak|feature)(area|height)",
        ),
        samples_in="columns",
        measures=("area", "height"),
        suffix=RAW_FILE,
        ids=("row ID", "id", "row m/z"),
    ),
    Tool(
        "metabolights",
        "metabolites",
        marks=("metaboliteidentification",),
        samples_in="columns",
        annotations=Headings(
            "metaboliteidentification|database(identifier|version)?|chemical(formula|shift)|smiles",
            "inchi|masstocharge|fragmentation|modifications|charge|retentiontime|multiplicity",
            "taxid|species|reliability|uri|searchengine(score)?|smallmoleculeabundance.*sub",
        ),
        ids=("metabolite_identification",),
        stand_ins=("database_identifier", "mass_to_charge", "retention_time", "chemical_shift"),
    ),
    Tool(
        "msdial",
        "metabolites",
        marks=("alignmentid", "metabolitename"),
        samples_in="columns",
        last_annotation=Headings("spectrumreferencefilename|(ms1isotopic|msms|ei)spectrum"),
        summaries=_summaries,
    ),
    Tool(
        "progenesis",
        "metabolites",
        marks=("compound", "chromatographicpeakwidthmin|isotopedistribution"),
        samples_in="columns",
        last_annotation=Headings("isotopedistribution|maximumabundance|minimumcv|maxfoldchange"),
        top_label="Condition",
    ),
    Tool(
        "metaboscape",
        "metabolites",
        marks=("namemetaboscape|mzmeas|bucketlabel",),
        samples_in="columns",
        last_annotation=Headings(
            "maxintensity|.+meanintensity|annotationsource|boxplot|flags|msms"
        ),
        stand_ins=("m/z meas.", "RT [min]"),
    ),
    Tool(
        "xcms",
        "metabolites",
        marks=("mzmin", "rtmax", "npeaks"),
        samples_in="columns",
        last_annotation=Headings(
            "npeaks|mslevel|metlin|bestion|partners|correlationgroupid|automs2verify"
        ),
        other_columns=_class_counts,
        suffix=RAW_FILE,
    ),
    Tool(
        "compound_discoverer",
        "metabolites",
        marks=("rtmin", r"(norm)?area.+f\d+"),
        samples_in="columns",
        measures=("norm area", "area"),
        suffix=rf"{RAW_FILE}? \(F\d+\)",
        ids=("Name",),
        stand_ins=("Calc. MW", "Molecular Weight", "RT [min]"),
    ),
    Tool(
        "skyline",
        "metabolites",
        marks=(
            "molecule(name)?|peptide",
            "precursormz|productmz|fragmention|moleculelist(name)?|protein(name)?",
            ".*(area|areams1)",
        ),
        samples_in="columns",
        measures=("normalized area", "total area", "total area ms1", "area", "height"),
        ids=("Molecule Name", "Molecule", "Peptide"),
        adds_parts=True,
    ),
    Tool(
        "elmaven",
        "metabolites",
        marks=("groupid", "medmz", "medrt", "maxquality"),
        samples_in="columns",
        last_annotation=Headings("maxquality|expectedrtdiff|ppmdiff|parent"),
        ids=("compound", "groupId"),
    ),
    Tool(
        "lipidsearch",
        "metabolites",
        marks=("lipid(ion|molec|id)", "(main|original|norm)?area.+"),
        samples_in="columns",
        measures=("normarea", "area", "mainarea", "originalarea"),
        ids=("LipidIon", "LipidMolec", "LipidID"),
    ),
    Tool(
        "metabolon",
        "metabolites",
        marks=("biochemical|metaboliteid", "compid|superpathway|platform"),
        has_top_margin=True,
        samples_in="columns",
        ids=("BIOCHEMICAL", "CLIENT IDENTIFIER", "CLIENT SAMPLE ID", "SAMPLE NAME"),
    ),
    Tool(
        "biocrates",
        "metabolites",
        marks=("samplebarcode|sampleidentification", "measurementtime|submissionname|platebarcode"),
        samples_in="rows",
        last_annotation=Headings("measurementtime|submissionname|samplevolume|injectionnumber"),
        other_rows=_limits,
        ends_at="MetIDQ",
        ids=("Sample Identification", "Sample Bar Code"),
    ),
    Tool(
        "nightingale",
        "metabolites",
        marks=("sampleid", "totalc|serumc|xxlvldlp", "(non)?hdlc|remnantc"),
        samples_in="rows",
        last_annotation=Headings("sampleid"),
        annotations=Headings(
            "(edta|citrate)plasma|(low|medium|high)ethanol|isopropylalcohol|polysaccharides",
            "(n|1)methyl2pyrrolidone|aminocaproicacid|low(glucose|protein|glutamine.*)",
            "high(lactate|pyruvate)|gluconolactone|unexpectedaminoacid.*|unidentified.*",
            "belowlimitofquantification|(sample)?notes|sampleexcluded",
        ),
        ids=("Sample id",),
    ),
)

METABOLON_TABLES = Tool(
    "metabolon", "metabolites", ids=("CHEMICAL_NAME", "CLIENT_IDENTIFIER", "CLIENT_SAMPLE_ID")
)
"""Known by its sheets, not by a header."""

_HUMANN = Tool("humann", "microbes", suffix=r"_(Abundance|Coverage)([-.](RPKs?|CPM|RELAB))*")
_METAPHLAN = Tool("metaphlan", "microbes", suffix=r"[_.]profiled?")
_HUMANN_CORNER = re.compile(r"#\s*(Pathway|Gene ?Family)\b", re.IGNORECASE)
_STRATUM = re.compile(r"[^|]+\|(g__|s__|unclassified$)[^|]*")
_MOST_ROWS_ABOVE = 40
_MOST_MARKED = 200


def recognise(opening: Sequence[Row]) -> tuple[Tool, int | None]:
    """The tool that wrote these rows, and the line of its header."""
    for position, row in enumerate(opening[:_MOST_ROWS_ABOVE]):
        is_under_margin = position > 0 and not opening[position - 1].first
        if row.has_words and (tool := written_by(row.cells(), is_under_margin)):
            return tool, row.line
    return PLAIN, None


def written_by(header: list[str], is_under_margin: bool = False) -> Tool | None:
    # Every tool's marks are among its first columns or its last.
    ends = header[:_MOST_MARKED] + header[_MOST_MARKED:][-_MOST_MARKED:]
    keys = key("\0".join(ends)).replace("\0", "\n")
    tools = (tool for tool in TOOLS if is_under_margin or not tool.has_top_margin)
    return next((tool for tool in tools if tool.recognises(keys)), None)


def profiler_of(features: list[str], heading: str, samples: list[str]) -> Tool | None:
    """The tools that are known by how they name their features."""
    barred = [id for id in features if "|" in id]
    if (
        _HUMANN_CORNER.match(heading)
        or all(id.endswith("RPKs") for id in samples or [""])
        or clades.dotted_strata(features)
        or (
            all(_STRATUM.fullmatch(id) and not clades.PREFIX.match(id) for id in barred)
            and any("__" in id or clades.NO_FUNCTION.match(id) for id in barred)
        )
    ):
        return _HUMANN
    prefixed = [id for id in features if "__" in id and clades.PREFIX.match(id)]
    is_marked = heading.lstrip("#") == "clade_name" or any("|" in id for id in prefixed)
    return _METAPHLAN if is_marked and 2 * len(prefixed) > len(features) else None
