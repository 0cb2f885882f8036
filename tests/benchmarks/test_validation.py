import numpy as np
import pytest

from benchmarks.validation import one_node_set
from benchmarks.validation.__main__ import DOCS, main
from benchmarks.validation.studies import real_studies, simulated_studies
from benchmarks.validation.targets import TARGETS, Target, judged
from bisbm_engine.simulate import simulate
from tests.engine import oracle


def test_the_one_node_set_baseline_finds_clear_edges():
    study, random = simulate("small", mu=3, n_rows=20, n_columns=30), np.random.default_rng(0)
    scores = one_node_set.padded(study.z.to_numpy(), random)
    found = one_node_set.rejected(scores, one_node_set.fit(scores, 5, random), 0.1)
    assert found[:20, 20:][study.truth.to_numpy()].mean() > 0.9
    # Maximum likelihood overstates near-null blocks, so only most of what it finds is true.
    assert found[:20, 20:][study.truth.to_numpy()].sum() > found.sum() / 2


@pytest.mark.parametrize("estimator", ["ml", "regularized"])
def test_the_baseline_ends_at_a_fixed_point_of_the_plain_equations(estimator):
    z = simulate("small", mu=2, n_rows=12, n_columns=15).z.to_numpy()
    scores = one_node_set.padded(z, np.random.default_rng(1))
    model = one_node_set.fit(scores, 2, np.random.default_rng(2), estimator, 1e-13, 20_000)
    tau = model.rows
    theta = oracle.Theta(*[tau.mean(axis=0)] * 2, model.edge_probability, model.mean, model.sd)
    np.testing.assert_allclose(oracle.e_step(scores, theta, tau, tau, 1)[0], tau, atol=1e-4)
    again = oracle.m_step(scores, theta, tau, tau, estimator)
    # The oracle sees a cluster's own pairs twice, which halves the regularizer's weight there.
    pairs = oracle.pair_weights(scores, tau, tau).sum(axis=(2, 3))
    prior = oracle.NULL_PSEUDO_PAIRS * (estimator == "regularized")
    pi = again.edge_probability * (pairs + prior) / (pairs + prior * (1 + np.eye(2)))
    np.testing.assert_allclose(
        [pi, again.mean, again.sd], [theta.edge_probability, theta.mean, theta.sd], atol=1e-4
    )


def test_the_command_rewrites_the_page_and_its_plots(tmp_path, capsys):
    page, out = tmp_path / "README.md", ["--out", str(tmp_path)]
    stale = "kept\n<!-- paper -->\nstale\n<!-- end -->\n<!-- real -->\nstale\n<!-- end -->\n"
    page.write_text(stale)
    main(["--only", "paper", "real", "--runs-scale", "0.01", "--jobs", "1", *out])
    printed, written = capsys.readouterr().out, page.read_text("utf-8")
    assert "Skipping real" in printed
    assert "met (only 2 runs)" in printed
    assert written.startswith("kept")
    assert "stale" not in written
    assert "| blocks | 2 |" in written
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")

    page.write_text(stale)
    main(["--render", *out])
    assert page.read_text("utf-8") == written


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (Target("s", "a", "", "x", "≤", 0.3), ("0.3", "met")),
        (Target("s", "a", "", "x", "≤", 0.2), ("0.3", "**missed**")),
        (Target("s", "a", "", "x", "≥", 0.2), ("0.1", "**missed**")),
        (Target("s", "a2", "", "x", "≥", 2, "y"), ("3", "met")),
        (Target("s", "a", "", "x", "≥", 0.2, spared=1), ("0.3", "met")),
        (Target("s", "a", "", "x", "≤", 0.28, errors=2), ("0.3 ± 0.02", "met")),
        (Target("s", "a", "", "x", "≤", 0.25, errors=2), ("0.3 ± 0.02", "**missed**")),
        (Target("s", "b", "", "x", "≤", 1), ("", "not run")),
    ],
)
def test_a_target_is_judged_by_its_worst_case(target, expected):
    cases = {
        case: {"runs": 200, "x": [x, 0.02], "y": [0.1, 0]} for case, x in (("a1", 0.1), ("a2", 0.3))
    }
    assert judged(target, {"s": cases}) == expected


def test_every_target_has_a_case_and_every_study_a_place_on_the_page():
    studies = simulated_studies() | real_studies(None)
    for target in TARGETS:
        assert any(case.startswith(target.cases) for case in studies[target.study].cases), target
    page = (DOCS / "validation" / "README.md").read_text()
    assert [name for name in [*studies, "targets"] if f"<!-- {name} -->" not in page] == []
