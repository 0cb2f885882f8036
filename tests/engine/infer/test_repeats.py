"""Series and replicates that no option declares."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation import ordinary
from bisbm_engine import Inputs, Options, analyze, inspect_table
from tests.engine.rates import QUICK, assert_rare

NAMES = ("microbes", "metabolites", "metadata")


def voiding(samples, sets, metadata=None, **options):
    """The warnings that void the rate, where the samples of each set are alike."""
    random = np.random.default_rng(0)
    values = random.normal(size=(60, 50))[sets] + 0.5 * random.normal(size=(60, 50))
    frames = ordinary.as_frames(np.split(values, [20], axis=1), samples)
    summary = analyze(Inputs(None, *frames, metadata), Options(**QUICK, **options)).summary
    return {w.code: w.message for w in summary.warnings if w.severity == "voids_rate"}, summary


@pytest.mark.parametrize(
    ("form", "column"),
    [
        ("M{0:02}_rep{1}", "sample_id_prefix"),
        ("mouse{0}{2}", "sample_id_prefix"),
        ("P{0}.T{1}.stool", "sample_id_prefix"),
        ("rep{1}-M{0}", "sample_id_suffix"),
        ("D{1}_M{0}_lane{2}", "sample_id_part"),
    ],
)
def test_replicates_that_only_ids_show_void_the_rate_and_the_cure_works(form, column):
    sets = np.arange(60) // 3
    samples = [form.format(own, at % 3 + 1, "abc"[at % 3]) for at, own in enumerate(sets)]
    warnings, summary = voiding(samples, sets)
    assert summary.n_discoveries > 10
    assert f"set subject to {column} and" in warnings["replicate_samples"]
    warnings, summary = voiding(samples, sets, subject=column, subject_effect="overall")
    assert (warnings, summary.n_discoveries) == ({}, 0)


def test_inspecting_offers_the_parts_of_the_ids():
    table = pd.DataFrame(np.eye(12, 3) + 1, [f"M{k // 3}_rep{k % 3}" for k in range(12)], [*"abc"])
    options = Options(microbe_orientation="samples_in_rows")
    assert inspect_table(table, options=options).id_columns[0].name == "sample_id_prefix"


@pytest.mark.parametrize("kind", ["series", "replicates"])
def test_strong_repeats_always_void_the_rate(kind):
    assert all(ordinary.hidden_repeats(kind, 0.7, seed)["void"] for seed in range(8))


DAYS = np.arange(60)
DATES = pd.date_range("2020-11-20", periods=60, freq="3D")


@pytest.mark.parametrize(
    ("name", "times", "is_covariate"),
    [
        ("day", DAYS // 3, True),
        ("week", DAYS // 6, False),
        ("timepoint", [f"T{day}" for day in DAYS], False),
        ("collected", DATES.strftime("%m/%d/%Y"), False),
        ("collected", DATES.strftime("%d.%m.%y"), False),
        ("collected", DATES.strftime("%Y.%m.%d"), False),
        ("date", DATES.strftime("%Y-%m-%d 10:00 EST"), False),
        ("timepoint", [f"Week {day // 7}-{day % 7}" for day in DAYS], False),
        ("date", pd.date_range("2020-11-20", periods=60, freq="4h").strftime("%x %I:%M %p"), False),
        ("date", ["unknown", *DATES[1:].strftime("%d-%b-%Y")], False),
    ],
)
def test_a_series_is_seen_however_its_time_is_written(name, times, is_covariate):
    samples = [f"S{number}" for number in np.random.default_rng(0).permutation(60)]
    metadata = pd.DataFrame({name: times}, samples)
    warnings, _ = voiding(samples, DAYS // 3, metadata, covariates=[name] * is_covariate)
    assert f"In the order of '{name}'" in warnings["serial_samples"]


def test_batches_named_by_date_get_their_own_cure():
    samples = [f"S{number}" for number in np.random.default_rng(0).permutation(60)]
    given = samples, DAYS // 6, pd.DataFrame({"run": DATES[DAYS // 6].strftime("%F")}, samples)
    assert "are a batch, add 'run' to covariates" in voiding(*given)[0]["serial_samples"]
    assert voiding(*given, covariates=["run"])[0] == {}


def test_too_few_sets_to_be_units_get_a_cure_that_is_not_refused():
    samples = [f"M{at // 10}_r{at % 10}" for at in DAYS]
    assert "overall" not in voiding(samples, DAYS // 10)[0]["replicate_samples"]
    assert voiding(samples, DAYS // 10, subject="sample_id_prefix")[1].n_discoveries == 0


def test_ids_that_merely_share_a_prefix_raise_no_alarm():
    assert_rare(lambda seed: ordinary.hidden_repeats("prefixes", 0, seed)["void"], 0.02)


def test_the_arms_of_a_study_are_no_repeats():
    assert not any(ordinary.hidden_repeats("arms", 0.5, seed)["void"] for seed in range(8))


@pytest.mark.parametrize(
    ("folder", "options", "code"),
    [
        ("one_series", {"covariates": ["day"]}, "serial_samples"),
        ("replicates", {}, "replicate_samples"),
    ],
)
def test_the_made_up_files(shared_data, folder, options, code):
    files = [shared_data / "faults" / folder / f"{name}.csv" for name in NAMES]
    inputs = Inputs(None, *(file if file.exists() else None for file in files))
    warnings = analyze(inputs, Options(**QUICK, **options)).summary.warnings
    assert [w.code for w in warnings if w.severity == "voids_rate"] == [code]
