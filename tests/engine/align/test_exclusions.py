import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

SAMPLES = [f"S{number}" for number in range(24)]
RANDOM = np.random.default_rng(0)
TAXA = [f"k__Bacteria;p__{phylum};g__{genus}" for phylum, genus in ("Aa", "Ab", "Bc", "Cd")]
MICROBES = pd.DataFrame(RANDOM.integers(50, 99, (24, 4)), SAMPLES, TAXA)
METABOLITES = pd.DataFrame(RANDOM.uniform(5, 9, (24, 3)), SAMPLES, ["u", "v", "7"])
METADATA = pd.DataFrame({"site": [1, 2, 3] * 7 + [None] * 3}, SAMPLES, dtype=object)


def prepared(microbes=MICROBES, metabolites=METABOLITES, metadata=METADATA, **options):
    """The study, and what was said by code: a note's items, or a warning's message."""
    diagnostics = Diagnostics()
    study = prepare(Inputs(None, microbes, metabolites, metadata), Options(**options), diagnostics)
    told = {warning.code: warning.message for warning in diagnostics.warnings}
    for note in diagnostics.notes:
        told.setdefault(note.code, []).extend(note.items)
    return study, told


def assert_same(study, expected):
    for ours, theirs in zip(study.tables, expected.tables, strict=True):
        assert (ours.samples, ours.features) == (theirs.samples, theirs.features)
        np.testing.assert_array_equal(ours.values, theirs.values)


def test_an_excluded_sample_is_as_if_never_sent_however_a_table_spells_it():
    metabolites = METABOLITES.rename(lambda name: f"{name}.mzML")
    study, told = prepared(metabolites=metabolites, exclude_samples=["S3", "S5.mzML"])
    assert_same(study, prepared(MICROBES.drop(["S3", "S5"]))[0])
    assert told["excluded_samples"] == ["S3", "S5"]


@pytest.mark.parametrize("rank", [None, "phylum"])
@pytest.mark.parametrize("turn", [lambda table: table, pd.DataFrame.transpose])
def test_an_excluded_feature_is_gone_before_sums_and_ratios_are_taken(rank, turn):
    study, told = prepared(turn(MICROBES), exclude_features=[TAXA[0], 7], taxonomic_rank=rank)
    without = MICROBES.drop(columns=TAXA[0]), METABOLITES.drop(columns="7")
    assert_same(study, prepared(*without, taxonomic_rank=rank)[0])
    assert told["excluded_features"] == [TAXA[0], "7"]


@pytest.mark.parametrize("name", ["k__Bacteria;p__A", "A"])
def test_a_feature_may_be_named_as_a_result_shows_it(name):
    study, _ = prepared(exclude_features=[name], taxonomic_rank="phylum")
    assert study.rows.names == ["k__Bacteria;p__B", "k__Bacteria;p__C"]


def test_rows_and_columns_of_a_z_matrix_can_be_excluded():
    z = RANDOM.normal(size=(4, 5))
    scores = prepare(Inputs(z), Options(exclude_features=["row_2", "column_5"]), Diagnostics())
    assert scores.rows.names == ["row_1", "row_3", "row_4"]
    np.testing.assert_array_equal(scores.z, z[[0, 2, 3], :4])


def test_a_subset_is_as_if_only_its_samples_were_sent():
    study, told = prepared(subset={"column": "site", "levels": [1, 3]})
    kept = METADATA.index[METADATA.site.isin([1, 3])]
    assert_same(study, prepared(MICROBES.loc[kept])[0])
    assert sorted(told["outside_subset"]) == sorted(set(SAMPLES) - set(kept))


@pytest.mark.parametrize(
    ("options", "code", "named"),
    [
        ({"exclude_samples": ["S1", "S99"]}, "unknown_sample", "'S99'"),
        ({"exclude_features": ["u", "w"]}, "unknown_feature", "'w'"),
        ({"exclude_features": TAXA}, "no_features_left", "microbes"),
        ({"exclude_samples": SAMPLES, "covariates": ["site"]}, "too_few_samples", "0 samples"),
        ({"subset": {"column": "site", "levels": [4]}}, "unknown_level", "In subset, choose"),
        ({"subset": {"column": "town", "levels": [1]}}, "unknown_column", "'site'"),
    ],
)
def test_what_names_nothing_or_leaves_nothing_is_refused(options, code, named):
    with pytest.raises(InputError, match=named) as raised:
        prepared(**options)
    assert raised.value.code == code


@pytest.mark.parametrize(
    ("name", "warns"),
    [
        *((name, True) for name in ("Blank_1", "blank2", "QC03", "pooledQC", "NTC", "H2O")),
        *((name, True) for name in ("neg-control", "NegCtrl.1", "ExtractionBlank", "mock1")),
        *((name, False) for name in ("Control_1", "HC01", "Liverpool3", "Waterloo", "pos12")),
    ],
)
def test_a_sample_named_as_a_control_earns_a_warning_until_it_is_excluded(name, warns):
    tables = [table.rename({"S2": name}) for table in (MICROBES, METABOLITES)]
    assert (repr(name) in prepared(*tables)[1].get("control_samples", "")) == warns
    assert "control_samples" not in prepared(*tables, exclude_samples=[name])[1]
    assert "control_samples" not in prepared(tables[0])[1]


def test_controls_are_known_by_the_metadata_or_by_holding_next_to_nothing_in_both_tables():
    kinds = pd.DataFrame({"Sample Type": ["blank"] + ["stool"] * 23}, SAMPLES)
    assert "'S0'" in prepared(metadata=kinds)[1]["control_samples"]
    faint = [t.mul(np.where(np.arange(24) == 4, 0.01, 1), axis=0) for t in (MICROBES, METABOLITES)]
    assert "1 sample that may" in prepared(*faint)[1]["control_samples"]
    assert "control_samples" not in prepared(faint[0])[1]


def test_a_study_of_water_has_no_controls_for_that():
    tables = [table.rename(lambda name: f"water {name}") for table in (MICROBES, METABOLITES)]
    assert "control_samples" not in prepared(*tables, None)[1]


def test_a_sample_that_lacks_the_largest_metabolite_is_no_control_but_a_faint_one_is():
    values = pd.DataFrame(np.random.default_rng(0).uniform(5, 9, (24, 30)), SAMPLES).add_prefix("m")
    values["m0"] *= 1e6
    values.loc["S3", "m0"] = np.nan
    values.loc["S5"] /= 1000
    microbes = MICROBES.mul([1 if sample in ("S3", "S5") else 1000 for sample in SAMPLES], axis=0)
    assert "next to nothing: 'S5'." in prepared(microbes, values)[1]["control_samples"]
