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
    assert (
        sum(truth.at[edge.row, edge.column] for edge in edges.itertuples())
        > truth.sum(axis=None) / 2
    )
    assert json.loads((tmp_path / "results" / "result.json").read_text())["n_subjects"] == 30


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
