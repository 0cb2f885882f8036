import random
from concurrent.futures import ThreadPoolExecutor


def test_a_second_keys_job_waits_for_one_of_the_firsts_not_for_all(parts):
    for _ in range(10):
        parts.submit(owner="ann")
    parts.store.claim_next()
    assert parts.submit(owner="bob").queue_position == 1
    assert [parts.store.claim_next().owner for _ in range(3)] == ["bob", "ann", "ann"]


def test_jobs_start_in_the_order_of_the_positions_that_they_show(parts):
    draw, owners = random.Random(0), ["ann", "bob", "cy", "di"]
    for _ in range(4):
        for owner in draw.choices(owners, [5, 3, 1, 1], k=9):
            parts.submit(owner=owner)
        waiting = [j for o in owners for j in parts.jobs.list(owner=o, status="queued").items]
        waiting.sort(key=lambda job: job.queue_position)
        assert [job.queue_position for job in waiting] == list(range(1, len(waiting) + 1))
        assert parts.jobs.get(waiting[-1].id, owner=waiting[-1].owner) == waiting[-1]
        for job in waiting[:6]:
            assert parts.store.claim_next().id == job.id
            assert parts.jobs.get(job.id, owner=job.owner).queue_position is None


def test_workers_that_claim_at_once_each_get_a_job_of_their_own(parts):
    ids = {parts.submit(owner=owner).id for owner in "aabbccdd"}
    with ThreadPoolExecutor(8) as pool:
        assert {job.id for job in pool.map(lambda _: parts.store.claim_next(), ids)} == ids
