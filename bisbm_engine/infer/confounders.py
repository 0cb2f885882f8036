"""Which of the things that are known of the samples could explain the discoveries."""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.align.time_scale import names_a_time
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.confounder import Confounder, Gradient
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.settings import COMMUNITY_GRADIENT
from bisbm_engine.core.study import SampleVariable, Study
from bisbm_engine.core.wording import counted, percent, quoted
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.remaining import Partial, Sample, Stratified, left_of, rerun
from bisbm_engine.infer.repeats import can_take_time
from bisbm_engine.infer.scored import Scored
from bisbm_engine.numerics.adjustment import added_basis
from bisbm_engine.score.overlaps import Overlaps
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.subjects import through_subjects
from bisbm_engine.transform.gradient import MOST_AXES, main_axes

_FEWEST_DOF = 5
# A suspect leaves at most this share of what the loss of its degrees of freedom would leave.
_SUSPECT_SHARE = 0.75
_SUSPECT_LEVEL = 0.05
_MOST_SUSPECTS = 5
# A group is named before its subdivision if it removes this share of what that does.
_GROUPS_SHARE = 1 / 3
# Work is samples x pairs. The reruns of one job get a few seconds' worth, or else the fewest.
_RERUN_WORK, _OVERLAP_WORK, _FEWEST_RERUNS = 300_000_000, 2_000_000, 3
_BROAD_LEVEL, _BROAD_SHARE = 0.001, 0.4
_FEW_EDGES = 10
_NEARLY_ALL = 0.99


def check_confounders(
    scored: Scored, found: Flags, procedures: Procedures, alpha: float, seed: int, threads: Threads
) -> tuple[list[Confounder], Gradient | None]:
    """For each variable that the design leaves room to adjust for; those that remove most first.

    The gradient is kept apart, and is never a suspect: it is the community, not a nuisance.
    """
    study, scorer, ranked, z = (
        scored.relation.prepared,
        scored.scorer,
        scored.ranked,
        scored.scores.z,
    )
    assert isinstance(study, Study)
    assert scorer
    keys = procedures.keys(procedures.ranking("bisbm"), z[found], *np.nonzero(found))
    last_q = float(procedures.q_values("bisbm", keys.max(keepdims=True))[0])
    sample = Sample(z, found, alpha, last_q, seed)
    check: Partial | Stratified = (
        Stratified(scorer, sample, ranked, seed)
        if ranked and scorer.statistic.stratified
        else Partial(scorer, sample, procedures, ranked)
    )
    variables = {
        variable.name: variable
        for variable in study.variables
        if variable.name not in study.allowed_for
    }
    totals, outcomes, related = [table.settings.role.total for table in study.tables], [], set()
    for name, variable in variables.items():
        if not _has_room(scorer, bases := _bases(variable, scorer)):
            continue
        n_remaining, n_expected = check.counts(variable, bases)
        outcomes.append(
            Confounder(
                name=name,
                kind=variable.kind,
                n_remaining=n_remaining,
                n_expected=n_expected,
                n_missing=int((~variable.present).sum()),
                suspect=False,
            )
        )
        # Among many columns, one goes with the features by chance, and that too removes some.
        if (
            n_remaining < n_expected
            and _p_value(scorer, sample, bases) * len(variables) <= _SUSPECT_LEVEL
            and (name not in totals or _is_broad(scorer, bases, totals.index(name)))
        ):
            related.add(name)
    outcomes.sort(key=_loss, reverse=True)

    def run_again(variable: SampleVariable) -> int:
        return rerun(scorer, variable, np.where(found, np.sign(z), 0), alpha, seed)

    if needs_reruns := bool(ranked and scorer.subjects is not None):
        first = outcomes[: _n_reruns(scorer)]
        counts = threads.map(lambda own: run_again(variables[own.name]), first)
        for outcome, count in zip(first, counts, strict=True):
            outcome.n_remaining, outcome.estimated = count, False
        outcomes.sort(key=_loss, reverse=True)
    if suspects := _suspects([own for own in outcomes if own.name in related], variables):
        listing = f"{sample.n_found:,} discoveries at {percent(alpha)}"
        times = [own.name for own in suspects if names_a_time(own.name)]
        time = times[0] if times and can_take_time(study, scorer.statistic) else None
        _warn(suspects, listing, scorer.statistic.stratified, time, scored.relation.diagnostics)
    return outcomes, _try_gradient(
        study, scorer, check, sample.n_found, run_again if needs_reruns else None
    )


