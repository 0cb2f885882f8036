"""The commands of docs/backup.md, when a file is bad or a step fails. tests/image has the rest."""

import os
import shutil
import sqlite3
import subprocess
import tarfile
from contextlib import closing

import pytest

from tests.image.stack import ROOT, documented
from tests.support.servers import find_program

DUMP = "COPY public.jobs (id) FROM stdin;\n\\.\n--\n-- PostgreSQL database dump complete\n--\n"
# Notes its calls, and gives what pg_dump and tar would unless it is to fail at one.
DOCKER = """#!/bin/sh
echo "$*" >> calls
case "$*" in
*$FAIL_AT*) exit 1 ;;
*pg_dump*) cat dump ;;
*"-c jobs"*) tar -C bisbm-data -c jobs ;;
esac
"""
# A job arrives while the archive is being written.
BUSY_TAR = """#!/bin/sh
exec {tar} --checkpoint=5 --checkpoint-action='exec=mkdir -p bisbm-data/jobs/new' "$@" 2>> said
"""


def follow(heading, folder, fail_at="nothing"):
    """As if pasted into a shell, which does not stop at an error. Whether it succeeded."""
    env = os.environ | {"PATH": f"{folder}/bin:{os.environ['PATH']}", "FAIL_AT": fail_at}
    command = ["sh", "-c", documented("docs/backup.md", heading)[0]]
    return subprocess.run(command, cwd=folder, env=env, check=False).returncode == 0


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def count_jobs(folder):
    with closing(sqlite3.connect(folder / "bisbm-data" / "jobs.sqlite")) as connection:
        return connection.execute("SELECT count(*) FROM jobs").fetchone()[0]


@pytest.fixture
def folder(tmp_path):
    """With a backup of each kind."""
    find_program("sqlite3")
    shutil.copytree(ROOT / "tests" / "releases" / "0.1.0" / "data", tmp_path / "bisbm-data")
    (tmp_path / "dump").write_text(DUMP)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "docker").write_text(DOCKER)
    (tmp_path / "bin" / "docker").chmod(0o755)
    assert follow("Back up with Compose", tmp_path)
    assert follow("Back up `bisbm serve`", tmp_path)
    (tmp_path / "calls").unlink()
    return tmp_path


@pytest.mark.parametrize(
    ("heading", "database"),
    [("Restore with Compose", "bisbm.sql"), ("Restore `bisbm serve`", "jobs.sqlite")],
)
def test_a_restore_touches_nothing_if_a_file_is_missing_empty_or_cut(folder, heading, database):
    before = contents(folder / "bisbm-data")
    with tarfile.open(folder / "jobs.tar") as archive:
        between_files = archive.getmembers()[-1].offset
    for file in (folder / database, folder / "jobs.tar"):
        whole = file.read_bytes()
        for size in (None, 0, len(whole) // 2, *[between_files] * (file.suffix == ".tar")):
            file.unlink(missing_ok=True)
            if size is not None:
                file.write_bytes(whole[:size])
            assert not follow(heading, folder), (file.name, size)
            assert not (folder / "calls").exists()
            assert contents(folder / "bisbm-data") == before
        file.write_bytes(whole)
    assert follow(heading, folder)


def test_a_restore_stops_at_the_step_that_fails(folder):
    assert not follow("Restore with Compose", folder, fail_at="build")
    assert (folder / "calls").read_text().endswith("build\n")


@pytest.mark.parametrize("heading", ["Back up with Compose", "Back up `bisbm serve`"])
def test_a_backup_succeeds_though_a_job_arrives_meanwhile(folder, heading):
    (folder / "jobs.tar").unlink()
    (folder / "bin" / "tar").write_text(BUSY_TAR.format(tar=shutil.which("tar")))
    (folder / "bin" / "tar").chmod(0o755)
    assert follow(heading, folder)
    assert "changed as we read it" in (folder / "said").read_text()
    assert follow("Restore `bisbm serve`", folder)


def test_a_backup_that_fails_keeps_the_last_one(folder):
    def backup():
        return [(folder / name).read_bytes() for name in ("bisbm.sql", "jobs.sqlite", "jobs.tar")]

    before = backup()
    (folder / "dump").write_text(f"-- Later\n{DUMP}")
    for step in ("pg_dump", "tar"):
        assert not follow("Back up with Compose", folder, fail_at=step)
    for content in (b"", b"not a database" * 100):
        (folder / "bisbm-data" / "jobs.sqlite").write_bytes(content)
        assert not follow("Back up `bisbm serve`", folder)
    assert backup() == before


@pytest.mark.parametrize("machine", ["new", "corrupt"])
def test_bisbm_serve_is_restored_whatever_is_left_of_it(folder, machine):
    data = folder / "bisbm-data"
    n_jobs, files = count_jobs(folder), contents(data / "jobs")
    shutil.rmtree(data)
    left = ["jobs.sqlite", "jobs.sqlite-wal"] * (machine == "corrupt")
    for name in left:
        data.mkdir(exist_ok=True)
        (data / name).write_bytes(b"not a database" * 100)
    assert follow("Restore `bisbm serve`", folder)
    assert sorted(path.name for path in data.glob("replaced-*/*")) == left
    assert (count_jobs(folder), contents(data / "jobs")) == (n_jobs, files)
