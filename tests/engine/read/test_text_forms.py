"""One table, as Excel, Windows and R would save it."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bisbm_engine import InputError
from bisbm_engine.read import Reading, read_metadata, read_table


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "table"


def read(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    reading = Reading("metabolites")
    table, notes = read_table(path, reading)[0], reading.diagnostics.notes
    return table, [note.code for note in notes if not note.code.startswith("samples_in_")]


@settings(max_examples=400)
@given(
    values=arrays(
        float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(-1e9, 1e9)
    ),
    name=st.sampled_from(["00", "NA", "µ-é", "1,3-diol", "k__B;p__F;g__", "L. iners ", "a|b"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    ),
    above=st.sampled_from([[], ["Study 7"], ["# run 1, plate 2; raw", ""], ["Peaks, all", "2020"]]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    corner=st.sampled_from([["id"], [""], ["#OTU ID"]]),
    trailing=st.sampled_from([[], ["", ""]]),
)
def test_every_text_form_gives_the_same_table(
    path, values, name, marks, encoding, above, newline, corner, trailing
):
    delimiter, decimal = marks
    values[0] = values[:, 0] = 0.5  # A line of only 0 and 1 could be a group's codes.
    rows, columns = ([f"{name}{at}" for at in range(size)] for size in values.shape)
    text = io.StringIO()
    spaced = delimiter == " "
    quoting = csv.QUOTE_ALL if spaced else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    writer.writerows([line, *trailing] for line in above)
    writer.writerow([*corner, *columns, *trailing])
    for id, row in zip(rows, values.tolist(), strict=True):
        writer.writerow([id, *(repr(value).replace(".", decimal) for value in row), *trailing])
    table, _ = read(path, text.getvalue().encode(encoding))
    assert (table.row_ids, table.column_ids) == (rows, columns)
    assert table.values.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        ("sep=;\nid;a;b\nµ;1,5;2\nt;3;4\n", ["decimal_comma"]),
        ("id;a;b\nµ;1,500;2,0\nt;3;4\n", ["decimal_comma"]),
        ('"a" "b"\n"µ" 1.5 2\n"t" 3 4\n', ["header_without_corner"]),
        ("id   a  b\nµ  1.5  2\nt    3  4\n", []),
        ("Peak areas\n\nid,a,b\nµ,1.5,2\n# blank run\nt,3,4\n", ["title_rows", "comment_rows"]),
        ("Peaks, all\n2020\nid;a;b\nµ;1,5;2,0\nt;3,0;4\n", ["title_rows", "decimal_comma"]),
        ("# one, two, three\nid,a,b\nµ,1.5,2\nt,3,4\n", ["title_rows"]),
        ("id,a,b\nµ,1.5,2\nt,3,4\n".encode("cp1252"), ["encoding"]),
        ("id,a,b\nµ,1.5,2\nt,3,4\n".encode("utf-16-le"), ["encoding"]),
    ],
)
def test_every_guess_is_noted(path, content, notes):
    table, noted = read(path, content)
    assert (table.row_ids, table.column_ids, noted) == (["µ", "t"], ["a", "b"], notes)
    assert table.values.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("rest", ["2;3", "2.5;3", "2,5;1.000"])
def test_a_comma_that_may_part_thousands_is_never_guessed(path, monkeypatch, rest):
    monkeypatch.setattr("bisbm_engine.read.sheet.BATCH_CHARACTERS", 1)
    with pytest.raises(InputError, match="Set decimal_mark") as caught:
        read(path, f"id;a;b\ns;1,234;7\nt;{rest}\n")
    assert (caught.value.code, caught.value.option) == ("ambiguous_number", "decimal_mark")


def test_points_in_ids_and_annotations_do_not_count_against_decimal_commas(path):
    table, _ = read(path, "id;m/z;a\n1.1;85.1;0,5\n1.10;99.2;1,234\n")
    assert (table.row_ids, table.values.tolist()) == (["1.1", "1.10"], [[0.5], [1.234]])


@pytest.mark.parametrize(
    "content",
    [
        "sample id,visit\nS 1,Day 1\nS 2,Day 2\n",
        "My study;\nsample id;visit\nS 1;Day 1 \nS 2; Day 2\n",
        '"sample id" "visit"\n"S 1" "Day 1"\n"S 2" "Day 2"\n',
    ],
)
def test_spaces_in_metadata_are_not_taken_for_delimiters(path, content):
    path.write_text(content)
    table = read_metadata(path, Reading("metadata"))[0]
    assert [table.header, *table.rows] == [
        ["sample id", "visit"],
        ["S 1", "Day 1"],
        ["S 2", "Day 2"],
    ]


def test_a_point_that_may_part_thousands_is_never_guessed(path):
    with pytest.raises(InputError, match="could be 5113"):
        read(path, "id;a;b;c\ns;0;5.113;12\nt;423;7;36\n")
    assert read(path, "id;a;b;c\ns;0;5.113;1\nt;1;7.250;1\n")[0].values[0, 1] == 5.113


def test_utf8_with_a_damaged_byte_is_refused_not_garbled(path):
    with pytest.raises(InputError, match="Save it as CSV in UTF-8"):
        read(path, "id,a\nµ-é,1\n".encode() + b"\xe9,2\n")
