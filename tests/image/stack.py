"""A checkout that is run with Compose by the commands in the manual."""

import json
import re
import shutil
import textwrap
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.processes import wait_for

ROOT = Path(__file__).resolve().parents[2]
UP = "docker compose up --wait --scale worker=2"
_WORKING_TREE = "git ls-files -zco --exclude-standard | tar -c --null --ignore-failed-read -T -"


def documented(page, heading):
    """The blocks of shell commands under a heading."""
    parts = re.split(r"(?m)^#+ (.*)\n", (ROOT / page).read_text())
    section = dict(zip(parts[1::2], parts[2::2], strict=True))[heading]
    blocks = re.findall(r"```sh\n(.*?) *```", section, re.DOTALL)
    return [textwrap.dedent(block) for block in blocks]


class Stack:
    def __init__(self, engine, folder, port=8000):
        self.engine, self.folder = engine, folder
        url = f"http://127.0.0.1:{port}"
        self.client = httpx.Client(base_url=url, timeout=120, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        if (self.folder / ".env").exists():
            print(self.shell("docker compose logs --tail 40"))  # Shown if the test fails.
            self.destroy()

    def check_out(self, commit=None):
        """Put a commit's files in the folder, or those of the working tree. `.env` stays."""
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
        pack = f"git archive {commit}" if commit else _WORKING_TREE
        self.engine.shell(f'{pack} | tar -x -C "$FOLDER"', cwd=ROOT, FOLDER=str(self.folder))

    def shell(self, script, **options):
        return self.engine.shell(script, cwd=self.folder, **options)

    def follow(self, page, heading, block=0):
        return self.shell(documented(page, heading)[block])

    def start(self):
        self.follow("docs/containers.md", "Containers")
        self.key = re.search(r"BISBM_API_KEYS=\w+:(\w+)", (self.folder / ".env").read_text())[1]
        self.client.headers["Authorization"] = f"Bearer {self.key}"

    def python(self, script, *arguments, stdin=b""):
        """What a script of `inside` prints, run in the API's container."""
        source = Path(__file__).with_name("inside").joinpath(script).read_text()
        command = ["compose", "exec", "-T", "api", "python", "-c", source, *arguments]
        return self.engine.docker(*command, cwd=self.folder, stdin=stdin)

    def containers(self, service):
        return self.shell(f"docker compose ps --quiet {service}").split()

    @contextmanager
    def with_settings(self, **settings):
        """Started anew with these lines in `.env`, and afterwards without them."""
        path = self.folder / ".env"
        before = path.read_text()
        path.write_text(before + "".join(f"{name}={value}\n" for name, value in settings.items()))
        try:
            self.shell(UP)
            yield
        finally:
            path.write_text(before)
            self.shell(UP)

    def destroy(self):
        self.shell("docker compose down --volumes --timeout 0")

    def get(self, path, **params):
        response = self.client.get(path, params=params or None)
        assert response.is_success, f"{path}: {response.text}"
        return response

    def upload(self, options="{}", **files):
        response = self.client.post("/v1/jobs/upload", files=files, data={"options": options})
        assert response.status_code == 202, response.text
        return response.json()

    def succeeded(self, job):
        wait_for(lambda: self.get(job["links"]["self"], wait=20).json()["finished_at"], 300)
        job = self.get(job["links"]["self"]).json()
        assert job["status"] == "succeeded", job["error"]
        return job

    def example(self):
        """The README's upload, with the key given to curl as its own file would."""
        (command,) = [
            block for block in documented("README.md", "bisbm") if "/v1/jobs/upload" in block
        ]
        (self.folder / ".curlrc").write_text(f'oauth2-bearer = "{self.key}"\nnoproxy = "*"\n')
        return json.loads(self.shell(command, CURL_HOME=str(self.folder)))
