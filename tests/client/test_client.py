import json
import subprocess
import sys

import httpx
import pandas as pd
import pytest

from bisbm_client import Client, ClientError, JobFailedError, ProblemError
from bisbm_engine import Options, analyze, analyze_tables
from bisbm_engine.simulate import simulate
from service.cli import main
from service.example import EXAMPLE_TABLES, example_folder
from tests.engine.present.samples import driven, driven_tables
from tests.service import exports
from tests.service.steps import KEYS
from tests.support.deployments import BISBM, ENDLESS_OPTIONS
from tests.support.processes import free_port

KEY = KEYS["ann"]
STUDY = simulate("confounded", effect=0.8, n_rows=15, n_columns=24)


@pytest.fixture(scope="module")
def url(service):
    return service.server.url


@pytest.fixture
def client(url):
    with Client(url, KEY) as own:
        yield own


@pytest.fixture
def scores(tmp_path):
    simulate("small", mu=3).z.to_csv(tmp_path / "z.csv")
    return tmp_path / "z.csv"


def test_data_frames_in_give_the_librarys_data_frames_out(client):
    name, seen = 'a "quoted"\nname', []
    job = client.submit(
        STUDY.microbes, STUDY.metabolites, STUDY.metadata, options=STUDY.options, name=name
    )
    job.wait(seen.append)
    local = analyze(STUDY.inputs, Options(**STUDY.options))
    pd.testing.assert_frame_equal(job.edges(0.2, row_cluster=1), local.edges(0.2, row_cluster=1))
    sifted = {"sign": "positive", "min_correlation": 0.2, "rests_on": "amounts", "row": None}
    specific = job.edges(1, "specific", **sifted)
    assert len(specific)
    pd.testing.assert_frame_equal(specific, local.edges(1, "specific", **sifted))
    assert seen[-1]["fraction"] == 1
    assert len(job.clusters()) == 15 + 24
    assert job.blocks().n_discoveries.sum() == job.result()["n_discoveries"] > 0
    assert client.job(job.id).state["name"] == name
    job.delete()
    assert job.id not in {other.id for other in client.jobs()}


def test_modules_confounders_and_sample_scores_are_the_librarys(client):
    job, local = client.submit(*driven_tables()).wait(), driven()
    expected = local.modules(0.1)
    pd.testing.assert_frame_equal(job.modules(0.1)[expected.columns], expected)
    assert job.modules().metadata[0][0]["name"] == "<i>diet"
    assert list(job.modules(0.001)) == list(local.select_modules().items[0].model_dump())
    assert job.confounders().to_dict("records") == local.summary.model_dump()["confounders"]
    pd.testing.assert_frame_equal(job.sample_scores(), local.sample_scores())


def test_the_shortlist_and_the_shares_are_the_librarys(client, monkeypatch):
    monkeypatch.setattr("bisbm_client.results._PAGE_SIZE", 4)
    files = [example_folder() / f"{name}.csv" for name in EXAMPLE_TABLES]
    job, local = client.submit(*files).wait(), analyze_tables(*files)
    for name, alpha in (("shortlist", None), ("shortlist", 1e-30), ("explained_classes", 0.01)):
        pd.testing.assert_frame_equal(getattr(job, name)(alpha), getattr(local, name)(alpha))
    pd.testing.assert_frame_equal(job.explained(), local.explained())


def test_a_job_shows_in_a_notebook_as_the_librarys_result_does(client, tmp_path):
    job, local = client.submit(*driven_tables()).wait(), driven()
    assert job._repr_html_() == local._repr_html_()
    assert job.pair("taxon1", "acid9") == local.pair("taxon1", "acid9").model_dump()
    assert job.module(1, 2, 0.2) == local.module(1, 2, 0.2).model_dump()
    pd.testing.assert_frame_equal(job.clusters_frame(), local.clusters_frame())
    pd.testing.assert_frame_equal(job.blocks_frame(), local.blocks_frame())
    choices = {"row": ["taxon1", "taxon2"], "width": 90, "title": False}
    saved = job.figure("heatmap", **choices).save(tmp_path / "heatmap.svg")
    assert saved.read_bytes() == local.figure("heatmap", **choices).content("svg")
    options = {"covariates": ["height"], "exclude_features": ["taxon4"]}
    other = analyze_tables(*driven_tables(), Options(**options))
    pd.testing.assert_frame_equal(job.compare(job.rerun(options).wait()), local.compare(other))


def test_a_lost_answer_is_asked_for_again_and_makes_no_second_job(client, scores):
    lost = []

    def lose_the_first(response):
        if not lost:
            lost.append(response.headers["Location"])
            raise httpx.ReadError("the connection broke")

    client._connection.http.event_hooks["response"] = [lose_the_first]
    job = client.submit(z=scores, name="once")
    assert lost == [f"/v1/jobs/{job.id}"]
    assert [other.state["name"] for other in client.jobs()].count("once") == 1


