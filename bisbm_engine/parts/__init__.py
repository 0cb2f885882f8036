"""The analyses that make up a result. Storage, the exports and the report go through this list."""

from collections.abc import Iterable

import pandas as pd

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import quoted
from bisbm_engine.parts import (
    changes,
    confounders,
    dynamics,
    edges,
    explained,
    matching,
    model,
    modules,
    outcome,
    replication,
    sample_scores,
    shortlist,
    specific,
    stability,
)
from bisbm_engine.parts.part import Part
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result

PARTS: list[Part] = [
    model.PART,
    stability.PART,
    edges.PART,
    modules.PART,
    matching.PART,
    replication.PART,
    specific.PART,
    shortlist.PART,
    explained.PART,
    sample_scores.PART,
    outcome.PART,
    confounders.PART,
    dynamics.PART,
    changes.PART,
]
"""In the order of computing, so each may use those before it."""

_STORED_WITHOUT = (
    "The release that stored this result did not compute that. Run the analysis again."
)


def reasons_for_missing(summary: Summary, present: set[str]) -> dict[str, str]:
    """For `Summary.unavailable`."""
    missing = (part for part in PARTS if part.name not in present)
    return {part.name: part.why_not(summary) or _STORED_WITHOUT for part in missing}


def frames_of(result: Result, table: str, alpha: float | None = None) -> Iterable[pd.DataFrame]:
    """Any part's table, by its name. If the result lacks that part, an `InputError` says why."""
    owners = {name: part for part in PARTS for name in part.tables}
    if not (part := owners.get(table)):
        message = f"There is no table {quoted(table)}. Use one of {', '.join(owners)}."
        raise InputError("unknown_table", message, choices=list(owners))
    if not part.always_exported:
        result.part(part.name)
    return part.tables[table](result, alpha)
