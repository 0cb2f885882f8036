"""Vendors' exports, long tables, and the options that overrule what is guessed of them."""

import io

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options, analyze, inspect_table
from tests.engine.read.exports import (
    ARMS,
    LINES,
    NAMES,
    PARTNER,
    SAMPLES,
    VALUES,
    VENDORS,
    by_feature,
    by_sample,
    each,
    interleaved,
    study,
    text,
    with_neighbours,
)

PLAIN = [["id", *SAMPLES], *by_feature(lambda at: [NAMES[at]])]
LONG = [
    ["subject_no", "analyte", "arm", "kind", "conc", "rt"],
    *([SAMPLES[s], NAMES[f], ARMS[s], f"class {f % 2}", value, s + f] for s, f, value in LINES),
]


def assert_is_the_study(found, values=VALUES):
    shown = [found.features.display_names.get(name, name) for name in found.frame.index]
    assert (shown[:5], list(found.frame.columns)) == (NAMES, SAMPLES)
    np.testing.assert_array_equal(found.frame[:5], values)
    assert found.frame[5:].isna().all(axis=None)


@pytest.mark.parametrize("vendor", VENDORS)
def test_an_export_gives_its_values_alone_and_in_a_job(tmp_path, vendor):
    found = study(tmp_path, VENDORS[vendor])
    assert_is_the_study(found)
    alone = inspect_table(tmp_path / "metabolites")
    assert (alone.input, alone.format) == ("metabolites", vendor.split()[0])
    assert (alone.n_samples, alone.n_features) == found.frame.shape[::-1]
    assert "metadata_in_table" not in found.warnings


@pytest.mark.parametrize("vendor", ["xcms", "compound_discoverer", "skyline", "skyline long"])
def test_a_data_frame_or_json_of_an_export_is_read_as_its_file(tmp_path, vendor):
    frame = pd.read_csv(io.BytesIO(VENDORS[vendor]), sep=None, engine="python")
    assert_is_the_study(study(tmp_path, frame))
    assert_is_the_study(study(tmp_path, frame.to_json(orient="split").encode()))


def test_no_sample_is_lost_when_a_tools_annotations_are_moved_behind_them(tmp_path):
    frame = pd.read_csv(io.BytesIO(VENDORS["xcms"]), sep=None, engine="python")
    first = next(at for at, name in enumerate(frame) if name.startswith(SAMPLES[0]))
    moved = frame[[*frame.columns[first:], *frame.columns[:first]]]
    found = study(tmp_path, moved.to_csv(index=False).encode())
    np.testing.assert_array_equal(found.frame[SAMPLES], VALUES)


@pytest.mark.parametrize(
    ("vendor", "column", "in_first"),
    [
        ("msdial", "class", [True, False] * 4),
        ("mwtab", "Diet", [True, False] * 4),
        ("metabolon tables", "DIET", [True, False] * 4),
        ("progenesis", "Condition", [True] * 4 + [False] * 4),
    ],
)
def test_facts_in_the_margins_serve_as_metadata(tmp_path, monkeypatch, vendor, column, in_first):
    monkeypatch.setattr("bisbm_engine.align.samples.MIN_SAMPLES", 2)
    compare = {"column": column, "first": ["fed"], "second": ["fasted"]}
    assert (
        study(tmp_path, VENDORS[vendor], compare=compare).design.in_first_group.tolist() == in_first
    )


def test_a_block_is_chosen_by_its_name(tmp_path):
    assert_is_the_study(
        study(tmp_path, VENDORS["lipidsearch"], metabolite_block="height"), 3 * VALUES
    )
    raw = study(tmp_path, VENDORS["progenesis"], metabolite_block="Raw abundance")
    assert_is_the_study(raw, 2 * VALUES)
    with pytest.raises(
        InputError, match="one of 'Normalised abundance', 'Raw abundance'"
    ) as caught:
        study(tmp_path, VENDORS["progenesis"], metabolite_block="Area")
    assert caught.value.option == "metabolite_block"


@pytest.mark.parametrize(
    "header",
    [
        [["id", *interleaved("{}_RT", "{}_Conc", "{}_Noise")]],
        [["", *interleaved("{}", "", "")], ["id", *["RT", "Area", "Noise"] * 8]],
    ],
)
def test_blocks_are_found_where_no_tool_is_known(tmp_path, header):
    rows = [*header, *([NAMES[at], *with_neighbours(at)] for at in range(5))]
    assert_is_the_study(study(tmp_path, text(rows)))


@pytest.mark.parametrize(
    "names",
    [["a area", "b area", "c", "Height d", "e"], ["a_conc", "a_pct", "b_conc", "b_pct", "e"]],
)
def test_features_that_are_merely_called_after_a_measure_are_all_kept(tmp_path, names):
    found = study(tmp_path, text([["id", *names], *by_sample(lambda at: [SAMPLES[at]])]))
    assert list(found.frame.index) == names


