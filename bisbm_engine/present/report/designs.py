"""Each cohort's own design and transforms, briefly, from the options of its job."""

from collections import defaultdict
from typing import Any

from bisbm_engine.core.option_types import TableOptions
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.wording import counted, percent
from bisbm_engine.result.cohort_documents import CohortSummary
from bisbm_engine.result.documents import Summary

_TRANSFORMS = {
    "mclr": "modified centred log-ratios",
    "clr": "centred log-ratios",
    "log": "logarithms",
    "none": "supplied",
}
_SUBJECT_EFFECTS = {
    "within": "within subjects",
    "between": "between subjects' means",
    "overall": "between and within subjects",
}


def design_of(cohort: CohortSummary) -> str:
    """Such as `within subjects (id), adjusted for age`."""
    options: dict[str, Any] = cohort.options
    if not options.get("statistic"):
        return "a supplied matrix of z-scores"
    effect, subject = options.get("subject_effect") or "within", options.get("subject")
    terms = [f"{_SUBJECT_EFFECTS[effect]} ({subject})" if subject else "across samples"]
    if subset := options.get("subset"):
        terms.append(f"where {subset['column']} is {' or '.join(subset['levels'])}")
    if compare := options.get("compare"):
        first, second = (" + ".join(compare[group]) for group in ("first", "second"))
        terms.append(f"comparing {first} with {second} ({compare['column']})")
    if adjusted := [*filter(None, [*options.get("covariates", ()), options.get("time")])]:
        terms.append(f"adjusted for {', '.join(dict.fromkeys(adjusted))}")
    return ", ".join(terms)


def describe_cohorts(summary: Summary) -> list[str]:
    """Sentences of the methods paragraph. Cohorts that were treated alike share one."""
    cohorts, designs, scorings = summary.cohorts or [], defaultdict(list), defaultdict(list)
    for own in cohorts:
        counts = (own.n_samples, "sample"), (own.n_subjects, "subject")
        size = ", ".join(counted(count, noun) for count, noun in counts if count)
        design = design_of(own)
        how = f"analysed {design}" if own.options.get("statistic") else f"represented by {design}"
        designs[how].append(own.name + f" ({size})" * bool(size))
        if own.options.get("statistic"):
            scorings[_scoring(own, summary)].append(own.name)
    return [
        f"The results of {len(cohorts)} cohorts were combined, each with its own design.",
        *(
            f"The cohort{'s' * (len(names) > 1)} {_joined(names)} "
            f"{'were' if names[1:] else 'was'} {how}."
            for how, names in designs.items()
        ),
        *(
            f"In {'every cohort' if len(names) == len(cohorts) else _joined(names)}, {scoring}."
            for scoring, names in scorings.items()
        ),
    ]


def _scoring(cohort: CohortSummary, summary: Summary) -> str:
    options: dict[str, Any] = cohort.options
    tables = []
    for side, name in enumerate(summary.tables):
        own = TableOptions.among(options, name)
        share = options.get("min_prevalence") if own.min_prevalence is None else own.min_prevalence
        tables.append(
            summary.labels.many(side)
            + f" at the rank of {own.taxonomic_rank}" * bool(own.taxonomic_rank)
            + (f" found in at least {percent(share)} of samples" if share else "")
            + f" were taken as {_TRANSFORMS.get(own.transform, 'supplied')}"
        )
    return f"{', '.join(tables)}, and scores were based on {STATISTICS[options['statistic']].basis}"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
