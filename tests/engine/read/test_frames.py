import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError
from bisbm_engine.read import Reading, read_table


def read(source):
    return read_table(source, Reading("microbes"))


def test_a_frame_with_mixed_types_and_ids_in_its_first_column_is_read():
    frame = pd.DataFrame(
        {"id": ["s", "t"], "a": pd.array([1, None], dtype="Int64"), "b": ["<LOD", "2.5"]}
    )
    table, _ = read(frame)
    assert table.row_ids == ["s", "t"]
    np.testing.assert_array_equal(table.values, [[1, np.nan], [np.nan, 2.5]])
    np.testing.assert_array_equal(read(frame[["id", "a"]])[0].values, [[1], [np.nan]])


@pytest.mark.parametrize("cell", ["oops", True, 1j, pd.Timestamp(0)])
def test_a_cell_that_is_no_number_is_named(cell):
    with pytest.raises(InputError, match="row 't', column 'a'"):
        read(pd.DataFrame({"a": [1, cell]}, index=["s", "t"], dtype=object))


def test_masked_values_are_missing():
    np.testing.assert_array_equal(read(np.ma.masked_equal([[1, 9]], 9))[0].values, [[1, np.nan]])


@pytest.mark.parametrize("source", [np.zeros(3), np.array([["a"]]), {"a": 1}, "no/such/file.csv"])
def test_what_is_no_table_is_refused(source):
    with pytest.raises(InputError, match="In microbes"):
        read(source)


def test_the_fingerprint_follows_ids_and_values_but_not_memory_layout():
    values = np.arange(6.0).reshape(2, 3)
    sources = [values, np.asfortranarray(values), values + 1, pd.DataFrame(values, ["s", "t"])]
    same, fortran, shifted, named = (read(source)[1].sha256 for source in sources)
    assert same == fortran
    assert len({same, shifted, named}) == 3


def test_a_matrix_of_scores_may_open_with_a_column_of_numbered_ids():
    frame = pd.DataFrame({"id": [101, 102], "a": [1.5, -2], "b": [0.5, 3]})
    table = read_table(frame, Reading("z"))[0]
    assert (table.row_ids, table.values.shape) == (["101", "102"], (2, 2))


def test_a_long_number_keeps_every_digit_as_an_id():
    frame = pd.DataFrame({"a": [1.5, 2], "tube": [10**17 + 1, 10**17 + 2], "b": [0.5, 3]})
    table = read_table(frame, Reading("microbes", id_column="tube"))[0]
    assert (table.row_ids, table.column_ids) == ([str(10**17 + k) for k in (1, 2)], ["a", "b"])
