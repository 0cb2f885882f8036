import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from typer.main import get_command

from bisbm_engine import Options, __version__
from bisbm_engine.simulate import simulate
from service.cli import app
from service.cli.terminal import printable
from service.example import EXAMPLE_TABLES, example_folder
from tests.engine.present.samples import driven_tables


@pytest.fixture
def study(tmp_path):
    study = simulate("small", mu=3)
    study.z.to_csv(tmp_path / "scores.csv")
    return study


def test_the_version_is_shown(bisbm):
    run = bisbm("--version")
    assert (run.code, run.out) == (0, f"bisbm {__version__}\n")


def test_help_loads_no_heavy_library():
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from service.cli import main; main(['fit', '--help'])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = set(run.stderr.split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "fastapi", "celery", "sqlalchemy"}


def test_every_option_has_a_flag_and_no_two_flags_share_a_name():
    names = [name for flag in get_command(app).commands["fit"].params for name in flag.opts]
    assert len(names) == len(set(names))
    for field in Options.model_fields:
        assert any(name.startswith("--" + field.replace("_", "-")) for name in names), field


def test_fit_finds_the_planted_edges_of_a_z_matrix(bisbm, study, tmp_path):
    run = bisbm("fit", "--z", "scores.csv", "--alpha", "0.1", "--threads", "1")
    assert run.code == 0, run.err
    edges = pd.read_csv(tmp_path / "bisbm-results" / "edges.csv")
    assert f"{len(edges):,} of 2,400 pairs found at a false discovery rate of 0.1" in run.out
    assert study.outcome(edges).power > 0.95
    assert run.out.count("This result is of a z-matrix") == 1
    assert not [*(tmp_path / "bisbm-results").glob("shortlist.*")]


def test_fit_finds_the_truth_of_the_bundled_example(bisbm, tmp_path):
    tables = [f"--{name}={example_folder() / name}.csv" for name in EXAMPLE_TABLES]
    run = bisbm("fit", *tables, "--out", "results")
    assert run.code == 0, run.err
    assert "40 microbes x 60 metabolites, 100 samples" in run.out
    answers = re.findall(r"^(\w+)  (\S+), (\S+)$", run.out.partition("pairs found")[0], re.M)
    assert [title for title, *_ in answers] == ["Modules", "Shortlist", "Explained"]
    assert all((tmp_path / "results" / name).exists() for _, *names in answers for name in names)
    assert "oxalate with Oxalobacter formigenes (negative): q = " in run.out
    edges = pd.read_csv(tmp_path / "results" / "edges.csv")
    truth = pd.read_csv(example_folder() / "truth.csv")
    found = edges.merge(truth, on=["row", "column"])
    assert len(found) >= 0.9 * max(len(truth), len(edges))
    assert (found["sign"] * found["z"] > 0).all()


def test_fit_takes_a_design_and_shows_the_confounder_check(bisbm, tmp_path):
    microbes, metabolites, metadata = driven_tables()
    metadata = metadata.assign(site=["1"] * 50 + ["2"] * 10, cage=[f"c{k // 2}" for k in range(60)])
    for name, table in zip(EXAMPLE_TABLES, (microbes, metabolites, metadata), strict=True):
        table.to_csv(tmp_path / f"{name}.csv")
    run = bisbm(
        "fit",
        *(f"--{name}={name}.csv" for name in EXAMPLE_TABLES),
        *("--subject=cage", "--subject-effect=overall", "--covariates=sample_order"),
        *("--subset-column=site", "--subset-levels=1"),
        *("--exclude-samples=007", "--exclude-features=acid17"),
    )
    assert run.code == 0, run.err
    assert "14 microbes x 17 metabolites, 49 samples" in run.out
    assert "between and within subjects (cage), where site is 1, after adjusting" in run.out
    summary = json.loads((tmp_path / "bisbm-results" / "result.json").read_text())
    assert run.out.startswith(f"Modules  modules.csv, modules.png\n  {summary['n_modules']} module")
    diet = next(each for each in summary["confounders"] if each["name"] == "<i>diet")
    assert re.search(rf"<i>diet +{diet['n_remaining']}  suspect", run.out)
    assert summary["gradient"]["sentence"] in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Received: nothing"),
        (["--microbes", "scores.csv"], "Received: microbes"),
        (["--z", "absent.csv"], "absent.csv"),
        (["--z", "scores.csv", "--statistic", "pearson"], "statistic cannot apply"),
        (["--z", "scores.csv", "--alpha", "5%"], "--alpha"),
        (["--z", "scores.csv", "--out", "."], "not empty"),
        (["--z", "typo.csv"], "oops"),
    ],
)
def test_bad_input_gets_a_plain_message_and_exit_code_2(bisbm, study, tmp_path, arguments, message):
    typo = study.z.astype(object)
    typo.iloc[3, 4] = "oops"
    typo.to_csv(tmp_path / "typo.csv")
    run = bisbm("fit", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not (tmp_path / "bisbm-results").exists()


def test_control_characters_in_names_are_spelled_out():
    assert printable("β-alanine\x1b[2J\n[bold]") == "β-alanine\\x1b[2J\n[bold]"
