"""What `auto` takes an empty cell to mean."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Inputs, Options, analyze, inspect_table
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.transform import scales
from tests.engine.rates import QUICK

SAMPLES = [f"S{number}" for number in range(100)]
SEEDS = range(5)


def levels(seed, prefix="m", spread=1.5):
    """40 lognormal features in groups of five that go together, each at a level of its own."""
    random = np.random.default_rng(seed)
    logs = 0.6 * random.normal(size=(100, 8)).repeat(5, axis=1) + random.normal(0, 0.6, (100, 40))
    values = np.exp(8 + logs + random.normal(0, spread, 40))
    return pd.DataFrame(values, pd.Index(SAMPLES, name="sample")).add_prefix(prefix)


def decided(metabolites=None, microbes=None, **options):
    """The cells that were left as not measured, and the codes of all that was said."""
    given, diagnostics = [microbes, metabolites], Diagnostics()
    tables = [levels(99, "tm"[at]) if own is None else own for at, own in enumerate(given)]
    study = prepare(Inputs(None, *tables), Options(min_prevalence=0, **options), diagnostics)
    table = study.tables[microbes is None]
    gaps = pd.DataFrame(np.isnan(table.values), table.samples, table.features.names)
    return gaps.loc[SAMPLES], {told.code for told in (*diagnostics.notes, *diagnostics.warnings)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("limit", ["one for all", "each its own"])
def test_values_under_a_detection_limit_are_absent(limit, seed):
    table = levels(seed)
    floor = np.quantile(table, 0.15) if limit == "one for all" else table.quantile(0.3)
    gaps, told = decided(table.mask(table < floor))
    assert gaps.sum(axis=None) <= 0.01 * (table < floor).sum(axis=None)
    assert "absent_gaps" in told


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("n_samples", "n_features"), [(40, 12), (8, 6), (70, 20)])
def test_a_panel_is_told_from_the_limit_in_the_same_table(n_samples, n_features, seed):
    table, random = levels(seed), np.random.default_rng(seed)
    panel = random.choice(table.median().nlargest(24).index, n_features, replace=False)
    skipped = random.choice(SAMPLES, n_samples, replace=False)
    table = table.mask(table < np.quantile(table, 0.1))
    table.loc[skipped, panel] = np.nan
    gaps, told = decided(table)
    assert gaps.loc[skipped, panel].all(axis=None)
    assert gaps.drop(columns=panel).mean(axis=None) < 0.002
    assert {"shared_gaps", "absent_gaps", "not_measured"} <= told


@pytest.mark.parametrize("seed", SEEDS)
def test_stray_gaps_far_from_the_floor_were_not_measured(seed):
    table = levels(seed, spread=2.5)
    table = table.mask(table < np.quantile(table, 0.15))
    highest = table.median().idxmax()
    table.loc[["S3", "S50"], highest] = np.nan
    gaps, told = decided(table)
    assert gaps.index[gaps[highest]].tolist() == ["S3", "S50"]
    assert "stray_gaps" in told


def test_the_option_overrules_either_way_and_ends_a_close_call():
    table = levels(0, spread=0)
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.3)
    assert "unclear_missing_values" in decided(table)[1]
    for missing, expected in (("absent", 0), ("not_measured", table.isna().sum(axis=None))):
        gaps, told = decided(table, metabolite_missing=missing)
        assert gaps.sum(axis=None) == expected
        assert "unclear_missing_values" not in told


def test_blanks_are_zeros_in_a_table_of_taxa_that_has_hardly_a_zero():
    table = levels(0, "t")
    table = table.mask(table < table.quantile(0.4)).div(table.sum(axis=1), axis=0)
    table.loc[table.t0.isna().idxmax(), "t0"] = 0
    blank, zero = (
        analyze(Inputs(None, own, levels(1)), Options(**QUICK)).z
        for own in (table, table.fillna(0))
    )
    np.testing.assert_array_equal(blank, zero)


def test_emus_blanks_give_the_edges_of_its_zeros(shared_data):
    folder = shared_data / "faults"
    blank, zero = (
        analyze(Inputs(None, folder / "emu" / name, folder / "emu" / "metabolites.csv")).edges()
        for name in ("emu.tsv", "emu_zeros.tsv")
    )
    pd.testing.assert_frame_equal(blank, zero)
    assert len(blank) == 4


def as_workbook(table):
    table.to_excel(file := io.BytesIO())
    return file.getvalue()


FORMS = {
    "csv": lambda table: table.to_csv().encode(),
    "turned.csv": lambda table: table.T.to_csv().encode(),
    "xlsx": as_workbook,
    "json": lambda table: json.dumps(json.loads(table.to_json(orient="split"))).encode(),
    "frame": None,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_cell_that_says_it_is_under_the_limit_is_absent_whatever_blanks_mean(form, tmp_path):
    table = levels(0).astype(object)
    table.loc[["S1", "S2"], "m0"], table.loc["S3", "m0"] = ["<LOD", "n.d."], None
    if FORMS[form]:
        (tmp_path / f"table.{form}").write_bytes(FORMS[form](table))
        table = tmp_path / f"table.{form}"
    for missing in ("auto", "not_measured"):
        gaps, _ = decided(table, metabolite_missing=missing)
        assert gaps.index[gaps.m0].tolist() == ["S3"]


def test_inspecting_says_what_a_job_decides():
    table = levels(0)
    table.iloc[:30, :6], table["m9"] = np.nan, table.m9.mask(table.m9 < table.m9.quantile(0.4))
    found = inspect_table(table, "metabolites")
    assert (found.n_missing, found.n_not_measured, found.n_absent) == (220, 180, 40)
    assert {"shared_gaps", "absent_gaps"} <= {note.code for note in found.input_notes}


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_that_are_soft_and_differ_by_feature_are_limits(seed):
    table = pd.concat([levels(seed), levels(seed + 10, "n")], axis=1)
    seen = table * np.random.default_rng(seed).lognormal(0, 0.3, table.shape)
    low = seen < table.quantile(0.3)
    assert decided(table.mask(low))[0].mean(axis=None) < 0.003
    low.iloc[:, ::2] = False  # Features with no gaps show that the skew is not by nature.
    gaps, told = decided(table.mask(low))
    assert gaps.mean(axis=None) < 0.003
    assert "unclear_gaps" not in told


def test_holes_in_features_that_are_skewed_by_nature_are_a_close_call():
    random = np.random.default_rng(0)
    table = levels(0) * np.exp(random.exponential(0.8, (100, 40)))
    assert "unclear_missing_values" in decided(table.mask(random.random((100, 40)) < 0.25))[1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_samples", [30, 60])
def test_a_panel_is_found_though_every_member_has_a_limit_too(n_samples, seed):
    table = pd.concat([levels(seed), *(levels(seed + k, f"f{k}_") for k in range(10, 24))], axis=1)
    table = table.mask(table < table.quantile(0.25))
    table.iloc[:n_samples, ::12] = np.nan
    gaps, told = decided(table)
    assert "unclear_gaps" not in told
    assert gaps.iloc[:n_samples, ::12].all(axis=None)
    assert gaps.sum(axis=None) < 1.05 * n_samples * 50


@pytest.mark.parametrize("has_limit", [False, True])
def test_one_abundant_feature_with_many_gaps_was_not_measured(has_limit):
    table = levels(0, spread=2.5)
    table = table.mask((table < np.quantile(table, 0.15)) & has_limit)
    highest = table.median().idxmax()
    table.loc[SAMPLES[:40], highest] = np.nan
    gaps, told = decided(table)
    assert gaps[highest].sum() == 40
    assert "unclear_missing_values" in told


def test_edges_that_rest_on_a_close_call_void_the_rate():
    microbes, table = levels(1, "t"), levels(0)
    table.iloc[:60, 0] = np.nan

    def voiding(microbes, **options):
        summary = analyze(Inputs(None, microbes, table), Options(**QUICK, **options)).summary
        return [w.code for w in summary.warnings if w.severity == "voids_rate"]

    assert voiding(microbes) == []
    microbes.iloc[:60, :10] *= 5
    assert "edges_on_unclear_gaps" in voiding(microbes)
    assert "edges_on_unclear_gaps" not in voiding(microbes, metabolite_missing="absent")


@pytest.mark.parametrize("scale", [scales.mclr, scales.clr])
def test_taxa_that_were_not_measured_do_not_move_the_others(scale):
    counts = levels(0, spread=0).to_numpy() * np.where(np.arange(40) < 10, 50, 1)
    gappy = counts.copy()
    gappy[:30, :10] = np.nan
    moved = (scale(gappy) - scale(counts))[:, 10:]
    assert abs(moved[:30].mean() - moved[30:].mean()) < 0.1
