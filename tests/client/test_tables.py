"""The typed CSV files, as the Python client reads them."""

import httpx
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from bisbm_client import Client
from bisbm_client.tables import read_table
from bisbm_engine.present.exports import Delimited
from tests.service import cohorts
from tests.service.steps import KEYS


@given(
    st.lists(st.text("'=+-@ \t\r\n\",;07NAé", min_size=1, max_size=4), min_size=1, max_size=6),
    st.floats(allow_nan=False),
)
def test_a_table_comes_back_exactly(names, number):
    frame = pd.DataFrame({"'=name": names, "number": number, "count": 7, "flag": True})
    frame = frame.astype({"count": "Int64", "flag": "boolean"})
    lines = Delimited([frame])
    answer = httpx.Response(
        200, headers={"Column-Types": lines.column_types}, content=b"".join(lines)
    )
    pd.testing.assert_frame_equal(read_table(answer), frame, check_exact=True)


def test_ids_stay_text_where_no_types_are_stated():
    table = read_table(httpx.Response(200, content=b"sample,row_cluster_1\r\n007,0.5\r\n"))
    assert table.to_dict("records") == [{"sample": "007", "row_cluster_1": 0.5}]


def test_the_tables_say_what_the_documents_do(service):
    with Client(service.server.url, KEYS["ann"]) as client:
        job = client.job(cohorts.cohort_job(service, 0)["id"])
        points, pair = job.points(*cohorts.SHARED), job.pair(*cohorts.SHARED)
        assert list(points.y) == [point["y"] for point in pair["samples"]]
        modules = job.modules()
        assert set(job.module_members().name) == {*modules.rows.sum(), *modules["columns"].sum()}
        assert len(job.heatmap(row_start=0, row_stop=3)["z"]) == 3
        assert job.inputs() == service.get(f"/v1/jobs/{job.id}/inputs").json()
        both = client.combine([job, cohorts.cohort_job(service, 1)["id"]]).wait()
        assert set(both.cohort_estimates().name) == set(cohorts.NAMES[:2])
        assert set(both.module_strengths().cohort) == {1, 2}


def test_a_job_over_time_has_its_tables(service):
    tables = cohorts.tables(0)
    known = pd.DataFrame(
        {"visit": ["01", "02"] * 30, "weight": range(60)}, tables["microbes"].index
    )
    options = cohorts.OPTIONS | {"time": "visit", "outcome": "weight"}
    with Client(service.server.url, KEYS["ann"]) as client:
        job = client.submit(**tables, metadata=known, options=options).wait()
        dynamics = job.dynamics()
        assert list(job.courses().time.unique()) == dynamics["times"]
        assert len(job.moves()) == len(dynamics["moves"])
        assert list(job.outcome().q_value) == [own["q_value"] for own in job.modules().outcome]
