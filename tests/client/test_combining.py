"""Combining cohorts with the client, and with `bisbm combine` on job ids and on folders."""

import pandas as pd
import pytest

from bisbm_client import ProblemError
from bisbm_engine import Result
from tests.service.cohorts import NAMES, OPTIONS, SHARED, tables
from tests.service.steps import KEYS, client_of


@pytest.fixture(scope="module")
def client(service):
    with client_of(service) as own:
        yield own


@pytest.fixture(scope="module")
def parents(client):
    jobs = [client.submit(**tables(k), options=OPTIONS, name=own) for k, own in enumerate(NAMES)]
    return [job.wait() for job in jobs]


def test_the_clients_frames_are_the_librarys(service, client, parents, monkeypatch):
    monkeypatch.setattr("bisbm_client.results._PAGE_SIZE", 10)
    job = client.combine([parents[0].id, *parents[1:]], name="All", options={"alpha": 0.1}).wait()
    local = Result.open(service.data_dir / "jobs" / job.id / "attempt-1")
    pd.testing.assert_frame_equal(job.replicated(), local.edges(method="replicated"))
    pd.testing.assert_frame_equal(job.matching(), local.table("matching"))
    assert job.matching(status="left_out", cohort=3).feature.tolist() == ["other name"]
    assert job.cohorts().name.tolist() == NAMES
    assert [own["name"] for own in job.modules().meta_analysis[0]["cohorts"]] == NAMES
    forest = job.figure("forest", row=SHARED[0], column=SHARED[1])
    assert b"Oslo" in forest.content("svg")
    assert "Oslo" in job._repr_html_() + job.report()
    shouting = {name: table.rename(columns=str.upper) for name, table in tables(1).items()}
    both = parents[0].compare(client.submit(**shouting, options=OPTIONS).wait())
    assert SHARED[1].upper() in set(both.column_other)
    with pytest.raises(ProblemError, match="no matching"):
        parents[0].matching()
    with pytest.raises(ValueError, match="no combination"):
        parents[0].cohorts()
    with pytest.raises(ProblemError, match="microbes:il"):
        client.combine([own.relation("microbes:il") for own in parents])


def test_job_ids_and_their_folders_give_the_same(service, parents, bisbm, tmp_path, monkeypatch):
    monkeypatch.setenv("BISBM_API_KEY", KEYS["ann"])
    monkeypatch.setenv("BISBM_URL", service.server.url)
    (tmp_path / "map.csv").write_text("cohort,feature,name\n3,other name,acid12\n,acid9,\n")
    ids, flags = [own.id for own in parents], ["--feature-map=map.csv", "--alpha=0.1"]
    remote = bisbm("combine", *ids, *flags, "--out=remote", "--name=All")
    folders = [service.data_dir / "jobs" / own for own in ids]
    local = bisbm("combine", *folders, *flags, "--out=local", "--no-store")
    assert (remote.code, local.code) == (0, 0), remote.err + local.err
    files = [{own.name for own in (tmp_path / name).iterdir()} for name in ("remote", "local")]
    assert files[0] == files[1]
    edges = [pd.read_csv(tmp_path / name / "replicated.csv") for name in ("remote", "local")]
    pd.testing.assert_frame_equal(*edges)
    assert "12 microbes x 12 metabolites" in remote.out
    assert "<b>Lima</b>" in remote.out

    unknown = bisbm("combine", ids[0], "0" * 32)
    assert (unknown.code, "0" * 32 in unknown.err) == (2, True)
    assert len(bisbm("combine", *ids, "--no-wait").out.strip()) == 32
