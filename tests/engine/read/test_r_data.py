import bz2
import gzip
import lzma
import random
import struct
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from bisbm_engine.core import sparse
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.read import Reading, ReadLimits, read_metadata, read_table
from tests.engine.read.r_files import AMOUNTS, COUNTS, FOLDER, SAMPLES


def table_of(name, input="microbes", **choices):
    return read_table(FOLDER / name, Reading(input, **choices))[0]


def text_of(name, input="metadata", **choices):
    table = read_metadata(FOLDER / name, Reading(input, **choices))[0]
    return table, dict(zip(table.header, table.columns, strict=True))


def assert_holds(table, frame):
    assert (table.row_ids, table.column_ids) == (list(frame.index), list(frame.columns))
    np.testing.assert_allclose(sparse.dense(table.values), frame, rtol=1e-14)


def refusal(name, input="microbes", **choices):
    with pytest.raises(InputError) as caught:
        table_of(name, input, **choices)
    return caught.value


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("frame*")))
def test_a_frame_is_read_however_r_wrote_it(name):
    table = table_of(name, "metabolites")
    assert_holds(table, AMOUNTS)
    assert table.format == ("rds" if name.endswith("rds") else "rdata")


@pytest.mark.parametrize(
    "name", ["integer", "dgC", "dgT", "dgR", "dge", "table", "halves", "text", "delayed"]
)
def test_matrices(name):
    assert_holds(table_of("forms.rds", object=name), COUNTS)


def test_matrices_that_store_less_than_their_values():
    square = COUNTS.iloc[:, :4].T @ COUNTS.iloc[:, :4]
    for name in ("square", "dsC", "dsy"):
        assert_holds(table_of("forms.rds", "z", object=name), square)
    np.testing.assert_array_equal(table_of("forms.rds", "z", object="dtC").values, np.triu(square))
    assert_holds(table_of("forms.rds", object="pattern"), (COUNTS > 0) * 1.0)
    assert table_of("forms.rds", "z", object="unnamed").row_ids is None


def test_a_large_sparse_matrix_stays_sparse(monkeypatch):
    monkeypatch.setattr(sparse, "LEAST_SPARSE_CELLS", 1)
    monkeypatch.setattr(sparse, "_MOST_FILLED", 1)
    table = table_of("forms.rds", object="dgC")
    assert isinstance(table.values, sparse.Sparse)
    assert_holds(table, COUNTS)


@pytest.mark.parametrize("name", ["tibble", "data.table", "DataFrame", "factor", "filtered"])
def test_kinds_of_frame(name):
    table = table_of("forms.rds", object=f"frames${name}")
    assert_holds(table, COUNTS.T[::-1] if name == "filtered" else COUNTS.T)


def test_metadata_is_what_write_csv_gives():
    table, columns = text_of("text.rds", object="about")
    _, written = text_of("about.csv")
    # A CSV cannot tell the text NA from a gap.
    assert columns["site"][:3] == ["Malmö", "NA", ""]
    assert {n: [c or "NA" for c in cells] for n, cells in columns.items()} == written
    assert table.categorical == {"group", "batch", "season"}
    assert table.orders == {"season": ["dry", "wet"]}


def test_odd_columns():
    reading = Reading("metadata", object="odd")
    table = read_metadata(FOLDER / "text.rds", reading)[0]
    assert dict(zip(table.header, table.columns, strict=True)) == {
        "id": ["1", "2", "3"],
        "latin": ["é", "ü", "x"],
        "deferred": ["1e+05", "0.3", "123456"],
        "whole": ["100000", "7", ""],
        "sorted": ["1", "2", "3"],
        "when": ["2021-03-01 08:30:00", "2021-03-01 09:30:00", "2021-03-01 10:30:00"],
        "scaled": ["-1", "0", "1"],
        "pair.a": ["1", "2", "3"],
        "pair.b": ["4", "5", "6"],
        "big": [str(2**53 + 1), "5", ""],
    }
    assert [n.items for n in reading.diagnostics.notes if n.code == "list_columns"] == [["nested"]]
    assert text_of("text.rds", object="runs")[1]["run"] == ["a", "a", "b"]


