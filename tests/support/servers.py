"""Throwaway Redis and PostgreSQL servers."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import psycopg
import pytest

from tests.support.processes import Process, free_port


def find_program(name):
    debian_folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    path = os.pathsep.join([*map(str, debian_folders), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=path) or pytest.skip(f"{name} is not installed")


class Redis(Process):
    """Keeps nothing on disk, so it starts again empty."""

    def __init__(self, folder, certificate=None, key=None):
        port = free_port()
        self.url = f"{'rediss' if certificate else 'redis'}://127.0.0.1:{port}/0"
        command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", port]
        if certificate:
            command[-1:] = [0, "--tls-port", port, "--tls-auth-clients", "no"]
            command += ["--tls-cert-file", certificate, "--tls-key-file", key]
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
    with _unprivileged_folder() as (folder, account), Postgres(folder, **account) as server:
        yield server


@contextmanager
def pooled(database_url):
    """The URL of that database through PgBouncer, which swaps sessions at every transaction."""
    target, port = urlsplit(database_url), free_port()
    with _unprivileged_folder() as (folder, account):
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={target.port} user={target.username}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 2\n"
            "server_round_robin = 1\n"
        )
        command = [find_program("pgbouncer"), folder / "pgbouncer.ini"]
        with Process(command, folder / "pgbouncer.log", "process up", **account) as server:
            yield database_url.replace(f":{target.port}/", f":{port}/")
            server.kill()


@contextmanager
def _unprivileged_folder():
    # These servers refuse to run as root, and their own account cannot enter pytest's folders.
    account = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="bisbm-postgres-") as folder:
        if account:
            shutil.chown(folder, **account)
        yield Path(folder), account
