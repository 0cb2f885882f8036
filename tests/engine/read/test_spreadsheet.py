import datetime

import numpy as np
import pytest

from bisbm_engine.core.errors import InputError, LimitError
from tests.engine.read.binary_forms import read, workbook

ROWS = [["id", "s1", "s2"], ["a", 1, 2.5], ["b", 3, 4]]
OTHER = [["id", "s1"], ["c", 9], ["d", 8]]


def test_a_title_an_offset_whole_number_ids_and_annotations_are_read(tmp_path):
    rows = [["id", 7, "007", "taxonomy"], [12, 1, 2.5, "k__A"], [13.0, 3, 4, "k__B"]]
    rows = [[], [None, "Table S1"], [], *([None, *row] for row in rows)]
    table, _ = read(tmp_path, workbook(data=rows))
    assert (table.row_ids, table.column_ids) == (["12", "13"], ["7", "007"])
    assert table.row_labels == {"taxonomy": ["k__A", "k__B"]}


def test_errors_and_formulas_without_a_value_are_missing_not_zero(tmp_path):
    table, _ = read(tmp_path, workbook(data=[*ROWS, ["c", "#DIV/0!", 1], ["d", 1, "=B2+1"]]))
    np.testing.assert_array_equal(table.values[2:], [[np.nan, 1], [1, np.nan]])


@pytest.mark.parametrize("cell", [True, datetime.date(2020, 3, 1)])
def test_a_date_or_a_truth_value_is_no_number(tmp_path, cell):
    with pytest.raises(InputError, match="row 'c', column 's2'"):
        read(tmp_path, workbook(data=[*ROWS, ["c", 1, cell]]))


def test_several_tables_need_a_choice_of_sheet(tmp_path):
    content = workbook(first=ROWS, second=OTHER)
    for sheet in (None, "third"):
        with pytest.raises(InputError, match="'first', 'second'") as caught:
            read(tmp_path, content, sheet=sheet, option_prefix="microbe_")
        assert caught.value.option == "microbe_sheet"
    assert read(tmp_path, content, sheet="second")[0].row_ids == ["c", "d"]


def test_the_only_visible_table_is_read_and_the_guess_is_noted(tmp_path):
    def hide(book):
        book["old"].sheet_state = "hidden"

    content = workbook(
        hide, legend=[["key", "meaning"], ["a", "b"]], old=OTHER, data=ROWS, spare=[]
    )
    table, notes = read(tmp_path, content)
    assert table.row_ids == ["a", "b"]
    assert [list(note.items) for note in notes if note.code == "sheet"] == [["legend", "old"]]


def test_metadata_is_read_as_text(tmp_path):
    table, _ = read(tmp_path, workbook(data=[["id", "group"], [7, "NA"], [8, True]]), "metadata")
    assert table.rows == [["7", "NA"], ["8", "TRUE"]]


@pytest.mark.parametrize("corner", ["XFD1048576", "ZZ30000"])
def test_a_tiny_file_with_a_huge_sheet_is_refused(tmp_path, corner):
    def stray(book):
        book["data"][corner] = 1

    with pytest.raises(LimitError, match="stray cells"):
        read(tmp_path, workbook(stray, data=ROWS))


def test_too_many_sheets_are_refused(tmp_path):
    with pytest.raises(LimitError, match="2 sheets"):
        read(tmp_path, workbook(a=ROWS, b=[], c=[]), limits={"max_sheets": 2})
