"""What the terminal says of a combination, from its summary and its files of edges."""

import re
from pathlib import Path

import pandas as pd

from bisbm_engine.core.wording import counted
from bisbm_engine.present.answers import Answer, across_cohorts
from bisbm_engine.result.cohort_documents import CohortSummary
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_table import records

_READ = 10
# What a CSV puts before a name that a spreadsheet would run.
_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@]|[\t\r])")


def of_combination(summary: Summary, folder: Path) -> list[Answer]:
    """Nothing for any other job."""
    if not summary.cohorts:
        return []
    names = dict.fromkeys(
        ("row_display_name", "column_display_name"), lambda text: _FORMULA_GUARD.sub("", text)
    )
    first = pd.read_csv(folder / "replicated.csv", nrows=_READ, converters=names)
    pooled = pd.read_parquet(folder / "edges.parquet", columns=["q_replicated"])["q_replicated"]
    counts = summary.n_replicated or 0, len(pooled), int((~(pooled <= summary.alpha)).sum())
    text = "matching.csv shows how their features were matched."
    return [
        Answer("cohorts", "Cohorts", text, tuple(map(_cohort, summary.cohorts))),
        across_cohorts(summary, summary.alpha, *counts, records(first)),
    ]


def _cohort(own: CohortSummary) -> str:
    samples = f"{counted(own.n_samples, 'sample')}, " if own.n_samples else ""
    return (
        f"{own.name}: {samples}{counted(own.n_pairs, 'pair')} pooled, "
        f"{counted(own.n_discoveries, 'edge')} of its own"
    )
