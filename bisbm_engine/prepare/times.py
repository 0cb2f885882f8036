"""A study's time points, each a study of its own."""

from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.align.covariates import side_by_side
from bisbm_engine.align.time_design import design_at
from bisbm_engine.align.time_points import Timeline
from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.study import Design, Measurements, Study, TimePoint
from bisbm_engine.numerics.adjustment import group_bases, standardised
from bisbm_engine.transform.filters import is_constant


def time_points(
    study: Study, timeline: Timeline, covariates: Floats | None, ranked: bool
) -> list[TimePoint]:
    """`covariates` are all the user's, with no curves."""
    covariates = side_by_side(covariates, timeline.exact)
    return [
        TimePoint(
            label,
            _study_at(study, timeline.at(point), covariates, ranked),
            timeline.position(point),
            timeline.window(point),
        )
        for point, label in enumerate(timeline.labels)
    ]


def _study_at(study: Study, kept: Flags, covariates: Floats | None, ranked: bool) -> Study:
    design = design_at(kept, covariates, study.subject_names, ranked)
    measured = [values[kept] for values in study.measured]
    tables = zip(study.of_samples(kept).tables, measured, strict=True)
    return Study(
        [_without_constants(table, own, design, ranked) for table, own in tables],
        design,
        allowed_for=study.allowed_for,
        measured=measured,
        metadata=[
            column.model_copy(update={"values": list(compress(column.values, kept))})
            for column in study.metadata
        ],
        subject_names=study.subject_names and list(compress(study.subject_names, kept)),
    )


def _without_constants(
    table: Measurements, measured: Floats, design: Design, ranked: bool
) -> Measurements:
    """Before the transform too: a log-ratio gives an absent taxon the variation of the others."""
    values = table.values
    constant = is_constant(values)
    constant |= is_constant(np.where(np.isnan(values), np.nan, np.nan_to_num(measured)))
    if design.adjusts:
        bases = group_bases(design, len(values))
        for as_ranks in {False, ranked}:
            constant |= ~standardised(values, design, bases, as_ranks).any(axis=0)
    return replace(table, cells=np.where(constant, np.nan, values))
