"""The app inside the test's own process, for routes that only read a saved result.

A job is run and saved as soon as it is accepted, by the worker's own `run`. No process is started.
"""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from unittest import mock

import httpx
import uvicorn

from service.app import create_app
from service.http.helper import Helper
from tests.support.processes import wait_for
from worker.files import open_file_store, result_key
from worker.record.database import Database
from worker.record.store import JobStore
from worker.run.assignment import assigned
from worker.run.fit_process import run
from worker.settings import Settings


@contextmanager
def in_process(folder, **chosen):
    settings = Settings(data_dir=folder / "data", database_url=None, broker_url=None, **chosen)
    with ExitStack() as stack:
        stack.enter_context(mock.patch("service.http.helper_pool.Helper", _HelperInThisProcess))
        url = stack.enter_context(_served(app := create_app(settings)))
        client = stack.enter_context(httpx.Client(base_url=url, timeout=180, trust_env=False))
        store = JobStore(stack.enter_context(closing(Database(settings))), settings)
        files = open_file_store(settings)

        def run_the_queue(response=None):
            if response is None or response.status_code == 202:
                while claim := store.claim_next():
                    _run(claim, store, files, settings)

        run_the_queue()
        client.event_hooks["response"], client.data_dir = [run_the_queue], settings.data_dir
        client.pool = app.state.helper_pool
        yield client


@contextmanager
def _served(app):
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as thread:
        serving = thread.submit(server.run, [listener])
        try:
            wait_for(lambda: server.started or serving.done())
            assert server.started
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True


class _HelperInThisProcess(Helper):
    def _running(self):
        pass

    def _call(self, folder, function, arguments):
        return function(*arguments)


def _run(claim, store, files, settings):
    with assigned(claim, files, 1, settings) as assignment:
        report = run(assignment, lambda _: None)
        if report.error:
            store.fail(claim, report.error)
        else:
            files.put(result_key(claim.id, claim.attempt), assignment.output_folder)
            store.succeed(claim, report.progress, report.found)
