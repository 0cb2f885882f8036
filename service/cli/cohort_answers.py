"""What the terminal says of a combination, from its summary and its table of replicated links."""

import csv
from itertools import islice
from pathlib import Path

from bisbm_engine.core.wording import counted, percent, q_value_is
from bisbm_engine.present.answers import Answer
from bisbm_engine.result.cohort_documents import CohortSummary
from bisbm_engine.result.documents import Summary

_LISTED = 5


def of_combination(summary: Summary, folder: Path) -> list[Answer]:
    """Nothing for any other job."""
    if not summary.cohorts:
        return []
    rate = f"a {'stated ' * summary.is_void}false discovery rate of {percent(summary.alpha)}"
    cohorts = (
        f"{counted(len(summary.cohorts), 'cohort')}; matching.csv shows how they were matched."
    )
    pooled = (
        f"{counted(summary.n_discoveries, 'edge')} in the cohorts together, at {rate}. A pooled "
        "finding is not a replicated one: it can rest on one cohort alone."
    )
    n = summary.n_replicated or 0
    links = f"{counted(n, 'link')} {'is' if n == 1 else 'are'}" if n else "No link is shown to be"
    replicated = f"{links} in at least two cohorts with one sign, at {rate}."
    replicated += f" The first {_LISTED}:" * (n > _LISTED)
    with (folder / "replicated.csv").open(newline="", encoding="utf-8") as file:
        lines = tuple(map(_link, islice(csv.DictReader(file), _LISTED)))
    return [
        Answer("cohorts", "Cohorts", cohorts, tuple(map(_cohort, summary.cohorts))),
        Answer("edges", "Pooled", pooled),
        Answer("replicated", "Replicated", replicated, lines),
    ]


def _cohort(own: CohortSummary) -> str:
    samples = f"{counted(own.n_samples, 'sample')}, " if own.n_samples else ""
    return (
        f"{own.name}: {samples}{counted(own.n_pairs, 'pair')} pooled, "
        f"{counted(own.n_discoveries, 'edge')} of its own"
    )


def _link(edge: dict[str, str]) -> str:
    row, column = (edge.get(f"{side}_display_name") or edge[side] for side in ("row", "column"))
    sign = "positive" if float(edge["z_replicated"]) > 0 else "negative"
    doubt = "; a cohort disagrees in sign" * (edge["signs_disagree"].lower() == "true")
    return f"{column} with {row} ({sign}{doubt}): {q_value_is(float(edge['q_replicated']))}"
