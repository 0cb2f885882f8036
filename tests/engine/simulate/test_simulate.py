import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError
from bisbm_engine.simulate import SCENARIOS, Outcome, simulate

MANY = 20_000  # samples: a correlation's standard error is then 0.007
FEW_FEATURES = {"n_samples": MANY, "n_rows": 10, "n_columns": 16}


def correlations(microbes, metabolites):
    n_rows = microbes.shape[1]
    return np.corrcoef(microbes.T, metabolites.T)[:n_rows, n_rows:]


def observed(study):
    return study.z if study.z is not None else study.series.get("1", study.metabolites)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_seed_decides_the_study(name):
    assert observed(simulate(name, 1)).equals(observed(simulate(name, 1)))
    assert not observed(simulate(name, 1)).equals(observed(simulate(name, 2)))


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_truth_names_the_features_of_the_inputs(name):
    study = simulate(name, n_rows=45, n_columns=70)
    rows = observed(study).index if study.inputs.kind == "scores" else study.microbes.columns
    assert study.truth.shape == (45, 70)
    assert study.truth.to_numpy().dtype == bool
    assert study.truth.index.equals(rows)
    assert study.truth.columns.equals(observed(study).columns)


@pytest.mark.parametrize(
    ("name", "overrides", "dense", "sparse"),
    [
        ("blocks", {}, (0.8, 1, 1), (0.1, 3, 1)),
        ("small", {"mu": 2.5}, (0.8, 2.5, 0.5), (0.1, 2.5, 0.5)),
    ],
)
def test_blocks_have_the_stated_edge_share_mean_and_sd(name, overrides, dense, sparse):
    study = simulate(name, n_rows=600, n_columns=600, **overrides)
    z, edges = study.z.to_numpy(), study.truth.to_numpy()
    diagonal = study.row_clusters.to_numpy()[:, None] == study.column_clusters.to_numpy()
    for part, expected in [(diagonal, dense), (~diagonal, sparse)]:
        scores = z[part & edges]
        assert (edges[part].mean(), scores.mean(), scores.std()) == pytest.approx(
            expected, abs=0.025
        )
    assert (z[~edges].mean(), z[~edges].std()) == pytest.approx((0, 1), abs=0.01)


@pytest.mark.parametrize("counts", [(2, 4), (7, 3), (5, 5)])
def test_planted_clusters_differ_from_each_other(counts):
    study = simulate("blocks", n_rows=300, row_clusters=counts[0], column_clusters=counts[1])
    shares = study.truth.groupby(study.row_clusters).mean().T.groupby(study.column_clusters).mean()
    dense = shares.T > 0.5
    assert (len(dense.drop_duplicates()), len(dense.T.drop_duplicates())) == counts


def test_nested_has_one_generalist_on_each_side():
    edges = simulate("nested").truth.to_numpy()
    assert edges[0].all()
    assert edges[:, 0].all()
    assert not edges[1:, 1:].any()


def test_attachment_gives_a_hub_and_many_specialists_like_the_papers_network():
    graphs = np.array([simulate("attachment", seed).truth for seed in range(20)])
    row_degrees = graphs.sum(axis=2)
    assert graphs.sum(axis=1).min() >= 1
    assert graphs.sum(axis=1).max() <= 6
    assert row_degrees.sum(axis=1).mean() == pytest.approx(578, rel=0.1)
    assert row_degrees.max(axis=1).mean() == pytest.approx(186, rel=0.1)
    assert np.median(row_degrees) == 1


@pytest.mark.parametrize("name", ["noise", "confounded", "repeated"])
def test_null_scenarios_have_no_edge(name):
    assert not simulate(name).truth.to_numpy().any()


@pytest.mark.parametrize(
    ("name", "overrides", "n_edges", "strength"),
    [
        ("factors_strong", {}, 12, 0.49 * 0.6),
        ("factors_weak", {}, 12, 0.49 * 0.4),
        ("scattered", {"n_pairs": 7}, 7, 0.51 * 0.8),
    ],
)
def test_exactly_the_true_pairs_are_correlated(name, overrides, n_edges, strength):
    study = simulate(name, **FEW_FEATURES, **overrides)
    found = correlations(study.microbes, study.metabolites)
    assert study.truth.to_numpy().sum() == n_edges
    np.testing.assert_allclose(abs(found), strength * study.truth, atol=0.03)


def test_features_of_one_group_are_correlated_and_one_planted_block_is_negative():
    study = simulate("factors_strong", **FEW_FEATURES)
    assert study.microbes.corr().iloc[0, 1:3].tolist() == pytest.approx([0.49, 0], abs=0.03)
    planted = correlations(study.microbes, study.metabolites).diagonal()[:6:2]
    assert np.sign(planted).tolist() == [1, -1, 1]


@pytest.mark.parametrize("effect", [0, 0.6])
def test_confounding_vanishes_with_the_stated_covariates(effect):
    study = simulate("confounded", effect=effect, **FEW_FEATURES)
    design = pd.get_dummies(study.metadata[study.options["covariates"]]).to_numpy(float)
    tables = study.microbes.to_numpy(), study.metabolites.to_numpy()
    residuals = [table - design @ np.linalg.lstsq(design, table)[0] for table in tables]
    assert abs(correlations(*tables))[~study.truth].max() > 0.2
    np.testing.assert_allclose(
        abs(correlations(*residuals)), 0.49 * effect * study.truth, atol=0.03
    )


@pytest.mark.parametrize("effect", [0, 0.6])
def test_subjects_have_offsets_and_the_truth_holds_within_them(effect):
    study = simulate("repeated", effect=effect, **FEW_FEATURES)
    subject = study.metadata[study.options["subject"]]
    tables = study.microbes, study.metabolites
    within = [table - table.groupby(subject).transform("mean") for table in tables]
    assert set(subject.value_counts()) == {4}
    for table in tables:
        assert table.groupby(subject).mean().var().mean() == pytest.approx(1.25, abs=0.08)
    np.testing.assert_allclose(abs(correlations(*within)), 0.49 * effect * study.truth, atol=0.035)


def test_the_outcome_counts_false_and_true_discoveries():
    study = simulate("nested", n_rows=3, n_columns=3)
    found = pd.DataFrame({"row": ["microbe_1", "microbe_2"], "column": ["metabolite_3"] * 2})
    assert study.outcome(found) == Outcome(2, 0.5, 0.2)
    assert study.outcome(found[:0]) == Outcome(0, 0, 0)
    with pytest.raises(InputError, match="not of this simulation"):
        study.outcome(found.assign(row="Blautia"))


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("block", {}, "one of blocks, nested"),
        ("noise", {"mu": 2}, "no setting mu. It takes n_rows, n_columns"),
        ("scattered", {"n_rows": 10}, "10 at most"),
        ("factors_weak", {"effect": 2}, "is a correlation"),
    ],
)
def test_a_wrong_request_is_refused_by_name(name, overrides, message):
    with pytest.raises(InputError, match=message):
        simulate(name, **overrides)
