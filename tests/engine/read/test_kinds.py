"""Kinds of table that labs deposit, each of which is easily misread."""

from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options, analyze, inspect_table
from tests.engine.read.binary_forms import workbook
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
)

NAMED = by_feature(lambda at: [NAMES[at]])
OF_SAMPLES = by_sample(lambda at: [SAMPLES[at]])
METABOLITES = {
    "units": [["sample", *NAMES], ["", *["mM"] * 5], *OF_SAMPLES],
    "several units": [["Sample", *NAMES], ["Unit", "mM", "uM", "uM", "%", "mM"], *OF_SAMPLES],
    "pH": [["sample", "pH", *NAMES], *by_sample(lambda at: [SAMPLES[at], 5.5 + at / 10])],
    "cecal pH": [["id", *NAMES, "cecal_pH"], *by_sample(lambda at: [SAMPLES[at]], lambda at: [at])],
    "numbered": [["numID", "compound", *SAMPLES], *by_feature(lambda at: [at + 1, NAMES[at]])],
    "areas and codes": [
        ["Name", *each("Area: {}.raw"), *each("Gap Status: {}.raw"), *each("Gap Fill: {}.raw")],
        *by_feature(lambda at: [NAMES[at]], lambda at: [*["No gap", "Full gap"] * 4, *[0, 8] * 4]),
    ],
    "older Nightingale": [
        ["", "", "", *(f"Concentration of {name}" for name in NAMES), "Total", "HDL"],
        ["High lactate", "Low volume", "sampleid", *NAMES, "Serum-C", "HDL-C"],
        ["", "", "", *["mmol/l"] * 7],
        ["", "", "success %", *[100, 99.5, 100, 87.5, 100, 0, 0]],
        *by_sample(lambda at: [at % 2, "1" * (at == 3), SAMPLES[at]], lambda at: ["TAG", "NDEF"]),
    ],
    "flags and units with no tool": [
        ["", "", "", *(f"Concentration of {name}" for name in NAMES)],
        ["High lactate", "Low volume", "sampleid", *NAMES],
        ["", "", "", *["mmol/l"] * 5],
        ["", "", "success %", *[100, 99.5, 100, 87.5, 100]],
        *by_sample(lambda at: [at % 2, "1" * (at == 3), SAMPLES[at]]),
    ],
}
LONG = {
    "units below": [["Sample", "Analyte", "Result"], ["", "", "ng/mL"]],
    "groups above": [["Run", "Target", "Quantity"], ["Sample ID", "Compound", "Area"]],
    "sparse above": [["", "Target", ""], ["Sample ID", "Compound", "Area"]],
    "split": [["Sample", "Compound", "Calculated"], ["Name", "Name", "Conc"]],
}
TAXA = {
    f"{counts} and {shares}": [
        ["Genus", *interleaved(counts, shares)],
        *(
            [n, *np.c_[own, own / VALUES.sum(0)].ravel()]
            for n, own in zip(NAMES, VALUES, strict=True)
        ),
    ]
    for counts, shares in [
        ("{}_tags", "{}_relative_abundance"),
        ("{} reads", "{} percent"),
        ("{}.count", "{}.RA"),
        ("{} (reads)", "{} (%)"),
        ("{}_abs", "{}_rel"),
    ]
}


def assert_is_the_study(found, prefix=""):
    # Turned, a table that has both long names and short ones is named by its first column.
    assert [name.removeprefix(prefix) for name in found.frame.index[:5]] == NAMES
    np.testing.assert_array_equal(found.frame[:5], VALUES)
    assert found.frame[5:].isna().all(axis=None)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("kind", [*METABOLITES, *TAXA])
def test_a_wide_table_gives_its_measurements_either_way_round(tmp_path, kind, is_turned):
    rows, input = (METABOLITES | TAXA)[kind], "microbes" if kind in TAXA else "metabolites"
    found = study(tmp_path, text(zip(*rows, strict=True) if is_turned else rows), input)
    assert_is_the_study(found, "Concentration of " * (is_turned and "no tool" in kind))
    if not is_turned:
        assert inspect_table(tmp_path / input, input).n_samples == len(SAMPLES)


