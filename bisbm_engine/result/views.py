"""One pair, or one block, with the samples behind it."""

from itertools import compress
from math import isnan

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import SampleColumn
from bisbm_engine.core.wording import quoted
from bisbm_engine.numerics.smoothing import curve_through
from bisbm_engine.result.cohort_documents import MetaAnalysis
from bisbm_engine.result.documents import CLASS_ALPHA, ClassAlpha, Module
from bisbm_engine.result.edge_documents import Edge
from bisbm_engine.result.modules import is_module
from bisbm_engine.result.replication import Effects
from bisbm_engine.result.result import Result
from bisbm_engine.result.rivals import BeyondCommunity, beyond_community
from bisbm_engine.result.support import Support, support_of

_FEW_LEVELS = 8


class Point(BaseModel):
    """One sample: `x` is for the microbe's side, and `y` for the metabolite's."""

    sample: str
    x: float
    y: float
    group: str | None = Field(description="With `compare`: the levels that make its group.")
    subject: str | None


class PairPoint(Point):
    """`x` and `y` are as analysed: their Pearson correlation, within a group, is the edge's."""

    x_measured: float | None = Field(description="Before any transform; null if missing.")
    y_measured: float | None
    absent: bool = Field(
        description="Either is missing, or is zero in a table whose zeros mean not found."
    )
    x_specific: float | None = Field(
        default=None, description="What is left once the rest of the community is allowed for."
    )
    y_specific: float | None = None


class PairAtTime(BaseModel):
    """A pair at one time point, ranked and adjusted within it."""

    time: str
    edge: Edge | None = Field(description="Null if it could not be tested then.")
    discovered: bool
    samples: list[PairPoint]


class _WithSamples(BaseModel):
    alpha: float
    groups: list[str] = Field(description="With `compare`: the first, and the second.")
    metadata: list[SampleColumn]
    no_samples: str | None = Field(description="Why `samples` is empty, if it is.")


class PairView(_WithSamples):
    """A tested pair, discovered or not."""

    edge: Edge
    discovered: bool
    analysed_as: str = Field(description="What was done to the values to get `x` and `y`.")
    support: Support | None
    beyond: BeyondCommunity | None = Field(
        default=None, description="Null for a pair that has no `z_specific`."
    )
    curve: list[tuple[float, float]] | None = Field(
        default=None,
        exclude_if=lambda curve: curve is None,
        description="For the statistic `distance`: a smooth line of `x` and `y`.",
    )
    samples: list[PairPoint] = Field(description="Those in which both were measured.")
    course: list[PairAtTime] = Field(default=[], description="For a job over time.")
    meta_analysis: MetaAnalysis | None = Field(
        default=None, description="For a combination of cohorts."
    )


class ModuleView(_WithSamples):
    """A block, whether or not it is a module. Its points are the two clusters' sample scores."""

    module: Module
    is_module: bool
    class_alpha: ClassAlpha = CLASS_ALPHA
    follows: str | None = Field(
        description="The column that it follows most, of those with few levels."
    )
    samples: list[Point] = Field(description="Those that have a score in both clusters.")


def view_pair(
    result: Result, row: str, column: str, alpha: float | None = None, *, beyond: bool = True
) -> PairView:
    """`beyond` fits the metabolite's mixed model again, which takes longer than all the rest."""
    level = result.level(alpha)
    i, j = result.names[0].place_of(row), result.names[1].place_of(column)
    if isnan(result.z[i, j]):
        message = f"{quoted(row)} and {quoted(column)} have no score, so were not tested."
        raise InputError("untested_pair", f"{message} Choose another pair.", row=row, column=column)
    [record] = result.edge_records(result.frame_of(np.array([i * result.z.shape[1] + j])))
    edge, samples, curve = Edge.model_validate(record), [], None
    data, kept = None, np.zeros(0, bool)
    if result.data:
        data, kept = result.data.of_pair(i, j), result.data.samples_of(i, j)
        values = [side[0].astype(float) for side in data.analysed]
        if not result.summary.signed:
            curve = curve_through(*values)
        measured = zip(*(side[0].tolist() for side in data.measured), strict=True)
        absent = (~result.data.present(np.array([i]), np.array([j]))[0, kept]).tolist()
        samples = [
            PairPoint(
                **dict(point),
                x_measured=None if isnan(x) else x,
                y_measured=None if isnan(y) else y,
                absent=is_absent,
            )
            for point, (x, y), is_absent in zip(
                _points(result, kept, values), measured, absent, strict=True
            )
        ]
    found = None
    if beyond and data and edge.z_specific is not None:
        found, residuals = beyond_community(result, i, j, level)
        for point, (x, y) in zip(samples, residuals[:, kept].T.tolist(), strict=True):
            point.x_specific, point.y_specific = x, y
    return PairView(
        **dict(_shared(result, level, kept)),
        edge=edge,
        discovered=edge.q_value <= level,
        analysed_as=_analysed_as(result) if data else "",
        curve=curve,
        beyond=found,
        support=support_of(result.data, i, j, edge.p_value) if result.data else None,
        samples=samples,
        course=[_at_time(own, i, j, level) for own in result.time_points],
        meta_analysis=_across_cohorts(result, i, j, edge),
    )


