"""The commands that run until stopped: `serve`, `api` and `worker`.

They import what they run only when called, to keep the other commands quick to start.
"""

import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from worker.settings import Settings

Host = Annotated[
    str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
]
Port = Annotated[
    int | None, typer.Option(help="The port to listen on; 0 picks a free one.", show_default="8000")
]
DataDir = Annotated[
    Path | None, typer.Option(help="Where jobs are kept.", show_default="./bisbm-data")
]
AllowUnauthenticated = Annotated[
    bool | None,
    typer.Option(
        "--allow-unauthenticated", help="With no API key, listen beyond loopback all the same."
    ),
]
Concurrency = Annotated[int | None, typer.Option(help="Jobs to run at once.", show_default="1")]
Check = Annotated[
    bool, typer.Option("--check", help="Only check: exit 0 if a worker of this host is ready.")
]


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    allow_unauthenticated: AllowUnauthenticated = None,
) -> None:
    """Run the API and a worker, with nothing else to install."""
    from service.example import curl_line
    from service.http_server import base_url, listen, run_api
    from worker.run.embedded import EmbeddedWorker

    with (
        _running(
            host=host, port=port, data_dir=data_dir, allow_unauthenticated=allow_unauthenticated
        ) as settings,
        listen(settings) as socket,
    ):
        url = base_url(socket) + settings.root_path
        needs_key = bool(settings.api_keys)
        hint = ", with one of your keys in BISBM_API_KEY" if needs_key else ""
        greeting = (
            f"bisbm is serving at {url} (API docs: {url}/docs)\n"
            f"Jobs are kept in {settings.data_dir}. Ctrl-C stops it.\n\n"
            f"Fit the bundled example{hint}:\n\n{curl_line(url, needs_key=needs_key)}\n"
        )
        with EmbeddedWorker(settings):
            run_api(settings, socket, greeting)


def api(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    allow_unauthenticated: AllowUnauthenticated = None,
) -> None:
    """Run the API alone, over BISBM_DATABASE_URL and BISBM_BROKER_URL."""
    from service.http_server import base_url, listen, run_api

    with (
        _running(
            host=host, port=port, data_dir=data_dir, allow_unauthenticated=allow_unauthenticated
        ) as settings,
        listen(settings) as socket,
    ):
        run_api(settings, socket, f"bisbm is serving at {base_url(socket)}{settings.root_path}")


def worker(data_dir: DataDir = None, concurrency: Concurrency = None, check: Check = False) -> None:
    """Run a worker alone, over BISBM_DATABASE_URL and BISBM_BROKER_URL."""
    if check:
        from worker.upkeep.liveness import has_live_worker_here

        with _in_a_line():
            if not has_live_worker_here(_settings(data_dir=data_dir)):
                _refuse(
                    "No worker of this host is ready, or the database does not answer. The "
                    "worker's log says why."
                )
        typer.echo("A worker of this host is alive.")
        return

    from worker.run.main import run_worker

    with _running(data_dir=data_dir, concurrency=concurrency) as settings:
        raise typer.Exit(run_worker(settings))


@contextmanager
def _running(**flags: Any) -> Iterator["Settings"]:
    """Settings and an up-to-date database."""
    from worker.logs import configure_logging
    from worker.record.database import Database

    # uvicorn raises the signal again once it has stopped; either one must unwind the stack.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    settings = _settings(**flags)
    configure_logging(settings.log_format)
    with _in_a_line(), suppress(KeyboardInterrupt):
        with closing(Database(settings)) as database:
            database.migrate()
        _find_room_for_scratch(settings.data_dir)
        yield settings


def _settings(**flags: Any) -> "Settings":
    from pydantic import ValidationError

    from worker.settings import Settings

    try:
        return Settings(**{name: flag for name, flag in flags.items() if flag is not None})
    except ValidationError as error:
        _refuse("; ".join(f"BISBM_{e['loc'][0]}".upper() + f": {e['msg']}" for e in error.errors()))


@contextmanager
def _in_a_line() -> Iterator[None]:
    """What stops a start is said without a traceback."""
    from sqlalchemy.exc import DBAPIError

    from worker.core.errors import SetupError, StorageUnavailableError, explained

    try:
        yield
    except (StorageUnavailableError, DBAPIError) as error:
        cause = getattr(error, "orig", None) or getattr(error.__cause__, "orig", error)
        _refuse(f"Cannot open the database; check BISBM_DATABASE_URL and --data-dir. {cause}")
    except SetupError as error:
        _refuse(explained(error))
    except OSError as error:
        _refuse(str(error))


def _find_room_for_scratch(data_dir: Path) -> None:
    """A read-only container may have no /tmp, which decoders and caches need."""
    if not any(os.access(f, os.W_OK) for f in (os.environ.get("TMPDIR", ""), "/tmp", "/var/tmp")):
        (data_dir / "tmp").mkdir(parents=True, exist_ok=True)
        os.environ["TMPDIR"] = tempfile.tempdir = str(data_dir / "tmp")


def _refuse(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)
