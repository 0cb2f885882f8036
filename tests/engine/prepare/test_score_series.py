"""A series of z-matrices, from its inputs to what is fitted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, LimitError, Options, analyze_scores, inspect_table
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.read import DEFAULT_LIMITS


def scores(seed, shape=(12, 15)):
    z = np.random.default_rng(seed).normal(size=shape).round(3)
    return pd.DataFrame(z, [f"m{i}" for i in range(shape[0])], [f"c{j}" for j in range(shape[1])])


A, B, C = map(scores, range(3))


def prepared(series, limits=DEFAULT_LIMITS, annotations=None, **options):
    said = Options().for_diagnostics()
    inputs = Inputs(series=series, microbe_annotations=annotations)
    return prepare(inputs, Options(**options), said, limits), said


def frame(matrix):
    return pd.DataFrame(matrix.z, matrix.rows.names, matrix.columns.names)


def notes(said, code):
    return [(note.input, note.items) for note in said.notes if note.code == code]


def test_features_are_matched_by_id_and_the_whole_has_their_union():
    whole, said = prepared({"4": B.iloc[::-1, :0:-1], "2": A.iloc[:-2]})
    first, second = (frame(time.prepared).loc[A.index, A.columns] for time in whole.times)
    pd.testing.assert_frame_equal(first, A.iloc[:-2].reindex_like(A))
    pd.testing.assert_frame_equal(second, B.iloc[:, 1:].reindex_like(A))
    expected = ((first + second) / np.sqrt(2)).fillna(first).fillna(second)
    pd.testing.assert_frame_equal(frame(whole).loc[A.index, A.columns], expected)
    assert notes(said, "features_missing_at_time") == [("z.2", ["m11", "m10"]), ("z.4", ["c0"])]
    assert notes(said, "pooled_times") == [(None, ["z.2", "z.4"])]
    assert (list(whole.records), said.warnings) == (["z.4", "z.2"], [])


def test_a_series_of_one_is_that_matrix():
    whole, said = prepared({"only": A})
    np.testing.assert_array_equal(whole.z, prepare(Inputs(A), Options(), Diagnostics()).z)
    assert ([time.label for time in whole.times], said.notes, said.warnings) == (["only"], [], [])


def test_each_time_is_read_as_z_is(tmp_path):
    A.stack().rename_axis(["row", "column"]).rename("z").to_csv(tmp_path / "long.csv")
    B.to_parquet(tmp_path / "b.parquet")
    C.to_json(tmp_path / "c.json", orient="split")
    files = dict(zip("123", ("long.csv", "b.parquet", "c.json"), strict=True))
    whole, said = prepared({time: tmp_path / name for time, name in files.items()})
    for time, sent in zip(whole.times, (A, B, C), strict=True):
        pd.testing.assert_frame_equal(frame(time.prepared), sent)
    assert [input for input, _ in notes(said, "long_table")] == ["z.1"]

    np.save(tmp_path / "a.npy", A.to_numpy())
    B.to_csv(tmp_path / "bare.csv", header=False, index=False)
    whole, _ = prepared({"1": tmp_path / "a.npy", "2": tmp_path / "bare.csv", "3": C.to_numpy()})
    np.testing.assert_array_equal([time.prepared.z for time in whole.times], [A, B, C])


def test_the_options_of_z_are_for_every_time(tmp_path):
    for name, z in (("a", A), ("b", B)):
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            C.to_excel(book, sheet_name="other")
            z.to_excel(book, sheet_name="scores")
    whole, _ = prepared({"1": tmp_path / "a.xlsx", "2": tmp_path / "b.xlsx"}, z_sheet="scores")
    np.testing.assert_array_equal([time.prepared.z for time in whole.times], [A, B])


@pytest.mark.parametrize(
    ("sent", "asked", "expected"),
    [
        (["10", "-1", "1.5"], None, {"-1": -1, "1.5": 1.5, "10": 10}),
        ([12, 0], None, {"0": 0, "12": 12}),
        (["2024-03-11", "2024-03-01"], None, {"2024-03-01": 0, "2024-03-11": 10}),
        (["week 2", "day3"], None, {"day3": 3, "week 2": 14}),
        (["post", "pre"], None, {"pre": None, "post": None}),
        (["4", "2"], [2, 4], {"2": 2, "4": 4}),
        (["04", "2.0"], [2, 4.0], {"2.0": 2, "04": 4}),
        (["2", "4"], [4, 2], {"4": None, "2": None}),
        (["wet", "dry"], ["dry", "wet"], {"dry": None, "wet": None}),
    ],
)
def test_times_are_in_the_order_of_their_labels_or_of_time_points(sent, asked, expected):
    series = dict(zip(sent, (A, B, C), strict=False))
    whole, said = prepared(series, time_points=asked)
    assert [(time.label, time.position) for time in whole.times] == list(expected.items())
    for label, z in series.items():
        np.testing.assert_array_equal(whole.times[list(expected).index(str(label))].prepared.z, z)
    assert not said.warnings


@pytest.mark.parametrize(
    "sent",
    [["wet", "dry"], ["1.0", "1"], ["03-04-2021", "01-02-2021"], ["4", "flare", "1", "2", "3"]],
)
def test_labels_with_no_order_stay_as_sent_with_a_caution(sent):
    whole, said = prepared({label: scores(seed) for seed, label in enumerate(sent)})
    assert [time.label for time in whole.times] == sent
    assert [(own.code, own.option) for own in said.warnings] == [
        ("unclear_time_order", "time_points")
    ]


def test_the_matrix_that_lies_the_other_way_is_turned_even_if_it_is_the_first():
    whole, said = prepared({"1": A.T, "2": B, "3": C})
    pd.testing.assert_frame_equal(frame(whole.times[0].prepared), A)
    assert notes(said, "transposed_scores") == [("z.1", [])]


def test_ids_that_a_tool_respelt_are_matched_with_a_note():
    whole, said = prepared({"1": A.add_prefix("PC "), "2": B.add_prefix("PC.")})
    pd.testing.assert_frame_equal(frame(whole.times[1].prepared), B.add_prefix("PC "))
    assert notes(said, "respelt_features") == [("z.2", list(B.add_prefix("PC.")))]


def test_an_id_may_repeat_where_every_time_lists_the_same():
    whole, _ = prepared({"1": A.rename({"m1": "m0"}), "2": B.rename({"m1": "m0"})})
    assert whole.rows.names[:3] == ["m0", "m0_2", "m2"]
    np.testing.assert_array_equal(whole.times[1].prepared.z, B)


def test_annotations_and_exclusions_are_for_all_times():
    names = pd.DataFrame({"id": A.index, "name": A.index.str.upper()})
    series = {"1": A.iloc[:-2], "2": B}
    whole, said = prepared(series, annotations=names, exclude_features=["m11", "c0"])
    for matrix in (whole, *(time.prepared for time in whole.times)):
        assert matrix.z.shape == (11, 14)
        assert matrix.rows.display_names["m10"] == "M10"
    pd.testing.assert_frame_equal(frame(whole.times[1].prepared), B.iloc[:-1, 1:])
    assert [items for _, items in notes(said, "excluded_features")] == [["m11"], ["c0"]]
    assert not notes(said, "unmatched_annotations")


def test_warnings_name_the_time():
    _, said = prepared({"1": A, "2": np.tanh(B), "3": A})
    assert [(own.code, own.input) for own in said.warnings] == [
        ("not_z_scores", "z.2"),
        ("identical_times", "z.3"),
    ]
    assert all(own.input in own.message for own in said.warnings)


def test_the_same_subjects_at_each_time_do_not_widen_the_null():
    shared = scores(9, (60, 80))
    whole, said = prepared({str(t): (shared + scores(t, (60, 80))) / np.sqrt(2) for t in range(3)})
    assert whole.z.std() == pytest.approx(1, abs=0.04)
    assert notes(said, "correlated_times")


@pytest.mark.parametrize(
    ("first", "second", "options", "code"),
    [
        (A, B.add_prefix("other "), {}, "no_shared_features"),
        (A, B.to_numpy(), {}, "missing_ids"),
        (A.to_numpy(), B.to_numpy()[1:], {}, "different_shapes"),
        (A.reset_index(drop=True), B[1:].reset_index(drop=True), {}, "different_shapes"),
        (A, B.rename({"m1": "m0"}), {}, "duplicate_features"),
        (A, B * 0 + 2, {}, "constant_scores"),
        (A, B * np.inf, {}, "infinite_value"),
        (A, B[:1], {"exclude_features": ["m0"]}, "no_features_left"),
    ],
)
def test_a_fault_names_its_time(first, second, options, code):
    with pytest.raises(InputError, match=r"^In z\.4\b") as refusal:
        prepared({"2": first, "4": second}, **options)
    assert (refusal.value.code, refusal.value.input) == (code, "z.4")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"z": A}, "either z, or a series"),
        ({"microbes": A, "metabolites": B}, "cannot go with microbes, metabolites"),
        ({"tables": {"lipids": A}}, "cannot go with table.lipids"),
        ({"series": {"pre": A, "Pre": B}}, "at most in case"),
        ({"series": {1: A, "1": B}}, "at most in case"),
        ({"series": {"1": A, "2": None}}, "no matrix for 'z.2'"),
        ({"series": dict.fromkeys(range(25), A)}, "at most 24"),
        ({"series": {}}, "Received: nothing"),
        *(
            ({"series": {label: A}}, "cannot have the time")
            for label in ("", "a/b", "a\\b", "..", "4.", " 4", "4\n", "12:30", "é", "x" * 31)
        ),
    ],
)
def test_what_is_no_series_is_refused(fields, words):
    with pytest.raises(InputError, match=words) as refusal:
        Inputs(**{"series": {"1": A}} | fields)
    assert refusal.value.code == "wrong_inputs"


@pytest.mark.parametrize(
    "options",
    [
        {"family": "gamma"},
        {"time": "week"},
        *({"time_points": asked} for asked in (2, ["1"], ["1", "2", "3"])),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options):
    with pytest.raises(InputError) as refusal:
        prepared({"1": A, "2": B}, **options)
    assert (refusal.value.code, refusal.value.option) == ("inapplicable_option", *options)


def test_one_matrix_has_no_time_points():
    with pytest.raises(InputError, match="time_points"):
        prepare(Inputs(A), Options(time_points=["1"]), Diagnostics())


@pytest.mark.parametrize("series", [{"1": A, "2": B}, {"1": A[:8], "2": B[4:]}])
def test_the_limit_on_pairs_counts_every_feature_at_every_time(series):
    prepared(series, replace(DEFAULT_LIMITS, max_pairs=2 * A.size))
    with pytest.raises(LimitError, match="360 pairs in 2 time points"):
        prepared(series, replace(DEFAULT_LIMITS, max_pairs=2 * A.size - 1))


def test_an_inspection_shows_each_time_and_a_mismatch_as_a_warning():
    found = inspect_table(B.T, "z.4", others={"z.2": A[1:]})
    assert (found.n_rows, found.others[0].input, found.others[0].n_rows) == (15, "z.2", 11)
    assert "transposed_scores" in [note.code for note in found.input_notes]
    found = inspect_table(B.add_prefix("other "), "z.4", others={"z.2": A})
    assert [warning.code for warning in found.warnings] == ["no_shared_features"]
    assert not inspect_table(A, "z.4", Options(time_points=[2, 4])).warnings
    for other in ("z", "microbes"):
        with pytest.raises(InputError, match=r"series|cannot go with"):
            inspect_table(A, "z.4", others={other: B})


def test_a_module_too_weak_at_each_time_is_found_in_all_together():
    module = np.zeros((30, 40))
    module[:10, :12] = 2
    series = {str(time): scores(time, module.shape) + module for time in range(4)}
    options = Options(row_clusters=2, column_clusters=2, exclude_features=["m29"])
    result = analyze_scores(series, options, threads=1)
    assert 110 <= len(result.edges()) <= 135
    assert list(result.summary.provenance.inputs) == ["z.0", "z.1", "z.2", "z.3"]
