"""One R file as a whole job, through the client."""

from bisbm_client import Client
from tests.engine.read.r_files import FOLDER


def test_a_study_is_inspected_and_submitted(site):
    with Client(site.api.url) as client:
        found = client.inspect(FOLDER / "workspace.RData", "study")
        assert found["choices"]["microbe_object"][0] == "seqtab.nochim"
        job = client.submit(study=FOLDER / "workspace.RData", options={"covariates": ["batch"]})
        job.wait()
        assert job.status == "succeeded"
