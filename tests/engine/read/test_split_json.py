import numpy as np
import pytest

from bisbm_engine import InputError
from bisbm_engine.read import Reading, read_metadata, read_table


@pytest.fixture
def stored(tmp_path):
    def store(text):
        (tmp_path / "table").write_text(text)
        return tmp_path / "table"

    return store


def test_numeric_ids_become_text_and_null_is_missing(stored):
    path = stored('{"index": [7, "007"], "columns": ["a", 1.5], "data": [[1, null], ["NA", 0.1]]}')
    table, record = read_table(path, Reading("microbes"))
    assert (table.row_ids, table.column_ids, record.format) == (["7", "007"], ["a", "1.5"], "json")
    np.testing.assert_array_equal(table.values, [[1, np.nan], [np.nan, 0.1]])


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        *[(cell, "not_a_number") for cell in ('"x"', '"1"', "true", "NaN", "[1]", "{}")],
        *[(cell, "infinite_value") for cell in ("Infinity", "-1e999", "9" * 400)],
    ],
    ids=lambda text: text[:16],
)
def test_a_bad_cell_is_named(stored, cell, code):
    with pytest.raises(InputError) as caught:
        read_table(stored(f"[[1, 2], [{cell}, null]]"), Reading("z"))
    assert (caught.value.code, caught.value.row, caught.value.column) == (code, "row_2", "column_1")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("[]", "empty_table"),
        ("[[]]", "empty_table"),
        ("[[1, 2], [3]]", "ragged_rows"),
        ("[1, 2]", "bad_json"),
        ("[[1, 2]", "bad_json"),
        ("[" * 5000, "input_too_large"),
        ('{"rows": [], "data": [[1]]}', "bad_json"),
        ('{"index": [["a"]], "data": [[1]]}', "bad_json"),
        ('{"index": ["a", "b"], "data": [[1]]}', "wrong_id_count"),
        ('{"index": [null], "data": [[1]]}', "missing_ids"),
    ],
    ids=lambda text: text[:16],
)
def test_a_malformed_document_is_refused_with_its_cause(stored, text, code):
    with pytest.raises(InputError) as caught:
        read_table(stored(text), Reading("z"))
    assert caught.value.code == code


def test_metadata_cells_are_text(stored):
    path = stored('{"index": [1], "columns": ["a","b","c","d"], "data": [["x", 2.0, null, true]]}')
    assert read_metadata(path, Reading("metadata"))[0].rows == [["1", "x", "2", "", "true"]]