@pytest.mark.parametrize("block", ["C4:J8", "C4:J", "C:J"])
def test_a_range_and_a_header_row_overrule_every_guess(tmp_path, block):
    rows = [
        ["run", "of", *each("day{1}"), "end", "", "", ""],
        ["operator", "Jo", *ARMS, "", "", "", ""],
        ["id", "fit", *SAMPLES, "note", "n1", "n2", "n3"],
        *by_feature(lambda at: [NAMES[at], at], lambda at: ["ab"[at % 2], 1, 2, 3]),
    ]
    found = study(tmp_path, text(rows), metabolite_block=block, metabolite_header_row=3)
    assert_is_the_study(found)
    assert "operator" in found.variables
    assert found.features.annotations["indole"]["fit"] == "2"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metabolite_block": "A1:C3"}, "does not lie under the header"),
        ({"metabolite_block": "ZZ2"}, "The sheet ends at I6"),
        ({"metabolite_header_row": 40}, "nothing in row 40"),
        ({"metabolite_id_row": "tube"}, "no row 'tube'"),
    ],
)
def test_a_choice_that_names_nothing_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message) as caught:
        study(tmp_path, text(PLAIN), **options)
    assert [caught.value.option] == list(options)


@pytest.mark.parametrize("id_row", ["Injection order", "2"])
def test_a_run_order_is_taken_for_ids_only_when_asked(tmp_path, id_row):
    rows = [PLAIN[0], ["Injection order", *range(8, 0, -1)], *PLAIN[1:]]
    numbered = PARTNER.set_axis(range(1, 9))
    with pytest.raises(InputError, match="id_row can take the ids from 'Injection order'"):
        study(tmp_path, text(rows), partner=numbered)
    found = study(tmp_path, text(rows), partner=numbered, metabolite_id_row=id_row)
    np.testing.assert_array_equal(found.frame, VALUES[:, ::-1])


def test_running_numbers_do_not_pair_the_samples(tmp_path):
    rows = [["id", "Sample No", *NAMES], *by_sample(lambda at: [f"tube {at}", at + 1])]
    with pytest.raises(InputError, match="no sample id in common"):
        study(tmp_path, text(rows), partner=PARTNER.assign(Sample_No=range(1, 9)))
    for first in ("", "No", "line"):
        rows = [[first, "Mouse_ID", *NAMES], *by_sample(lambda at: [at + 1, at + 3])]
        found = study(tmp_path, text(rows), partner=PARTNER.set_axis(range(3, 11)))
        np.testing.assert_array_equal(found.frame, VALUES)


def test_samples_called_like_headings_are_samples(tmp_path):
    names = ["RT", *SAMPLES[1:-1], "MW"]
    frame = pd.DataFrame(VALUES.T, names, NAMES).to_csv().encode()
    assert set(study(tmp_path, frame, partner=PARTNER.set_axis(names)).frame) == set(names)


def test_wells_never_pair_the_samples(tmp_path):
    rows = [["id", "Well", *NAMES], *by_sample(lambda at: [f"tube {at}", SAMPLES[at]])]
    with pytest.raises(InputError, match="no sample id in common"):
        study(tmp_path, text(rows))


def test_a_refusal_says_what_was_taken_for_the_values_and_offers_other_cells(tmp_path):
    rows = [["id", *SAMPLES, "fit"], *by_feature(lambda at: [NAMES[at]], lambda at: ["<0.5"])]
    (tmp_path / "table").write_bytes(text(rows))
    said = "Row 1 was taken for the header, and B2:J6 for the values.*metabolite_block"
    with pytest.raises(InputError, match=said) as caught:
        inspect_table(tmp_path / "table", "metabolites")
    cure = Options(**{caught.value.option: caught.value.choices[0]})
    assert inspect_table(tmp_path / "table", "metabolites", cure).n_samples == 8
    assert_is_the_study(study(tmp_path, text(rows)))


def test_a_second_table_under_the_first_is_not_lost(tmp_path):
    with pytest.raises(InputError, match="not a number"):
        study(tmp_path, text([*PLAIN[:2], *PLAIN]))


def test_a_value_above_the_range_is_high_and_one_below_it_is_missing(tmp_path):
    rows = [[*row] for row in PLAIN]
    rows[1][1:3] = "> ULOQ", "N/F"
    found = study(tmp_path, text(rows))
    np.testing.assert_array_equal(found.frame.iloc[0, :2], [VALUES[0, 2:].max(), np.nan])
    assert found.notes["missing_words"] == ["N/F"]


def test_a_table_with_no_ids_keeps_its_first_sample(tmp_path):
    found = study(tmp_path, text([row[1:] for row in PLAIN]))
    np.testing.assert_array_equal(found.frame, VALUES)
    assert inspect_table(tmp_path / "metabolites").n_samples == 8


