import json

import h5py
import numpy as np
import pandas as pd
import pytest

from bisbm_engine.core.errors import InputError, LimitError
from tests.engine.read.binary_forms import biom1, biom2, qza, read, written

FRAME = pd.DataFrame([[1.0, 0, 3], [0, 5, 6]], ["a", "b"], ["s1", "s2", "s3"])
DATA = "observation/matrix/data"
ROWS = [{"taxonomy": ["k__B", "g__X"]}, {"taxonomy": ["k__B", ""]}]
COLUMNS = [{"day": 1.0}, {"day": 2.0}, {"day": 2.5}]


def replacing(path, value):
    def edit(root):
        del root[path]
        root[path] = value

    return edit


def with_fields(root):
    root["observation/metadata/taxonomy"] = [row["taxonomy"] for row in ROWS]
    root["sample/metadata/day"] = [column["day"] for column in COLUMNS]


def with_json_fields(root):
    replacing("observation/metadata", [json.dumps(ROWS)])(root)
    replacing("sample/metadata", [json.dumps(COLUMNS)])(root)


def entries(ids, records):
    return [{"id": id, "metadata": record} for id, record in zip(ids, records, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        biom1(FRAME, rows=entries(FRAME.index, ROWS), columns=entries(FRAME.columns, COLUMNS)),
        biom2(FRAME, with_json_fields),
        biom2(FRAME, with_fields),
    ],
    ids=["1.0", "2.0", "2.1"],
)
def test_metadata_travels_as_labels_and_samples_are_assumed_to_be_columns(tmp_path, content):
    table, _ = read(tmp_path, content)
    assert table.row_labels == {"taxonomy": ["k__B; g__X", "k__B"]}
    assert table.column_labels == {"day": ["1", "2", "2.5"]}
    assert table.samples_in == "columns"


@pytest.mark.parametrize(
    "data", [[[2, 0, 1]], [[0, -1, 1]], [[0.5, 0, 1]], [[0, 0, 1], [0, 0, 2]], [[0, 0, "1"]], [[0]]]
)
def test_a_bad_sparse_entry_is_an_error(tmp_path, data):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, biom1(FRAME, data=data))


@pytest.mark.parametrize(
    ("name", "value"),
    [("indices", [0, 3, 1, 2]), ("indices", [0, 0, 1, 2]), ("indptr", [0, 5, 4]), ("data", [1.0])],
)
def test_a_bad_hdf5_index_is_an_error(tmp_path, name, value):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, biom2(FRAME, replacing(f"observation/matrix/{name}", value)))


def test_a_small_file_that_declares_a_huge_shape_is_refused(tmp_path):
    def huge(root):
        del root["observation/ids"]
        root.create_dataset("observation/ids", (10**12,), "S8", chunks=(8,))

    for content in (biom1(FRAME, shape=[10**6, 10**6]), biom2(FRAME, huge)):
        with pytest.raises(LimitError):
            read(tmp_path, content)


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_nothing_is_read_from_another_file(tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as root:
        root["data"] = np.ones(4)

    def edit(root):
        del root[DATA]
        if way == "link":
            root[DATA] = h5py.ExternalLink(other, "data")
        elif way == "soft link":
            root["out"] = h5py.ExternalLink(other, "data")
            root[DATA] = h5py.SoftLink("/out")
        elif way == "storage":
            root.create_dataset(DATA, (4,), "f8", external=[(other, 0, 32)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "data", (4,))
            root.create_virtual_dataset(DATA, layout)

    with pytest.raises(InputError, match="never followed"):
        read(tmp_path, biom2(FRAME, edit))


def test_a_heap_on_which_hdf5_never_ends_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("bisbm_engine.read.decoders.BASE_SECONDS", 2)
    content = bytearray(biom2(FRAME))
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 48] = bytes(32)
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content)


def test_other_hdf5_is_refused_with_what_it_holds(tmp_path):
    def write(file):
        with h5py.File(file, "w") as root:
            root["X"] = [1]

    with pytest.raises(InputError, match="no BIOM table: it holds 'X'"):
        read(tmp_path, written(write))


def test_another_artifact_is_refused_by_its_type(tmp_path):
    with pytest.raises(InputError, match=r"'FeatureData\[Taxonomy\]', not a feature table"):
        read(tmp_path, qza(FRAME, "FeatureData[Taxonomy]"))


def test_nothing_is_extracted_to_a_path_that_an_artifact_names(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    monkeypatch.setattr("tempfile.tempdir", str(inner))
    assert read(inner, qza(FRAME, root=".."))[0].row_ids == ["a", "b"]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "upload"]
