"""What the summary of a combination says before any part has added to it."""

from bisbm_engine.cohorts.pooling import Pooling
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.result.cohort_documents import CohortSummary, Scale
from bisbm_engine.result.documents import Summary

_CLAIMS: dict[Scale, str] = {
    "correlation": "The {row} and the {column} are correlated",
    "difference": "The correlation of the {row} and the {column} differs between the two groups",
    "score": "The pair's score is not from the null",
}


def describe(summary: Summary, pooling: Pooling, options: CombineOptions) -> None:
    """Turns the summary of a z-matrix into that of these cohorts."""
    members, scale = pooling.plan.members, pooling.plan.scale
    summary.cohorts = [
        CohortSummary(
            cohort=number,
            name=own.name,
            job_id=own.job_id,
            version=own.summary.provenance.version,
            hypothesis=own.summary.hypothesis,
            options=own.summary.provenance.options,
            n_samples=own.n_samples,
            n_subjects=own.summary.n_subjects,
            n_rows=pairs.figures.shape[0],
            n_columns=pairs.figures.shape[1],
            n_pairs=n_pairs,
            n_discoveries=own.summary.n_discoveries,
            calibrated=own.has_samples,
            has_specific=own.has_specific,
            has_samples=own.has_samples,
            rate_may_not_hold=own.summary.is_void,
            warning_codes=[warning.code for warning in own.summary.warnings],
        )
        for number, (own, pairs, n_pairs) in enumerate(
            zip(members, pooling.cohorts, pooling.n_pairs, strict=True), 1
        )
    ]
    summary.scale, sizes = scale, [own.n_samples or 0 for own in members]
    summary.n_samples = sum(sizes) or None
    summary.hypothesis = _CLAIMS[scale].format(**dict(summary.labels)) + (
        " in at least one cohort, by that cohort's own design. A pooled finding is not a "
        "replicated one."
    )
    summary.error_control = "permutation" if pooling.stack.n_cohorts else "model"
    summary.provenance.options = options.model_dump(mode="json")
    summary.provenance.inputs = {
        f"cohort_{number}.{name}": record.without_plan()
        for number, own in enumerate(members, 1)
        for name, record in own.summary.provenance.inputs.items()
    }
