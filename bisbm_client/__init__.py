"""A client of the bisbm service. It imports neither the engine nor the server.

>>> with Client("http://localhost:8000") as client:
...     job = client.submit(microbes="microbes.csv", metabolites="metabolites.csv").wait()
...     edges = job.edges(alpha=0.1)
"""

from bisbm_client.client import Client
from bisbm_client.errors import ClientError, JobFailedError, ProblemError
from bisbm_client.job import Job

__all__ = ["Client", "ClientError", "Job", "JobFailedError", "ProblemError"]
