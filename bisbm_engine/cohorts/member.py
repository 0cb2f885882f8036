"""One cohort of a combination. Its result is opened when it is needed, and not kept."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.wording import quoted
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result


@dataclass(frozen=True)
class Member:
    source: Callable[[], Result]
    name: str
    job_id: str | None
    summary: Summary
    n_samples: int | None
    """For a z-matrix, what the user says it is of."""
    has_samples: bool
    has_specific: bool

    @classmethod
    def opened(
        cls,
        source: Callable[[], Result],
        name: str,
        job_id: str | None,
        relation: str | None,
        n_samples: int | None,
    ) -> tuple[Self, Result]:
        whole = source()
        try:
            result = whole.relation(relation)
        except InputError as error:
            message = f"The cohort {quoted(name)} cannot be pooled. {error.message}"
            raise InputError(error.code, message, option="relation") from error
        if n_samples and result.summary.n_samples not in (None, n_samples):
            message = f"The cohort {quoted(name)} is of tables, whose samples are known."
            raise InputError("invalid_option", f"{message} Give it null.", option="sample_sizes")
        has = result.data is not None, "specific" in result.parts
        n_samples = n_samples or result.summary.n_samples
        return cls(source, name, job_id, result.summary, n_samples, *has), result

    def open(self) -> Result:
        return self.source().relation(self.relation)

    @property
    def relation(self) -> str:
        return ":".join(self.summary.tables)

    @property
    def nouns(self) -> Nouns:
        return self.summary.labels

    def option(self, name: str) -> Any:
        return self.summary.provenance.options.get(name)
