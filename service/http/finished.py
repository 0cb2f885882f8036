"""A job that has succeeded, for one request. Every read of its result goes through here."""

import copy
import pickle
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any, Self

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine.storage.damage import DamagedResultError, damaged
from service.http import answers, reads
from service.http.fair_share import while_connected
from service.http.helper import OverCeilingError
from service.http.helper_pool import HelperPool
from service.http.kept import Answer
from service.http.problems import RequestError
from service.http.readers import too_large
from service.http.stored import FilesChangedError, Stored, stamp_of
from worker.core.errors import StorageUnavailableError
from worker.jobs import Jobs
from worker.record.job import Job

FILE_FAULTS = DamagedResultError, FilesChangedError, FileNotFoundError
_MOST_RETRIES = 3


class Finished:
    stored: Stored
    outline: answers.Outline

    def __init__(self, job: Job, jobs: Jobs, request: Request) -> None:
        self.job, self.request, self._jobs = job, request, jobs
        self.pool: HelperPool = request.app.state.helper_pool
        self._wants_samples = self._was_refetched = False

    async def open(self, relation: str | None = None, time: str | None = None) -> Self:
        self.stored = replace(await self._located(), relation=relation, time=time)
        self.outline = own = await self._outline()
        self.stored = replace(self.stored, relation=own.relation, time=own.time)
        if self.job.kind == "tables" and not own.has_samples:
            with suppress(StorageUnavailableError):
                inputs = await run_in_threadpool(self._jobs.input_files, self.job)
                self.stored = replace(self.stored, inputs=tuple(inputs.items()))
        return self

    async def with_samples(self) -> Self:
        """They are worked out again, if the result was stored without them."""
        sampled = copy.copy(self)
        sampled._wants_samples = True
        with suppress(RequestError):  # Too large for that, and a route then says that it has none.
            if self.stored.inputs and (await sampled._outline()).has_samples:
                return sampled
        return self

    def of(self, relation: str | None) -> Self:
        other = copy.copy(self)
        other.stored = replace(self.stored, relation=relation)
        return other

    def level(self, alpha: float | None) -> float:
        return alpha or self.outline.alpha

    def sendable(self, arguments: Sequence[Any]) -> tuple[Any, ...]:
        """For a helper: this result, and then the arguments, among which may be another's."""
        return tuple(
            own._as_read() if isinstance(own, Finished) else own for own in (self, *arguments)
        )

    async def read(
        self, function: Callable[..., object], *arguments: Hashable, draws: bool = False
    ) -> Answer:
        """`function(result, *arguments)`, made by a helper unless it is still at hand."""
        for n_retries in count():
            call = function, *self.sendable(arguments)
            try:
                known = self.pool.results.get(call)
                return known or await while_connected(self.request, self._made(call, draws))
            except OverCeilingError as error:
                raise too_large(error, to_draw=draws) from error
            except FILE_FAULTS as error:
                await self.recover(error, arguments, n_retries)
        raise AssertionError

    async def recover(self, error: Exception, arguments: Sequence[object], n_retries: int) -> None:
        """Finds the files again, so that the read can be retried; or else raises."""
        sources = [own for own in (self, *arguments) if isinstance(own, Finished)]
        is_damage = isinstance(error, DamagedResultError)
        are_new = [await own._find_again(is_damage) for own in sources]
        if n_retries >= _MOST_RETRIES or (is_damage and not any(are_new)):
            reason = error if is_damage else damaged("its files keep changing")
            jobs = " or ".join(own.job.id for own in sources)
            raise DamagedResultError(f"The job {jobs} cannot be read. {reason}") from error

    async def _find_again(self, is_damaged: bool) -> bool:
        if is_damaged and self._was_refetched:
            self.pool.refetcher.pause(self.job)
        elif is_damaged:
            await run_in_threadpool(self.pool.refetcher.forget, self._jobs, self.job, self.stored)
            self._was_refetched = True
        earlier, found = self.stored, await self._located()
        self.stored = replace(earlier, folder=found.folder, stamp=found.stamp)
        return self.stored != earlier

    async def _located(self) -> Stored:
        def locate() -> Stored:
            folder = self._jobs.result_folder(self.job)
            return Stored(folder, stamp_of(folder))

        async with self.pool.opening.of(self.job.owner):
            return await run_in_threadpool(locate)

    async def _outline(self) -> answers.Outline:
        found: answers.Outline = pickle.loads((await self.read(answers.outline)).content.whole())
        return found

    def _as_read(self) -> Stored:
        return self.stored if self._wants_samples else replace(self.stored, inputs=())

    async def _made(self, call: tuple[Any, ...], draws: bool) -> Answer:
        pool, readers = self.pool, self.pool.readers
        limiter = pool.drawing if draws else pool.querying
        async with limiter.of(self.job.owner):
            if known := pool.results.get(call):  # It was made for another request meanwhile.
                return known
            helper = readers.drawing if draws else readers.querying
            content = await readers.call(helper, self.stored.folder, reads.answer, *call)
            pool.tidy_soon()
            return await run_in_threadpool(pool.results.keep, call, content)
