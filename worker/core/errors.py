"""Why a request about a job cannot be met."""

from typing import ClassVar

from bisbm_engine import BisbmError
from worker.core.problems import Problem, problem


class JobError(BisbmError):
    """Base of these errors; each knows the problem that describes it."""

    code: ClassVar[str]
    status: ClassVar[int]

    @property
    def problem(self) -> Problem:
        return problem(self.code, self.status, str(self))


class JobNotFoundError(JobError):
    code = "job_not_found"
    status = 404

    def __init__(self) -> None:
        super().__init__("No job has this id. It may have been deleted; list the jobs to check.")


class ResultNotReadyError(JobError):
    code = "result_not_ready"
    status = 409


class JobFinishedError(JobError):
    code = "job_finished"
    status = 409


class InvalidPageTokenError(JobError):
    code = "invalid_page_token"
    status = 422

    def __init__(self) -> None:
        super().__init__("The page_token is not valid. Send a next_page_token as it was given.")


class StorageUnavailableError(JobError):
    code = "storage_unavailable"
    status = 503


class QueueFullError(JobError):
    code = "too_many_jobs"
    status = 429


class IdempotencyKeyReusedError(JobError):
    code = "idempotency_key_reused"
    status = 422

    def __init__(self) -> None:
        super().__init__("This Idempotency-Key was used for a different request. Use a new key.")


class WebhookRefusedError(JobError):
    code = "webhook_refused"
    status = 422
