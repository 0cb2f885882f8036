"""What the client raises."""

from typing import Any


class ClientError(Exception):
    """Base of these errors. Raised itself when the service cannot be reached."""

    is_passing = False
    """The service is away or busy, so the same request may succeed later."""


class ProblemError(ClientError):
    """The service refused a request. `problem` is its RFC 9457 document."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int = problem["status"]
        self.code: str = problem["type"].rpartition(":")[2]

    def __str__(self) -> str:
        return str(self.problem["detail"])


class JobFailedError(ProblemError):
    """A job that was waited for failed, or was canceled."""
