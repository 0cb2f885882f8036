"""What the drawing helper runs. It imports no part of the web framework."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from bisbm_engine import Result
from bisbm_engine.core.inputs import InputFile, Inputs
from bisbm_engine.result.documents import SampleScores
from bisbm_engine.result.study import SampleData


@dataclass(frozen=True)
class Stored:
    """A result's folder and, if it was stored without its samples, each role's input."""

    folder: Path
    inputs: tuple[tuple[str, InputFile], ...] = ()
    relation: str | None = None
    time: str | None = None


# A result keeps its latest figures, so the report and the zip reuse them.
@lru_cache(maxsize=2)
def _open(stored: Stored) -> Result:
    result = Result.open(stored.folder)
    return result.with_samples(Inputs.of(dict(stored.inputs))) if stored.inputs else result


def draw(stored: Stored, render: Callable[..., Any], *arguments: object) -> Any:
    whole = _open(replace(stored, relation=None, time=None))
    return render(whole.relation(stored.relation).at(stored.time), *arguments)


def samples_of(result: Result) -> tuple[SampleScores | None, SampleData | None]:
    return result.samples, result.data
