"""Surroundings that are ordinary for an operator, and must not stop a start."""

import sqlite3
from contextlib import closing
from urllib.parse import urlsplit

import psycopg
import pytest
from pydantic import ValidationError

from bisbm_engine import BisbmError
from tests.faults.rig import read_only
from tests.support.processes import free_port
from tests.support.servers import running_postgres
from worker.jobs import Jobs
from worker.record.database import Database
from worker.settings import Settings


def test_the_variables_of_a_kubernetes_service_named_bisbm_are_not_settings(monkeypatch):
    for name in ("PORT", "PORT_80_TCP"):
        monkeypatch.setenv(f"BISBM_{name}", "tcp://127.0.0.1:80")
    assert Settings().port == 8000
    monkeypatch.setenv("BISBM_PORT", "eighty")
    with pytest.raises(ValidationError):
        Settings()


def test_a_trailing_slash_redirects_to_a_path_which_keeps_the_callers_scheme(app):
    answer = app.get("/v1/jobs/?page_size=1", headers={"Host": "bisbm.example.org"})
    assert (answer.status_code, answer.headers["Location"]) == (307, "/v1/jobs?page_size=1")


def port_in_use(database):
    with database.transaction() as connection:
        return connection.exec_driver_sql("SELECT inet_server_port()").scalar()


def test_of_several_hosts_one_that_answers_is_used(postgres, tmp_path):
    url = postgres.create_database()
    several = url.replace("@", f":a%2Cb@127.0.0.1:{free_port()},") + "?application_name=a,b"
    with closing(Database(Settings(data_dir=tmp_path, database_url=several))) as database:
        database.migrate()
        assert port_in_use(database) == urlsplit(url).port


@pytest.mark.release
def test_of_several_hosts_the_one_that_takes_writes_is_followed(postgres, tmp_path):
    first = postgres.create_database()
    with running_postgres() as other:
        second = other.create_database()
        port, name = urlsplit(second).port, urlsplit(first).path
        with psycopg.connect(second.rpartition("/")[0] + "/postgres", autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {urlsplit(second).path[1:]} RENAME TO {name[1:]}")
        several = first.replace(name, f",127.0.0.1:{port}{name}")
        with closing(Database(Settings(data_dir=tmp_path, database_url=several))) as database:
            assert port_in_use(database) == urlsplit(first).port
            with read_only(first):
                database.migrate()
                assert port_in_use(database) == port


@pytest.mark.parametrize("place", ["127.0.0.1:five", "127.0.0.1:1,127.0.0.1:five"])
def test_a_url_that_cannot_be_read_is_explained_without_its_password(place, tmp_path):
    url = f"postgresql://bisbm:secret@{place}/bisbm"
    with pytest.raises(BisbmError, match="BISBM_DATABASE_URL cannot be read") as caught:
        Database(Settings(data_dir=tmp_path, database_url=url))
    assert "secret" not in str(caught.value)


def test_an_old_sqlite_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(BisbmError, match=r"needs 3\.35 or later"):
        Jobs(Settings(data_dir=tmp_path))
