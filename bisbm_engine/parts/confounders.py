"""What is known of the samples and could explain the edges."""

import pandas as pd

from bisbm_engine.core.confounder import Confounder
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.wording import counted
from bisbm_engine.parts.part import Part, Work, needs_tables
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import flat


def _why_not(summary: Summary) -> str | None:
    nothing = None if summary.n_discoveries else "There is no discovery that one could explain."
    return needs_tables(summary) or nothing


def _compute(work: Work, _: StepCallback) -> list[Confounder]:
    from bisbm_engine.infer.confounders import check_confounders

    pairs, alpha, seed = work.result.pairs, work.options.alpha, work.options.seed
    found = pairs.found(alpha)
    summary = work.result.summary
    summary.confounders, summary.gradient = check_confounders(
        work.scored, found, pairs.procedures, alpha, seed, work.threads
    )
    return summary.confounders


def _table(result: Result, _: float | None) -> list[pd.DataFrame]:
    return [flat(Confounder, result.parts.get("confounders", ()))]


def _method(summary: Summary) -> str:
    return bool(summary.confounders) * (
        f"For {counted(len(summary.confounders), 'possible confounder')}, the discoveries that "
        "would remain after adjustment were estimated, which changed no result."
    )


PART = Part(
    name="confounders",
    about="Something that moves both tables, such as a batch, makes edges.",
    form=list[Confounder],
    why_not=_why_not,
    compute=_compute,
    tables={"confounders": _table},
    always_exported=True,
    method=_method,
)
