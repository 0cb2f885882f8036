"""Check an installation as a new user meets it: `python scripts/check_install.py WHEEL_OR_URL`.

Installs into a new environment outside the checkout, starts `bisbm serve`, pastes the curl line
that it prints, compares the discoveries with the example's truth, and presses Ctrl-C.
"""

import csv
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

CONSTRAINTS = Path(__file__).resolve().parents[1] / "constraints.txt"
PATIENCE_SECONDS = 300  # the first job compiles the kernels


def require(holds: object, otherwise: str) -> None:
    if not holds:
        sys.exit(f"The installation check failed: {otherwise}")


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True, timeout=3 * PATIENCE_SECONDS)


def install(requirement: str, environment: Path) -> None:
    venv.create(environment, with_pip=True)
    pip = environment / "bin" / "pip", "--disable-pip-version-check"
    output_of(*pip, "install", "--quiet", "--no-compile", "--constraint", CONSTRAINTS, requirement)
    installed = output_of(*pip, "freeze", "--exclude", "bisbm-service")
    unpinned = set(installed.split()) - set(CONSTRAINTS.read_text().split())
    require(not unpinned, f"constraints.txt lacks {sorted(unpinned)}. Run `make constraints`.")


@contextmanager
def serving(command: Path, log: Path) -> Iterator[str]:
    """Yield the curl line of a running service; afterwards, Ctrl-C must end all its processes."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with log.open("w") as sink:
        server = psutil.Popen(
            [command, "serve", "--port", str(port)],
            stdout=sink,
            stderr=sink,
            start_new_session=True,
        )
    processes = [server]
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (printed := re.search(r"^\s*(curl .*/upload.*)\n", log.read_text(), re.M)):
            require(server.poll() is None, "bisbm serve ended by itself.")
            require(time.monotonic() < deadline, "bisbm serve printed no curl line.")
            time.sleep(0.1)
        yield printed[1]
        processes += server.children(recursive=True)
        os.killpg(server.pid, signal.SIGINT)
        psutil.wait_procs(processes, timeout=30)
        require(not running(processes), f"Ctrl-C left {running(processes)} running.")
    except BaseException:
        print(log.read_text(), file=sys.stderr)
        if server.poll() is None:
            processes += server.children(recursive=True)
        for process in running(processes):
            process.kill()
        raise


def running(processes: list[psutil.Process]) -> list[psutil.Process]:
    return [p for p in set(processes) if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def run_example(curl_line: str) -> set[tuple[str, str]]:
    job = json.loads(output_of("sh", "-c", f"{curl_line} --silent --show-error"))
    require("id" in job, f"the example was refused: {job}")
    base_url = re.findall(r"http://[\d.:]+", curl_line)[-1]
    with httpx.Client(base_url=base_url, timeout=60, trust_env=False) as client:
        for path in ("/", "/web/main.js", "/v1/example/metadata.csv", "/docs"):
            client.get(path).raise_for_status()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while job["status"] in ("queued", "running") and time.monotonic() < deadline:
            job = client.get(f"/v1/jobs/{job['id']}?wait=30").raise_for_status().json()
        require(job["status"] == "succeeded", f"the example did not succeed: {job}")
        return pairs_in(client.get(f"/v1/jobs/{job['id']}/edges.csv").raise_for_status().text)


def pairs_in(table: str) -> set[tuple[str, str]]:
    lines = table.removeprefix("\ufeff").splitlines()
    return {(edge["row"], edge["column"]) for edge in csv.DictReader(lines)}


def check(requirement: str, folder: Path) -> None:
    os.chdir(folder)
    for name in [name for name in os.environ if name.startswith(("BISBM_", "PYTHONPATH"))]:
        del os.environ[name]
    install(requirement, folder / "venv")
    with serving(folder / "venv" / "bin" / "bisbm", folder / "serve.log") as curl_line:
        require(str(folder) in curl_line, f"the example is not the installed one: {curl_line}")
        found = run_example(curl_line)
    truth = pairs_in(next(folder.glob("venv/**/example_data/truth.csv")).read_text())
    outcome = f"{len(found & truth)} of {len(truth)} true pairs, and {len(found - truth)} false"
    require(len(found & truth) >= 0.9 * len(truth), f"too little was found: {outcome}.")
    require(len(found - truth) <= 0.1 * len(found), f"too much is false: {outcome}.")
    print(f"The installed service found {outcome}, and stopped cleanly.")


if __name__ == "__main__":
    (source,) = sys.argv[1:]
    with TemporaryDirectory(prefix="bisbm-install-") as scratch:
        check(source if "://" in source else str(Path(source).resolve()), Path(scratch).resolve())
