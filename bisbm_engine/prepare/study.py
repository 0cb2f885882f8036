"""One relation's study: its samples, its design and its transformed tables.

A feature or the gradient is adjusted for as it is analysed, which depends on the samples that are
kept. So the metadata's part of the design comes first, then the features, and the gradient last.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bisbm_engine.align.covariates import joined, side_by_side, with_curves
from bisbm_engine.align.design import Plan, apply_design
from bisbm_engine.align.levels import settle_levels
from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.align.outcome import outcome_of
from bisbm_engine.align.samples import Shared, align_samples, check_enough, match_samples
from bisbm_engine.align.table_covariates import Sources, TableCovariate, check_can_take
from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import COMMUNITY_GRADIENT
from bisbm_engine.core.study import Design, Measurements, Outcome, SampleVariable, Study
from bisbm_engine.core.wording import counted, input_title, listed, quoted
from bisbm_engine.numerics.adjustment import ranks
from bisbm_engine.prepare.means import Means
from bisbm_engine.prepare.times import time_points
from bisbm_engine.transform import transform_table
from bisbm_engine.transform.filters import drop_constant
from bisbm_engine.transform.gradient import MOST_AXES, main_axes
from bisbm_engine.transform.missing import not_measured
from bisbm_engine.transform.tables import transform_feature


@dataclass(frozen=True)
class Aligned:
    """A study that is not yet transformed, and what its design is still to take from the tables."""

    study: Study
    n_shared: int
    features: dict[tuple[InputName, str], Floats]
    """The transformed values of those that are covariates, by table and id."""
    wants_gradient: bool
    plan: Plan
    outcome: SampleVariable | None


def align_relation(tables: list[GivenTable], shared: Shared, diagnostics: Diagnostics) -> Aligned:
    matched = match_samples(tables, shared, diagnostics)
    settings = matched.metadata.respelled(shared.settings, diagnostics)
    settle_levels(matched.metadata, settings, diagnostics)
    sources, usable = Sources(matched, shared), matched.usable
    derived = {name: own for name in settings.covariates if (own := sources.covariate(name))}
    for name, covariate in derived.items():
        check_can_take(name, settings)
        usable = samples_having(covariate, usable, diagnostics)
    rest = replace(settings, covariates=[n for n in settings.covariates if n not in derived])
    n_later = sum(1 if own.feature else MOST_AXES for own in derived.values())
    plan = apply_design(usable, matched.metadata, rest, diagnostics, n_later)
    study = align_samples(matched, plan, rest, diagnostics)
    outcome = outcome_of(plan, matched.metadata, settings, diagnostics)
    features = {}
    for covariate in derived.values():
        if feature := covariate.feature:
            table = covariate.source.over(study.samples)
            features[table.input, feature] = transform_feature(table, feature, study.design)
            _note_feature(table, feature, diagnostics)
    community = None
    if source := sources.community:
        is_own = source.table is matched.tables[0]
        having = [sample for sample in study.samples if sample in source.spelling]
        community = study.tables[0] if is_own else source.over(having) if having else None
    study = replace(study, allowed_for=settings.columns, community=community)
    n_shared = len(matched.spellings[0])
    return Aligned(study, n_shared, features, COMMUNITY_GRADIENT in derived, plan, outcome)


def samples_having(
    covariate: TableCovariate, samples: list[str], diagnostics: Diagnostics
) -> list[str]:
    """Those that its table has, and in which a feature was measured."""
    having = [sample for sample in samples if sample in covariate.source.spelling]
    if having and covariate.feature:
        table = covariate.source.over(having)
        if (gaps := not_measured(table, Diagnostics())) is not None:
            having = list(compress(having, ~gaps[:, table.features.names.index(covariate.feature)]))
    name, kept = quoted(covariate.name), set(having)
    if samples and not having:
        message = f"The covariate {name} was measured in no usable sample. Leave it out."
        raise InputError("empty_column", message, option="covariates")
    if lacking := [sample for sample in samples if sample not in kept]:
        count = counted(len(lacking), "sample")
        message = f"Dropped {count} in which the covariate {name} was not measured"
        diagnostics.note(None, "dropped", "no_covariate", f"{message}: {listed(lacking)}.", lacking)
    return having


def transform_study(aligned: Aligned, ranked: bool, diagnostics: Diagnostics) -> Study:
    """`ranked` says that the features' ranks will be what is adjusted."""
    given, plan = aligned.study, aligned.plan
    tables = [_transformed(table, aligned, ranked, diagnostics) for table in given.tables]
    community = tables[0] if given.community is given.tables[0] else _borrowed(aligned, ranked)
    study = visits = replace(given, tables=tables, community=community)
    features = np.column_stack(list(aligned.features.values())) if aligned.features else None
    means, columns = Means.of(visits) if plan.averages else None, features
    if means:
        means.tell(diagnostics)
        study, columns = means.study(plan, ranked), means.covariates(features)
    design = _with_derived(study, columns, aligned.wants_gradient, ranked, diagnostics)
    if design is not given.design:
        check_enough(len(study.samples), aligned.n_shared, design, diagnostics, plan.averages)
        tables = [drop_constant(table, design, diagnostics, ranked) for table in study.tables]
    measured = [*map(_before_transform, given.tables, tables)]
    times, outcome, derived = [], None, None
    if plan.timeline or aligned.outcome:
        derived = _across_subjects(aligned, visits, features, ranked)
    if plan.timeline:
        kept = [own.of_features(own.has(t)) for own, t in zip(visits.tables, tables, strict=True)]
        covariates = side_by_side(joined(plan.covariates), derived)
        visits = replace(visits, tables=kept, measured=measured)
        times = time_points(visits, plan.timeline, covariates, ranked)
    if variable := aligned.outcome:
        covariates = side_by_side(joined(plan.parts), derived)
        outcome = Outcome(variable, covariates)
        if means:
            outcome = Outcome(means.variable(variable), means.covariates(covariates))
    return replace(
        study,
        tables=tables,
        design=design,
        measured=list(map(means.averaged, measured)) if means else measured,
        community=None if aligned.wants_gradient else study.community,
        times=times,
        outcome=outcome,
    )


