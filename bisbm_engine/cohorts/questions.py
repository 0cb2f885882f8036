"""Whether the cohorts asked one question, so that their answers can be pooled."""

from collections import defaultdict
from collections.abc import Callable
from itertools import permutations

from bisbm_engine.cohorts.member import Member
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import COMMUNITY_GRADIENT
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.result.cohort_documents import Scale

_ASKS: dict[Scale, str] = {
    "correlation": "asks whether features are correlated",
    "difference": "asks whether a correlation differs between two groups",
    "score": "is a z-matrix of an unknown number of samples",
}


def common_scale(members: list[Member], diagnostics: Diagnostics) -> Scale:
    """Refuses what cannot be pooled, and warns of what can be only with care."""
    for own in members:
        _check_poolable(own)
    scales = {_scale_of(own): own for own in reversed(members)}
    if len(scales) > 1:
        told = (f"{quoted(own.name)} {_ASKS[scale]}" for scale, own in scales.items())
        needs_sizes = "difference" not in scales
        cure = "Give its number in sample_sizes." if needs_sizes else "Combine each kind by itself."
        raise InputError(
            "cannot_pool",
            f"The cohorts cannot be pooled: {', and '.join(told)}. {cure}",
            option="sample_sizes" if needs_sizes else None,
        )
    [scale] = scales
    if scale == "difference":
        _check_groups(members)
    if scale == "score":
        diagnostics.warn(
            "equal_weights",
            "The z-matrices' numbers of samples are unknown, so they weigh alike, and a difference "
            "in size shows as heterogeneity. If they are of correlations, set sample_sizes.",
            option="sample_sizes",
        )
    for code, describe in _DIFFERENCES.items():
        kinds = defaultdict(list)
        for own in (own for own in members if own.summary.statistic):
            kinds[describe(own)].append(own.name)
        if len(kinds) > 1:
            ways = "; ".join(f"{kind} in {listed(names)}" for kind, names in kinds.items())
            diagnostics.warn(
                code,
                f"The cohorts do not measure quite the same thing: {ways}. A pooled estimate "
                "mixes these, and they can be why cohorts disagree.",
            )
    return scale


def carry_warnings(members: list[Member], diagnostics: Diagnostics) -> None:
    for own in members:
        for warning in (w for w in own.summary.warnings if w.severity == "voids_rate"):
            message = f"In the cohort {quoted(own.name)}: {warning.message}"
            diagnostics.warn(warning.code, message, severity="voids_rate")
        if own.summary.n_samples and not own.has_samples:
            diagnostics.warn(
                "uncalibrated_cohort",
                f"The stated rates may not hold. The cohort {quoted(own.name)} was stored without "
                "its samples, so its scores could not be calibrated. Run its analysis again.",
                severity="voids_rate",
            )


def _scale_of(member: Member) -> Scale:
    if member.summary.group_sizes:
        return "difference"
    return "correlation" if member.n_samples else "score"


def _check_poolable(member: Member) -> None:
    summary = member.summary
    faults = {
        "is itself a combination. List its own cohorts instead.": summary.cohorts,
        "has scores with no sign, so nothing tells whether another cohort agrees. Run it with the "
        "statistic spearman, or send z-scores.": not summary.signed,
    }
    for fault in filter(faults.get, faults):
        raise InputError("cannot_pool", f"The cohort {quoted(member.name)} {fault}")


def _levels(member: Member, group: str) -> set[str]:
    return {level.casefold() for level in member.option("compare")[group]}


def _check_groups(members: list[Member]) -> None:
    for one, other in permutations(members, 2):
        if swapped := _levels(one, "first") & _levels(other, "second"):
            raise InputError(
                "cannot_pool",
                f"The level {listed(sorted(swapped))} is in the first group of {quoted(one.name)} "
                f"and in the second of {quoted(other.name)}, so their differences have opposite "
                "signs. Run one of them again with its groups swapped.",
            )


def _design(member: Member) -> str:
    is_within = member.option("subject") and member.option("subject_effect") in ("within", None)
    is_beyond = COMMUNITY_GRADIENT in member.option("covariates")
    across = "changes within subjects" if is_within else "differences across subjects"
    return across + " beyond the community's gradient" * is_beyond


def _groups(member: Member) -> str:
    if not member.option("compare"):
        return ""
    return " against ".join(listed(sorted(_levels(member, own))) for own in ("first", "second"))


_DIFFERENCES: dict[str, Callable[[Member], str]] = {
    "different_designs": _design,
    "different_statistics": lambda member: f"the statistic {member.option('statistic')}",
    "different_groups": _groups,
}
