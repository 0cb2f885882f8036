"""A combination's inputs: its own copy of each cohort's result, so that it outlives those jobs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

import bisbm_engine
from bisbm_engine.storage.damage import DamagedResultError
from worker.files.checksums import Checksums, put_inputs
from worker.files.folder import link_files
from worker.files.interface import FileStore, cohort_keys
from worker.files.results import fetch_result
from worker.files.submission import stored_inputs

if TYPE_CHECKING:
    from bisbm_engine import Cohort, Result

_LIST = "cohorts.json"


@dataclass(frozen=True)
class StoredCohort:
    """A job's result in the file store. It has inputs only if it was saved without its samples."""

    name: str
    job_id: str
    result_key: str
    inputs_key: str
    input_names: dict[str, str] = field(default_factory=dict)

    def fetch(self, files: FileStore) -> "LocalCohort":
        inputs = files.fetch(self.inputs_key) if self.input_names else None
        with _naming(self.name):
            folder = fetch_result(files, self.result_key)
        return LocalCohort(self.name, self.job_id, folder, inputs, self.input_names)


@dataclass(frozen=True)
class LocalCohort:
    """The same on this machine. It can be sent to another process."""

    name: str
    job_id: str | None
    folder: Path
    inputs_folder: Path | None = None
    input_names: dict[str, str] = field(default_factory=dict)

    def open(self) -> "Result":
        with _naming(self.name):
            result = bisbm_engine.Result.open(self.folder)
        if self.inputs_folder is None:
            return result
        return result.with_samples(stored_inputs(self.inputs_folder, self.input_names))

    def for_engine(self) -> "Cohort":
        return bisbm_engine.Cohort(self.open, self.name, self.job_id)

    def linked_into(self, folder: Path) -> "LocalCohort":
        """A store's cache may drop a folder that was fetched long ago, and these are read late."""
        inputs = self.inputs_folder and link_files(self.inputs_folder, folder / "inputs")
        return replace(self, folder=link_files(self.folder, folder), inputs_folder=inputs)


@contextmanager
def _naming(cohort: str) -> Iterator[None]:
    try:
        yield
    except DamagedResultError as error:
        message = f"The cohort {cohort!r} cannot be read. {error} Then combine the cohorts again."
        raise DamagedResultError(message) from error


_COHORTS = TypeAdapter(list[StoredCohort])


def keep_cohorts(files: FileStore, job_id: str, cohorts: Sequence[StoredCohort]) -> Checksums:
    """Copy them to keys of this job, where they stay for a rerun as any job's inputs do."""
    copies = []
    for number, cohort in enumerate(cohorts, 1):
        of_result, of_inputs = cohort_keys(job_id, number)
        files.copy(cohort.result_key, of_result)
        if cohort.input_names:
            files.copy(cohort.inputs_key, of_inputs)
        copies.append(replace(cohort, result_key=of_result, inputs_key=of_inputs))
    with files.staging() as folder:
        (folder / _LIST).write_bytes(_COHORTS.dump_json(copies))
        return put_inputs(files, job_id, folder)


def kept_cohorts(inputs: Path) -> list[StoredCohort]:
    return _COHORTS.validate_json((inputs / _LIST).read_bytes())