def _across_cohorts(result: Result, i: int, j: int, edge: Edge) -> MetaAnalysis | None:
    if not (found := result.parts.get("replication")):
        return None
    effects: Effects = found.of_pairs(np.array([i]), np.array([j]), q_values=True)
    return effects.analyses(np.array([edge.q_replicated]))[0]


def _at_time(result: Result, i: int, j: int, level: float) -> PairAtTime:
    time = str(result.summary.time)
    if isnan(result.z[i, j]):
        return PairAtTime(time=time, edge=None, discovered=False, samples=[])
    own = view_pair(result, result.study.rows.names[i], result.study.columns.names[j], level)
    return PairAtTime(time=time, edge=own.edge, discovered=own.discovered, samples=own.samples)


def view_module(
    result: Result, row_cluster: int, column_cluster: int, alpha: float | None = None
) -> ModuleView:
    level = result.level(alpha)
    for names, cluster in zip(result.names, (row_cluster, column_cluster), strict=True):
        names.chosen([], cluster)
    block = result.blocks.blocks[(row_cluster - 1) * result.model.size[1] + column_cluster - 1]
    samples, kept = [], np.zeros(0, bool)
    if result.data and (scores := result.samples):
        both = np.array([scores.rows[row_cluster - 1], scores.columns[column_cluster - 1]], float)
        kept = ~np.isnan(both).any(axis=0)
        samples = _points(result, kept, list(both[:, kept]))
    module, shared = result.evidence(level).of(block), _shared(result, level, kept)
    known = {column.name for column in shared.metadata}
    few = (own.name for own in module.metadata if len(own.levels or ()) <= _FEW_LEVELS)
    return ModuleView(
        **dict(shared),
        module=module,
        follows=next((name for name in few if name in known), None),
        is_module=is_module(block.q_value, level),
        samples=samples,
    )


def _shared(result: Result, level: float, kept: Flags) -> _WithSamples:
    columns = result.data.metadata if result.data else []
    return _WithSamples(
        alpha=level,
        groups=_group_names(result),
        metadata=[c.model_copy(update={"values": [*compress(c.values, kept)]}) for c in columns],
        no_samples=None if result.data else result.why_no_samples,
    )


def _group_names(result: Result) -> list[str]:
    compare = result.summary.provenance.options.get("compare")
    return [" + ".join(compare[group]) for group in ("first", "second")] if compare else []


def _points(result: Result, kept: Flags, values: list[Floats]) -> list[Point]:
    """`values` are the x and the y of the kept samples."""
    assert result.data
    data, groups = result.data, _group_names(result)
    first = data.design.in_first_group
    return [
        Point(
            sample=data.ids[at],
            x=x,
            y=y,
            group=None if first is None else groups[not first[at]],
            subject=data.subjects[at] if data.subjects else None,
        )
        for at, x, y in zip(np.flatnonzero(kept).tolist(), *values, strict=True)
    ]


def _analysed_as(result: Result) -> str:
    options = result.summary.provenance.options
    transforms = {result.summary.table_option(side, "transform") for side in (0, 1)}
    effect = (
        options["subject"] and not result.summary.time and options.get("subject_effect", "within")
    )
    points = result.summary.time_points or ()
    is_instant = any(own.time == result.summary.time and not own.window for own in points)
    time = None if is_instant else options.get("time")
    adjusted = [*dict.fromkeys([*options["covariates"], *filter(None, [time])])]
    steps = {
        "transformed": transforms != {"none"},
        "averaged over each subject's samples": effect == "between",
        "ranked": STATISTICS[options["statistic"]].ranked,
        "centred within subjects": effect == "within",
        f"adjusted for {', '.join(adjusted)}": adjusted,
        "standardised" + " within groups" * bool(options["compare"]): True,
    }
    return ", ".join(step for step, was_done in steps.items() if was_done)
