"""Get a claimed job's files ready for the process that runs it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from worker.files import FileStore
from worker.files.checksums import fetch_inputs
from worker.files.cohorts import kept_cohorts
from worker.record.job import Job
from worker.run.messages import Assignment
from worker.settings import Settings


@contextmanager
def assigned(
    claim: Job, files: FileStore, threads: int, settings: Settings
) -> Iterator[Assignment]:
    """Its output folder is gone afterwards, unless it was put in the store."""
    inputs = fetch_inputs(files, claim.id, claim.expected_inputs)
    with ExitStack() as stack:
        cohorts = []
        if claim.kind == "combined":
            links = stack.enter_context(files.staging())
            for number, cohort in enumerate(kept_cohorts(inputs)):
                cohorts.append(cohort.fetch(files).linked_into(links / str(number)))
        yield Assignment(
            job_id=claim.id,
            inputs_folder=inputs,
            input_names=claim.input_names,
            cohorts=cohorts,
            given_options=claim.given_options,
            output_folder=stack.enter_context(files.staging()),
            threads=threads,
            max_pairs=settings.max_pairs,
            max_estimated_cpu_seconds=settings.max_estimated_cpu_seconds,
        )
