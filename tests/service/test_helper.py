import asyncio
import os
import time

import anyio
import psutil
import pytest

from bisbm_engine import Options, analyze_scores
from service.http.fair_share import FairShareLimiter
from service.http.helper import Helper, OverCeilingError
from service.http.open_results import OpenResults
from service.http.stored import Stored, stamp_of
from tests.support.deployments import QUICK_OPTIONS, planted_scores


def test_a_helper_is_stopped_at_each_ceiling_or_when_unwanted_and_then_serves_again(tmp_path):
    helper = Helper(memory_bytes=300 * 2**20, seconds=4)

    async def use():
        seen = {await helper.call(tmp_path, os.getpid)}
        for match, *call in (("300 MiB", os.urandom, 2**30), ("4 seconds", sum, range(10**12))):
            with pytest.raises(OverCeilingError, match=match):
                await helper.call(tmp_path, *call)
            seen.add(await helper.call(tmp_path, os.getpid))
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            await helper.call(tmp_path, divmod, 1, 0)
        with anyio.move_on_after(0.1):
            await helper.call(tmp_path, time.sleep, 600)
        return seen

    seen = asyncio.run(use())
    assert len(seen) == 3
    assert not any(map(psutil.pid_exists, seen))


def test_keys_take_turns_however_many_requests_one_has_waiting():
    limiter, served = FairShareLimiter(), []

    async def ask(key):
        async with limiter.of(key):
            await asyncio.sleep(0)
            served.append(key)

    async def all_at_once():
        await asyncio.gather(*map(ask, "aaaabb"))

    asyncio.run(all_at_once())
    assert "".join(served) == "ababaa"


@pytest.mark.parametrize(("keys", "wanted"), [("ab", ""), ("aab", "a"), ("abc", "ab")])
def test_a_turn_is_wanted_only_by_a_request_that_it_would_let_in(keys, wanted):
    limiter = FairShareLimiter(each=1, total=2)

    async def hold(key):
        async with limiter.of(key):
            await asyncio.Event().wait()

    async def look():
        holders = [asyncio.create_task(hold(key)) for key in keys]
        await asyncio.wait(holders, timeout=0)
        return "".join(filter(limiter.is_wanted, "ab"))

    assert asyncio.run(look()) == wanted
    assert not any(map(limiter.is_wanted, "ab"))


def test_a_result_is_closed_when_the_orders_sorted_for_the_open_ones_pass_their_bound(tmp_path):
    for name in "ab":
        analyze_scores(planted_scores(), Options(**QUICK_OPTIONS)).save(tmp_path / name)
    results = OpenResults(most_held_bytes=4 * planted_scores().size)
    a, b = (Stored(tmp_path / name, stamp_of(tmp_path / name)) for name in "ab")
    first = results.get(a)
    results.get(b)
    assert results.get(a) is first
    for method in ("model", "bh", "sun_cai"):
        first.edges(1, method)
    results.get(b)
    assert results.get(a) is not first