@pytest.mark.parametrize("name", ["phyloseq.rds", "phyloseq_ascii.rds"])
def test_phyloseq_with_its_tree_and_sequences(name):
    table = table_of(name)
    assert_holds(table, COUNTS.T)
    assert table.samples_in == "rows"
    assert table.column_labels["Genus"][:5] == ["Blautia", "Blautia", "Dorea", "Roseburia", ""]
    assert table.row_labels["taken"][1] == "2021-03-02"
    assert table.categorical == {"group", "batch", "season"}
    assert table.orders == {"season": ["dry", "wet"]}
    assert text_of(name)[1] == text_of("text.rds", object="about")[1]
    assert text_of(name, "microbe_annotations")[1][""] == list(COUNTS.index)


def test_the_parts_of_a_phyloseq_object_are_known_by_their_classes():
    table = table_of("phyloseq_parts.rds")
    assert_holds(table, COUNTS)
    assert table.samples_in == "columns"
    assert text_of("phyloseq_parts.rds")[1][""] == SAMPLES
    lineages = text_of("phyloseq_parts.rds", "microbe_annotations")[1]["taxonomy"]
    assert lineages[0].endswith("f__Lachnospiraceae; g__Blautia")


def test_alternative_experiments_share_the_sample_data():
    reading = Reading("microbes", option_prefix="microbe_")
    assert_holds(read_table(FOLDER / "tree.rds", reading)[0], COUNTS)
    assert reading.diagnostics.choices == {
        "microbe_experiment": ["main", "Phylum", "metabolites"],
        "microbe_assay": ["counts", "relabundance"],
    }
    assert {"experiment", "assay"} <= {note.code for note in reading.diagnostics.notes}
    table = table_of("tree.rds", "metabolites")
    assert_holds(table, AMOUNTS)
    assert table.column_labels["group"][:2] == ["control", "treated"]
    assert_holds(table_of("tree.rds", assay="relabundance"), COUNTS / COUNTS.sum())
    assert table_of("tree.rds", experiment="phylum").values.shape == (2, 24)


@pytest.mark.parametrize("name", ["bare", "older", "unnamed", "eset"])
def test_experiments(name):
    table = table_of("experiments.rds", object=name)
    assert_holds(table, COUNTS)
    assert table.samples_in == "columns"


def test_what_is_not_plain_is_refused_with_the_choices():
    error = refusal("experiments.rds")
    assert (error.code, error.option) == ("ambiguous_object", "object")
    assert set(error.choices) == {"bare", "on_disk", "older", "unnamed", "transformed", "eset"}
    assert "'eset'" in error.message
    error = refusal("experiments.rds", object="transformed")
    assert (error.code, list(error.choices)) == ("ambiguous_assay", ["relabundance", "clr"])
    error = refusal("multi.rds", experiment="urine")
    assert list(error.choices) == ["gut", "metabolome", "cytokines"]
    assert refusal("misnamed.rds", "metabolites").code == "ambiguous_object"
    assert "as.matrix(assay(x))" in refusal("experiments.rds", object="on_disk").message
    assert "class 'lm'" in refusal("model.rds").message
    assert "no table" in refusal("function.rds").message
    assert "z-scores" in refusal("phyloseq.rds", "z").message


@pytest.mark.parametrize("choice", ["object", "experiment", "assay", "sheet"])
@pytest.mark.parametrize("name", ["frame.rds", "phyloseq.rds"])
def test_a_choice_with_nothing_to_choose_is_an_error(name, choice):
    assert refusal(name, **{choice: "x"}).code == "inapplicable_option"


def test_the_sample_map_names_the_samples():
    table = table_of("multi.rds", "metabolites")
    assert_holds(table, AMOUNTS.iloc[:, ::-1])
    assert table.column_labels["batch"][0] == "3"
    assert table_of("multi.rds", "metabolites", id_row="colname").column_ids[0] == "run1"
    assert text_of("multi.rds")[1] == text_of("text.rds", object="about")[1]
    assert text_of("multi.rds", experiment="cytokines")[1][""] == SAMPLES[:22]


def test_replicates_are_averaged_with_a_warning():
    reading = Reading("metabolites", object="replicates")
    table = read_table(FOLDER / "repeats.rds", reading)[0]
    assert_holds(table, AMOUNTS * np.r_[2, 2, np.ones(22)])
    assert [warning.code for warning in reading.diagnostics.warnings] == ["averaged_replicates"]


