import bz2
import gzip
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.read import Reading, read_table
from tests.engine.read.binary_forms import FORMS, npy, read, zipped

FRAME = pd.DataFrame([[1.5, 0, 3], [0, 5, 6]], ["otu a", "otu b"], ["s1", "s2", "s3"])
IDS = st.sampled_from(["007", "1e5", "NA", "a b", "é,ü", "x;y", 'q"r', "[R]", "7"])
VALUES = st.just(0.0) | st.integers(-(10**9), 10**9).map(lambda number: number / 1000)


def input_for(form):
    return "z" if form == "npy" else "microbes"


@st.composite
def frames(draw):
    rows = draw(st.lists(IDS, min_size=1, max_size=5, unique=True))
    columns = ["s1", *draw(st.lists(IDS, min_size=1, max_size=4, unique=True))]
    return pd.DataFrame(
        draw(arrays(float, (len(rows), len(columns)), elements=VALUES)), rows, columns
    )


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8)
@given(frame=frames(), gzipped=st.booleans())
def test_a_table_comes_back_from_every_form(tmp_path_factory, form, frame, gzipped):
    content = FORMS[form](frame)
    if gzipped and "gzipped" not in form:
        content = gzip.compress(content)
    table, _ = read(tmp_path_factory.mktemp("form"), content, input_for(form))
    assert table.format == form.split()[0]
    np.testing.assert_array_equal(table.values, frame)
    if form != "npy":
        assert (table.row_ids, table.column_ids) == (list(frame.index), list(frame.columns))


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=15)
@given(random=st.randoms(use_true_random=True), cut=st.sampled_from([False, False, False, True]))
def test_damaged_bytes_give_only_the_readers_own_error(tmp_path_factory, form, random, cut):
    content = bytearray(FORMS[form](FRAME))
    for _ in range(random.randint(1, 1 + len(content) // 500)):
        content[random.randrange(len(content))] = random.randrange(256)
    if cut:
        del content[random.randrange(len(content)) :]
    with suppress(InputError):
        table, _ = read(tmp_path_factory.mktemp("damaged"), content, input_for(form))
        assert table.values.shape == (len(table.ids("rows")), len(table.ids("columns")))


@pytest.mark.parametrize("form", FORMS)
def test_the_limit_on_cells_holds_in_every_form(tmp_path, form):
    with pytest.raises(LimitError, match="5 cells"):
        read(tmp_path, FORMS[form](FRAME), input_for(form), {"max_cells": 5})


@pytest.mark.parametrize("form", ["xlsx", "ods", "qza", "parquet", "csv gzipped"])
def test_the_limit_on_unpacked_bytes_holds(tmp_path, form):
    with pytest.raises(LimitError, match="after decompression"):
        read(tmp_path, FORMS[form](FRAME), limits={"max_unpacked_bytes": 20})


@pytest.mark.parametrize("count", [3, 40_000])
def test_too_many_archive_members_are_refused(tmp_path, count):
    content = zipped({f"member/{number}": b"" for number in range(count)})
    with pytest.raises(LimitError, match="2 files in an archive"):
        read(tmp_path, content, limits={"max_archive_members": 2})


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (zipped({"table.csv": "a,b"}), "zip archive that holds 'table.csv'"),
        (bz2.compress(b"id,a\nr,1\nq,2\n")[:-6], "bzip2 file is damaged"),
        (pickle.dumps([1]), "pickle"),
        (gzip.compress(gzip.compress(b"a,b")), "compressed twice"),
        (gzip.compress(b"id,a\nr,1\nq,2\n")[:-6], "gzip file is damaged"),
    ],
    ids=["zip", "bzip2", "pickle", "twice", "cut"],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


def test_a_choice_that_the_format_cannot_use_is_an_error(tmp_path):
    with pytest.raises(InputError, match="sheet does not apply"):
        read(tmp_path, FORMS["parquet"](FRAME), sheet="data")


def test_npy_keeps_its_order_and_byte_order(tmp_path):
    array = np.asfortranarray(FRAME.to_numpy(), ">f4")
    np.testing.assert_array_equal(read(tmp_path, npy(array), "z")[0].values, FRAME)


@pytest.mark.parametrize(
    ("content", "input", "code"),
    [
        (npy(np.array([[{}, {}]])), "z", "not_a_table"),
        (npy(np.ones((2, 2))), "microbes", "missing_ids"),
        (npy(np.ones((2, 2))).replace(b"(2, 2), }      ", b"(9999, 9999), }"), "z", "damaged_file"),
        (
            npy(np.ones((2, 2))).replace(b"(2, 2), }        ", b"(99999, 99999), }"),
            "z",
            "input_too_large",
        ),
    ],
    ids=["objects", "table", "short", "huge"],
)
def test_npy_is_judged_by_its_header(tmp_path, content, input, code):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content, input)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ({"max_json_depth": 2}, "nesting"),
        ({"max_json_values": 5}, "JSON values"),
        ({"max_json_bytes": 9}, "bytes of JSON"),
    ],
)
def test_json_is_measured_before_it_is_parsed(tmp_path, limits, said):
    with pytest.raises(LimitError, match=said):
        read(tmp_path, FRAME.to_json(orient="split").encode(), limits=limits)


def test_brackets_within_json_text_are_no_nesting(tmp_path):
    frame = FRAME.set_axis(['a"[[[[\\', "{{{{"])
    table, _ = read(tmp_path, frame.to_json(orient="split").encode(), limits={"max_json_depth": 3})
    assert table.row_ids == list(frame.index)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("biom1_json/Aggregated_humanization2.biom", (151, 27)),
        ("biom2_hdf5/microbes.biom", (466, 20)),
        ("biom2_hdf5/metabolites.biom", (85, 19)),
        ("qza/table.qza", (770, 34)),
    ],
)
def test_real_binary_files_have_their_known_counts(shared_data, name, shape):
    table, _ = read_table(shared_data / "formats" / name, Reading("microbes"))
    assert table.values.shape == shape
