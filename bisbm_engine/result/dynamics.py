"""Modules over time: their courses and events, and the features that changed cluster."""

from collections import Counter
from itertools import compress, pairwise
from math import isnan
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from bisbm_engine.core.arrays import Integers
from bisbm_engine.dynamics.stored import Event
from bisbm_engine.fit.model import usual_clusters
from bisbm_engine.result.documents import TimeSummary
from bisbm_engine.result.modules import is_module
from bisbm_engine.result.outcome import ModuleOutcome, OutcomeEffect
from bisbm_engine.result.result import Result
from bisbm_engine.result.times import OverTime
from bisbm_engine.result.typed import typed

Side = Literal["row", "column"]
_SIDES: tuple[Side, Side] = "row", "column"


class CoursePoint(BaseModel):
    """A module at one time point."""

    time: str
    correlation: float | None = Field(
        description="Of its two clusters' scores, each made of the features that never move. "
        "Null for z-matrices, and where too little was measured."
    )
    mean_z: float | None = Field(description="Of its pairs' scores.")
    low: float | None = Field(
        description="Of a 95% interval for `correlation`, or with z-matrices for `mean_z`. It does "
        "not allow for the module's selection, so go by `event`."
    )
    high: float | None
    n_pairs: int = Field(description="Those tested, between the clusters as they are at this time.")
    n_discoveries: int = Field(description="Those of them that are edges at this time.")


class ModuleCourse(BaseModel):
    """Two clusters of the dynamic model that go together at some time."""

    row_cluster: int
    column_cluster: int
    event: Event = Field(
        description="`steady` unless `q_change` passes `alpha`: no change was shown, which does "
        "not show that there is none. `changed` is any change that is not one of the other three."
    )
    q_change: float | None = Field(
        description="The lowest level at which its course is not flat. It bounds the chance of any "
        "false event. Null if no two times can be compared."
    )
    q_value: float = Field(description="The lowest level at which it is a module at some time.")
    course: list[CoursePoint]
    rows: list[str] = Field(description="The microbes that are in its cluster at most times.")
    columns: list[str]
    row_display_names: list[str]
    column_display_names: list[str]
    outcome: ModuleOutcome | None = Field(
        default=None,
        description="Null without `outcome`. It is of the samples of all times, adjusted for time, "
        "and corrected over the modules of this list.",
    )