def test_visits_of_one_subject_stay_apart():
    table = table_of("repeats.rds", "metabolites", object="visits")
    assert_holds(table, AMOUNTS)
    assert table.column_labels["primary"][:3] == ["P1", "P1", "P2"]
    columns = text_of("repeats.rds", object="visits")[1]
    assert (columns[""], columns["sex"][:3]) == (SAMPLES, ["f", "f", "m"])


def test_the_mean_of_a_primary_ids_columns_can_be_asked_for():
    table = table_of("repeats.rds", "metabolites", object="visits", id_row="primary")
    assert table.column_ids[:2] == ["P1", "P2"]
    assert table.values[0, 0] == pytest.approx(AMOUNTS.iloc[0, :2].mean())


def test_names_that_the_map_gives_to_different_samples_are_not_trusted():
    table = table_of("edited.rds", "metabolites", object="coinciding")
    assert_holds(table, AMOUNTS.set_axis(SAMPLES[::-1], axis=1))


def test_an_alternative_experiment_follows_the_renaming_of_the_samples():
    table = table_of("edited.rds", "metabolites", object="corrected")
    assert_holds(table, AMOUNTS.set_axis(["S02", "S01", *SAMPLES[2:]], axis=1))


def test_an_experiment_that_disagrees_with_its_container_is_warned_of():
    reading = Reading("metabolites", object="regrouped")
    read_table(FOLDER / "edited.rds", reading)
    assert [warning.code for warning in reading.diagnostics.warnings] == ["conflicting_metadata"]
    assert text_of("edited.rds", object="regrouped")[1]["group"][0] == "early"


def test_a_column_of_ids_may_have_any_heading():
    filtered = table_of("edited.rds", "metabolites", object="filtered")
    assert_holds(filtered, AMOUNTS.T[1:])
    numbered = AMOUNTS.T.set_axis(list(map(str, range(101, 125))))
    assert_holds(table_of("edited.rds", "metabolites", object="numbered"), numbered)


def test_a_matrix_with_a_seed_or_with_one_sides_names():
    assert_holds(table_of("edited.rds", object="seeded"), COUNTS)
    assert table_of("edited.rds", "z", object="symmetric").row_ids == SAMPLES[:4]


def test_nothing_in_a_workspace_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reading = Reading("microbes")
    assert_holds(read_table(FOLDER / "workspace.RData", reading)[0], COUNTS.T)
    offered = reading.diagnostics.choices["object"]
    assert offered == ["seqtab.nochim", "metabolites", "metadata", "taxa"]
    for name in ("promised", "helper", "lazy$active", "model"):
        assert refusal("workspace.RData", object=name).code == "unknown_object"
    assert not list(tmp_path.iterdir())


def serialized(*words):
    """Version 2 in XDR, where nearly everything is a 32-bit word."""
    parts = (
        struct.pack(">i", w) if isinstance(w, int) else w for w in (2, 0x40202, 0x20300, *words)
    )
    return b"X\n" + b"".join(parts)


def tagged(name, *value):
    return 0x402, 1, 0x40009, len(name), name.encode(), *value


def read_bytes(tmp_path, content, input="z", **limits):
    (tmp_path / "file").write_bytes(content)
    return read_table(tmp_path / "file", Reading(input, limits=ReadLimits(**limits)))[0]


def test_a_length_may_be_written_as_a_long_vectors(tmp_path):
    content = serialized(0x20D, -1, 0, 2, 7, 8, *tagged("dim", 13, 2, 1, 2), 254)
    assert read_bytes(tmp_path, content).values.tolist() == [[7, 8]]


@pytest.mark.parametrize("type", [9, 10, 13, 14, 16, 19, 21, 24])
@pytest.mark.parametrize("length", [(2**31 - 1,), (-1, 2**20, 0), (-7,)])
def test_a_declared_length_is_not_trusted(tmp_path, type, length):
    with pytest.raises(InputError, match=r"damaged|holds no table"):
        read_bytes(tmp_path, serialized(type, *length, 0, 0))


