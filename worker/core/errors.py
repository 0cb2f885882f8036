"""Why a request about a job cannot be met."""

from typing import ClassVar

from bisbm_engine import BisbmError
from bisbm_engine.core.inputs import is_input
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


class DatabaseUnavailableError(StorageUnavailableError):
    pass


class DatabaseFullError(DatabaseUnavailableError):
    _text = (
        "The database of jobs cannot write to its disk, which is probably full. Delete old jobs "
        "or tell the service's operator, and try again."
    )

    def __init__(self) -> None:
        super().__init__(self._text)


class JobHalfDeletedError(DatabaseFullError):
    _text = (
        "The job's files are gone, in part or in whole, since a full disk needed the room. But "
        "the job is still listed: repeat the DELETE."
    )


class FilesMissingError(StorageUnavailableError):
    """The store answers, but lacks a key or, if there is a `name`, that one of its files.

    It `is_damage` if the store has others of the job's files, and so is the right store.
    """

    def __init__(self, name: str | None = None, *, is_damage: bool = True) -> None:
        super().__init__(
            "The job's files are missing. The service's operator should check that the API and "
            "the workers have the same BISBM_DATA_DIR or BISBM_FILE_STORE_URL, or restore them "
            "from a backup."
        )
        self.name = name
        self.is_damage = is_damage


class FilesUnreadableError(StorageUnavailableError):
    """They may well be whole, so this is no damage."""

    def __init__(self, error: OSError) -> None:
        cure = (
            "Its operator should check that the service's account owns BISBM_DATA_DIR and all "
            "that is in it."
            if isinstance(error, PermissionError)
            else "Try again shortly, and tell its operator if this lasts."
        )
        super().__init__(f"The service cannot read the job's files: {error.strerror}. {cure}")


class InputDamagedError(JobError):
    code = "input_damaged"
    status = 409

    def __init__(self, key: str, name: str | None, fault: str) -> None:
        super().__init__(
            f"The job's stored input jobs/{key}/{name or ''} {fault}. Submit the job again, or "
            "have the service's operator restore that from a backup."
        )
        self._input = name if name and is_input(name) else None

    @property
    def problem(self) -> Problem:
        return problem(self.code, self.status, str(self), input=self._input)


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


class SetupError(BisbmError):
    """Waiting will not mend it. The text is for the operator, and says what will."""


def explained(error: BaseException) -> str:
    """For the log, with the cause that a caller is not told: it may name a host or an account."""
    if not isinstance(error, BisbmError):
        return repr(error)
    # SQLAlchemy's own text would add the statement's values to the driver's.
    cause = getattr(error.__cause__, "orig", error.__cause__)
    return f"{error} ({cause})" if cause else str(error)
