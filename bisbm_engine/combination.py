"""The cohorts that a caller names, and whether they can be combined. It needs no numba."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from bisbm_engine.cohorts.plan import Plan
from bisbm_engine.core.combine_options import STORED, CombineOptions
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import quoted
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.result.result import Result
from bisbm_engine.storage.folder import load

Saved: TypeAlias = Result | Path | str


@dataclass(frozen=True)
class Cohort:
    """A result to combine, and what to call it."""

    source: Saved | Callable[[], Result]
    """A folder, or a function, is opened a few times and is not kept, which bounds the memory."""
    name: str | None = None
    """By default, that of its folder or else its number."""
    job_id: str | None = None

    @property
    def title(self) -> str | None:
        if self.name or not isinstance(self.source, Path | str):
            return self.name
        folder = Path(self.source).resolve()
        return (folder.parent if folder.name == STORED else folder).name

    def open(self) -> Result:
        if not isinstance(self.source, Path | str):
            return self.source if isinstance(self.source, Result) else self.source()
        try:
            inner = Path(self.source, STORED)
            return Result.joined(load(inner if inner.is_dir() else Path(self.source)))
        except (FileNotFoundError, NotADirectoryError) as error:
            message = f"There is no saved result in {quoted(str(self.source))}."
            raise InputError("wrong_cohorts", f"{message} Name the folder of one.") from error


Cohorts: TypeAlias = Sequence[Cohort | Saved] | Mapping[str, Saved]


def check_combination(
    cohorts: Cohorts, options: CombineOptions | None = None, limits: ReadLimits = DEFAULT_LIMITS
) -> Plan:
    """Raises the `InputError` that `combine` would, without pooling anything."""
    if isinstance(cohorts, Mapping):
        cohorts = [Cohort(source, str(name)) for name, source in cohorts.items()]
    each = (own if isinstance(own, Cohort) else Cohort(own) for own in cohorts)
    sources = [(own.open, own.title, own.job_id) for own in each]
    plan = Plan.of(sources, options or CombineOptions())
    limits.check_pairs(*plan.shape)
    plan.cost.within(limits)
    return plan
