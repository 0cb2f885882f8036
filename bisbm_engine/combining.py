"""Several cohorts' results, combined into one, stage by stage."""

import time
from dataclasses import replace
from pathlib import Path

from bisbm_engine.analysis import compute_parts, finished
from bisbm_engine.cohorts.pooling import Pooling, pool
from bisbm_engine.cohorts.summary import describe
from bisbm_engine.combination import Cohorts, check_combination
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.parallel import Threads, open_threads
from bisbm_engine.core.progress import ProgressCallback, ProgressMeter
from bisbm_engine.core.roles import METABOLITES, MICROBES
from bisbm_engine.core.study import Relation, ScoreMatrix
from bisbm_engine.infer.block_sums import Factored
from bisbm_engine.infer.clustering import Clustering
from bisbm_engine.infer.dependence import check_dependence
from bisbm_engine.infer.scored import Scored
from bisbm_engine.infer.structure import Structure
from bisbm_engine.options import Options
from bisbm_engine.parts.part import Work
from bisbm_engine.present.notebook import Result
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.result.summary import name_relations
from bisbm_engine.score.scorer import Scores

# Clustering permuted studies is most of the time of a large combination, so it has the fewest
# that let a module pass the level. The real study is one of these.
_MANY_FEATURES, _FEW_STUDIES = 1000, 40


def combine(
    cohorts: Cohorts,
    options: CombineOptions | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
    scratch: Path | None = None,
) -> Result:
    """Find the links and modules that several cohorts share.

    Parameters
    ----------
    cohorts : 2 to 50 results, or the folders in which they were saved. A mapping names them.
    options : How to combine them. Each keeps its own design and transforms.
    progress, threads, limits : As for `analyze`.
    scratch : Where to keep temporary files, which are about as large as the saved result.

    Returns
    -------
    A result of the pairs that two or more cohorts tested. Its edges are the pooled findings, and
    `edges(method="replicated")` are those that at least two cohorts have.

    Raises
    ------
    InputError : If they ask different questions, have nothing in common or share samples.

    References
    ----------
    Benjamini and Heller (2008), Biometrics 64:1215. docs/cohorts.md has every step.
    """
    started, options = time.perf_counter(), options or CombineOptions()
    weights = {"reading": 1.0, "pooling": len(cohorts), "permuting": 6, "fitting": 5, "testing": 3}
    meter, shared = ProgressMeter(weights, progress), Options.model_fields.keys()
    fit = Options(**options.model_dump(include=set(shared)))
    with open_threads(threads) as workers:
        meter.stage("reading")
        plan = check_combination(cohorts, options, limits)
        meter.estimated_cpu_seconds = plan.cost.seconds
        pooling = pool(plan, options, scratch, workers, meter.stage("pooling", len(cohorts)))
        clustering = _clustered(pooling, fit, workers, meter)
        work = replace(Work.begun(clustering, 0, fit, workers, {}), pooling=pooling)
        describe(work.result.summary, pooling, options)
        compute_parts([work], meter)
    result = finished(work.result, time.perf_counter() - started)
    if (first := plan.members[0]).summary.tables != result.summary.tables:
        name_relations([result.summary], [first.relation])
    meter.stage("testing")(1, 1)
    return Result.joined([result])


def _clustered(
    pooling: Pooling, fit: Options, threads: Threads, meter: ProgressMeter
) -> Clustering:
    """The pooled scores are fitted as a z-matrix is, at the counts that the samples support."""
    plan, stack, settings = pooling.plan, pooling.stack, fit.for_fit()
    matrix = ScoreMatrix(pooling.z, plan.matching[0].features, plan.matching[1].features, {})
    nouns = plan.members[0].nouns
    rows, columns = (
        replace(fit.for_table(role), nouns=(nouns.one(side), nouns.many(side)))
        for side, role in enumerate((MICROBES, METABOLITES))
    )
    structure = None
    if stack.n_cohorts:
        real, step = Factored(stack.real), meter.stage("permuting")
        is_quick = sum(plan.shape) > _MANY_FEATURES and fit.alpha >= 1 / _FEW_STUDIES
        permutations = 2 * (_FEW_STUDIES - 1) if is_quick else fit.permutations
        structure = Structure.of(real, stack.permuted, settings, permutations, threads, step)
    relation = Relation(matrix, (rows, columns), plan.diagnostics)
    scored = Scored(relation, Scores(pooling.z, pooling.estimates), structure=structure)
    clustering = Clustering.of([scored], settings, False, threads, meter.stage("fitting"))
    [selection] = clustering.selections
    if (
        not structure
        and check_dependence(pooling.z, selection.bins, selection.model, settings).found
    ):
        plan.diagnostics.warn(
            "dependent_scores",
            "The pooled scores are not independent within blocks, and no cohort has its samples, "
            "so no block can be tested. The pairs' q-values stand. Combine jobs of tables instead.",
            severity="remark",
        )
    return clustering
