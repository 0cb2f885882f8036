"""Every read of a result is a helper's work, within its ceiling, and is done once."""

import asyncio
import io
import zipfile
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

from bisbm_engine import Options, analyze_scores
from service.http import answers, exporting, kept, reads
from service.http.bundle import Bundle
from service.http.fair_share import FairShareLimiter
from service.http.helper import Helper, OverCeilingError
from service.http.readers import Readers
from tests.service.cohorts import cohort_job
from tests.service.steps import problem_of
from tests.support import in_process
from tests.support.deployments import QUICK_OPTIONS, deploy, planted_scores
from tests.support.heavy import own_bytes, peak_memory
from tests.support.processes import wait_for
from tests.support.reads import heavy_reads, job_holding, outcome_of, usual_reads

MIB = 2**20


@pytest.fixture(scope="module")
def job(app):
    return cohort_job(app, 0)


@pytest.fixture
def helpers_calls(monkeypatch):
    helper = in_process._HelperInThisProcess
    calls = mock.create_autospec(helper._call, side_effect=helper._call)
    monkeypatch.setattr(helper, "_call", calls)
    return calls


def test_every_route_is_refused_with_the_cure_if_its_helper_passes_the_ceiling(app, helpers_calls):
    job = cohort_job(app, 1)
    asked, as_usual = [*heavy_reads(app, job)], helpers_calls.side_effect

    def past_the_ceiling(helper, folder, function, arguments):
        if answers.outline in arguments:
            return as_usual(helper, folder, function, arguments)
        raise OverCeilingError("1 MiB of memory (BISBM_HELPER_MEMORY_BYTES)")

    helpers_calls.side_effect = past_the_ceiling
    assert len(asked) > 80
    for path, parameters in asked:
        detail = problem_of(app.get(path, params=parameters), "too_large_to_")["detail"]
        assert "BISBM_HELPER_MEMORY_BYTES" in detail
        assert "operator" in detail


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("held_bytes", [MIB, 0], ids=["in memory", "in files"])
def test_a_second_call_does_no_work_and_gives_the_same(app, helpers_calls, held_bytes, monkeypatch):
    monkeypatch.setattr(kept, "_HELD_BYTES", held_bytes)
    monkeypatch.setattr("service.http.files._SENT_WHOLE_BYTES", held_bytes)
    job = cohort_job(app, 1)
    firsts = [(read, app.get(read[0], params=read[1])) for read in usual_reads(app, job)]
    served = [(read, first) for read, first in firsts if first.is_success]
    assert {"modules", "results.zip"} < {path.rpartition("/")[2] for (path, _), _ in served}
    helpers_calls.reset_mock()
    for (path, parameters), first in served:
        second = app.get(path, params=parameters)
        assert second.content == first.content, path
        for name in ("Content-Type", "Content-Disposition", "Column-Types"):
            assert second.headers.get(name) == first.headers.get(name), path
    assert [call for call in helpers_calls.call_args_list if call.args[1]] == []


@pytest.mark.usefixtures("blank_figures")
def test_with_a_full_disk_only_a_long_sort_is_refused(app, job, monkeypatch):
    monkeypatch.setattr("bisbm_engine.core.scratch._LEFT_FREE_BYTES", 2**62)
    monkeypatch.setattr(kept, "_HELD_BYTES", 0)
    assert len(app.get(job["links"]["clusters"]).json()["rows"]) == 12
    archive = zipfile.ZipFile(io.BytesIO(app.get(job["links"]["results_zip"]).content))
    assert archive.read("edges.csv") == app.get(job["links"]["edges_csv"]).content
    monkeypatch.setattr("bisbm_engine.core.scratch._HELD_BYTES", 0)
    refusal = app.get(job["links"]["edges"], params={"sort": "z"})
    assert (refusal.status_code, "Lower alpha" in refusal.json()["detail"]) == (503, True)


