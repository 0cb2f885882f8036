"""The whole analysis, stage by stage."""

import time
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from bisbm_engine.core.inputs import InputFile, Inputs, Source
from bisbm_engine.core.parallel import open_threads
from bisbm_engine.core.progress import ProgressCallback, ProgressMeter, part
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.infer.cautions import warn_of_scores
from bisbm_engine.infer.clustering import Clustering
from bisbm_engine.infer.scored import score_relation
from bisbm_engine.options import Options
from bisbm_engine.parts import PARTS, reasons_for_missing
from bisbm_engine.parts.part import Work
from bisbm_engine.prepare import prepare_relations
from bisbm_engine.prepare.cost import cost_of
from bisbm_engine.present.notebook import Result
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.result import result as stored
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.summary import name_relations
from bisbm_engine.simulate import simulate


def analyze_scores(
    z: "Source | Mapping[str, Source]",
    options: Options | None = None,
    *,
    microbe_annotations: "Source | None" = None,
    metabolite_annotations: "Source | None" = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Find the clusters and edges of a matrix of z-scores.

    Parameters
    ----------
    z : A data frame, an array or a file, with microbes in rows. NaN is a pair that was not tested.
        Or a series: one for each time, by its label, such as `{"0": before, "4": after}`.
    microbe_annotations, metabolite_annotations : What is known of the features, by their ids.
    options, progress, threads : As for `analyze`.

    Returns
    -------
    The result. The model decides its edges if the scores pass its checks, and otherwise BH does.

    References
    ----------
    Ma (2025), arXiv:2506.12275.
    """
    one, series = (None, z) if isinstance(z, Mapping) else (z, None)
    described = microbe_annotations, metabolite_annotations
    inputs = Inputs(one, None, None, None, *described, series=series)
    return analyze(inputs, options, progress=progress, threads=threads)


def analyze_tables(
    microbes: Source,
    metabolites: Source,
    metadata: "Source | None" = None,
    options: Options | None = None,
    *,
    microbe_annotations: "Source | None" = None,
    metabolite_annotations: "Source | None" = None,
    tables: "Mapping[str, Source] | None" = None,
    annotations: "Mapping[str, Source] | None" = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Find the clusters and edges of tables that were measured on the same samples.

    Parameters
    ----------
    microbes, metabolites : Data frames or files, either way round. Samples are matched by id.
    metadata : What is known of the samples, for the options that name its columns.
    microbe_annotations, metabolite_annotations : What is known of the features, by their ids.
    tables, annotations : Further tables by name, and what is known of their features.
    options, progress, threads : As for `analyze`.

    Returns
    -------
    The result for microbes and metabolites. Its `relation` gives that of any other two tables.

    References
    ----------
    Ma (2025), arXiv:2506.12275, for the clusters; docs/statistics.md for the edges.
    """
    described = microbe_annotations, metabolite_annotations
    inputs = Inputs(None, microbes, metabolites, metadata, *described, tables, annotations)
    return analyze(inputs, options, progress=progress, threads=threads)


def analyze_study(
    study: "InputFile | Path | str",
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """`analyze_tables`, for tables that are all in one R file.

    Parameters
    ----------
    study : An .rds, .RData or .rda of a MultiAssayExperiment, a TreeSummarizedExperiment with
        alternative experiments, a list or a workspace. To send other files beside it, give
        `analyze` an `Inputs(study=...)`.
    options, progress, threads : As for `analyze`. The option `tables` names further tables.

    Returns
    -------
    The result for microbes and metabolites. Its `relation` gives that of any other two tables.

    References
    ----------
    Ma (2025), arXiv:2506.12275, for the clusters; docs/statistics.md for the edges.
    """
    return analyze(Inputs(study=study), options, progress=progress, threads=threads)


def analyze(
    inputs: Inputs,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> Result:
    """Analyse either kind of input.

    Parameters
    ----------
    inputs : A z-matrix, or tables. They are never modified.
    options : How to analyse them. Every option has a default.
    progress : Called on this thread as the work goes on. It may raise to cancel.
    threads : Every core by default. The result does not depend on it.
    limits : On the size of what is read, and on the estimated time.

    Returns
    -------
    The result. Read its `summary.warnings` first.

    Raises
    ------
    InputError : If an input or an option cannot be used. It names the place and the cure.

    References
    ----------
    Ma (2025), Inference for microbe-metabolite association networks using a latent graph model,
    arXiv:2506.12275. docs/statistics.md has every step.
    """
    started = time.perf_counter()
    options = options or Options()
    statistic, fit = STATISTICS[options.statistic], options.for_fit()
    permutations = options.permutations * (options.error_control_for(inputs.kind) == "permutation")
    weights = {"reading": 5, "permuting": permutations / 5, "fitting": 20}
    weights |= {"resampling": 2 * options.stability}
    weights |= {analysis.stage: 5 for analysis in PARTS if analysis.stage not in weights}
    if weights.pop("following") and (options.time is not None or inputs.series):
        weights["following"] = sum(weights.values())
    meter = ProgressMeter(weights, progress)
    is_joint = bool(inputs.naming(options.tables).tables)
    with open_threads(threads) as pool:
        step = meter.stage("reading")
        relations = prepare_relations(inputs, options, options.for_diagnostics(), limits)
        meter.estimated_cpu_seconds = cost_of(relations, options).within(limits)
        step(1, 1)
        step, scored = meter.stage("permuting", permutations) if permutations else step, []
        for number, relation in enumerate(relations):
            own = part(step, number, len(relations))
            scored.append(score_relation(relation, statistic, fit, permutations, pool, own))
            warn_of_scores(scored[-1], permutations)
        clustering = Clustering.of(scored, fit, is_joint, pool, meter.stage("fitting"))
        shared: dict[str, Any] = {}
        works = [Work.begun(clustering, n, options, pool, shared) for n in range(len(scored))]
        compute_parts(works, meter)
    seconds = time.perf_counter() - started
    results = [finished(work.result, seconds) for work in works]
    if is_joint:
        name_relations([result.summary for result in results], [own.name for own in relations])
    meter.stage([*weights][-1])(1, 1)
    return Result.joined(results)


def compute_parts(works: list[Work], meter: ProgressMeter) -> None:
    """Every part, for each relation that can have it."""
    for analysis, work in product(PARTS, works):
        if not analysis.why_not(work.result.summary):
            work.result.parts[analysis.name] = analysis.compute(work, meter.stage(analysis.stage))


def finished(result: stored.Result, seconds: float) -> Result:
    unavailable = reasons_for_missing(result.summary, set(result.parts))
    summary = Summary(**dict(result.summary) | {"seconds": seconds, "unavailable": unavailable})
    return Result(summary, result.study, result.parts)


def warm_up() -> None:
    """Load or compile every kernel, so that the first real analysis does not wait for that."""
    study = simulate("factors_strong", n_samples=20, n_rows=10, n_columns=12)
    analyze(study.inputs, Options(row_clusters=2, column_clusters=2, permutations=1), threads=1)