def test_waiting_can_time_out_and_a_canceled_job_raises(client):
    job = client.submit(z=simulate("blocks").z, options=ENDLESS_OPTIONS)
    with pytest.raises(TimeoutError):
        job.wait(timeout=0.1)
    job.cancel()
    with pytest.raises(JobFailedError, match="canceled"):
        job.wait()


def test_refusals_and_outages_are_told_apart(client, scores):
    with pytest.raises(ProblemError, match="Did you mean 'alpha'") as raised:
        client.submit(z=scores, options={"alhpa": 0.1})
    assert (raised.value.status, raised.value.code) == (422, "unknown_option")
    with (
        Client(f"http://127.0.0.1:{free_port()}", retries=1) as away,
        pytest.raises(ClientError, match="reach"),
    ):
        away.job("0")


def test_submit_writes_what_fit_writes(url, scores, tmp_path, monkeypatch):
    monkeypatch.setenv("BISBM_API_KEY", KEY)
    for command in (["submit", "--url", url], ["fit"]):
        with pytest.raises(SystemExit, match="0"):
            main(
                [
                    *command,
                    "--z",
                    str(scores),
                    "--alpha",
                    "0.1",
                    "--out",
                    str(tmp_path / command[0]),
                ]
            )
    remote, local = (
        {path.name: path.read_bytes() for path in (tmp_path / name).glob("*.*")}
        for name in ("submit", "fit")
    )
    assert remote.keys() == local.keys()
    for name in ("edges.tsv", "clusters.csv", "network.graphml", "modules.csv", "provenance.json"):
        assert remote[name] == local[name]


def test_annotations_are_used_by_the_client_and_both_commands(client, url, tmp_path, monkeypatch):
    job = client.submit(**exports.FRAMES, options=exports.OPTIONS).wait()
    expected = job.download("clusters.csv", tmp_path / "clusters.csv").read_text()
    assert exports.is_annotated(expected)
    monkeypatch.setenv("BISBM_API_KEY", KEY)
    flags = [*exports.flags(exports.written(tmp_path)), "--options", json.dumps(exports.OPTIONS)]
    for command in (["submit", "--url", url], ["fit"]):
        with pytest.raises(SystemExit, match="0"):
            main([*command, *flags, "--out", str(tmp_path / command[0])])
        assert (tmp_path / command[0] / "clusters.csv").read_text() == expected


def test_a_file_is_inspected_alone_or_beside_others(client, tmp_path):
    path, microbes = exports.written(tmp_path)["metabolites"], exports.FRAMES["microbes"]
    alone = client.inspect(path, "metabolites", options={"metabolite_block": "B4:K8"})
    assert (alone["n_columns"], alone["n_shared_samples"], alone["others"]) == (10, None, [])
    found = client.inspect(path, microbes=microbes, metadata=None)
    assert (found["input"], found["n_shared_samples"]) == ("metabolites", 22)
    assert [other["input"] for other in found["others"]] == ["microbes"]
    with pytest.raises(ProblemError, match="Did you mean 'microbes'"):
        client.inspect(path, microbe=microbes)


def test_importing_it_loads_nothing_heavy():
    code = "import sys, bisbm_client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numba", "pandas", "fastapi", "service", "worker", "bisbm_engine"}


def test_further_tables_go_through_the_client_and_both_commands(client, url, tmp_path, monkeypatch):
    study, relation = simulate("three_tables", n_rows=8, n_columns=8, n_cytokines=8), "microbes:il"
    tables = {"il": study.tables["cytokines"]}
    options = {"permutations": 20, "relations": [relation, "microbes:metabolites"]}
    job = client.submit(study.microbes, study.metabolites, tables=tables, options=options).wait()
    local = analyze_tables(
        study.microbes, study.metabolites, None, Options(**options), tables=tables
    )
    assert list(job.relations) == list(local.relations)
    pd.testing.assert_frame_equal(
        job.relation(relation).edges(1), local.edges(1, relation=relation)
    )
    pd.testing.assert_frame_equal(
        job.relation(relation).clusters_frame(), local.relation(relation).clusters_frame()
    )
    for name, table in {
        "microbes": study.microbes,
        "metabolites": study.metabolites,
        **tables,
    }.items():
        table.to_csv(tmp_path / f"{name}.csv")
    flags = ["--microbes=microbes.csv", "--metabolites=metabolites.csv", "--table=il=il.csv"]
    flags += ["--options", json.dumps(options)]
    monkeypatch.setenv("BISBM_API_KEY", KEY)
    for command in (["fit"], ["submit", f"--url={url}"]):
        out = f"--out={command[0]}"
        done = subprocess.run(
            [BISBM, *command, *flags, out], cwd=tmp_path, capture_output=True, text=True
        )
        assert f"in {relation}" in done.stdout, done.stderr
    files = (tmp_path / command / "microbes+il.edges.csv" for command in ("fit", "submit"))
    assert len({file.read_bytes() for file in files}) == 1


def test_picture_can_be_imported_from_the_module_of_jobs():
    from bisbm_client import job, picture

    assert job.Picture is picture.Picture