def test_a_download_that_needs_both_shares_keeps_them_and_begins_again_only_once(
    app, job, helpers_calls, monkeypatch
):
    monkeypatch.setattr("bisbm_engine.result.edge_table._FRAME_LENGTH", 10)
    monkeypatch.setattr(reads, "_PIECE_BYTES", 1)
    as_usual = helpers_calls.side_effect

    def needing_both(helper, folder, function, arguments):
        if function is reads.next_piece and helper._memory_bytes == helper._own_bytes:
            raise OverCeilingError("one share")
        return as_usual(helper, folder, function, arguments)

    helpers_calls.side_effect = needing_both
    content = app.get(job["links"]["edges_tsv"], params={"alpha": 1}).content
    assert (content.count(b"\n"), content.count(b"q_value")) == (1 + 12 * 13, 1)
    assert [call.args[2] for call in helpers_calls.call_args_list].count(reads.begin_export) == 2


def test_a_download_outlives_any_number_of_losses_while_it_gets_further(
    app, job, helpers_calls, monkeypatch
):
    monkeypatch.setattr("bisbm_engine.result.edge_table._FRAME_LENGTH", 10)
    monkeypatch.setattr(reads, "_PIECE_BYTES", 1)
    as_usual, lengths = helpers_calls.side_effect, [0]

    def lost_one_piece_later_each_time(helper, folder, function, arguments):
        if function is reads.next_piece:
            lengths[-1] += 1
            if lengths[-1] > len(lengths):
                lengths.append(0)
                raise reads.ExportLostError
        return as_usual(helper, folder, function, arguments)

    helpers_calls.side_effect = lost_one_piece_later_each_time
    assert app.get(job["links"]["edges_csv"], params={"alpha": 1}).content.count(b"\n") == 157
    assert len(lengths) > 1 + exporting._MOST_LOSSES


@pytest.mark.usefixtures("blank_figures")
def test_a_zip_that_gets_no_turn_is_refused_and_one_that_was_kept_needs_none(app, monkeypatch):
    made, new = (cohort_job(app, number)["links"] for number in range(2))
    first = app.get(made["results_zip"]).raise_for_status()
    monkeypatch.setattr(app.pool, "bundling", FairShareLimiter(total=0))
    monkeypatch.setattr("service.http.bundle._LONGEST_WAIT_SECONDS", 0.01)
    assert problem_of(app.get(new["results_zip"]), "too_many_downloads")["status"] == 429
    assert app.get(made["results_zip"]).content == first.content
    assert app.get(new["edges_csv"]).is_success


@pytest.mark.usefixtures("blank_figures")
def test_a_stalled_zip_gives_up_its_turn_and_is_still_whole(app, monkeypatch, tmp_path):
    monkeypatch.setattr(app.pool, "bundling", FairShareLimiter())
    monkeypatch.setattr("service.http.bundle._STALLED_SECONDS", 0.1)
    analyze_scores(planted_scores(300, 300), Options(**QUICK_OPTIONS)).save(tmp_path)
    large, small = job_holding(app, app.data_dir, tmp_path), cohort_job(app, 0)
    with app.stream("GET", large["links"]["results_zip"], params={"alpha": 1}) as stalled:
        begun = app.pool.readers.querying.holds.copy()
        assert begun
        assert app.get(small["links"]["results_zip"]).is_success
        assert begun.isdisjoint(app.pool.readers.querying.holds), "It was rewound."
        assert app.pool.downloads.total() >= 1, "It is still under way."
        archive = zipfile.ZipFile(io.BytesIO(stalled.read()))
    assert archive.testzip() is None
    assert archive.read("edges.csv").count(b"\n") == 90_001


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    ("size", "n_turns"), [(8, [1]), (150, range(2, 8))], ids=["one piece", "a dozen and more"]
)
def test_a_slow_zip_queues_again_only_a_few_times_and_never_once_it_is_made(
    app, monkeypatch, tmp_path, size, n_turns
):
    def to_a_slow_caller(bundle, send, export, turn, as_usual=Bundle._giving_way):
        async def slowly(message):
            assert not message.get("more_body") or message["body"], "No piece is empty."
            await asyncio.sleep(0.1)
            await send(message)

        return as_usual(bundle, slowly, export, turn)

    analyze_scores(planted_scores(size, size), Options(**QUICK_OPTIONS)).save(tmp_path)
    link = job_holding(app, app.data_dir, tmp_path)["links"]["results_zip"]
    limiter = mock.Mock(wraps=app.pool.bundling, is_wanted=lambda key: True)
    monkeypatch.setattr(app.pool, "bundling", limiter)
    monkeypatch.setattr(Bundle, "_giving_way", to_a_slow_caller)
    monkeypatch.setattr("service.http.bundle._STALLED_SECONDS", 0.03)
    assert zipfile.ZipFile(io.BytesIO(app.get(link, params={"alpha": 1}).content)).testzip() is None
    assert limiter.of.call_count in n_turns


