"""Damage to a result is that job's error, with its cure, and harms nothing else."""

import os
import signal

import boto3
import httpx
import pytest
from moto import mock_aws

from bisbm_engine import Options, analyze_scores
from tests.service.cohorts import cohort_job, post_combination
from tests.service.steps import problem_of, submit, succeeded
from tests.support.deployments import QUICK_OPTIONS, planted_scores
from tests.support.in_process import in_process
from tests.support.nginx import proxy_to
from tests.support.processes import wait_for
from tests.support.reads import folder_of, job_holding, usual_reads


def flip_a_bit(path):
    with path.open("r+b") as file:
        file.seek(middle := path.stat().st_size // 2)
        os.pwrite(file.fileno(), bytes([file.read(1)[0] ^ 1]), middle)


def cut_short(path):
    os.truncate(path, 4096)


def assert_damaged(response, job, file_name):
    detail = problem_of(response, "result_damaged")["detail"]
    assert all(text in detail for text in (job["id"], file_name, "Rerun")), detail


@pytest.mark.parametrize("name", ["arrays1.npz", "manifest.json"])
def test_every_route_names_the_file_and_the_cure_and_the_cure_works(app, name):
    job, other = cohort_job(app, 0), cohort_job(app, 1)
    reads, edges = usual_reads(app, job), app.get(job["links"]["edges_csv"]).content
    (folder_of(app.data_dir, job) / name).unlink()
    for path, parameters in reads:
        assert_damaged(app.get(path, params=parameters), job, name)
    compared = app.get(f"{other['links']['self']}/comparison", params={"other": job["id"]})
    for refusal in (compared, post_combination(app, [other, job])):
        assert_damaged(refusal, job, name)
        assert other["id"] not in refusal.text
    assert app.get(other["links"]["modules"]).is_success
    again = succeeded(app, app.post(f"{job['links']['self']}/rerun").json())
    assert app.get(again["links"]["edges_csv"]).content == edges


def test_a_result_that_is_restored_is_served_again(app):
    job = cohort_job(app, 0)
    path = folder_of(app.data_dir, job) / "arrays1.npz"
    whole, modules = path.read_bytes(), app.get(job["links"]["modules"]).content
    flip_a_bit(path)
    assert_damaged(app.get(job["links"]["modules"]), job, path.name)
    path.write_bytes(whole)
    assert app.get(job["links"]["modules"]).content == modules


def test_a_damaged_copy_from_s3_is_fetched_again_but_not_for_every_request(tmp_path, monkeypatch):
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
        monkeypatch.setenv(f"AWS_{name}", "for-tests")
    monkeypatch.delenv("AWS_ENDPOINT_URL", raising=False)
    with mock_aws():
        (bucket := boto3.resource("s3", region_name="us-east-1").Bucket("results")).create()
        with in_process(tmp_path, file_store_url="s3://results") as app:
            job = succeeded(app, submit(app, options=QUICK_OPTIONS))
            blocks = app.get(job["links"]["blocks"]).raise_for_status().content
            cached = folder_of(app.data_dir / "cache", job) / "arrays1.npz"
            for harm in (flip_a_bit, cut_short, os.unlink):
                harm(cached)
                assert app.get(job["links"]["blocks"]).content == blocks
            bucket.put_object(Key=f"jobs/{job['id']}/attempt-1/{cached.name}", Body=b"short")
            flip_a_bit(cached)
            assert_damaged(app.get(job["links"]["blocks"]), job, cached.name)
            fetched_at = cached.stat().st_mtime_ns
            assert_damaged(app.get(job["links"]["blocks"]), job, cached.name)
            assert cached.stat().st_mtime_ns == fetched_at


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Its scores are mapped, and its list of all pairs is more than the sockets can hold."""
    folder = tmp_path_factory.mktemp("saved")
    analyze_scores(planted_scores(400, 400), Options(**QUICK_OPTIONS)).save(folder)
    return folder


def mapping(service, job):
    """The processes that have one of its files mapped."""
    family = service.server.family()
    return [own for own in family if any(job["id"] in each.path for each in own.memory_maps())]


def all_pairs(service, job):
    return service.stream("GET", job["links"]["edges_csv"], params={"alpha": 1})


@pytest.mark.parametrize("harm", [cut_short, flip_a_bit])
def test_damage_in_mid_download_ends_that_download_and_no_other(service, saved, harm):
    job, other = (job_holding(service, service.data_dir, saved) for _ in range(2))
    with all_pairs(service, job) as damaged, all_pairs(service, other) as whole:
        assert mapping(service, job)
        harm(scores := folder_of(service.data_dir, job) / "arrays1-0.npy")
        with pytest.raises(httpx.RemoteProtocolError):
            damaged.read()
        assert whole.read().count(b"\n") == 160_001
    assert_damaged(service.get(job["links"]["edges"]), job, scores.name)


def test_a_download_that_is_cut_is_an_error_behind_nginx_too(service, saved, tmp_path):
    job, other = (job_holding(service, service.data_dir, saved) for _ in range(2))
    with (
        proxy_to(service.server.url, tmp_path) as url,
        httpx.Client(base_url=url, headers=service.headers, timeout=60, trust_env=False) as proxied,
    ):
        whole = proxied.get(other["links"]["edges_csv"], params={"alpha": 1})
        assert whole.content.count(b"\n") == 160_001
        with all_pairs(proxied, job) as download:
            service.delete(job["links"]["self"]).raise_for_status()
            with pytest.raises(httpx.RemoteProtocolError):
                download.read()


def test_a_download_outlives_its_helper_and_a_deleted_result_is_closed(service, saved):
    job, twin = (job_holding(service, service.data_dir, saved) for _ in range(2))
    with all_pairs(service, job) as download:
        pieces = download.iter_bytes()
        first, [helper] = next(pieces), mapping(service, job)
        assert helper != service.server.family()[0]
        helper.send_signal(signal.SIGKILL)  # As a file that shrinks under its map would.
        content = first + b"".join(pieces)
    with all_pairs(service, twin) as download:
        assert download.read() == content
    assert mapping(service, job)
    service.delete(job["links"]["self"]).raise_for_status()
    wait_for(lambda: not mapping(service, job), 30)


def test_a_file_that_is_unreadable_or_too_new_is_told_apart_from_damage(service, saved):
    looping, newer = (job_holding(service, service.data_dir, saved) for _ in range(2))
    (path := folder_of(service.data_dir, looping) / "arrays1.npz").unlink()
    path.symlink_to(path)
    (folder_of(service.data_dir, newer) / "manifest.json").write_text('{"format_version": 99}')
    for job, text in ((looping, "arrays1.npz cannot be read (Too many"), (newer, "newer bisbm")):
        assert text in problem_of(service.get(job["links"]["modules"]), "result_damaged")["detail"]