class _Step(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    side: Side
    time: str = Field(description="The first time point in the cluster `to`.")
    from_: int = Field(alias="from")
    to: int


class Move(_Step):
    """A feature that changed cluster. One that did so twice is listed twice."""

    feature: str
    display_name: str
    q_value: float = Field(description="The lowest false discovery rate that lists the feature.")


class Flow(_Step):
    """The features that go from one cluster to another, or stay, between two time points."""

    size: int


class Dynamics(BaseModel):
    """Its clusters are those that `time` gives on other routes, and are numbered apart from the
    clusters of all times together."""

    alpha: float
    times: list[str] = Field(description="The time points, in order, as `time` takes them.")
    time_points: list[TimeSummary] = Field(description="Their counts are at the job's own level.")
    row_clusters: int
    column_clusters: int
    why_untested: str | None = Field(description="Why no module or move can be listed, if so.")
    modules: list[ModuleCourse] = Field(description="Those with an event come first.")
    moves: list[Move] = Field(description="Those that pass `alpha`, surest first.")
    flows: list[Flow] = Field(description="Of the clusters as fitted, whatever `alpha` is.")


def select_dynamics(result: Result, alpha: float | None = None) -> Dynamics:
    stored: OverTime = result.part("dynamics")
    level, points = result.level(alpha), result.summary.time_points or []
    times = [point.time for point in points]
    models = [own.edges.pairs.procedures.model for own in stored.time_points]
    paths = [np.array([m.row_labels for m in models]), np.array([m.column_labels for m in models])]
    is_tested = stored.why_untested is None
    return Dynamics(
        alpha=level,
        times=times,
        time_points=points,
        row_clusters=models[0].size[0],
        column_clusters=models[0].size[1],
        why_untested=stored.why_untested,
        modules=_modules(result, stored, times, paths, level) if is_tested else [],
        moves=_moves(result, stored, times, level) if is_tested else [],
        flows=[
            Flow(side=side, time=time, from_=left + 1, to=joined + 1, size=size)
            for side, own in zip(_SIDES, paths, strict=True)
            for time, step in zip(times[1:], pairwise(own.tolist()), strict=True)
            for (left, joined), size in sorted(Counter(zip(*step, strict=True)).items())
        ],
    )


def _modules(
    result: Result, stored: OverTime, times: list[str], paths: list[Integers], alpha: float
) -> list[ModuleCourse]:
    courses, usual = stored.courses, list(map(usual_clusters, paths))
    found = [_found(result.at(time), alpha) for time in times]
    n_columns, modules = result.at(times[0]).model.size[1], []

    def point(t: int, block: int) -> CoursePoint:
        mean_z, *estimate = (
            _or_none(v) for v in (courses.mean_z[t, block], *courses.estimates[:, t, block])
        )
        return CoursePoint(
            time=times[t],
            correlation=estimate[0] if result.data else None,
            mean_z=mean_z,
            low=estimate[1],
            high=estimate[2],
            n_pairs=int(stored.time_points[t].edges.n_pairs[block]),
            n_discoveries=int(found[t][block]),
        )

    for block, q_value in enumerate(courses.q_values.tolist()):
        if is_module(q_value, alpha):
            clusters, q_change = divmod(block, n_columns), _or_none(courses.q_changes[block])
            rows, columns = (
                [*compress(names.members, labels == cluster)]
                for names, labels, cluster in zip(result.names, usual, clusters, strict=True)
            )
            modules.append(
                ModuleCourse(
                    row_cluster=clusters[0] + 1,
                    column_cluster=clusters[1] + 1,
                    event=courses.events[block] if is_module(q_change, alpha) else "steady",
                    q_change=q_change,
                    q_value=q_value,
                    course=[point(t, block) for t in range(len(times))],
                    rows=[member.name for member in rows],
                    columns=[member.name for member in columns],
                    row_display_names=[member.display_name for member in rows],
                    column_display_names=[member.display_name for member in columns],
                )
            )
    if outcomes := stored.outcomes:
        places = [(module.row_cluster, module.column_cluster) for module in modules]
        for module, (place, q) in zip(modules, outcomes.q_values(places).items(), strict=True):
            module.outcome = outcomes.of(*place, q)
    return sorted(modules, key=_order_of_interest)


def _order_of_interest(module: ModuleCourse) -> tuple[bool, float, float]:
    strongest = max(abs(point.mean_z or 0) for point in module.course)
    return module.event == "steady", module.q_value, -strongest


def _found(at: Result, alpha: float) -> Integers:
    """Each block's edges."""
    pairs = at.pairs.rejected("bisbm", alpha)
    blocks = at.model.blocks_of(*at.pairs.locate(pairs))
    return np.bincount(blocks, minlength=at.model.edge_probability.size)


def _moves(result: Result, stored: OverTime, times: list[str], alpha: float) -> list[Move]:
    moves = [
        Move(
            side=side,
            feature=names.members[feature].name,
            display_name=names.members[feature].display_name,
            time=time,
            from_=left + 1,
            to=joined + 1,
            q_value=q_value,
        )
        for side, names, own in zip(_SIDES, result.names, stored.movers, strict=True)
        for feature, path, q_value in zip(
            own.features.tolist(), own.paths.T.tolist(), own.q_values.tolist(), strict=True
        )
        if is_module(q_value, alpha)
        for time, (left, joined) in zip(times[1:], pairwise(path), strict=True)
        if left != joined
    ]
    return sorted(moves, key=lambda move: move.q_value)


def _or_none(value: float) -> float | None:
    return None if isnan(value) else float(value)


def courses_frame(result: Result, alpha: float | None = None) -> pd.DataFrame:
    """A line for each module at each time."""
    own = ["row_cluster", "column_cluster", "event", "q_change", "q_value"]
    records = [
        module.model_dump(include=set(own))
        | dict(point)
        | {f"outcome_{name}": value for name, value in module.outcome or ()}
        for module in select_dynamics(result, alpha).modules
        for point in module.course
    ]
    last = [f"outcome_{name}" for name in ("effect", "low", "high", "q_value")]
    has_outcome = "outcome" in result.parts
    columns = [*own, *CoursePoint.model_fields, *last * has_outcome]
    return typed(pd.DataFrame(records, columns=columns), OutcomeEffect, ModuleCourse, CoursePoint)


def moves_frame(result: Result, alpha: float | None = None) -> pd.DataFrame:
    records = [move.model_dump() for move in select_dynamics(result, alpha).moves]
    columns = ["feature", "display_name", "side", "time", "from", "to", "q_value"]
    return typed(pd.DataFrame(records, columns=columns), Move)
