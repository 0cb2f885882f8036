"""The child process: runs one analysis after another. It knows nothing of the database."""

import logging
import time
from collections.abc import Callable

import bisbm_engine
from bisbm_engine import InputError, Options, Progress
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.progress import ProgressCallback
from bisbm_engine.read import ReadLimits
from bisbm_engine.storage.damage import DamagedResultError
from worker.core.problems import Problem, damage_problem, input_problem, problem
from worker.core.processes import Parent
from worker.files import cannot_store
from worker.files.interface import NO_ROOM
from worker.files.submission import stored_inputs
from worker.logs import configure_logging
from worker.record.job import Found
from worker.run.messages import Assignment, Report

logger = logging.getLogger("worker.run.fit_process")

_PROGRESS_SECONDS = 0.1


def main() -> None:
    configure_logging()
    parent = Parent()
    try:
        from bisbm_engine.analysis import warm_up

        warm_up()
    except Exception:
        logger.exception("This worker cannot fit, and takes no job until it can")
        parent.send(Report(event="unfit"))
        return
    parent.send(Report(event="warm"))
    while True:
        parent.send(run(parent.receive(), parent.send))


def run(assignment: Assignment, send: Callable[[Report], None]) -> Report:
    """Analyse and save, sending progress on the way. Returns the last report."""
    latest: Progress | None = None
    sent_at = 0.0

    def on_progress(progress: Progress) -> None:
        nonlocal latest, sent_at
        is_new_stage = latest is None or latest.stage != progress.stage
        latest = progress
        if is_new_stage or time.monotonic() - sent_at > _PROGRESS_SECONDS:
            sent_at = time.monotonic()
            send(Report(event="progress", progress=progress))

    try:
        result = _analysed(assignment, on_progress)
        try:
            result.save(assignment.output_folder)
        except OSError as error:
            return Report(event="failed", error=cannot_store(error).problem)
    except Exception as error:
        return Report(event="failed", error=_explain(error, assignment.job_id))
    if latest:
        latest = latest.model_copy(update={"done": latest.total, "fraction": 1.0})
    summaries = [own.summary for own in result.all_relations]
    found = Found(sum(s.n_discoveries for s in summaries), any(s.is_void for s in summaries))
    return Report(event="succeeded", progress=latest, found=found)


def _analysed(assignment: Assignment, progress: ProgressCallback) -> "bisbm_engine.Result":
    limits = ReadLimits(
        max_pairs=assignment.max_pairs,
        max_estimated_cpu_seconds=assignment.max_estimated_cpu_seconds,
    )
    if assignment.cohorts:
        return bisbm_engine.combine(
            [cohort.for_engine() for cohort in assignment.cohorts],
            CombineOptions.model_validate(assignment.given_options),
            progress=progress,
            threads=assignment.threads,
            limits=limits,
            scratch=assignment.output_folder,
        )
    return bisbm_engine.analyze(
        stored_inputs(assignment.inputs_folder, assignment.input_names),
        Options.model_validate(assignment.given_options),
        progress=progress,
        threads=assignment.threads,
        limits=limits,
    )


def _explain(error: Exception, job_id: str) -> Problem:
    if isinstance(error, InputError):
        return input_problem(error)
    if isinstance(error, DamagedResultError):
        return damage_problem(error)
    if isinstance(error, OSError) and error.errno in NO_ROOM:  # For its temporary files.
        return cannot_store(error).problem
    logger.error("An analysis failed", exc_info=error, extra={"job_id": job_id})
    if isinstance(error, MemoryError):
        detail = "The analysis ran out of memory. Send fewer features, or use a larger worker."
        return problem("out_of_memory", 500, detail)
    detail = (
        f"The analysis met an unexpected {type(error).__name__}. This is a fault in bisbm: "
        "please report it, with the traceback from the worker's log."
    )
    return problem("internal_error", 500, detail)


if __name__ == "__main__":
    main()
