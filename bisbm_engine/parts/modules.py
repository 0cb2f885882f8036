"""Each block's q-value, which says whether it is a module."""

import pandas as pd

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.parts.part import Part, Work
from bisbm_engine.result.documents import Module, ModuleMember, Summary
from bisbm_engine.result.modules import is_module
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import typed


def _why_not(summary: Summary) -> str | None:
    if summary.structure or not summary.warned("dependent_scores", "null_misfit"):
        return None
    cure = "Leave error_control at its default." if summary.n_samples else "Send the tables."
    return f"The scores failed the model's checks, on which the test of a block relies. {cure}"


def _compute(work: Work, step: StepCallback) -> Floats:
    from bisbm_engine.infer.modules import independent_q_values

    result, summary = work.result, work.result.summary
    if structure := work.scored.structure:
        q_values = structure.block_q_values(result.z, result.model, work.threads, step)
    else:
        q_values = independent_q_values(work.selection.bins, result.model)
    summary.n_modules = sum(is_module(q, summary.alpha) for q in q_values.ravel().tolist())
    return q_values


def _members(result: Result, alpha: float | None) -> list[pd.DataFrame]:
    """One line for each member of a module, since names hold every separator."""
    own = ["row_cluster", "column_cluster", "sign", "q_value"]
    records = [
        module.model_dump(include=set(own))
        | {"type": result.summary.labels.one(side)}
        | member.model_dump()
        for module in result.select_modules(alpha).items
        for side, members in enumerate((module.row_members, module.column_members))
        for member in members
    ]
    frame = pd.DataFrame(records, columns=[*own, "type", *ModuleMember.model_fields])
    return [typed(frame, Module, ModuleMember)]


def _method(summary: Summary) -> str:
    passing = "Blocks whose q-value passed the same level were called modules. That q-value was"
    if not (structure := summary.structure):
        return (
            f"{passing} a Bonferroni bound over all submatrices, which assumes independent scores."
        )
    return (
        f"{passing} the share of {structure.n_permutations:,} permuted studies, each clustered "
        "afresh, whose best block scored as high, and no less than the p-value for any structure "
        f"({structure.p_value:.2g})."
    )


PART = Part(
    name="modules",
    about="A block is a module if it passes a test of its own, which allows for its having been "
    "found in the same data.",
    form=Floats,
    why_not=_why_not,
    compute=_compute,
    documents={"modules": Result.select_modules},
    tables={"modules": _members},
    always_exported=True,
    method=_method,
)
