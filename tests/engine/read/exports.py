"""One small study, laid out as each tool would write it."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd

from bisbm_engine import Options
from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.samples import Shared
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare.reading import read_inputs
from bisbm_engine.prepare.study import align_relation
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.read.binary_forms import workbook

SAMPLES = [f"P{number}" for number in range(1, 9)]
NAMES = ["taurine", "betaine", "indole", "choline", "ornithine"]
VALUES = np.random.default_rng(3).integers(100, 9000, (5, 8)).astype(float)
ARMS = ["fed", "fasted"] * 4
PARTNER = pd.DataFrame(np.random.default_rng(4).integers(1, 99, (8, 3)), SAMPLES, ["x", "y", "z"])


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def by_feature(before, after=lambda at: [], blocks=(1,)):
    """A row for each feature: annotations, the values times each of `blocks`, annotations."""
    return [
        [*before(at), *np.concatenate([VALUES[at] * k for k in blocks]).tolist(), *after(at)]
        for at in range(len(NAMES))
    ]


def by_sample(before, after=lambda at: []):
    return [[*before(at), *row, *after(at)] for at, row in enumerate(VALUES.T.tolist())]


def each(pattern):
    return [pattern.format(sample, at) for at, sample in enumerate(SAMPLES, 1)]


def interleaved(*patterns):
    return [name for names in zip(*map(each, patterns), strict=True) for name in names]


def with_neighbours(at):
    return [cell for value in VALUES[at].tolist() for cell in (2.5, value, 7)]


LINES = [(s, f, VALUES[f, s]) for s in range(len(SAMPLES)) for f in range(len(NAMES))]
VENDORS = {
    "msdial": text(
        [
            ["", "", "", "Class", *ARMS, "NA", "NA"],
            ["", "", "", "Batch ID", *[1] * 8, "Average", "Stdev"],
            ["Alignment ID", "Metabolite name", "Total score", "MS/MS spectrum", *SAMPLES, 1, 1],
            *by_feature(lambda at: [at, NAMES[at], 88.5, ""], lambda at: [5, 6]),
        ]
    ),
    "progenesis": text(
        [
            ["", "", "", "Raw abundance", *[""] * 7, "Normalised abundance"],
            ["", "", "", *(["fed", "", "", "", "fasted", "", "", ""] * 2)],
            ["Compound", "Isotope Distribution", "Minimum CV%", *SAMPLES * 2, "Score", "Adducts"],
            *by_feature(lambda at: [NAMES[at], 100, 3], lambda at: [41, "M+H"], (2, 1)),
        ],
        ",",
    ),
    "metaboscape": text(
        [
            ["FEATURE_ID", "NAME_METABOSCAPE", "MaxIntensity", "fed_MeanIntensity", *SAMPLES],
            *by_feature(lambda at: [at + 40, NAMES[at], 9000, 50]),
        ],
        ",",
    ),
    "xcms": text(
        [
            ["name", "mzmin", "rtmax", "npeaks", "fed", "fasted", *each("{}.mzML"), "pcgroup"],
            *by_feature(lambda at: [NAMES[at], 80.5, 61.5, 8, 4, 3], lambda at: [at]),
        ]
    ),
    "compound_discoverer": text(
        [
            ["Name", "RT [min]", "Area (Max.)", *each("Area: {}.raw (F{})"), "Group Area: fed"],
            *by_feature(lambda at: [NAMES[at], 1.5, 9000], lambda at: [70]),
        ],
        ",",
    ),
    "skyline": text(
        [
            ["Molecule", "Precursor Mz", *interleaved("{} RT", "{} Area", "{} Background")],
            *([NAMES[at], 99.5, *with_neighbours(at)] for at in range(5)),
        ],
        ",",
    ),
    "skyline long": text(
        [
            ["Molecule Name", "Replicate Name", "Product Mz", "Isotope Label Type", "Area"],
            *([NAMES[f], SAMPLES[s], mz, "light", v / 2] for s, f, v in LINES for mz in (70, 80)),
        ],
        ",",
    ),
    "elmaven": text(
        [
            ["label", "groupId", "medMz", "medRt", "maxQuality", "compound", "parent", *SAMPLES],
            *by_feature(lambda at: ["", at, 88.5, 2.5, 0.8, NAMES[at], 88.5]),
        ],
        ",",
    ),
    "lipidsearch": text(
        [
            ["Rej.", "LipidIon", *each("Area[{}]"), *each("Height[{}]")],
            *by_feature(lambda at: [0, NAMES[at]], blocks=(1, 3)),
        ]
    ),
    "openms": text(
        [
            ["#MAP", "id", "filename"],
            ["#CONSENSUS", "intensity_cf", "ID", *interleaved("rt_{1}", "intensity_{1}", "z_{1}")],
            *(["MAP", at, f"runs/{sample}.mzML"] for at, sample in enumerate(SAMPLES, 1)),
            *(["CONSENSUS", 5, NAMES[at], *with_neighbours(at)] for at in range(5)),
            ["PEPTIDE", 1],
        ]
    ),
    "mztab": text(
        [
            ["COM", 'a "remark'],
            ["MTD", "mzTab-version", "2.0.0-M"],
            *(["MTD", f"assay[{at}]", sample] for at, sample in enumerate(SAMPLES, 1)),
            ["MTD", "study_variable[1]", "fed"],
            ["MTD", "study_variable[1]-assay_refs", "assay[1] | assay[3]"],
            ["SMH", "SML_ID", "chemical_name", *each("abundance_assay[{1}]"), "opt_global_x"],
            *by_feature(lambda at: ["SML", at, NAMES[at]], lambda at: [4]),
            ["SFH", "SMF_ID"],
            ["SMF", 1],
        ]
    ),
    "mztab 1": text(
        [
            ["MTD", "mzTab-version", "1.0.0"],
            *(["MTD", *pair.split()] for pair in each("ms_run[{1}]-location file://a%20b/{0}.raw")),
            *(["MTD", *pair.split()] for pair in each("assay[{1}]-ms_run_ref ms_run[{1}]")),
            ["SMH", "identifier", "description", *each("smallmolecule_abundance_assay[{1}]")],
            *by_feature(lambda at: ["SML", NAMES[at], "null"]),
        ]
    ),
    "mwtab": json.dumps(
        {
            "METABOLOMICS WORKBENCH": {},
            "SUBJECT_SAMPLE_FACTORS": [
                {"Subject ID": "-", "Sample ID": sample, "Factors": {"Diet": arm}}
                for sample, arm in zip(SAMPLES, ARMS, strict=True)
            ],
            "NMR_METABOLITE_DATA": {
                "Data": [
                    dict(zip(["Metabolite", *SAMPLES], map(str, row), strict=True))
                    for row in by_feature(lambda at: [NAMES[at]])
                ]
            },
        }
    ).encode(),
    "metabolon": workbook(
        ScaledImpData=[["id", "a"], ["b", 1]],
        OrigScale=[
            [None, None, "SAMPLE_NAME", *each("LAB-{1}")],
            [None, None, "TUBE", *SAMPLES],
            ["COMP_ID", "BIOCHEMICAL", "   Group HMDB", *[1, 2] * 4],
            *by_feature(lambda at: [at, NAMES[at], None]),
        ],
    ),
    "metabolon tables": workbook(
        **{
            "Chemical Annotation": [
                ["CHEM_ID", "CHEMICAL_NAME"],
                *list(enumerate(NAMES, 70))[::-1],
            ],
            "Sample Meta Data": [
                ["PARENT_SAMPLE_NAME", "CLIENT_SAMPLE_ID", "DIET"],
                *list(zip(each("LAB-{1}"), SAMPLES, ARMS, strict=True))[::-1],
            ],
            "Log Transformed Data": [["id", "a"], ["b", 1]],
            "Batch-normalized Data": [
                ["PARENT_SAMPLE_NAME", *range(70, 75)],
                *by_sample(lambda at: [f"LAB-{at + 1}"]),
            ],
        }
    ),
    "biocrates": text(
        [
            ["MetIDQ-8 Concentration [uM]"],
            [
                "Sample Bar Code",
                "Sample Identification",
                "Measurement Time",
                *NAMES,
                "indole Status",
            ],
            ["", "", "LOD (calc.) 7/1 [uM]", *[0.5] * 5, ""],
            *by_sample(lambda at: [at, SAMPLES[at], "2020.01.02"], lambda at: ["Valid"]),
            ["MetIDQ-8 Analyte Intensity [cps]"],
            [1, "P1", "2020.01.02", 3, 3],
        ]
    ),
    "nightingale": text(
        [
            ["Sample_id", "High_lactate", *NAMES, "Total_C", "HDL_C"],
            *by_sample(lambda at: [SAMPLES[at], at % 2], lambda at: ["TAG", "NDEF"]),
        ],
        ",",
    ),
}


def aligned_alone(tables, metadata, options, diagnostics):
    """As a job's only relation."""
    features = Exclusion("feature", options.exclude_features)
    samples = Exclusion("sample", options.exclude_samples)
    shared = Shared(tables, metadata, options.for_design(), features, samples)
    return align_relation(tables, shared, diagnostics).study


def study(folder, content, input="metabolites", partner=PARTNER, files=None, **options):
    """The table as a job aligns it, features in rows, and all that the job is told."""
    sources = {"microbes": partner, "metabolites": partner}
    for name, given in {input: content, **(files or {})}.items():
        sources[name] = folder / name if isinstance(given, bytes) else given
        if isinstance(given, bytes):
            sources[name].write_bytes(given)
    options, diagnostics = Options(**options), Diagnostics()
    found = read_inputs(sources, options, diagnostics, DEFAULT_LIMITS, needs_metadata=True)
    aligned = aligned_alone(found.tables, found.metadata, options, diagnostics)
    table = next(table for table in aligned.tables if table.input == input)
    notes = {}
    for note in diagnostics.notes:
        notes.setdefault(note.code, []).extend(note.items)
    return SimpleNamespace(
        frame=pd.DataFrame(table.values.T, table.features.names, table.samples),
        features=table.features,
        format=found.records[input].format,
        design=aligned.design,
        variables={variable.name for variable in aligned.variables},
        notes=notes,
        messages={note.code: note.message for note in diagnostics.notes},
        warnings={warning.code: warning.message for warning in diagnostics.warnings},
    )
