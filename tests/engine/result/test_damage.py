import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Lock
from time import sleep

import numpy as np
import pytest

from bisbm_engine import Options, Result, analyze_scores
from bisbm_engine.storage.damage import DamagedResultError
from bisbm_engine.storage.folder import input_records
from tests.support.deployments import QUICK_OPTIONS, planted_scores

RELEASED = sorted((Path(__file__).parents[2] / "releases").glob("*/data/jobs/*/attempt-1"))


@pytest.fixture(scope="module")
def result():
    return analyze_scores(planted_scores(200, 200), Options(**QUICK_OPTIONS))


def cut_short(path):
    os.truncate(path, path.stat().st_size // 2)


def change_a_digit(path):
    content = path.read_bytes()
    at = content.index(b"1", len(content) // 2)
    path.write_bytes(content[:at] + b"2" + content[at + 1 :])


@pytest.mark.parametrize("harm", [os.unlink, cut_short, change_a_digit])
def test_harm_to_any_file_is_found(result, harm, tmp_path):
    result.save(tmp_path)
    paths = [*tmp_path.iterdir()]
    assert {path.suffix for path in paths} == {".json", ".npy", ".npz"}
    for path in paths:
        content = path.read_bytes()
        harm(path)
        with pytest.raises(DamagedResultError, match=f"{path.name}.*Rerun"):
            Result.open(tmp_path)
        path.write_bytes(content)
    Result.open(tmp_path)


@pytest.mark.parametrize("stored", RELEASED, ids=lambda path: path.parent.name[:6])
def test_a_released_result_is_never_written_to_and_a_missing_or_short_file_is_found(
    stored, tmp_path
):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    Result.open(tmp_path).select_modules()
    assert all(own.sha256 for own in [*input_records(tmp_path).values()] or [None])
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before
    for path in before:
        for harm in (cut_short, os.unlink):
            harm(path)
            with pytest.raises(DamagedResultError, match="Rerun"):
                Result.open(tmp_path)
        shutil.copy(stored / path.name, path)


def test_a_result_from_before_checksums_and_sums_opens_the_same(result, tmp_path):
    result.save(tmp_path)
    manifest = json.loads((path := tmp_path / "manifest.json").read_text())
    edges = manifest["relations"][0]["parts"]["edges"]
    edges[0] = 1
    del manifest["crc32"], manifest["measures"], edges[1]["pairs"]["sums"]
    path.write_text(json.dumps(manifest))
    assert Result.open(tmp_path).select_modules() == result.select_modules()
    cut_short(tmp_path / "arrays1-0.npy")
    with pytest.raises(DamagedResultError):
        Result.open(tmp_path)


def test_no_two_threads_parse_a_header_at_once(result, tmp_path, monkeypatch):
    result.save(tmp_path)
    load, parsing = np.load, Lock()

    def load_alone(*arguments, **choices):
        assert parsing.acquire(blocking=False)
        sleep(0.02)
        parsing.release()
        return load(*arguments, **choices)

    monkeypatch.setattr(np, "load", load_alone)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(Result.open, [tmp_path] * 4))