def test_an_older_nightingale_workbook(tmp_path):
    assert_is_the_study(study(tmp_path, workbook(Results=METABOLITES["older Nightingale"])))


@pytest.mark.parametrize("kind", LONG)
def test_a_long_table_may_have_a_header_of_two_rows(tmp_path, kind):
    rows = [*LONG[kind], *([SAMPLES[s], NAMES[f], value] for s, f, value in LINES)]
    assert_is_the_study(study(tmp_path, text(rows)))


@pytest.mark.parametrize("is_one_file", [False, True])
def test_sylphs_profile_is_a_long_table_of_genomes(tmp_path, is_one_file):
    header = ["Sample_file", "Genome_file", "Taxonomic_abundance", "True_cov", "Contig_name"]
    rows = [
        [f"reads/{SAMPLES[s]}.fastq.gz", "all.fna" if is_one_file else NAMES[f], v, s + f, NAMES[f]]
        for s, f, v in LINES
    ]
    assert_is_the_study(study(tmp_path, text([header, *rows]), "microbes"))


@pytest.mark.parametrize("name", ["Unclassified;Unknown;Unknown;Unknown", "unknown;unknown;", ""])
def test_unassigned_reads_with_a_lineage_or_no_name_are_no_taxon(tmp_path, name):
    taxa = [f"Bacteria;P;C;genus{at}" for at in range(8)]
    frame = pd.DataFrame(np.vstack([VALUES, VALUES[:4, ::-1]]), [*taxa, name], SAMPLES)
    found = study(tmp_path, frame.to_csv().encode(), "microbes")
    assert (list(found.frame.index), found.notes["not_a_feature"]) == (taxa, [name])


def test_metadata_may_name_the_samples_by_a_tables_whole_headings(tmp_path):
    files = {"metadata": pd.DataFrame({"arm": ARMS}, each("Area: {}.raw (F{})"))[::-1]}
    found = study(tmp_path, VENDORS["compound_discoverer"], files=files, covariates=["arm"])
    assert found.design.covariates[:, 0].tolist() in ([0, 1] * 4, [1, 0] * 4)


@pytest.mark.parametrize("vendor", ["msdial", "progenesis", "xcms", "elmaven", "skyline"])
def test_a_tools_export_is_known_when_it_is_transposed(tmp_path, vendor):
    lines, mark = VENDORS[vendor].decode().splitlines(), "\t" if b"\t" in VENDORS[vendor] else ","
    turned = zip_longest(*(line.split(mark) for line in lines), fillvalue="")
    found, usual = study(tmp_path, text(turned)), study(tmp_path, VENDORS[vendor])
    pd.testing.assert_frame_equal(found.frame, usual.frame)


def test_the_shared_faults_give_their_plain_tables(shared_data, tmp_path):
    faults = shared_data / "faults"
    microbes, metabolites = (faults / f"{name}.csv" for name in ("microbes", "metabolites"))
    plain = {"microbes": study(tmp_path, microbes, "microbes", metabolites).frame}
    plain["metabolites"] = study(tmp_path, metabolites, partner=microbes).frame
    described = {"metadata": faults / "linked_ids/metadata.csv"}
    for name, input, n_features, scale in [
        ("linked_ids/metabolites.csv", "metabolites", 12, 1),
        ("units_row/metabolites.csv", "metabolites", 12, 1),
        ("compound_names/metabolites.csv", "metabolites", 12, 1),
        ("ph/scfa.csv", "metabolites", 3, 1),
        ("compound_discoverer/compounds_trimmed.csv", "metabolites", 12, 1000),
        ("vendor_codes/excel_error.csv", "metabolites", 12, 1),
        ("vendor_codes/qns.csv", "metabolites", 3, 1),
        ("vendor_codes/webidq_infinity.txt", "metabolites", 5, 1),
        ("counts_and_shares/genus.tsv", "microbes", 20, 1),
        ("epi2me/abundance_table_species.tsv", "microbes", 20, 1),
        ("sylph/profile.tsv", "microbes", 20, 1 / 200),
    ]:
        partner = metabolites if input == "microbes" else microbes
        found = study(tmp_path, faults / name, input, partner, described).frame
        expected = plain[input][:n_features].to_numpy() * scale
        assert found.shape == expected.shape, name
        assert found.isna().sum(axis=None) <= 3 * name.startswith("vendor_codes"), name
        np.testing.assert_allclose(np.where(found.isna(), expected, found), expected, err_msg=name)


