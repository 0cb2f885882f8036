"""Each tool's table, small and written here, and then the real ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine import InputError, LimitError
from bisbm_engine.read import Reading, ReadLimits, read_metadata, read_table


def tabs(text):
    return text.replace(",", "\t")


CLADES = "k__B|p__F|g__L"
# Every table holds [[1, 2], [3, 4]] for samples S1 and S2.
TABLES = {
    "biom": tabs(
        "# Constructed from biom file\n#OTU ID,S1,S2,taxonomy\n"
        "a,1.0,2.0,k__B; p__F\nb,3.0,4.0,k__B\n"
    ),
    "ids_last": "S1,S2,Name\n1,2,a\n3,4,b\n",
    "totals": "Class,Name,S1,S2,Sum\nx,a,1,2,3\nx,b,3,4,7\nTotal,,4,6,10\n",
    "bare_hash": "#,S1,S2\na,1,2\nb,3,4\n",
    "annotated": "Class,HMDBID,Name,m/z,RT [min],S1,S2,note\n"
    "x,H1,a,85.1,2,1,2,ok\nx,H2,b,99.2,3,3,4,low\n",
    "row_numbers": '"","otu","S1","S2"\n"1","a",1,2\n"2","b",3,4\n',
    "metaboanalyst": "Sample,S1,S2\nLabel,0,1\na,1,2\nb,3,4\n",
    "microbiomeanalyst": "#NAME,S1,S2\n#CLASS,ill,well\na,1,2\nb,3,4\n",
    "metaphlan": tabs(
        "#mpa_vJan21\nclade_name,NCBI_tax_id,S1_profile,S2_profile\nUNCLASSIFIED,-1,5,5\n"
        f"k__B,2,4,6\nk__B|p__F,2|3,4,6\n{CLADES},2|3|4,4,6\n{CLADES}|s__a,2|3|4|5,1,2\n"
        f"{CLADES}|s__a|t__SGB1,2|3|4|5|,1,2\n{CLADES}|s__b,2|3|4|6,3,4\n"
    ),
    "kraken": tabs(
        "#Classification,S1,S2\nd__E,9,9\nd__E|k__F,4,6\nd__E|k__F|s__a,1,2\nd__E|k__F|s__b,3,4\n"
    ),
    "bracken": tabs(
        "name,taxonomy_id,taxonomy_lvl,S1.bracken_num,S1.bracken_frac,S2_num,S2_frac\n"
        "a,7,S,1,0.25,2,0.33\nb,8,S,3,0.75,4,0.67\n"
    ),
    "humann": tabs(
        "# Gene Family,S1_Abundance-RPKs,S2_Abundance-RPKs\nUNMAPPED,9,9\nUNINTEGRATED,8,8\n"
        "UNINTEGRATED|g__L,8,8\na,1,2\na|g__L.s__x,1,2\nb,3,4\nb|unclassified,3,4\n"
    ),
    "mothur": tabs("label,Group,numOtus,a,b,\n0.03,S1,2,1,3,\n0.03,S2,2,2,4,\n0.05,S1,2,4,0,\n"),
    "mzmine": "row ID,row m/z,row retention time,best ion,S1.mzML Peak area,S1.mzML Peak status,"
    "S2.mzXML Peak area,\na,85.1,0.5,,1,DETECTED,2,\nb,99.2,0.7,,3,DETECTED,4,\n",
    "mzmine3": "id,area,mz,datafile:S1.mzML:height,datafile:S1.mzML:area,datafile:S2.mzML:area\n"
    "a,2,85.1,9,1,2\nb,4,99.2,9,3,4\n",
    "metabolights": tabs(
        "database_identifier,smiles,metabolite_identification,mass_to_charge,taxid,"
        "smallmolecule_abundance_sub,S1,S2\nCHEBI:1,,a,85.1,9606,,1,2\nb,,,,9606,,3,4\n"
    ),
    "mwtab": tabs(
        '#METABOLOMICS WORKBENCH\nPR:TITLE,"An open quote\nMS_METABOLITE_DATA_START\n'
        "Samples,S1,S2\n"
        "Factors,Diet:Fat | Time:1:30,Diet:Lean\na,1,2\nb,3,4\nMS_METABOLITE_DATA_END\n"
        "METABOLITES_START\nmetabolite_name,kegg_id\nb,C2\na\nMETABOLITES_END\n#END\n"
    ),
}
QIIME = tabs(
    "# by me\n#SampleID,plate,age\n#q2:types,Categorical,numeric\n#S0,1,2\nS1,01,3\nS2,2\n"
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "table"

    def stored(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return stored


@pytest.fixture(scope="module")
def read(stored):
    def read(content, input="microbes", **choices):
        return read_table(stored(content), Reading(input, **choices))[0]

    return read


@pytest.mark.parametrize("tool", TABLES)
def test_each_layout_gives_its_values_and_says_what_it_left_out(stored, tool):
    reading = Reading("microbes")
    table = read_table(stored(TABLES[tool]), reading)[0]
    values, features, samples = table.values, table.row_ids, table.column_ids
    if table.samples_in == "rows":
        values, features, samples = values.T, samples, features
    assert values.tolist() == [[1, 2], [3, 4]]
    assert ([id.split("s__")[-1] for id in features], samples) == (["a", "b"], ["S1", "S2"])
    assert reading.diagnostics.notes or tool in ("bare_hash", "mwtab")


def test_labels_travel_with_their_ids(read):
    assert list(read(TABLES["annotated"]).row_labels) == [
        "Class",
        "HMDBID",
        "m/z",
        "RT [min]",
        "note",
    ]
    assert read(TABLES["metaphlan"]).row_labels == {"NCBI_tax_id": ["2|3|4|5", "2|3|4|6"]}
    assert read(TABLES["metaboanalyst"]).column_labels == {"Label": ["0", "1"]}
    assert read("id,Muscle loss,a\nS1,yes,1\nS2,no,2\n").row_labels == {
        "Muscle loss": ["yes", "no"]
    }
    workbench = read(TABLES["mwtab"])
    assert workbench.column_labels == {"Diet": ["Fat", "Lean"], "Time": ["1:30", ""]}
    assert workbench.row_labels == {"kegg_id": ["", "C2"]}


def test_the_rank_and_the_id_column_can_be_chosen(read):
    assert read(TABLES["metaphlan"], rank="genus").row_ids == [CLADES]
    assert read(TABLES["kraken"], rank="kingdom").row_ids == ["d__E|k__F"]
    assert read(TABLES["annotated"], id_column="HMDBID").row_ids == ["H1", "H2"]
    assert read(TABLES["bracken"], id_column="taxonomy_id").row_labels["name"] == ["a", "b"]
    assert read("x,id,y\n1,a,2\n3,b,4\n", id_column="id").column_ids == ["x", "y"]


def test_a_choice_that_does_not_exist_lists_those_that_do(read):
    with pytest.raises(InputError, match="taxonomic_rank to one of 'kingdom', 'species'"):
        read(TABLES["kraken"], rank="genus")
    with pytest.raises(InputError, match="id_column to one of 'Class'"):
        read(TABLES["annotated"], id_column="nom")


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("row", [0, 1, 149])
@pytest.mark.parametrize("others", ["1", ""])
def test_a_stray_word_never_turns_values_into_labels(read, row, column, others):
    cells = [[others if at == column else "2" for at in range(3)] for _ in range(150)]
    cells[row][column] = "oops"
    lines = [f"f{at},kind,{','.join(values)},lineage" for at, values in enumerate(cells)]
    with pytest.raises(InputError, match="'oops' is not a number") as caught:
        read("\n".join(["id,type,S0,S1,S2,taxonomy", *lines]))
    assert (caught.value.row, caught.value.column) == (f"f{row}", f"S{column}")


@pytest.mark.parametrize("cells", [["<0.5"] * 3, ["12%"] * 3, ["low", "low", "3"]])
def test_a_column_of_spoilt_numbers_is_no_annotation(read, cells):
    with pytest.raises(InputError, match="not a number"):
        read("id,S1,S2\n" + "".join(f"f{at},1,{cell}\n" for at, cell in enumerate(cells)))


def test_an_empty_column_or_row_is_still_measured(read):
    table = read("id,S1,S2,S3,kind,origin\na,,,,x,p\nb,NA,1,,y,q\nc,,2,,z,r\n")
    assert (table.row_ids, table.column_ids) == (["a", "b", "c"], ["S1", "S2", "S3"])


def test_repeated_sample_ids_are_not_hidden_by_another_column(read):
    assert read("Sample,tube,a\nS1,x,1\nS1,y,2\n").row_ids == ["S1", "S1"]


def test_a_workbench_file_cut_short_is_refused(read):
    with pytest.raises(InputError, match="ends before MS_METABOLITE_DATA_END"):
        read(TABLES["mwtab"].partition("b\t3")[0])


def test_qiime_metadata_gives_types_and_no_comments(stored):
    table = read_metadata(stored(QIIME), Reading("metadata"))[0]
    assert (table.header, table.categorical) == (["#SampleID", "plate", "age"], {"plate"})
    assert table.rows == [["S1", "01", "3"], ["S2", "2", ""]]


@pytest.mark.parametrize(
    "content",
    [
        "row,column,z\na,x,1.5\na,y,-2\nb,y,3\n",
        "otu;compound;stat\na;x;1,5\na;y;-2\nb;y;3\n",
        "a,x,1.5\na,y,-2\nb,y,3\n",
        ",column,row,p,z\n0,x,a,0.1,1.5\n1,y,a,0.1,-2\n2,y,b,0.1,3\n",
    ],
)
def test_long_scores_become_a_matrix_with_absent_pairs_missing(read, content):
    table = read(content, "z")
    assert (table.row_ids, table.column_ids) == (["a", "b"], ["x", "y"])
    np.testing.assert_array_equal(table.values, [[1.5, -2], [np.nan, 3]])


@pytest.mark.parametrize(
    ("last", "code"), [("a,x,2", "duplicate_pairs"), ("a,x,oops", "not_a_number")]
)
def test_a_bad_line_of_long_scores_is_named_by_its_pair(read, last, code):
    with pytest.raises(InputError) as caught:
        read(f"row,column,z\nb,y,1\na,x,1\n{last}\n", "z")
    assert (caught.value.code, caught.value.row, caught.value.column) == (code, "a", "x")


def test_few_long_lines_cannot_declare_a_huge_matrix(read):
    content = "row,column,z\n" + "".join(f"r{at},c{at},1\n" for at in range(20))
    with pytest.raises(LimitError):
        read(content, "z", limits=ReadLimits(max_cells=100))


@settings(max_examples=600)
@given(
    content=st.sampled_from([*TABLES.values(), QIIME, "row,column,z\na,x,1\nb,y,2\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8", "utf-16", "utf-16-be"]),
    place=st.floats(0, 1),
    lost=st.sampled_from([0, 1, 2, 9, 999]),
    damage=st.binary(max_size=3) | st.text('\t\n,;"#| 1', max_size=3).map(str.encode),
    input=st.sampled_from(["microbes", "microbes", "z", "metadata"]),
)
def test_damaged_layouts_give_a_sound_table_or_an_input_error(
    stored, content, encoding, place, lost, damage, input
):
    data = content.encode(encoding)
    at = int(place * len(data))
    path = stored(data[:at] + damage + data[at + lost :])
    try:
        table = (read_metadata if input == "metadata" else read_table)(path, Reading(input))[0]
    except InputError:
        return
    if input == "metadata":
        assert {len(row) for row in table.rows} == {len(table.header)}
        return
    for axis, size in zip(("rows", "columns"), table.values.shape, strict=True):
        assert {len(cells) for cells in (table.ids(axis), *table.labels(axis).values())} == {size}


@pytest.mark.parametrize(
    ("pattern", "shape", "corner"),
    [
        ("paired_otu_metabolite_text/otu*", (702, 30), "OTU_ID"),
        ("paired_otu_metabolite_text/metabolite*", (85, 30), "Name"),
        ("metaphlan3/*.txt", (16, 6), "clade_name"),
        ("bracken_combined/*.txt", (1287, 6), "name"),
        ("metaboanalyst_csv/*.csv", (77, 63), "Patient ID"),
        ("mwtab/*.txt", (319, 42), ""),
    ],
)
def test_real_tables_have_their_published_size(shared_data, pattern, shape, corner):
    table = read_table(next((shared_data / "formats").glob(pattern)), Reading("microbes"))[0]
    assert (table.values.shape, table.corner) == (shape, corner)


def test_real_qiime_metadata_has_its_published_size(shared_data):
    path = shared_data / "formats/qiime2_metadata/sample-metadata.tsv"
    table = read_metadata(path, Reading("metadata"))[0]
    assert (len(table.rows), len(table.header) - 1, len(table.categorical)) == (34, 8, 4)


def test_a_label_row_under_sample_names_fixes_the_orientation(read):
    assert read(TABLES["metaboanalyst"]).samples_in == "columns"


@pytest.mark.parametrize("content", ["id,S1,S2\na,low,low\nb,1,2\n", "id,S1,S2\na,1,-\nb,1,-\n"])
def test_an_unknown_mark_for_missing_is_no_label(read, content):
    with pytest.raises(InputError, match="not a number"):
        read(content)


def test_a_first_row_of_scores_with_gaps_is_no_title(read):
    assert read("1.5,NA,NA\n3,-4,2\n1,2,3\n", "z").values.shape == (3, 3)
    with pytest.raises(InputError):
        read("1.5,,\n3,-4,2\n1,2,3\n", "z")
