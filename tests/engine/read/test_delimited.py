import csv
import io
import math
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bisbm_engine import InputError, InputFile, LimitError
from bisbm_engine.read import Reading, ReadLimits, read_table
from bisbm_engine.read.cells import parse_number, parse_numbers


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("delimited") / "stored"

    def read(content, input="microbes", **limits):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        reading = Reading(input, limits=ReadLimits(**limits))
        return read_table(InputFile(path, "mine.txt"), reading)[0]

    return read


@pytest.mark.parametrize(
    "content",
    [
        "id,a,b\n007,1,2.5\nNA,3,4\n",
        "id\ta\tb\r\n007\t1\t2.5\r\nNA\t3\t4",
        "id;a;b\r007;1;2.5\rNA;3;4\r",
        "\ufeffid,a,b,\n\n007, 1 ,+2.5,\n,,,\nNA,3.,4e0,\n",
        "id,a,b\n007,1,2.5,\nNA,3,4,\n",
        '"a","b"\n"007",1,2.5\n"NA",3,4\n',
        '"","a","b"\n"007","1","2.5"\n"NA","3","4"\n',
        "[id],a,b\n007,1,2.5\nNA,3,4\n",
        "id\ta\tb\n007\t1\t2.5\nNA\t3\t4\n".encode("utf-16"),
    ],
)
def test_dialects_give_the_same_table_with_ids_as_typed(read, content):
    table = read(content)
    assert (table.row_ids, table.column_ids) == (["007", "NA"], ["a", "b"])
    assert table.values.tolist() == [[1, 2.5], [3, 4]]


@given(
    values=arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e100, 1e100)),
    name=st.text('ab,;"\n é', max_size=6),
    delimiter=st.sampled_from(",\t"),
)
def test_names_and_floats_survive_a_round_trip_exactly(read, values, name, delimiter):
    name = "x" + name.replace("\n\n", "") + "y"
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["id", *[name] * values.shape[1]])
    writer.writerows([name, *row] for row in values.tolist())
    table = read(text.getvalue())
    assert table.values.tolist() == values.tolist()
    assert {*table.row_ids, *table.column_ids} == {name}


@given(st.lists(st.text("01.e-+ xnaif_", max_size=4), min_size=1, max_size=4))
def test_the_batch_parser_agrees_with_the_single_cell_parser(texts):
    expected = [parse_number(text) for text in texts]
    values, unread = parse_numbers(pa.array(texts))
    assert unread.tolist() == [value is None for value in expected]
    np.testing.assert_array_equal(values, np.array(expected, dtype=float))


def test_missing_words_are_missing_not_zero(read):
    values = read("id,a,b,c,d,e,f\ns,,NA,NaN,n.d.,< LOD,0\n").values
    np.testing.assert_array_equal(values, [[math.nan] * 5 + [0]])


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        *[(word, "not_a_number") for word in ("oops", "S1", "0x10", "1_000", '"1,23,456"', "TRUE")],
        *[(word, "infinite_value") for word in ("inf", "-Inf", "1e999")],
        ("1e101", "value_too_large"),
    ],
)
def test_a_bad_cell_is_named_even_in_a_late_batch(read, monkeypatch, cell, code):
    monkeypatch.setattr("bisbm_engine.read.sheet.BATCH_CHARACTERS", 20)
    rows = [f"s{i},NA,{cell if i == 31 else 2},3" for i in range(40)]
    with pytest.raises(InputError, match=r"mine\.txt") as caught:
        read("\n".join(["id,a,b,c", *rows]))
    assert (caught.value.code, caught.value.row, caught.value.column) == (code, "s31", "b")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("", "empty_table"),
        ("id,a,b\n", "empty_table"),
        ("id,a,b\ns,1,2\nt,1\n", "ragged_rows"),
        ("id,a,b\ns,1,2,3\nt,1,2\n", "ragged_rows"),
        ("id,a,\ns,1,2\nt,1,2\n", "ragged_rows"),
        ("id,a,b\n,1,2\n", "missing_ids"),
        ("id,a,b\ns,NA,\n", "all_missing"),
        ('id,a,b\n"s,1,2\nt,1,2\n', "bad_quotes"),
        (b"id,a\n\x81\x8d,1\n", "bad_encoding"),
        (b"\x89PNG\0\0", "unknown_format"),
    ],
)
def test_a_malformed_file_is_refused_with_its_cause(read, content, code):
    with pytest.raises(InputError) as caught:
        read(content)
    assert caught.value.code == code


@given(
    content=st.sampled_from([b'id,a,b\n"s",1,2.5\nt,NA,4\n', b'{"data": [[1, null], [2.5, 3]]}']),
    position=st.integers(0, 24),
    damage=st.binary(max_size=3),
    input=st.sampled_from(["z", "microbes"]),
)
def test_damaged_bytes_give_a_table_or_an_input_error(read, content, position, damage, input):
    try:
        table = read(content[:position] + damage + content[position + 1 :], input)
    except InputError:
        return
    assert table.values.shape == (len(table.ids("rows")), len(table.ids("columns")))


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        ("1.5,2\n3,-4\n", ["row_1", "row_2"], ["column_1", "column_2"]),
        ("a,b\n1.5,2\n3,-4\n", ["row_1", "row_2"], ["a", "b"]),
        ("0,1\n1.5,2\n3,-4\n", ["row_1", "row_2"], ["0", "1"]),
        (",0,1\n0,1.5,2\n1,3,-4\n", ["0", "1"], ["0", "1"]),
        ("r,1.5,2\ns,3,-4\n", ["r", "s"], ["column_1", "column_2"]),
        ("otu,85.1,99.2\n7,1.5,2\n9,3,-4\n", ["7", "9"], ["85.1", "99.2"]),
    ],
)
def test_a_z_matrix_without_names_loses_no_scores(read, content, rows, columns):
    table = read(content, "z")
    assert table.values.tolist() == [[1.5, 2], [3, -4]]
    assert (table.ids("rows"), table.ids("columns")) == (rows, columns)


@pytest.mark.parametrize("limit", ["max_bytes", "max_cells", "max_line_characters"])
def test_limits_are_held(read, limit):
    with pytest.raises(LimitError, match="limit of 4"):
        read("id,a,b\ns,1,2\nt,3,4\n", **{limit: 4})


def test_no_python_string_is_held_per_cell(read):
    content = ("id" + "\tf" * 5000 + "\n" + ("s" + "\t123.456789" * 5000 + "\n") * 200).encode()
    read("id,a\ns,1\n")
    tracemalloc.start()
    table = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * table.values.nbytes
