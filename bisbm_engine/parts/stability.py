"""How often each feature stays with its cluster when half of the data is left out."""

import pandas as pd

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.wording import counted
from bisbm_engine.parts.part import Part, Work, needs_one_cohort
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result


def _why_not(summary: Summary) -> str | None:
    if summary.provenance.options.get("stability"):
        return None
    unasked = "It was not asked for. Set stability to a number of refits, such as 20."
    return needs_one_cohort(summary) or unasked


def _compute(work: Work, step: StepCallback) -> list[Floats]:
    from bisbm_engine.infer.stability import measure_stability

    if "stability" not in work.shared:
        n_halves = work.options.stability
        work.shared["stability"] = measure_stability(work.clustering, n_halves, work.threads, step)
    return work.clustering.layout.narrowed(work.shared["stability"], work.number)


def _by_cluster(result: Result, _: float | None) -> list[pd.DataFrame]:
    sides = enumerate((result.clusters.row_clusters, result.clusters.column_clusters))
    label = result.summary.labels.one
    return [pd.DataFrame({"type": label(side), **dict(c)} for side, own in sides for c in own)]


def _method(summary: Summary) -> str:
    refits = counted(summary.provenance.options["stability"], "refit")
    return f"Cluster stability was measured by {refits} to a random half of the data."


PART = Part(
    name="stability",
    about="The model was fitted again to random halves of the data. A cluster's stability is the "
    "share of those in which its members stayed in it, on average.",
    form=list[Floats],
    why_not=_why_not,
    compute=_compute,
    stage="resampling",
    tables={"stability": _by_cluster},
    method=_method,
)
