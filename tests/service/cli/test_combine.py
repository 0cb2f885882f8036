"""`bisbm combine` on folders."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from bisbm_engine import CombineOptions, InputError, Options, Result, analyze_tables
from service.cli import app
from service.cli.feature_map import read_feature_map
from service.cli.result_folders import cohorts_in
from tests.service.cohorts import OPTIONS, PRIVATE, SHARED, tables

pytestmark = pytest.mark.usefixtures("blank_figures")
RELEASES = Path(__file__).parents[2] / "releases"


@pytest.fixture(scope="module")
def results():
    return [analyze_tables(**tables(k), options=Options(**OPTIONS)) for k in range(3)]


@pytest.fixture
def saved(results, tmp_path):
    for name, result in zip("abc", results, strict=True):
        result.save(tmp_path / name)


def fit(bisbm, number, out, *flags):
    for name, table in tables(number).items():
        table.to_csv(f"{name}.csv")
    files = "--microbes=microbes.csv", "--metabolites=metabolites.csv"
    run = bisbm(
        "fit", *files, "--options", json.dumps(OPTIONS), "--threads=1", "--out", out, *flags
    )
    assert run.code == 0, run.err


def test_every_option_has_a_flag():
    names = [name for flag in get_command(app).commands["combine"].params for name in flag.opts]
    assert len(names) == len(set(names))
    assert {"--" + field.replace("_", "-") for field in CombineOptions.model_fields} <= set(names)


@pytest.mark.usefixtures("saved")
def test_folders_of_fit_and_of_save_combine(bisbm, tmp_path):
    fit(bisbm, 0, "oslo")
    run = bisbm("combine", "oslo", "b", "c", "--threads=1", "--out=all")
    assert run.code == 0, run.err
    summary = Result.open(tmp_path / "all" / "stored").summary
    assert [cohort.name for cohort in summary.cohorts] == ["oslo", "b", "c"]
    assert "oslo: 60 samples" in run.out
    assert "A pooled finding is not a replicated one" in run.out
    replicated = pd.read_csv(tmp_path / "all" / "replicated.csv")
    assert f"{len(replicated)} links are replicated" in run.out
    assert f"{summary.n_discoveries} of {summary.n_pairs} pooled pairs" in run.out
    assert f"{summary.n_specific} link{'s' * (summary.n_specific != 1)} beyond" in run.out
    listing = run.out.partition("Replicated")[2].partition("Modules")[0]
    assert "{1} with {0}".format(*SHARED) in listing
    assert PRIVATE[0] not in listing


@pytest.mark.usefixtures("saved")
def test_a_folder_without_its_own_result_says_how_to_get_one(bisbm):
    fit(bisbm, 0, "oslo", "--no-store")
    assert "without --no-store" in bisbm("combine", "oslo", "b").err
    shutil.copytree("a", "oslo/stored")
    assert "exports of one analysis" in bisbm("combine", "oslo", "b").err
    fit(bisbm, 0, "oslo", "--overwrite")
    assert cohorts_in([Path("oslo")], Path("out"))


@pytest.mark.usefixtures("saved")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a"], "2 to 50"),
        (["a", "./a"], "given twice"),
        (["a", "copy"], "share 60 samples"),
        (["a", "absent"], "absent is not a folder"),
        (["a", "0" * 32], "only job ids"),
        (["a", "."], "holds no result"),
        (["a", "broken"], "cannot be opened"),
        (["a", "b", "--out=b", "--overwrite"], "--out"),
        (["a", "b", "--url=http://127.0.0.1:1"], "not a job's id"),
        (["a", "b", "--no-wait"], "--no-wait has no effect"),
        (["a", "b", "--alpha=5%"], "--alpha"),
        (["a", "b", "--sample-sizes=60"], "sample_sizes has 1 item"),
    ],
)
def test_bad_input_gets_a_plain_message_and_exit_code_2(bisbm, tmp_path, arguments, message):
    for name in ("copy", "broken"):
        shutil.copytree("a", name)
    (tmp_path / "broken" / "arrays1.npz").unlink()
    run = bisbm("combine", "--threads=1", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not (tmp_path / "bisbm-results").exists()


def test_overwriting_without_a_store_removes_the_last_runs(bisbm, tmp_path):
    fit(bisbm, 0, "oslo")
    fit(bisbm, 1, "oslo", "--no-store", "--overwrite")
    assert not (tmp_path / "oslo" / "stored" / "manifest.json").exists()


def test_no_store_is_refused_with_job_ids(bisbm):
    run = bisbm("combine", "0" * 32, "1" * 32, "--no-store")
    assert run.code == 2
    assert "--no-store has no effect" in run.err


def test_a_control_character_in_a_feature_map_is_placed(tmp_path):
    (tmp_path / "map.csv").write_text("cohort,feature,name\n,a,x\x07y\n")
    with pytest.raises(InputError, match="Line 2 has a control character"):
        read_feature_map(tmp_path / "map.csv")


def test_folders_of_one_name_are_told_apart_by_their_paths(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [Path("x/results"), Path("y/results"), Path("z/attempt-10")]
    for folder in folders:
        results[0].save(folder)
    names = [cohort.name for cohort in cohorts_in(folders, Path("out"))]
    assert names == ["x/results", "y/results", "z"]


def test_a_job_folder_of_the_first_release_gets_its_samples_back():
    folder = RELEASES / "0.1.0" / "data" / "jobs" / "b5026b8a6ff644789afa2314166c441a"
    [cohort] = cohorts_in([folder], Path("out"))
    assert len(cohort.open().data.ids) == 48


def test_a_feature_map_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = '\ufeffName;note;Cohort;Feature\r\nNA;;2;007\r\n;;;\r\n;why;; "x\r\n'
    (tmp_path / "map.csv").write_text(text)
    found = [tuple(dict(own).values()) for own in read_feature_map(tmp_path / "map.csv")]
    assert found == [("2", "007", "NA"), (None, '"x', None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "needs the columns cohort, feature, name"),
        (b"feature,name\na,b\n", "needs the columns"),
        (b"cohort,feature,name\n1,a,b\n1,2,3-diol,x\n", "Line 3 has 4 cells"),
        (b"cohort,feature,name\n1,,b\n", "Line 2 has no feature"),
        (b"cohort,feature,name\n1,\xe9,b\n", "UTF-8"),
    ],
)
def test_a_fault_in_a_feature_map_is_placed(tmp_path, content, message):
    (tmp_path / "map.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_feature_map(tmp_path / "map.csv")
