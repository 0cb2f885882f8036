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
