import numpy as np

from benchmarks.validation import one_node_set
from benchmarks.validation.__main__ import main
from bisbm_engine.simulate import simulate


def test_the_one_node_set_baseline_finds_clear_edges():
    study, random = simulate("small", mu=3, n_rows=20, n_columns=30), np.random.default_rng(0)
    scores = one_node_set.padded(study.z.to_numpy(), random)
    found = one_node_set.rejected(scores, one_node_set.fit(scores, 5, random), 0.1)
    assert found[:20, 20:][study.truth.to_numpy()].mean() > 0.9
    # Maximum likelihood overstates near-null blocks, so only most of what it finds is true.
    assert found[:20, 20:][study.truth.to_numpy()].sum() > found.sum() / 2


def test_the_command_rewrites_the_page_and_its_plots(tmp_path):
    page = tmp_path / "validation.md"
    page.write_text("kept\n<!-- paper -->\nstale\n<!-- end -->\n")
    main(
        ["--only", "paper", "--scale", "0.01", "--jobs", "1", "--out", str(tmp_path / "validation")]
    )
    assert page.read_text().startswith("kept")
    assert "stale" not in page.read_text()
    assert "| blocks | 2 |" in page.read_text()
    assert (tmp_path / "validation" / "paper.png").read_bytes().startswith(b"\x89PNG")
