import pytest

from bisbm_engine import InputError
from service.cli.output import staged_output
from service.cli.written import LIST, also_writing


def write_results(folder, *, overwrite=False, inputs=(), meanwhile=lambda: None):
    with staged_output(folder, overwrite=overwrite, inputs=inputs) as staging:
        (staging / "edges.csv").write_text("new")
        (staging / "z.csv").write_text("new")
        meanwhile()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != LIST}


def test_a_new_folder_holds_the_results_and_nothing_else(tmp_path):
    write_results(tmp_path / "a" / "b")
    assert contents(tmp_path / "a" / "b") == {"edges.csv": "new", "z.csv": "new"}


def test_a_folder_with_files_is_refused_before_the_analysis(tmp_path):
    (tmp_path / "edges.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_results(tmp_path, meanwhile=lambda: pytest.fail("the analysis ran"))
    assert contents(tmp_path) == {"edges.csv": "mine"}


def test_overwrite_replaces_results_and_keeps_other_files(tmp_path):
    (tmp_path / "edges.csv").write_text("old")
    (tmp_path / "notes.txt").write_text("mine")
    write_results(tmp_path, overwrite=True)
    assert contents(tmp_path) == {"edges.csv": "new", "z.csv": "new", "notes.txt": "mine"}


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "z.csv").write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        write_results(tmp_path, overwrite=True, inputs=[tmp_path / "z.csv"])
    assert contents(tmp_path) == {"z.csv": "mine"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(InputError, match="appeared"):
        write_results(tmp_path, meanwhile=lambda: (tmp_path / "z.csv").write_text("mine"))
    assert contents(tmp_path) == {"z.csv": "mine"}


def test_an_interrupted_analysis_leaves_nothing(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path / "out", meanwhile=interrupt)
    assert contents(tmp_path) == {}


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="Cannot write to"):
        write_results(tmp_path / "out")


def test_overwrite_names_what_an_earlier_job_may_have_left(tmp_path, capsys):
    for name in ("edges.csv", "outcome.csv", "microbes.csv", "notes.txt"):
        (tmp_path / name).write_text("old")
    write_results(tmp_path, overwrite=True, inputs=[tmp_path / "microbes.csv"])
    assert "did not write: 'outcome.csv'. " in capsys.readouterr().err
    assert contents(tmp_path)["outcome.csv"] == "old"


def test_overwrite_removes_only_what_the_last_run_wrote_and_nobody_has_changed(tmp_path, capsys):
    with staged_output(tmp_path, overwrite=False, inputs=()) as staging:
        for name in ("edges.csv", "outcome.csv", "edited.csv", "reused.csv"):
            (staging / name).write_text("old")
    with also_writing(tmp_path / "stored"):
        (tmp_path / "stored").mkdir()
        (tmp_path / "stored" / "manifest.json").write_text("old")
    for name in ("edited.csv", "own.csv"):
        (tmp_path / name).write_text("mine")
    write_results(tmp_path, overwrite=True, inputs=[tmp_path / "reused.csv"])
    kept = {"edited.csv": "mine", "own.csv": "mine", "reused.csv": "old"}
    assert contents(tmp_path) == {"edges.csv": "new", "z.csv": "new"} | kept
    assert "'edited.csv'" in capsys.readouterr().err


def test_a_users_file_beside_the_stored_result_is_kept(tmp_path):
    write_results(tmp_path)
    (stored := tmp_path / "stored").mkdir()
    (stored / "notes.txt").write_text("mine")
    with also_writing(stored):
        (stored / "manifest.json").write_text("old")
    write_results(tmp_path, overwrite=True)
    assert contents(stored) == {"notes.txt": "mine"}


def test_a_folder_whose_results_were_removed_by_hand_counts_as_empty(tmp_path):
    write_results(tmp_path)
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    write_results(tmp_path)
    assert contents(tmp_path) == {"edges.csv": "new", "z.csv": "new"}