def _has_room(scorer: Scorer, bases: list[Floats]) -> bool:
    n_taken = sum(basis.shape[1] for basis in bases)
    return n_taken > 0 and sum(scorer.dofs) - n_taken >= _FEWEST_DOF * len(bases)


def _try_gradient(
    study: Study,
    scorer: Scorer,
    check: Partial | Stratified,
    n_found: int,
    run_again: Callable[[SampleVariable], int] | None,
) -> Gradient | None:
    if study.community is None:
        return None
    present = np.isin(study.samples, study.community.samples)
    stratified = scorer.statistic.stratified
    # Strata cannot be cut along several numbers at once.
    most = 1 if stratified else MOST_AXES
    axes = main_axes(study.community.values, study.design.of_samples(present), most)
    variable = SampleVariable(COMMUNITY_GRADIENT, axes.scores, None, present)
    if not _has_room(scorer, bases := _bases(variable, scorer)):
        return None
    n_remaining, n_expected = check.counts(variable, bases)
    n_remaining = run_again(variable) if run_again else n_remaining
    if not n_expected:  # The list would not outlast any adjustment, so nothing can be said.
        return None
    n_axes, edge_share = len(axes.shares), max(1 - n_remaining / n_expected, 0)
    carry = f"{n_axes} main axes carry" if n_axes > 1 else "main axis carries"
    how = "within its quarters" if stratified else f"after adjusting for {COMMUNITY_GRADIENT}"
    share = f"about {edge_share:.0%}" if edge_share <= _NEARLY_ALL else "all or nearly all"
    share = f"{round(edge_share * n_found)}" if n_found < _FEW_EDGES else share
    left = f"about {n_remaining:,}" if n_remaining else "none"
    return Gradient(
        n_axes=n_axes,
        variance_share=float(axes.shares.sum()),
        edge_share=edge_share,
        n_remaining=n_remaining,
        n_expected=n_expected,
        n_missing=int((~present).sum()),
        sentence=f"The community's {carry} {share} of the {counted(n_found, 'edge')}: {left} "
        f"would remain {how}, against {n_expected:,} for an unrelated covariate.",
    )


def _loss(outcome: Confounder) -> int:
    return outcome.n_expected - outcome.n_remaining


