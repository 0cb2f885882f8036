from contextlib import ExitStack, closing
from types import SimpleNamespace

import pandas as pd
import pytest

from bisbm_engine import Options
from tests.support.deployments import QUICK_OPTIONS, planted_scores
from worker.files import open_file_store
from worker.jobs import Jobs
from worker.record.database import Database
from worker.record.store import JobStore
from worker.settings import Settings


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    if request.param == "sqlite":
        return None
    return request.getfixturevalue("postgres").create_database()


@pytest.fixture
def open_parts(tmp_path):
    """Opens the facade and the parts under it, all on one data folder. Nothing is started."""

    def open_parts(**overrides):
        defaults = {"data_dir": tmp_path / "da ta?#%", "database_url": None, "broker_url": None}
        settings = Settings(**defaults | overrides)
        jobs = Jobs(settings)
        stack.callback(jobs.stop)
        jobs.migrate()
        database = stack.enter_context(closing(Database(settings)))

        def submit(z=None, options=QUICK_OPTIONS, **details):
            table = pd.DataFrame(planted_scores() if z is None else z)
            text = table.add_prefix("m", axis=0).add_prefix("c", axis=1).to_csv()
            with jobs.begin() as submission:
                submission.add("z", "scores.csv", text.encode())
                return jobs.submit(submission, Options(**options), **details)

        return SimpleNamespace(
            settings=settings,
            jobs=jobs,
            database=database,
            store=JobStore(database, settings),
            files=open_file_store(settings),
            submit=submit,
        )

    with ExitStack() as stack:
        yield open_parts


@pytest.fixture
def parts(open_parts, database_url):
    return open_parts(database_url=database_url)
