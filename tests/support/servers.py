"""Throwaway Redis and PostgreSQL servers."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest

from tests.support.processes import Process, free_port


def find_program(name):
    debian_folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    path = os.pathsep.join([*map(str, debian_folders), os.environ["PATH"]])
    return shutil.which(name, path=path) or pytest.skip(f"{name} is not installed")


class Redis(Process):
    """Keeps nothing on disk, so it starts again empty."""

    def __init__(self, folder):
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", port]
        super().__init__(
            [*command, "--save", ""], folder / "redis.log", "Ready to accept", cwd=folder
        )


class Postgres(Process):
    stop_signal = signal.SIGINT  # Its "fast" shutdown, which does not wait for clients.

    def __init__(self, folder, **account):
        port = free_port()
        self._url = f"postgresql://bisbm@127.0.0.1:{port}"
        initdb = [find_program("initdb"), "-D", folder / "data", "-U", "bisbm", "-A", "trust"]
        subprocess.run(
            [*initdb, "-E", "UTF8", "--no-locale", "--no-sync"],
            check=True,
            stdout=subprocess.DEVNULL,
            cwd=folder,
            **account,
        )
        command = [find_program("postgres"), "-D", folder / "data", "-h", "127.0.0.1", "-p", port]
        super().__init__(
            [*command, "-k", "", "-c", "fsync=off"],
            folder / "postgres.log",
            "ready to accept connections",
            cwd=folder,
            **account,
        )

    def create_database(self):
        """The URL of a new, empty database."""
        name = f"test_{uuid4().hex}"
        with psycopg.connect(f"{self._url}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{self._url}/{name}"


@contextmanager
def running_postgres():
    # It refuses to run as root, and its own account cannot enter pytest's folders.
    account = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="bisbm-postgres-") as folder:
        if account:
            shutil.chown(folder, **account)
        with Postgres(Path(folder), **account) as server:
            yield server
