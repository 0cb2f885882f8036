"""Each cohort's estimates of the pairs and the modules, and which of those replicate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.scratch import joined
from bisbm_engine.parts.part import Part, Work, needs_cohorts
from bisbm_engine.result.cohort_documents import CohortSummary, MetaAnalysis, ModuleInCohort
from bisbm_engine.result.documents import Module, Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.ordering import in_pieces
from bisbm_engine.result.pairs import pair_type
from bisbm_engine.result.replication import Replication
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import typed

_LISTS = {"q_value": "bisbm", "q_replicated": "replicated", "q_specific": "specific"}
_NESTED = "options", "warning_codes"
_PAIRS_AT_ONCE = 1 << 17


def _compute(work: Work, step: StepCallback) -> Replication:
    assert work.pooling
    found = work.pooling.replication(work.result.model, work.threads, step)
    passing = found.curve.at_most(-np.abs(found.z), work.options.alpha)
    work.result.summary.n_replicated = int(passing.sum())
    return found


def _cohorts(result: Result, _: float | None) -> list[pd.DataFrame]:
    columns = [name for name in CohortSummary.model_fields if name not in _NESTED]
    records = map(dict, result.summary.cohorts or ())
    return [typed(pd.DataFrame(records, columns=columns), CohortSummary)]


def _estimates(result: Result, alpha: float | None) -> Iterator[pd.DataFrame]:
    """A line for each cohort of each pair that is pooled, replicated or specific at the level."""
    table, found = result.edge_table, result.part("replication")
    queries = (EdgeQuery(alpha=alpha, method=_LISTS[q]) for q in _LISTS if q in table.columns)
    listed = (own for query in queries for own in table.matching(query))
    pairs = joined(_each_once(listed, result.z.size), pair_type(result.z.size))
    length = max(20_000 // len(found.cohorts), 1)
    for start in range(0, max(len(pairs), 1), length):
        places = result.pairs.locate(pairs[start : start + length])
        effects = found.of_pairs(*places, q_values=True)
        at, cohorts = np.nonzero(~np.isnan(effects.figures.estimate.T))
        frame = pd.DataFrame(
            {
                own.side: own.ids.take(side[at])
                for own, side in zip(result.names, places, strict=True)
            }
            | {"cohort": cohorts + 1, "name": pd.array(found.names, "str").take(cohorts)}
            | {name: values[cohorts, at] for name, values in effects.by_cohort().items()}
        )
        yield frame.astype({"n_samples": "Int64"})


def _each_once(lists: Iterator[Integers], n_pairs: int) -> Iterator[Integers]:
    seen = np.zeros(n_pairs, bool)
    for pairs in (own for listed in lists for own in in_pieces(listed, _PAIRS_AT_ONCE)):
        yield pairs[~seen[pairs]]
        seen[pairs] = True


def _strengths(result: Result, alpha: float | None) -> list[pd.DataFrame]:
    """A line for each cohort of each module."""
    of_all = ["q_replicated", "i_squared", "p_heterogeneity"]
    records = [
        {"row_cluster": module.row_cluster, "column_cluster": module.column_cluster}
        | dict(own)
        | found.model_dump(include=set(of_all))
        for module in result.select_modules(alpha).items
        if (found := module.meta_analysis)
        for own in found.cohorts
    ]
    own_fields = [name for name in ModuleInCohort.model_fields if name != "z_specific"]
    first = ["row_cluster", "column_cluster", "cohort", "name"]
    frame = pd.DataFrame(records, columns=[*dict.fromkeys([*first, *own_fields, *of_all])])
    return [typed(frame, Module, MetaAnalysis, ModuleInCohort)]


def _method(summary: Summary) -> str:
    cohorts = summary.cohorts or []
    scores = "permutation-calibrated scores" if all(c.calibrated for c in cohorts) else "scores"
    weights = (
        "with equal weights"
        if summary.scale == "score"
        else "weighted by the inverse of each design's standard error"
    )
    estimates = {
        "correlation": "Correlations were pooled on Fisher's scale",
        "difference": "The differences of the groups' Fisher transforms were pooled",
    }.get(summary.scale or "", "Scores were averaged")
    return (
        f"For each pair that two or more cohorts tested, their {scores} were combined by "
        f"Stouffer's method, {weights}, and corrected over all pairs (Benjamini and Hochberg "
        f"1995). {estimates} by inverse variance, with heterogeneity given as I² (Higgins and "
        "Thompson 2002). "
        "A pooled finding can rest on one cohort. A link was called replicated only if it "
        "passed a partial conjunction test, by Fisher's method, that at least two cohorts have it "
        "with one sign, at the same false discovery rate (Benjamini and Heller 2008)."
    ) + bool(summary.structure and summary.n_modules) * (
        " A module's strength in a cohort was the correlation of its two clusters' sample scores, "
        "with the clusters sorted again without that cohort or, for its strongest cohort, without "
        "each fifth of the subjects."
    )


PART = Part(
    name="replication",
    about="A link is replicated if at least two cohorts have it with one sign. A pooled finding is "
    "not a replicated one: it can come from one cohort alone.",
    form=Replication,
    why_not=needs_cohorts,
    compute=_compute,
    tables={
        "replicated": lambda result, alpha: result.iter_edges(
            EdgeQuery(alpha=alpha, method="replicated")
        ),
        "cohorts": _cohorts,
        "cohort_estimates": _estimates,
        "module_strengths": _strengths,
    },
    method=_method,
    references=[
        "Benjamini Y, Heller R (2008). Screening for partial conjunction hypotheses. Biometrics "
        "64:1215-1222.",
        "Higgins JPT, Thompson SG (2002). Quantifying heterogeneity in a meta-analysis. Statistics "
        "in Medicine 21:1539-1558.",
    ],
)