def test_deleting_a_job_drops_its_kept_answers_and_no_others(app, job, helpers_calls):
    other, answers_kept = cohort_job(app, 1), app.pool.results._kept
    for own in (job, other):
        app.get(own["links"]["modules"]).raise_for_status()
    assert other["id"] in str([*answers_kept])
    app.delete(other["links"]["self"]).raise_for_status()
    assert other["id"] not in str([*answers_kept])
    helpers_calls.reset_mock()
    assert app.get(job["links"]["modules"]).is_success
    helpers_calls.assert_not_called()


def test_kept_answers_make_room_for_newer_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(kept, "_MOST_DISK_BYTES", kept.bytes_on_disk() + 5 * MIB // 2)
    latest = kept.KeptAnswers(tmp_path)
    for key in "abc":
        latest.keep(key, key.encode() * MIB)
    assert [bool(latest.get(key)) for key in "abc"] == [False, True, True]
    assert latest.get("b").content.whole() == b"b" * MIB
    assert [*tmp_path.iterdir()] == []


def test_work_that_is_too_much_for_one_helper_gets_the_memory_of_both():
    helpers = [Helper(200 * MIB, 60, memory_grows=False) for _ in range(2)]

    async def hold(number, n_mib):
        # What stands for the scratch folder is a helper's first argument.
        code = f"import time; time.held = b'x' * {n_mib * MIB}; time.sleep(0.2)"
        await Readers(*helpers, code).call(helpers[number], None, exec)
        return [helper.is_running for helper in helpers]

    async def use():
        assert await hold(0, 220) == [True, False]
        assert await hold(1, 0) == [False, True]
        with pytest.raises(OverCeilingError, match="400 MiB"):
            await hold(0, 420)
        assert not helpers[1].is_running

    try:
        asyncio.run(use())
    finally:
        for helper in helpers:
            helper.stop()


def test_a_query_does_not_wait_for_a_slow_one_while_the_other_helper_is_free(monkeypatch):
    monkeypatch.setattr("service.http.readers._PATIENCE_SECONDS", 0.01)
    querying, drawing = (
        mock.Mock(call=mock.AsyncMock(), is_swollen=False, holds=set()) for _ in range(2)
    )

    async def use():
        readers, may_end = Readers(querying, drawing, None), asyncio.Event()

        async def slow(*_):
            await may_end.wait()

        querying.call.side_effect = slow
        first = asyncio.create_task(readers.call(querying, None, int))
        await asyncio.sleep(0)
        await asyncio.wait_for(readers.call(querying, None, int), 60)
        may_end.set()
        await first
        await readers.call(querying, None, int)
        assert (querying.call.call_count, drawing.call.call_count) == (2, 1)
        querying.holds.add("a download, which a query must not hold up")
        await readers.call(querying, None, int)

    asyncio.run(use())
    assert (querying.call.call_count, drawing.call.call_count) == (2, 2)


@pytest.mark.release
def test_all_reads_of_25_million_pairs_are_served_at_once_within_a_gigabyte(tmp_path):
    """`python -m benchmarks.results` does the same with four times as many."""
    z = np.random.default_rng(0).normal(size=(5000, 5000))
    z[:1000, :1000] += 4
    analyze_scores(z, Options(**QUICK_OPTIONS)).save(tmp_path / "saved")
    with deploy(tmp_path) as service, ThreadPoolExecutor(4) as pool:
        client = service.client
        client.timeout = 900
        job = job_holding(client, service.data_dir, tmp_path / "saved")
        with peak_memory(service.api, own_bytes) as peak:
            asked = heavy_reads(client, job)
            outcomes = [*pool.map(lambda read: outcome_of(client, *read, 5 * MIB), asked)]
        assert outcomes.count("ok") > 50
        assert not [own for own in outcomes if own.startswith(("too_large", "internal", "storage"))]
        assert peak.bytes < 10**9
        wait_for(lambda: sum(map(own_bytes, service.api.family())) < 0.6 * 10**9, 30)
