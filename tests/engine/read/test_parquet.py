import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.read import Reading, read_table
from tests.engine.read.binary_forms import read, written

FRAME = pd.DataFrame(
    {
        "otu": ["a", "b", "c"],
        "s1": [1, 2, 3],
        "s2": np.float32([0.5, np.nan, 2]),
        "s3": [0.1 + 0.2, 1e-300, 5],
        "taxonomy": ["k__A", "k__B", "k__C"],
    }
)
LONG = pd.DataFrame({"row": list("aabb"), "column": list("xyxy"), "z": [1.5, -2, 0.1, 4]})


@pytest.fixture(params=["parquet", "dataframe"])
def through(request, tmp_path):
    def through(frame, input="microbes", **choices):
        if request.param == "parquet":
            return read(tmp_path, frame.to_parquet(), input, **choices)[0]
        return read_table(frame, Reading(input, **choices))[0]

    return through


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("otu"),
        FRAME.set_index(["otu", "taxonomy"]),
        FRAME.iloc[:, [1, 2, 3, 0, 4]],
    ],
)
def test_ids_and_annotations_are_found_and_numbers_keep_every_digit(through, frame):
    table = through(frame)
    assert (table.row_ids, table.column_ids) == (["a", "b", "c"], ["s1", "s2", "s3"])
    assert table.row_labels == {"taxonomy": ["k__A", "k__B", "k__C"]}
    np.testing.assert_array_equal(table.values, FRAME[["s1", "s2", "s3"]])


def test_the_chosen_id_column_is_followed_and_row_numbers_are_no_data(through):
    table = through(FRAME.iloc[[2, 0, 1]], id_column="taxonomy")
    assert (table.row_ids, table.column_ids) == (["k__C", "k__A", "k__B"], ["s1", "s2", "s3"])


def test_whole_numbers_are_ids_only_under_a_heading_that_says_so(through):
    frame = pd.DataFrame({"sample_id": [7, 8], "a": [1, 2], "b": [3, 4]})
    assert through(frame).row_ids == ["7", "8"]
    assert through(frame.set_index("sample_id")).row_ids == ["7", "8"]
    assert through(frame.rename(columns={"sample_id": "lactic acid"})).row_ids is None


def test_a_stray_word_is_named(through):
    with pytest.raises(InputError, match="row 'b', column 's1'"):
        through(FRAME.assign(s1=["1", "oops", "3"]))
    with pytest.raises(InputError, match="column 'b'"):
        through(pd.DataFrame({"a": [1, 2, 3], "b": ["1", "oops", "3"]}))


@pytest.mark.parametrize(
    "frame", [LONG, LONG.set_index(["row", "column"]), LONG.set_axis([9, 3, 4, 1])]
)
def test_long_z_becomes_a_matrix(through, frame):
    table = through(frame, "z")
    assert (table.row_ids, table.column_ids) == (["a", "b"], ["x", "y"])
    np.testing.assert_array_equal(table.values, [[1.5, -2], [0.1, 4]])


def test_z_with_three_columns_of_scores_stays_a_matrix(through):
    values = np.arange(6).reshape(2, 3) / 4
    np.testing.assert_array_equal(
        through(pd.DataFrame(values, columns=list("xyz")), "z").values, values
    )


def test_metadata_keeps_its_index_and_its_gaps(tmp_path):
    frame = pd.DataFrame({"group": pd.Categorical(["NA", None]), "age": [30, None]}, ["007", "8"])
    table, _ = read(tmp_path, frame.to_parquet(), "metadata")
    assert table.header == ["", "group", "age"]
    assert table.rows == [["007", "NA", "30"], ["8", "", ""]]


def test_one_long_text_repeated_counts_at_its_unpacked_size(tmp_path):
    column = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["x" * 10**5])
    content = written(
        lambda file: pq.write_table(pa.table({"a": column}), file, store_schema=False)
    )
    assert len(content) < 10**5
    with pytest.raises(LimitError, match="more than fits"):
        read(tmp_path, content)


def test_nested_cells_are_refused(tmp_path):
    with pytest.raises(InputError, match="column 'a': its cells are lists"):
        read(tmp_path, pd.DataFrame({"a": [[1, 2]]}).to_parquet())


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_is_read_in_any_encoding_across_row_groups(tmp_path, encoding):
    content = FRAME.to_parquet(
        use_dictionary=False, column_encoding={"otu": encoding}, row_group_size=2
    )
    assert read(tmp_path, content)[0].row_ids == ["a", "b", "c"]


def test_stacked_ranks_and_numeric_annotations_are_not_taken_for_values(through):
    frame = pd.DataFrame({"s1": [9.0, 9.0], "s2": [4.0, 4.0]}, ["k__B", "k__B|s__x"])
    for table in (through(frame), through(frame.assign(NCBI_tax_id=[2, 7]))):
        assert (table.row_ids, table.column_ids) == (["k__B|s__x"], ["s1", "s2"])


def test_long_z_may_have_whole_numbers_for_ids(through):
    table = through(LONG.assign(row=[1, 1, 2, 2], column=[5, 6, 5, 6]), "z")
    assert (table.row_ids, table.column_ids) == (["1", "2"], ["5", "6"])


def test_a_small_file_with_very_many_rows_is_refused_by_its_footer(tmp_path):
    content = pd.DataFrame({"a": np.zeros(10**6 + 1, np.int8)}).to_parquet()
    with pytest.raises(LimitError, match="1,000,000 cells"):
        read(tmp_path, content, limits={"max_cells": 10**6})
