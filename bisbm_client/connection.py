"""Requests that are tried again when that can help."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import httpx

from bisbm_client.errors import ClientError, ProblemError

Answer = TypeVar("Answer")

_PASSING_STATUSES = (429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 30


class Connection:
    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http = http
        self._retries = retries

    def json(self, method: str, path: str, **request: Any) -> Any:
        return self.send(
            method, path, lambda response: response.read() and response.json(), **request
        )

    def send(
        self, method: str, path: str, take: Callable[[httpx.Response], Answer], **request: Any
    ) -> Answer:
        """`take` reads a successful answer, and starts over if the connection breaks under it."""
        retries = request.pop("retries", self._retries)
        for attempt in range(retries + 1):
            pause = _FIRST_PAUSE_SECONDS * 2**attempt
            try:
                with self.http.stream(method, path, **request) as response:
                    if response.is_success:
                        return take(response)
                    response.read()
            except httpx.TransportError as error:
                failure = ClientError(f"Cannot reach bisbm at {self.http.base_url}: {error}")
            else:
                failure = _refusal(response)
                if response.status_code not in _PASSING_STATUSES:
                    break
                if (asked := response.headers.get("Retry-After", "")).isdigit():
                    pause = int(asked)
            failure.is_passing = True
            if attempt < retries:
                time.sleep(min(pause, _LONGEST_PAUSE_SECONDS))
        raise failure


def _refusal(response: httpx.Response) -> ClientError:
    if response.headers.get("Content-Type", "").startswith("application/problem+json"):
        return ProblemError(response.json())
    return ClientError(f"{response.url} answered {response.status_code}, and not as bisbm does.")
