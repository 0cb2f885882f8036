import json
import shlex

import pandas as pd
import pytest

from service.cli import main


def run(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main([str(argument) for argument in arguments])
    return exit_.value.code


def test_the_printed_line_fits_the_simulated_study(tmp_path, capsys):
    assert (
        run("simulate", "repeated", "--out", tmp_path, "--set", "n_rows=10", "--set", "effect=0.9")
        == 0
    )
    assert run(*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    truth = pd.read_csv(tmp_path / "truth.csv", index_col=0)
    edges = pd.read_csv(tmp_path / "results" / "edges.csv")
    assert truth.shape == (10, 128)
    assert json.loads((tmp_path / "options.json").read_text()) == {"subject": "subject"}
    assert pd.read_csv(tmp_path / "row_clusters.csv")["name"].tolist() == truth.index.tolist()
    assert (
        sum(truth.at[edge.row, edge.column] for edge in edges.itertuples())
        > truth.sum(axis=None) / 2
    )
    assert json.loads((tmp_path / "results" / "result.json").read_text())["n_subjects"] == 30


def test_the_seed_decides_the_study_and_nothing_is_overwritten(tmp_path, capsys):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert run("simulate", "small", "--out", tmp_path / folder, "--seed", seed) == 0
    assert run("simulate", "small", "--out", tmp_path / "a", "--seed", 2) == 2
    assert "not empty" in capsys.readouterr().err
    a, b, c = ((tmp_path / folder / "z.csv").read_text() for folder in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["rings"], "blocks"),
        (["blocks", "--set", "n_rows"], "NAME=NUMBER"),
        (["blocks", "--set", "rows=3"], "n_rows"),
        (["blocks", "--set", "n_rows=2.5"], "whole number"),
        (["blocks", "--set", "n_rows=0"], "whole number"),
    ],
)
def test_a_mistake_is_named(tmp_path, capsys, arguments, named):
    assert run("simulate", *arguments, "--out", tmp_path) == 2
    assert named in capsys.readouterr().err


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("scenario", ["dynamic", "dynamic_scores"])
def test_a_study_over_time_is_written_whole_and_its_findings_are_told(tmp_path, capsys, scenario):
    assert run("simulate", scenario, "--out", tmp_path, "--set", "n_columns=60") == 0
    assert run(*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:], "--threads", 1) == 0
    said, results = capsys.readouterr().out, tmp_path / "results"
    assert list(pd.read_csv(tmp_path / "paths.csv")) == ["name", *"1234"]
    found = dict([*pd.read_csv(results / "edges_by_time.csv").groupby("time")])
    for name, edges in (found | {"change": pd.read_csv(results / "changes.csv")}).items():
        truth = pd.read_csv(tmp_path / f"{name}.truth.csv", index_col=0)
        assert sum(truth.at[own.row, own.column] for own in edges.itertuples()) > 0.8 * len(edges)
    summary = json.loads((results / "result.json").read_text())
    assert f"Pairs found: {len(found[1]):,} at 1, " in said
    assert f"{summary['n_changes']:,} pairs change over time" in said
    assert f"{summary['n_moves']} features change cluster" in said
    assert ": reversed (" in said


@pytest.mark.usefixtures("blank_figures")
def test_a_study_in_which_nothing_changes_is_said_to_show_no_change(tmp_path, capsys):
    assert run("simulate", "dynamic_scores", "--out", tmp_path, "--set", "change=0") == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    assert run(*command, "--threads", 1, "--alpha", 0.001) == 0
    said = capsys.readouterr().out
    for words in ("Steady means", "No feature is shown to change", "No pair is shown to change"):
        assert words in said


@pytest.mark.usefixtures("blank_figures")
def test_the_modules_that_go_with_an_outcome_are_told(tmp_path, capsys):
    assert run("simulate", "factors_strong", "--out", tmp_path, "--set", "n_rows=20") == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    level = pd.read_csv(tmp_path / "microbes.csv", index_col=0).iloc[:, 0]
    status = (level > level.median()).map({False: "a", True: "b\x1b[2J"})
    status.rename("status").to_csv(known := tmp_path / "known.csv")
    assert run(*command, "--threads", 1, "--metadata", known, "--outcome", "status") == 0
    said, table = capsys.readouterr().out, pd.read_csv(tmp_path / "results" / "outcome.csv")
    assert f"{(table.q_value <= 0.05).sum()} of {len(table)} modules go" in said
    assert f"{table.effect[table.p_value.idxmin()]:.2f} for b" in said
    assert "\x1b" not in said
