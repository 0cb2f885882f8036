"""Requests that cost far more than their size: each is bounded, and holds up no other key."""

import io
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numpy as np
import pandas as pd
import pytest

from tests.service.steps import bearer, problem_of, submit, succeeded
from tests.support.deployments import QUICK_OPTIONS, planted_scores
from tests.support.heavy import asv_study, long_scores, own_bytes, peak_memory
from tests.support.processes import wait_for

GIGABYTE = 10**9


def test_a_long_z_is_refused_or_left_to_the_worker_before_it_is_built(api):
    with peak_memory(api.server) as peak:
        past, within = ({"z": long_scores(n)} for n in (14_000, 9_900))
        assert problem_of(api.post("/v1/jobs/upload", files=past), "too_many_pairs")
        job = api.post("/v1/jobs/upload", files=within).raise_for_status().json()
        preview = api.post("/v1/tables/inspect", files={"file": within["z"]}, data={"input": "z"})
    assert "BISBM_HELPER_MEMORY_BYTES" in problem_of(preview, "too_large_to_read")["detail"]
    assert 0 < peak.bytes < GIGABYTE
    api.delete(job["links"]["self"])


@pytest.mark.release
def test_a_sparse_table_of_195_million_cells_is_checked_and_run_in_little_memory(api, service):
    files = asv_study(5000, 39_000)
    with peak_memory(api.server) as peak:
        sent = {"file": files["microbes"], "metabolites": files["metabolites"]}
        preview = api.post("/v1/tables/inspect", files=sent).raise_for_status().json()
    assert (preview["n_features"], preview["n_features_kept"]) == (39_000, 40)
    assert peak.bytes < GIGABYTE
    job = service.post("/v1/jobs/upload", files=files, data={"options": '{"permutations": 20}'})
    summary = service.get(succeeded(service, job.json())["links"]["result"]).json()
    assert (summary["n_rows"], summary["n_samples"]) == (40, 5000)


def test_a_table_of_20_mb_of_counts_is_previewed_within_the_ceiling(api):
    counts = np.random.default_rng(0).integers(0, 9, (500, 19_000))
    table = pd.DataFrame(counts).add_prefix("t").add_prefix("S", axis=0)
    files = {"file": table.to_csv(), "metabolites": table.iloc[:, :9].to_csv()}
    previewed = api.post("/v1/tables/inspect", files=files, data={"input": "microbes"})
    assert previewed.raise_for_status().json()["n_features"] == 19_000


@pytest.fixture(scope="module")
def large(service):
    file = io.BytesIO()
    np.save(file, planted_scores(1000, 1000))
    options = '{"row_clusters": 2, "column_clusters": 2}'
    job = service.post("/v1/jobs/upload", files={"z": file.getvalue()}, data={"options": options})
    return succeeded(service, job.json())["links"]


def processor_seconds(service):
    return sum(sum(process.cpu_times()) for process in service.server.family())


def is_idle(service):
    before = processor_seconds(service)
    time.sleep(0.5)
    return processor_seconds(service) - before < 0.05


def memory_bytes(service):
    return sum(map(own_bytes, service.server.family()))


@pytest.mark.release
def test_downloads_are_bounded_in_number_and_memory_and_stop_when_their_callers_go(service, large):
    service.get(large["edges"], params={"alpha": 1})  # The order is sorted once, and kept.
    before = memory_bytes(service)
    with ExitStack() as stack:
        for _ in range(50):
            opened = stack.enter_context(service.stream("GET", f"{large['edges_csv']}?alpha=1"))
            assert opened.status_code == 200
        assert problem_of(service.get(large["edges_csv"]), "too_many_downloads")["status"] == 429
        assert service.get("/v1/jobs", headers=bearer("bob")).is_success
        wait_for(lambda: is_idle(service))
        assert memory_bytes(service) - before < 0.4 * GIGABYTE
    spent = processor_seconds(service)
    wait_for(lambda: is_idle(service))
    left = processor_seconds(service)
    whole = service.get(large["edges_csv"], params={"alpha": 1})
    assert whole.content.count(b"\n") == 1_000_001
    # Fifty that ran to their ends would have cost fifty times this one.
    assert left - spent < 5 * (processor_seconds(service) - left)


@pytest.mark.release
def test_many_requests_for_the_zip_share_one_drawing_and_leave_other_keys_served(service):
    job, other = (
        succeeded(service, submit(service, z=planted_scores().tolist(), options=QUICK_OPTIONS))
        for _ in range(2)
    )
    before = processor_seconds(service)
    service.get(other["links"]["results_zip"]).raise_for_status()
    after_one = processor_seconds(service)
    with ThreadPoolExecutor(45) as pool:
        zips = [pool.submit(service.get, job["links"]["results_zip"]) for _ in range(45)]
        wait_for(lambda: all(request.running() for request in zips))
        time.sleep(0.5)  # For them to arrive, and take whatever threads they can.
        for _ in range(20):
            assert service.get("/v1/jobs", headers=bearer("bob")).is_success
        assert not any(request.done() for request in zips), "bob was answered before any drawing"
    # Each is packed for its caller, but forty-five drawings would cost forty-five times one.
    assert processor_seconds(service) - after_one < 15 * (after_one - before)
    reports = {zipfile.ZipFile(io.BytesIO(z.result().content)).read("report.html") for z in zips}
    assert reports == {service.get(job["links"]["report_html"]).content}


def test_nothing_is_drawn_for_callers_that_have_gone(service, large):
    def give_up(number):
        with pytest.raises(httpx.ReadTimeout):
            service.get(large["report_html"], params={"alpha": (number + 1) / 100}, timeout=0.5)

    with ThreadPoolExecutor(40) as pool:
        list(pool.map(give_up, range(40)))

    def answers():
        return [line for line in service.server.log().splitlines() if large["report_html"] in line]

    wait_for(lambda: len(answers()) == 40, 60)
    assert sum('"status": 200' in line for line in answers()) <= 2


def test_a_job_deleted_while_its_figures_wait_is_not_found(service):
    job = succeeded(service, submit(service, z=planted_scores().tolist(), options=QUICK_OPTIONS))
    other = succeeded(service, submit(service, z=planted_scores().tolist(), options=QUICK_OPTIONS))
    with ThreadPoolExecutor(2) as pool:
        ahead = pool.submit(service.get, other["links"]["results_zip"])
        time.sleep(0.2)
        waiting = pool.submit(service.get, job["links"]["report_html"])
        time.sleep(0.2)
        assert service.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert (ahead.result().status_code, waiting.result().status_code) == (200, 404)
