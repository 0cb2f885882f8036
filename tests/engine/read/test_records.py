"""The rarer forms of QIIME 2's metadata, mwTab and mzTab."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from tests.engine.read.binary_forms import read

HEADINGS = ["id", "ID", "SampleID", "Sample ID", "sample-id", "FeatureID", "feature id"]
HEADINGS += ["Feature-ID", "#SampleID", "#Sample ID", "#OTUID", "#OTU ID", "sample_name"]
TERMS = ["not applicable", "missing", "not collected", "not provided", "restricted access"]


def tabs(*lines):
    return "\n".join(lines).replace(",", "\t").encode()


@pytest.mark.parametrize("heading", HEADINGS)
def test_rows_may_be_short_under_each_of_qiimes_id_headings(tmp_path, heading):
    content = tabs("# remark", f"{heading},a,b", "S1", "# another", "S2,x", "S3,x,y")
    table, _ = read(tmp_path, content, "metadata")
    assert table.header == [heading, "a", "b"]
    assert table.rows == [["S1", "", ""], ["S2", "x", ""], ["S3", "x", "y"]]


@pytest.mark.parametrize("separator", ",\t")
def test_a_plain_table_keeps_a_row_that_opens_with_a_hash(tmp_path, separator):
    content = "id,a,b\n#3,1,2\n#4,3,4\n".replace(",", separator).encode()
    assert read(tmp_path, content, "metadata")[0].columns[0] == ["#3", "#4"]


def test_a_short_row_of_a_plain_table_is_refused_or_noted(tmp_path):
    with pytest.raises(InputError, match="line 3 has 2 cells"):
        read(tmp_path, b"id,a,b\nS1,1,2\nS2,3\nS3,4,5\n", "metadata")
    _, [note] = read(tmp_path, tabs("id,a,b", "S1,1,2", "S2,3", "S3,4,5"), "metadata")
    assert (note.code, note.items) == ("short_rows", ["S2"])


def test_each_column_follows_its_scheme_of_missing_values(tmp_path):
    rows = [f"S{at},{term},{term},{term}" for at, term in enumerate(TERMS)]
    content = tabs("id,a,b,c", "#q2:missing,INSDC:missing,blank,no-missing", *rows)
    table, _ = read(tmp_path, content, "metadata")
    assert table.columns[1:] == [[""] * 5, TERMS, TERMS]
    assert (table.format, table.verbatim) == ("qiime2_metadata", {"b", "c"})


def outcome_of(path, content, samples):
    path.write_bytes(content)
    counts = np.random.default_rng(0).integers(1, 99, (len(set(samples)), 4))
    microbes = pd.DataFrame(counts, sorted(set(samples)), [*"wxyz"])
    try:
        inputs = Inputs(microbes=microbes, metabolites=path)
        return prepare(inputs, Options(), Diagnostics()).samples
    except InputError as error:
        return error.code, str(error)


def test_both_forms_of_mwtab_refuse_a_sample_that_comes_twice(tmp_path):
    samples = [*(f"S{at}" for at in range(3, 9)), "S2", "S2"]
    values = np.random.default_rng(1).integers(1, 99, (3, 8)).astype(str)
    lines = [",".join([name, *row]) for name, row in zip("abc", values, strict=True)]
    header = ",".join(["Samples", *samples])
    text = tabs("MS_METABOLITE_DATA_START", header, *lines, "MS_METABOLITE_DATA_END")
    keys = ["Metabolite", *samples]
    records = ",".join(
        "{" + ",".join(map('"{}":"{}"'.format, keys, line.split(","))) + "}" for line in lines
    )
    document = f'{{"METABOLOMICS WORKBENCH":{{}},"MS_METABOLITE_DATA":{{"Data":[{records}]}}}}'
    of_text, of_json = (outcome_of(tmp_path / "m", c, samples) for c in (text, document.encode()))
    assert of_text == of_json
    assert of_json[0] == "duplicate_samples"


def test_of_two_analyses_in_mwtab_json_the_first_is_read(tmp_path):
    block = '"MS_METABOLITE_DATA":{"Data":[{"Metabolite":"%s","S1":"1","S2":"2"}]}'
    content = f'{{"METABOLOMICS WORKBENCH":{{}},{block % "a"},{block % "b"}}}'.encode()
    table, notes = read(tmp_path, content, "metabolites")
    assert table.row_ids == ["a"]
    assert "other_analyses" in [note.code for note in notes]


ASSAYS = "abundance_assay[1],abundance_assay[2]"
METADATA = ["MTD,mzTab-version,2.1.0-M", "MTD,assay[1],S1", "MTD,assay[2],S2"]
MOLECULES = f"SMH,SML_ID,SMF_ID_REFS,chemical_name,{ASSAYS}"
FEATURES = [
    f"SFH,SMF_ID,SME_ID_REFS,exp_mass_to_charge,charge,retention_time_in_seconds,{ASSAYS},opt_x",
    "SMF,1,null,90.05,1,61.5,null,null,7",
    "COM,remark",
    "SMF,2,null,118.09,1,70,1,2,8",
    "SMF,3,1,132.1,1,95.2,3,4,9",
    "SEH,SME_ID",
    "SME,1",
]


@pytest.mark.parametrize(
    ("molecules", "last"),
    [
        ([], "132.1_95.2"),
        ([MOLECULES], "132.1_95.2"),
        ([MOLECULES, "SML,1,null,null,null,null"], "132.1_95.2"),
        ([MOLECULES, "SML,1,3 | 4,leucine,null,NaN"], "leucine"),
        (["SMH,SML_ID,SMF_ID_REFS,chemical_name", "SML,1,3,leucine"], "leucine"),
    ],
)
def test_mztab_gives_its_features_where_no_molecule_has_an_abundance(tmp_path, molecules, last):
    table, notes = read(tmp_path, tabs(*METADATA, *molecules, *FEATURES), "metabolites")
    assert (table.row_ids, table.column_ids) == (["90.05_61.5", "118.09_70", last], ["S1", "S2"])
    np.testing.assert_array_equal(table.values, [[np.nan, np.nan], [1, 2], [3, 4]])
    assert "feature_section" in [note.code for note in notes]


def test_mztab_keeps_to_its_molecules_if_any_has_an_abundance(tmp_path):
    molecules = [MOLECULES, "SML,1,1,alanine,null,null", "SML,2,3,leucine,5,6"]
    table, _ = read(tmp_path, tabs(*METADATA, *molecules, *FEATURES), "metabolites")
    assert table.row_ids == ["alanine", "leucine"]
    with pytest.raises(InputError, match="no abundances of small molecules or of features"):
        read(tmp_path, tabs(*METADATA, *molecules[:2], *FEATURES[:2]), "metabolites")