def _n_reruns(scorer: Scorer) -> int:
    work = len(scorer.values[0]) * prod(scorer.shape) + _OVERLAP_WORK * Overlaps(scorer).count
    return max(_RERUN_WORK // work, _FEWEST_RERUNS)


def _suspects(related: list[Confounder], variables: dict[str, SampleVariable]) -> list[Confounder]:
    """Marks them. A column always removes as much as one that it subdivides, which comes first."""
    suspects: dict[str, Confounder] = {}
    for own in related:
        coarser = [
            other for other in related if _subdivides(variables[own.name], variables[other.name])
        ]
        own.subdivides = coarser[0].name if coarser else None
        if own.n_remaining >= _SUSPECT_SHARE * own.n_expected:
            continue
        groups = [other for other in coarser if _loss(other) >= _GROUPS_SHARE * _loss(own)]
        suspects |= {group.name: group for group in groups[:1]}
        # Beside its group, it is named only for what it removes beyond that.
        left = groups[0].n_remaining / groups[0].n_expected if groups else 1
        if own.n_remaining < _SUSPECT_SHARE * left * own.n_expected:
            suspects[own.name] = own
    named = list(suspects.values())[:_MOST_SUSPECTS]
    for own in named:
        own.suspect = True
    return named


def _subdivides(fine: SampleVariable, coarse: SampleVariable) -> bool:
    """Whether `fine` has more levels, and each of them lies within one of the other's."""
    both = fine.present & coarse.present
    if fine.levels is None or not both.any():
        return False
    own, theirs = (variable.values[both[variable.present]] for variable in (fine, coarse))
    n_fine, n_coarse, n_both = (
        len(np.unique(v, axis=0)) for v in (own, theirs, np.c_[own, theirs])
    )
    return n_both == n_fine > n_coarse


def _p_value(scorer: Scorer, sample: Sample, bases: list[Floats]) -> float:
    """That it goes with no discovered feature of one of the tables, by Bonferroni's bound."""
    p_values = []
    for side, features in enumerate((sample.rows, sample.columns)):
        discovered = np.unique(features[: sample.n_drawn])
        p_values.append(len(discovered) * _feature_p_values(scorer, bases, side, discovered).min())
    return float(max(p_values))


def _is_broad(scorer: Scorer, bases: list[Floats], side: int) -> bool:
    """A table's total follows any large module. A dilution moves the other features too."""
    p_values = _feature_p_values(scorer, bases, side, slice(None))
    return bool((p_values < _BROAD_LEVEL).mean() > _BROAD_SHARE)


def _feature_p_values(
    scorer: Scorer, bases: list[Floats], side: int, features: Integers | slice
) -> Floats:
    ratios = []
    parts = zip(bases, scorer.units, scorer.groups, scorer.dofs, strict=True)
    for basis, units, group, dof in parts:
        table, k, effective = units[side][:, features], basis.shape[1], float(dof)
        if scorer.design.subjects is not None and k:
            # What a subject's samples share, a column and a feature can share by chance.
            weighted = through_subjects(basis, table, scorer.design.subjects[group], dof)
            effective /= max(float(np.vdot(basis, weighted)) / k, 1)
        ratios.append(-max(effective - k / 2, 0) * np.log(left_of(basis.T @ table) ** 2))
    return np.asarray(chdtrc(sum(basis.shape[1] for basis in bases), np.sum(ratios, axis=0)))


def _bases(variable: SampleVariable, scorer: Scorer) -> list[Floats]:
    """What it would add to each group's basis. Samples without it are set apart, not dropped."""
    values = variable.values
    if scorer.statistic.ranked and variable.levels is None:
        values = with_curves(values, min(map(len, scorer.bases)))
    columns = np.zeros((len(variable.present), values.shape[1] + 1))
    columns[variable.present, 1:], columns[:, 0] = values, variable.present
    groups = zip(scorer.groups, scorer.bases, strict=True)
    return [added_basis(columns[group], basis) for group, basis in groups]


def _warn(
    suspects: list[Confounder],
    listing: str,
    stratified: bool,
    time: str | None,
    diagnostics: Diagnostics,
) -> None:
    counts = " ".join(
        f"Adjusting for {quoted(s.name)}"
        + (f" (a subdivision of {quoted(s.subdivides)})" if s.subdivides else "")
        + f" would leave about {s.n_remaining:,}"
        + f", and drop {counted(s.n_missing, 'sample')} with no value for it" * bool(s.n_missing)
        + "."
        for s in suspects
    )
    labels = ", and categories to categorical_covariates too" * any(
        suspect.kind == "categorical" for suspect in suspects
    )
    if stratified and any(suspect.kind == "numeric" for suspect in suspects):
        labels += ", after cutting any number into categories"
    follow = f" Setting time to {time} adjusts for it too, and follows the modules over it."
    diagnostics.warn(
        "possible_confounder",
        f"Something that moves both tables may explain many of the {listing}. {counts} It may be "
        "the very biology that you study, and then you need do nothing. Otherwise add it to "
        f"covariates{labels}.{follow * bool(time)}",
        option="covariates",
    )
