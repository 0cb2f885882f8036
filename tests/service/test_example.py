import shlex
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from examples.make_example import make_example, write_example
from service import example


def test_the_script_reproduces_the_bundled_files(tmp_path):
    write_example(tmp_path)
    made = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert made == {path.name: path.read_bytes() for path in example.example_folder().iterdir()}


def test_the_truth_holds_after_mclr():
    tables = make_example(n_samples=20_000)
    counts, intensities = tables["microbes"], tables["metabolites"]
    logs = np.log(counts.where(counts > 0))
    centred = logs.sub(logs.mean(axis=1), axis=0)
    mclr = (centred + abs(centred.min(axis=None)) + 0.1).fillna(0)
    found = np.corrcoef(mclr.rank().T, intensities.rank().T)[:40, 40:]
    signs = tables["truth"]["sign"].unstack()
    signs = signs.reindex(index=counts.columns, columns=intensities.columns).fillna(0).to_numpy()
    assert (found * signs)[signs != 0].min() > 0.35
    # Centring hands a fortieth of a single pair's correlation to every other taxon; twins hand two.
    assert abs(found[signs == 0]).max() < 0.06


def test_the_curl_line_posts_to_the_upload_route():
    words = shlex.split(example.curl_line("http://127.0.0.1:8000/"))
    assert words[0] == "curl"
    assert words[-1] == "http://127.0.0.1:8000/v1/jobs/upload"


@pytest.mark.parametrize("name", ["plain", 'Jo\'s "data", v2; $HOME'])
def test_the_curl_line_sends_the_tables_whatever_their_folder_is_called(
    name, tmp_path, monkeypatch
):
    folder = tmp_path / name
    write_example(folder)
    monkeypatch.setattr(example, "example_folder", lambda: folder)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    bodies = []

    class Recorder(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(202)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        line = example.curl_line(f"http://127.0.0.1:{server.server_port}")
        subprocess.run(line, shell=True, check=True, timeout=30)
    for table in example.EXAMPLE_TABLES:
        assert f'name="{table}"'.encode() in bodies[0]
        assert (folder / f"{table}.csv").read_bytes() in bodies[0]