def test_shared_files_run_as_jobs(shared_data):
    faults, quick = shared_data / "faults", {"permutations": 5, "row_clusters": 1}
    compounds = Inputs(
        microbes=faults / "microbes.csv",
        metabolites=faults / "compound_discoverer/compounds.csv",
        metadata=faults / "compound_discoverer/metadata.csv",
    )
    assert analyze(compounds, Options(covariates=["group"], **quick)).summary.n_samples == 24
    functions = Inputs(
        microbes=shared_data / "awkward/long/picrust2_contrib.tsv",
        metabolites=shared_data / "awkward/partners/metabolites.csv",
    )
    with pytest.raises(InputError, match="same proportions in every sample") as caught:
        analyze(functions, Options(**quick))
    cure = {caught.value.option: caught.value.choices[0]}
    assert analyze(functions, Options(**quick, **cure)).summary.n_rows == 3


def test_functions_in_fixed_proportions_are_refused_with_a_cure_that_works():
    inputs = Inputs(
        microbes=pd.DataFrame(np.outer(VALUES[0], [1, 2, 3]), SAMPLES), metabolites=PARTNER
    )
    quick = {"permutations": 5, "row_clusters": 1}
    with pytest.raises(InputError, match="set microbe_transform to log"):
        analyze(inputs, Options(**quick))
    assert analyze(inputs, Options(microbe_transform="log", **quick)).summary.n_rows == 3


@pytest.mark.parametrize("kind", [*TAXA, "samples in rows"])
def test_ids_may_come_last_under_any_heading(tmp_path, kind):
    rows = TAXA.get(kind) or [
        ["mouse", *NAMES],
        *([s, *(v / 8 for v in own)] for s, *own in OF_SAMPLES),
    ]
    found = study(tmp_path, text(row[::-1] for row in rows), "microbes").frame
    np.testing.assert_array_equal(found.loc[NAMES], VALUES if kind in TAXA else VALUES / 8)


def test_a_long_tables_feature_that_is_typed_in_two_ways_earns_a_warning(tmp_path):
    rows = [[SAMPLES[s], NAMES[f].title() if s == 3 else NAMES[f], value] for s, f, value in LINES]
    found = study(tmp_path, text([["sample", "metabolite", "value"], *rows]))
    assert "'Taurine'" in found.warnings["similar_features"]


def test_a_long_tables_first_line_is_no_header_for_holding_a_word(tmp_path):
    rows = [[SAMPLES[s], NAMES[f], value if s + f else "<0.5"] for s, f, value in LINES]
    with pytest.raises(InputError, match=r"row 'P1', column 'taurine': '<0\.5' is not"):
        study(tmp_path, text([["sample", "metabolite", "value"], *rows]))


def test_a_feature_that_failed_throughout_is_refused_and_takes_no_other_with_it(tmp_path):
    rows = [["id", *SAMPLES], *NAMED[:2], ["urea", *["failed"] * 8], *NAMED[2:]]
    with pytest.raises(InputError, match="row 'urea', column 'P1': 'failed' is not a number"):
        study(tmp_path, text(rows))


