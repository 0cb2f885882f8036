"""Reading tables while a caller waits. What is too much for that is left to the worker."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar, TypeVarTuple

import anyio
from fastapi import Request

from bisbm_engine import Inputs, Options
from bisbm_engine.prepare.pipeline import estimate_cpu_seconds
from bisbm_engine.read.archives import compression_of
from bisbm_engine.read.formats import r_data
from service.http.fair_share import while_connected
from service.http.helper import USUAL_BYTES, OverCeilingError, size_of
from service.http.limits import read_limits

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")

_QUICK_BYTES = 300_000


async def read_aside(
    request: Request,
    owner: str,
    folder: Path,
    read: Callable[[*Arguments], Answer],
    *arguments: *Arguments,
) -> Answer:
    """Have a helper call `read`, which reads the files in `folder`."""
    helper_pool = request.app.state.helper_pool
    is_small = await anyio.to_thread.run_sync(_is_small_text, folder)
    helper = helper_pool.quick_reader if is_small else helper_pool.reader

    async def within_share() -> Answer:
        async with helper.limiter.of(owner):
            answer: Answer = await helper.call(folder, read, *arguments)
            return answer

    return await while_connected(request, within_share())


async def check_if_affordable(
    request: Request, owner: str, folder: Path, inputs: Inputs, options: Options
) -> float | None:
    """The job's estimated processor time, unless its inputs are left to the worker."""
    if await anyio.to_thread.run_sync(size_of, folder) > USUAL_BYTES:
        return None
    estimate = partial(estimate_cpu_seconds, limits=read_limits(request.app.state.settings))
    return await check_aside(request, owner, folder, estimate, inputs, options)


async def check_aside(
    request: Request,
    owner: str,
    folder: Path,
    check: Callable[[*Arguments], Answer],
    *arguments: *Arguments,
) -> Answer | None:
    """The worker checks in any case, so a fault that is missed here is the job's error."""
    with suppress(OverCeilingError), anyio.move_on_after(request.app.state.settings.helper_seconds):
        return await read_aside(request, owner, folder, check, *arguments)
    return None


def _is_small_text(folder: Path) -> bool:
    """A packed file can be small and yet hold a huge table. Most packed formats have NULs."""
    return size_of(folder) <= _QUICK_BYTES and not any(
        b"\0" in content or compression_of(content) or r_data.recognises(content)
        for content in map(Path.read_bytes, folder.iterdir())
    )
