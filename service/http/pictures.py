"""What the drawing helper runs. It imports no part of the web framework."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from bisbm_engine.result.result import Result

# A result keeps its latest figures, so the report and the zip reuse them.
_open = lru_cache(maxsize=2)(Result.open)


def draw(folder: Path, render: Callable[..., Any], *arguments: object) -> Any:
    return render(_open(folder), *arguments)