def _with_derived(
    study: Study,
    features: Floats | None,
    wants_gradient: bool,
    ranked: bool,
    diagnostics: Diagnostics,
) -> Design:
    """Its design, with the covariates that come from the tables."""
    design = study.design
    if features is not None:
        design = _with_covariates(design, _as_analysed(features, design, ranked), ranked)
    if study.community and wants_gradient:
        design = _with_covariates(design, _gradient(study.community, design, diagnostics), ranked)
    return design


def _as_analysed(features: Floats, design: Design, ranked: bool) -> Floats:
    columns = features.copy()
    for group in design.groups(len(columns)) if ranked else ():
        columns[group] = (ranks(columns[group]) - 0.5) / group.sum()
    return columns


def _across_subjects(
    aligned: Aligned, visits: Study, features: Floats | None, ranked: bool
) -> Floats | None:
    """The covariates from the tables, for questions that keep the subjects' means.

    The axes are those of all times together. Each time's own could differ, and fake a change.
    """
    plan, design = aligned.plan, Design(visits.design.in_first_group)
    features = None if features is None else _as_analysed(features, design, ranked)
    if not (visits.community and aligned.wants_gradient):
        return features
    before = side_by_side(joined([*plan.covariates, *plan.time_parts]), features)
    design = design if before is None else _with_covariates(design, before, ranked)
    return side_by_side(features, main_axes(visits.community.values, design).scores)


def _transformed(
    table: Measurements, aligned: Aligned, ranked: bool, diagnostics: Diagnostics
) -> Measurements:
    """A covariate goes only after the transform, so the other taxa's log-ratios stay the same."""
    having = set(table.samples)
    present: Flags = np.array([sample in having for sample in aligned.study.samples])
    table = transform_table(table, aligned.study.design.of_samples(present), ranked, diagnostics)
    kept = np.array([(table.input, name) not in aligned.features for name in table.features.names])
    if not kept.any():
        message = f"In {input_title(table.input)}, every feature that is left is a covariate."
        raise InputError("no_features_left", f"{message} Name fewer.", option="covariates")
    return table if kept.all() else table.of_features(kept)


def _borrowed(aligned: Aligned, ranked: bool) -> Measurements | None:
    """The microbes, for a relation of two other tables. Their own relations have their notes."""
    try:
        table = aligned.study.community
        return table and _transformed(table, aligned, ranked, Diagnostics())
    except InputError:
        if aligned.wants_gradient:
            raise
        return None


def _with_covariates(design: Design, columns: Floats, ranked: bool) -> Design:
    if ranked:
        columns = with_curves(columns, min(int(own.sum()) for own in design.groups(len(columns))))
    before = [] if design.covariates is None else [design.covariates]
    return replace(design, covariates=np.hstack([*before, columns]))


def _gradient(community: Measurements, design: Design, diagnostics: Diagnostics) -> Floats:
    axes = main_axes(community.values, design)
    count = len(axes.shares)
    which = f"the first {count} principal axes" if count > 1 else "the first principal axis"
    after = ", after the other adjustments" * design.adjusts
    message = (
        f"The covariate {COMMUNITY_GRADIENT} was {which} of the standardised ranks of the "
        f"{community.settings.nouns[1]}{after}, with {axes.shares.sum():.0%} of their variance."
    )
    diagnostics.note(None, "guessed", COMMUNITY_GRADIENT, message, method=message)
    return axes.scores


def _note_feature(table: Measurements, feature: str, diagnostics: Diagnostics) -> None:
    shown = table.features.display_names
    it = f"The {table.settings.nouns[0]} {quoted(shown.get(feature, feature))}"
    told = f"{it} is a covariate, so its own pairs were not tested."
    method = f"{it} was a covariate, on the scale of the analysis, and was not itself tested."
    diagnostics.note(table.input, "dropped", "explained_features", told, [feature], method, shown)


def _before_transform(whole: Measurements, finished: Measurements) -> Floats:
    return whole.of_features(whole.has(finished)).values
