import threading

import anyio
import pytest

from service.routes.figures import Drawings
from tests.engine.present.samples import planted
from tests.service.steps import bearer, problem_of, submit, succeeded


@pytest.fixture(scope="module")
def job(service):
    return succeeded(service, submit(service, z=planted().tolist(), name="<i>Trial"))["links"][
        "self"
    ]


def test_a_figure_comes_in_both_formats_and_at_any_level(service, job):
    png = service.get(f"{job}/figures/network.png")
    assert (png.headers["Content-Type"], png.content[:4]) == ("image/png", b"\x89PNG")
    for query, level in (({}, "5%"), ({"alpha": 0.2}, "20%")):
        svg = service.get(f"{job}/figures/network.svg", params=query)
        assert f"false discovery rate of {level}" in svg.text
        assert svg.headers["Content-Type"] == "image/svg+xml"
        assert "default-src 'none'" in svg.headers["Content-Security-Policy"]


def test_the_report_bears_the_jobs_name_and_is_only_its_owners(service, job):
    report = service.get(f"{job}/report.html")
    assert "<h1>&lt;i&gt;Trial</h1>" in report.text
    assert "default-src 'none'" in report.headers["Content-Security-Policy"]
    assert service.get(f"{job}/report.html", headers=bearer("bob")).status_code == 404


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("figures/pie.png", "heatmap"),
        ("figures/icl.svg?alpha=0", "alpha"),
        ("report.html?a=1", "a"),
    ],
)
def test_a_bad_name_or_parameter_is_refused(service, job, path, named):
    problem = problem_of(service.get(f"{job}/{path}"))
    assert problem["status"] == 422
    assert named in problem["detail"]


def test_an_unfinished_job_has_no_report(api):
    assert problem_of(api.get(submit(api)["links"]["self"] + "/report.html"))["status"] == 409


def test_drawings_take_turns_are_shared_and_the_oldest_is_dropped():
    drawings, drawn, alone = Drawings(kept_bytes=2), [], threading.Lock()

    async def get(key):
        def draw():
            assert alone.acquire(blocking=False)
            threading.Event().wait(0.02)
            drawn.append(key)
            alone.release()
            return key

        assert await drawings.get(key, draw) == key

    async def ask():
        async with anyio.create_task_group() as requests:
            for key in (b"a", b"a", b"b"):
                requests.start_soon(get, key)
        for key in (b"a", b"c", b"a", b"b"):
            await get(key)

    anyio.run(ask)
    assert drawn == [b"a", b"b", b"c", b"b"]
