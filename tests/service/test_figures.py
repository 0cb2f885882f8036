import pytest

from tests.engine.present.samples import planted
from tests.service.steps import bearer, problem_of, submit, succeeded


@pytest.fixture(scope="module")
def job(app):
    return succeeded(app, submit(app, z=planted().tolist(), name="<i>Trial"))["links"]["self"]


def test_a_figure_comes_in_both_formats_and_at_any_level(app, job):
    png = app.get(f"{job}/figures/network.png")
    assert (png.headers["Content-Type"], png.content[:4]) == ("image/png", b"\x89PNG")
    for query, level in (({}, "5%"), ({"alpha": 0.2}, "20%")):
        svg = app.get(f"{job}/figures/network.svg", params=query)
        assert f"false discovery rate of {level}" in svg.text
        assert svg.headers["Content-Type"] == "image/svg+xml"
        assert "default-src 'none'" in svg.headers["Content-Security-Policy"]


def test_the_figure_of_links_takes_the_edge_lists_query(app, job):
    query = {"sign": "negative", "sort": "z"}
    total = app.get(f"{job}/edges", params=query).json()["total"]
    svg = app.get(f"{job}/figures/links.svg", params=query | {"top": 3})
    assert f"The first 3 of {total} edges with sign negative, by z." in svg.text


def test_the_report_bears_the_jobs_name_and_is_only_its_owners(app, job):
    report = app.get(f"{job}/report.html")
    assert "<h1>&lt;i&gt;Trial</h1>" in report.text
    assert "default-src 'none'" in report.headers["Content-Security-Policy"]
    assert app.get(f"{job}/report.html", headers=bearer("bob")).status_code == 404


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("figures/pie.png", "heatmap"),
        ("figures/icl.svg?alpha=0", "alpha"),
        ("figures/shortlist.pdf", "z-matrix"),
        ("figures/courses.svg", "no time points"),
        ("figures/heatmap.svg?time=1", "no time points"),
        ("figures/links.svg?top=101", "top"),
        ("report.html?a=1", "a"),
    ],
)
def test_a_bad_name_or_parameter_is_refused(app, job, path, named):
    problem = problem_of(app.get(f"{job}/{path}"))
    assert problem["status"] == 422
    assert named in problem["detail"]


def test_a_job_over_time_has_its_figures_and_those_of_each_time(app):
    series = {"1": planted().tolist(), "2": (planted()[::-1] / 3).tolist()}
    job = succeeded(app, app.post("/v1/jobs", json={"series": series}).json())["links"]["self"]
    for name in ("courses", "alluvial", "pair_by_time"):
        assert "over time" in app.get(f"{job}/figures/{name}.svg").text
        assert "Leave out time" in problem_of(app.get(f"{job}/figures/{name}.svg?time=2"))["detail"]
    assert ", at time 2" in app.get(f"{job}/figures/heatmap.svg?time=2").text
    assert len({app.get(f"{job}/heatmap?time={time}").json()["scale_end"] for time in series}) == 1


def test_an_unfinished_job_has_no_report(api):
    assert problem_of(api.get(submit(api)["links"]["self"] + "/report.html"))["status"] == 409
