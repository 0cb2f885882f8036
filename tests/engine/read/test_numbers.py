"""How numbers are written: separators, vendors' codes, and cells that are no numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine import InputError
from tests.engine.read.binary_forms import workbook
from tests.engine.read.exports import NAMES, SAMPLES, VALUES, study, text

WRITERS = {"text": text, "workbook": lambda rows: workbook(data=rows)}


def rows_of(values, write=str):
    body = ([name, *map(write, row)] for name, row in zip(NAMES, values.tolist(), strict=True))
    return [["id", *SAMPLES], *body]


def grouped(separator, mark, decimals):
    return lambda value: f"{value:,.{decimals}f}".translate({44: separator, 46: mark})


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    marks=st.sampled_from([",.", ".,", " ,", " .", "'.", "\u202f,"]),
    decimals=st.sampled_from([0, 1, 2, 3]),
    largest=st.sampled_from([4, 6, 8]),
)
def test_grouped_digits_give_their_value_or_a_refusal_whose_cure_does(
    tmp_path_factory, seed, marks, decimals, largest
):
    folder, random = tmp_path_factory.mktemp("grouped"), np.random.default_rng(seed)
    values = (10 ** random.uniform(2, largest, VALUES.shape)).round(decimals)
    content = text(rows_of(values, grouped(*marks, decimals)))
    told = {"metabolite_decimal_mark": "point" if marks[1] == "." else "comma"}
    np.testing.assert_array_equal(study(folder, content, **told).frame, values)
    try:
        found = study(folder, content).frame
    except InputError as error:
        found, refusal = None, error
    if found is None:
        assert (decimals, refusal.option) == (0, "metabolite_decimal_mark")
        assert told[refusal.option] in refusal.choices
    else:
        np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("telling", [[1_204_551, 98_551], [873, 410], []])
def test_areas_with_thousands_separators_are_settled_where_the_file_can(tmp_path, form, telling):
    values = VALUES * 10 + 1000
    np.fill_diagonal(values[: len(telling)], telling or 0)
    content = WRITERS[form](rows_of(values, grouped(",", ".", 0)))
    options = {}
    if not telling:
        with pytest.raises(InputError, match=r"could be.*Set metabolite_decimal_mark") as caught:
            study(tmp_path, content)
        assert "xlsx" not in caught.value.message
        options = {caught.value.option: caught.value.choices[0]}
    found = study(tmp_path, content, **options)
    np.testing.assert_array_equal(found.frame, values)
    assert "thousands_separators" in found.notes


def test_one_pasted_text_among_decimals_is_not_taken_for_thousands(tmp_path):
    rows = rows_of(VALUES / 1000, float)
    rows[2][3] = "1,230"
    with pytest.raises(InputError, match=r"could be 1\.230 or 1230"):
        study(tmp_path, workbook(data=rows))


@pytest.mark.parametrize("code", ["Infinity", "QNS", "#VALUE!", "#DIV/0!", "No Peak", "N/Q"])
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_vendors_code_is_missing_and_is_counted(tmp_path, code, as_frame):
    rows, expected = rows_of(VALUES, float), VALUES.copy()
    rows[1][1] = rows[3][5] = rows[3][8] = code
    expected[[0, 2, 2], [0, 4, 7]] = np.nan
    found = study(tmp_path, pd.DataFrame(rows[1:], columns=rows[0]) if as_frame else text(rows))
    np.testing.assert_array_equal(found.frame, expected)
    assert found.messages["missing_words"] == f"Read 3 cells as missing: {code!r} in 3."


def test_a_refusal_counts_the_bad_cells_and_shows_each_kind(tmp_path):
    rows = rows_of(VALUES)
    for row, column in [(1, 2), (1, 3), (1, 7), (2, 1), (2, 5), (3, 6)]:
        rows[row][column] = "oops"
    rows[5][8] = "12%"
    said = r"'oops' is not a number, and 7 cells in all.*'12%' in row 'ornithine', column 'P8'"
    with pytest.raises(InputError, match=said):
        study(tmp_path, text(rows))


def test_infinite_values_are_counted_too(tmp_path):
    frame = pd.DataFrame(VALUES, NAMES, SAMPLES)
    frame.iloc[[1, 3], :3] = -np.inf
    with pytest.raises(InputError, match=r"infinite, and 6 cells.*row 'choline', column 'P1'"):
        study(tmp_path, frame)


@pytest.mark.parametrize("whole", [np.s_[:4], np.s_[[0, 1], [0, 1]]], ids=["scores", "two limits"])
def test_a_few_whole_numbers_do_not_make_decimal_commas_thousands(tmp_path, whole):
    values = VALUES / 100 + 1.01
    rows = np.array(rows_of(values, grouped("", ",", 3)))
    rows[1:, 1:][whole] = (
        (5 * np.arange(1, 1 + values[whole].size)).astype(str).reshape(values[whole].shape)
    )
    with pytest.raises(InputError, match="could be"):
        study(tmp_path, text(rows))


@pytest.mark.parametrize("mark", [None, "comma"])
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_number_that_a_format_holds_as_such_is_never_scaled(tmp_path, as_frame, mark):
    rows = rows_of((VALUES // 10 * 10 + 1003) / 1000, float)
    rows[2][3], rows[3][3] = "1.234,5", "2.500"
    content = pd.DataFrame(rows[1:], columns=rows[0]) if as_frame else workbook(data=rows)
    with pytest.raises(InputError, match="Write every number with a decimal point"):
        study(tmp_path, content, metabolite_decimal_mark=mark)