def test_repeated_controls_are_dropped_unless_the_other_table_has_them(tmp_path):
    content = text([[*PLAIN[0], "QC", "QC"], *([*row, 1, 2] for row in PLAIN[1:])])
    found = study(tmp_path, content)
    assert_is_the_study(found)
    assert found.notes["unmatched_samples"] == ["QC"]
    with pytest.raises(InputError, match="more than once: 'QC'"):
        study(tmp_path, content, partner=PARTNER.rename({"P8": "QC"}))


def test_a_long_table_is_pivoted_with_its_other_columns(tmp_path):
    found = study(tmp_path, text([LONG[0], *LONG[:0:-1]]))
    np.testing.assert_array_equal(found.frame.loc[NAMES], VALUES)
    assert "arm" in found.variables
    assert found.features.annotations["betaine"] == {"kind": "class 1"}
    assert found.notes["other_measures"] == ["rt"]


@pytest.mark.parametrize(("input", "absent"), [("microbes", 0), ("metabolites", np.nan)])
def test_a_pair_that_a_long_table_lacks_is_absent_or_missing(tmp_path, input, absent):
    np.testing.assert_equal(study(tmp_path, text(LONG[:-1]), input).frame.iloc[-1, -1], absent)


def test_a_pair_listed_twice_is_refused_unless_its_tool_lists_parts(tmp_path):
    with pytest.raises(InputError, match=r"row 'P1', column 'taurine'.*more than once"):
        study(tmp_path, text([*LONG, LONG[1]]))
    heavy = VENDORS["skyline long"] + text([["indole", "P1", 75, "heavy", 9]], ",")
    found = study(tmp_path, heavy).frame
    np.testing.assert_array_equal(found.loc[NAMES], VALUES)
    assert found.loc["indole (heavy)", "P1"] == 9


@pytest.mark.parametrize(
    "header", [["sample", "metabolite", "nM"], ["sample", "analyte", "Height", "value"]]
)
def test_a_long_tables_values_are_the_numbers_that_vary(tmp_path, header):
    rows = [[SAMPLES[s], NAMES[f], *[170 + s] * (len(header) - 3), value] for s, f, value in LINES]
    assert_is_the_study(study(tmp_path, text([header, *rows])))


def test_options_name_the_columns_of_any_long_table(tmp_path):
    rows = [["who", "what", "arm", "kind", "nM", "rt"], *LONG[1:]]
    chosen = {"metabolite_id_column": "who", "metabolite_id_row": "what", "metabolite_block": "nM"}
    assert_is_the_study(study(tmp_path, text(rows), **chosen))


@pytest.mark.parametrize(
    ("rows", "merger"),
    [
        ([[" 9.50", 19, 19, "U", 0, "unclassified"], ["90.50", 181, 2, "R1", 1, " a"]], "kreports"),
        (
            [["name", "kraken_assigned_reads", "new_est_reads"], ["a", 1, 2], ["b", 3, 4]],
            "combine_bracken",
        ),
    ],
)
def test_a_report_of_one_sample_is_named_with_its_cure(tmp_path, rows, merger):
    with pytest.raises(InputError, match=f"report of one sample.*{merger}"):
        study(tmp_path, text(rows), "microbes")


def test_an_export_gives_the_scores_of_its_plain_table(tmp_path):
    options = Options(row_clusters=1, column_clusters=1, permutations=5)
    scores = []
    for content in (text(PLAIN), VENDORS["metabolon"]):
        (tmp_path / "table").write_bytes(content)
        scores.append(analyze(Inputs(microbes=PARTNER, metabolites=tmp_path / "table"), options).z)
    np.testing.assert_array_equal(*scores)


@pytest.mark.parametrize("other", ["Level", "Count", "Amount"])
def test_a_long_tables_measure_comes_before_a_vaguer_column(tmp_path, other):
    rows = [[SAMPLES[s], NAMES[f], 1 + (s + f) % 3, value] for s, f, value in LINES]
    assert_is_the_study(study(tmp_path, text([["Sample", "Compound", other, "Area"], *rows])))


def test_a_long_tables_repeated_controls_are_dropped(tmp_path):
    controls = [["QC", name, "none", f"class {f % 2}", 7, 1] for f, name in enumerate(NAMES)]
    found = study(tmp_path, text([LONG[0], *controls, *LONG[1:], *controls]))
    assert_is_the_study(found)
    assert found.notes["unmatched_samples"] == ["QC"]


def test_a_melted_table_may_have_its_samples_under_variable(tmp_path):
    frame = pd.DataFrame(VALUES, pd.Index(NAMES, name="chem"), SAMPLES)
    melted = frame.reset_index().melt("chem")
    assert_is_the_study(study(tmp_path, melted.to_csv(index=False).encode()))


def test_a_long_tables_name_column_may_be_the_samples(tmp_path):
    rows = [[SAMPLES[s], f"mouse {s}", NAMES[f], value] for s, f, value in LINES]
    content = text([["Sample", "name", "Genus", "Abundance"], *rows])
    assert_is_the_study(study(tmp_path, content, "microbes"))