def test_a_declared_shape_is_not_trusted(tmp_path):
    with pytest.raises(LimitError, match="cells"):
        read_bytes(tmp_path, serialized(0x20D, 1, 7, *tagged("dim", 13, 2, 2**30, 2**30), 254))
    with pytest.raises(InputError, match="not as many values"):
        read_bytes(tmp_path, serialized(0x20D, 1, 7, *tagged("dim", 13, 2, 3, 3), 254))
    no_rows = serialized(0x20D, 0, *tagged("dim", 13, 2, 0, 2**30), 254)
    with pytest.raises(LimitError, match="rows or columns"):
        read_bytes(tmp_path, no_rows)
    with pytest.raises(LimitError, match="cells"):
        read_metadata(tmp_path / "file", Reading("metadata"))
    rows = tagged("row.names", 13, 2, -(2**31), -(2**31) + 1)
    with pytest.raises(LimitError, match="cells"):
        read_bytes(tmp_path, serialized(0x213, 0, *rows, 254))


@pytest.mark.parametrize(("depth", "said"), [(500, "no table"), (200_000, "nested too deeply")])
def test_deep_nesting(tmp_path, depth, said):
    with pytest.raises(InputError, match=said):
        read_bytes(tmp_path, serialized(*(19, 1) * depth, 254))


def test_too_many_objects(tmp_path):
    with pytest.raises(LimitError, match="100 R objects"):
        read_bytes(tmp_path, serialized(19, 200, *[254] * 200), max_r_objects=100)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_any_file_may_be_compressed_within_the_limit(tmp_path, pack):
    assert_holds(read_bytes(tmp_path, pack((FOLDER / "counts.csv").read_bytes())), COUNTS)
    bomb = pack(serialized(14, 2**20, bytes(2**23)))
    with pytest.raises(LimitError, match="after decompression"):
        read_bytes(tmp_path, bomb, max_unpacked_bytes=2**20)


@pytest.mark.parametrize("name", ["phyloseq.rds", "multi.rds", "workspace.RData", "tree.rds"])
def test_damaged_bytes_give_only_the_readers_own_error(tmp_path, name):
    whole, draw = gzip.decompress((FOLDER / name).read_bytes()), random.Random(name)
    for _ in range(3):
        with pytest.raises(InputError, match="damaged"):
            read_bytes(tmp_path, whole[: draw.randrange(30, len(whole))], "microbes")
    for _ in range(12):
        content = bytearray(whole)
        content[draw.randrange(len(content))] ^= 1 << draw.randrange(8)
        with suppress(InputError):
            table = read_bytes(tmp_path, content, "microbes")
            assert table.values.shape == (len(table.ids("rows")), len(table.ids("columns")))


def test_a_column_that_opens_as_r_text_does_is_no_r_file(tmp_path):
    with suppress(InputError):
        assert read_bytes(tmp_path, b"A\n2\n3\n4\n").format != "rds"


@pytest.mark.parametrize(("name", "input"), [("genera.counts", "microbes"), ("mtb", "metabolites")])
def test_a_public_workspace_agrees_with_its_text_files(shared_data, name, input):
    table = read_table(shared_data / "r" / "infants.RData", Reading(input))[0]
    text = pd.read_csv(shared_data / "cohorts" / "infants" / f"{name}.tsv", sep="\t", index_col=0)
    assert table.row_ids == list(map(str, text.index))
    np.testing.assert_allclose(table.values, text[table.column_ids], rtol=1e-12)
    assert len(table.column_ids) >= text.shape[1] - 1


def test_public_containers(shared_data):
    """The figures are R's own."""
    tree = read_table(shared_data / "r" / "Tengeler2020.rda", Reading("microbes"))[0]
    assert (tree.values.shape, tree.values.sum()) == ((151, 27), 485932)
    assert {"Genus", "patient_status"} <= {*tree.row_labels, *tree.column_labels}
    file = shared_data / "r" / "HintikkaXOData.rda"
    taxa, levels = (read_table(file, Reading(input))[0] for input in ("microbes", "metabolites"))
    assert (taxa.values.shape, taxa.values.sum()) == ((12_706, 40), 2447969)
    assert (levels.values.shape, levels.column_ids) == ((38, 40), taxa.column_ids)