@pytest.mark.parametrize("as_frame", [False, True])
def test_three_features_of_few_values_are_no_long_table(tmp_path, as_frame):
    values = {"a": [1, 2] * 4, "b": [1, 1, 2, 2, 3, 3, 4, 4], "c": range(11, 19)}
    frame = pd.DataFrame(values, SAMPLES)
    found = study(tmp_path, frame if as_frame else frame.to_csv().encode())
    np.testing.assert_array_equal(found.frame, frame.T)


def test_a_feature_that_was_measured_at_some_ph_is_no_ph(tmp_path):
    frame = pd.DataFrame(VALUES, [*NAMES[:4], "citrate_low pH"], SAMPLES)
    assert len(study(tmp_path, frame).frame) == 5


def test_a_long_tables_row_of_units_may_stand_over_a_column_of_them(tmp_path):
    rows = [[SAMPLES[s], NAMES[f], value, "uM"] for s, f, value in LINES]
    header = [["sample", "analyte", "conc", "unit"], ["", "", "(uM)", "uM"]]
    assert_is_the_study(study(tmp_path, text([*header, *rows])))


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_column_of_animals_does_not_overrule_real_numbered_ids(tmp_path, as_frame):
    ids = list(range(101, 109))
    frame = pd.DataFrame(VALUES.T / 8, ids, NAMES)
    frame.insert(0, "mouse", ids[::-1])
    content = frame if as_frame else frame.to_csv().encode()
    found = study(tmp_path, content, partner=PARTNER.set_axis(ids))
    np.testing.assert_array_equal(found.frame, VALUES / 8)


def test_a_graded_feature_amid_the_others_is_no_code(tmp_path):
    rows = [[name, *(value / 7 for value in own)] for name, *own in NAMED]
    found = study(
        tmp_path, text([["id", *SAMPLES], *rows[:3], ["grade", *[0, 1, 2, 3] * 2], *rows[3:]])
    )
    assert "grade" in found.frame.index


def test_features_in_rows_that_are_called_area_and_height_all_stay(tmp_path):
    names = [
        f"{part} {size}"
        for part in ("villus", "crypt", "gland", "cell")
        for size in ("area", "height")
    ]
    frame = pd.DataFrame(np.vstack([VALUES, VALUES[:3, ::-1]]), names, SAMPLES)
    assert list(study(tmp_path, frame).frame.index) == names


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("mice", [SAMPLES, list(range(501, 509))], ids=["named", "numbered"])
@pytest.mark.parametrize("partner_has_mice", [False, True])
def test_the_other_table_settles_between_numbers_and_animals(
    tmp_path, as_frame, mice, partner_has_mice
):
    numbers = list(range(96, 104))
    frame = pd.DataFrame(VALUES.T / 8, numbers, NAMES)
    frame.insert(0, "mouse", mice)
    partner = PARTNER.set_axis(mice if partner_has_mice else numbers)
    found = study(tmp_path, frame if as_frame else frame.to_csv().encode(), partner=partner)
    np.testing.assert_array_equal(found.frame, VALUES / 8)


def test_a_long_table_of_numbers_may_have_one_named_sample(tmp_path):
    ids = [*map(str, range(101, 109)), "QC"]
    rows = [[ids[s], 100.5 + f, value] for s, f, value in LINES] + [["QC", 100.5, 7]]
    content = text([["sample", "mz", "intensity"], *rows])
    found = study(tmp_path, content, partner=PARTNER.set_axis(ids[:8]))
    np.testing.assert_array_equal(found.frame, VALUES)


def test_one_word_between_metadata_and_the_features_is_a_margin(tmp_path):
    frame = pd.DataFrame(VALUES.T, SAMPLES, NAMES)
    frame.insert(0, "Unit", "uM")
    frame.insert(0, "Dilution", [2, 5, 10, 2, 5, 10, 2, 2])
    assert_is_the_study(study(tmp_path, frame.to_csv().encode()))
