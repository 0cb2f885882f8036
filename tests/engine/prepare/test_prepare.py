import hashlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

Z = np.random.default_rng(0).normal(size=(4, 6))


def cai_liu_terms(x, y):
    x, y = ((a - a.mean(axis=0)) / a.std(axis=0, ddof=1) for a in (x, y))
    r = x.T @ y / (len(x) - 1)
    x, y = x[:, :, None], y[:, None, :]
    return r, ((2 * x * y - r * x**2 - r * y**2) ** 2).mean(axis=0) / len(x)


def test_the_papers_study_gives_the_authors_z_matrix(shared_data):
    folder = shared_data / "bv"
    files = {name: folder / f"{name}.csv" for name in ("microbes", "metabolites", "metadata")}
    compare = {"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]}
    study = prepare(Inputs(**files), Options(compare=compare), Diagnostics())
    first = study.design.in_first_group
    r1, v1 = cai_liu_terms(*(table.values[first] for table in study.tables))
    r2, v2 = cai_liu_terms(*(table.values[~first] for table in study.tables))
    reference = pd.read_csv(folder / "reference" / "z_two_groups.csv", index_col=0)
    np.testing.assert_allclose(2 * (r1 - r2) / np.sqrt(v1 + v2), reference, rtol=0, atol=1e-8)
    assert study.rows.names == list(reference.index)
    assert study.columns.names == list(reference.columns)


def test_files_and_frames_give_the_same_study(tmp_path):
    random = np.random.default_rng(1)
    samples = [f"S{number}" for number in range(30)]
    microbes = pd.DataFrame(random.poisson(2, (30, 8)), samples).add_prefix("taxon ")
    metabolites = pd.DataFrame(random.integers(1, 99, (30, 5)) / 4, samples).add_prefix("acid ")
    microbes.T.to_csv(tmp_path / "a", sep="\t")
    metabolites[::-1].to_json(tmp_path / "b", orient="split")
    frames = prepare(Inputs(None, microbes, metabolites), Options(), Diagnostics())
    files = prepare(Inputs(None, tmp_path / "a", tmp_path / "b"), Options(), Diagnostics())
    np.testing.assert_array_equal(files.tables[0].values, frames.tables[0].values)
    np.testing.assert_array_equal(files.tables[1].values, np.log(metabolites))
    assert [table.settings.transform for table in files.tables] == ["mclr", "log"]
    digest = hashlib.sha256((tmp_path / "a").read_bytes()).hexdigest()
    assert files.records["microbes"].model_dump(exclude={"plan"}) == {
        "name": "a",
        "sha256": digest,
        "format": "tsv",
    }


@pytest.mark.parametrize("source", [Z, pd.DataFrame(Z, copy=False)])
def test_a_z_matrix_is_named_and_not_copied(source):
    scores = prepare(Inputs(source), Options(), Diagnostics())
    assert np.shares_memory(scores.z, Z)
    assert (scores.rows.names[0], scores.columns.names[-1]) == ("row_1", "column_6")


@pytest.mark.parametrize(
    ("z", "warnings"),
    [
        (Z[:1], []),
        (Z * 1e6, []),
        (np.where(Z > 1, np.nan, Z), []),
        (np.abs(np.tanh(Z)), ["p-values"]),
        (np.tanh(Z), ["correlations"]),
    ],
)
def test_unusual_scores_pass_and_only_lookalikes_earn_a_warning(z, warnings):
    diagnostics = Diagnostics()
    np.testing.assert_array_equal(prepare(Inputs(z), Options(), diagnostics).z, z)
    for kind, warning in zip(warnings, diagnostics.warnings, strict=True):
        assert kind in warning.message


@pytest.mark.parametrize(
    ("z", "options", "code"),
    [
        (Z[:0], {}, "empty_table"),
        (Z[:1, :1], {}, "too_few_pairs"),
        (Z * np.nan, {}, "all_missing"),
        (Z * 0, {}, "constant_scores"),
        (Z * np.inf, {}, "infinite_value"),
        (Z * 1e101, {}, "value_too_large"),
        (Z, {"row_clusters": 5}, "too_many_clusters"),
        (Z, {"column_clusters": (1, 7)}, "too_many_clusters"),
        (Z, {"microbe_orientation": "samples_in_rows"}, "inapplicable_option"),
    ],
)
def test_unusable_scores_are_refused(z, options, code):
    with pytest.raises(InputError) as caught:
        prepare(Inputs(z), Options(**options), Diagnostics())
    assert caught.value.code == code


def test_preparing_does_not_load_the_heavy_libraries():
    script = "import sys, bisbm_engine.prepare; print({'numba', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
