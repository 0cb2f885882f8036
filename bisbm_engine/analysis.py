"""The whole analysis, stage by stage."""

import time
from dataclasses import replace

from bisbm_engine.core.inputs import Inputs, Source
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.parallel import open_threads
from bisbm_engine.core.progress import ProgressCallback, ProgressMeter, part
from bisbm_engine.core.study import Study
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import standard_null
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.search import select_model
from bisbm_engine.infer.cautions import (
    check_model_rule,
    warn_of_fit,
    warn_of_permutations,
    warn_of_serial_visits,
    warn_of_structure,
)
from bisbm_engine.infer.confounders import check_confounders
from bisbm_engine.infer.dependence import check_dependence
from bisbm_engine.infer.modules import independent_q_values
from bisbm_engine.infer.neighbour_rule import neighbour_rule
from bisbm_engine.infer.null_tails import NullTails
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.stability import measure_stability
from bisbm_engine.infer.structure import Structure
from bisbm_engine.options import Options
from bisbm_engine.prepare import prepare
from bisbm_engine.present.notebook import Result
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.result.assemble import Checks, assemble
from bisbm_engine.result.pairs import Pairs
from bisbm_engine.result.sample_data import SampleData
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.simulate import simulate


def analyze_scores(
    z: Source,
    options: Options | None = None,
    *,
    microbe_annotations: "Source | None" = None,
    metabolite_annotations: "Source | None" = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse a matrix of z-scores, microbes in rows: a data frame, an array or a file."""
    inputs = Inputs(z, None, None, None, microbe_annotations, metabolite_annotations)
    return analyze(inputs, options, progress=progress, threads=threads)


def analyze_tables(
    microbes: Source,
    metabolites: Source,
    metadata: "Source | None" = None,
    options: Options | None = None,
    *,
    microbe_annotations: "Source | None" = None,
    metabolite_annotations: "Source | None" = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse two tables measured on the same samples: data frames or files."""
    inputs = Inputs(
        None, microbes, metabolites, metadata, microbe_annotations, metabolite_annotations
    )
    return analyze(inputs, options, progress=progress, threads=threads)


def analyze(
    inputs: Inputs,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> Result:
    """Analyse either kind of input.

    `progress` is called on this thread, and may raise to cancel. `threads` defaults to every
    core, and does not change the result. Raises `InputError` for input that cannot be used.
    """
    started = time.perf_counter()
    options = options or Options()
    fit, notebook = options.for_fit(), Notebook()
    permute = options.error_control_for(inputs.kind) == "permutation"
    weights = {"reading": 5, "permuting": permute * options.permutations / 5, "fitting": 20}
    meter = ProgressMeter(weights | {"resampling": 2 * options.stability, "testing": 5}, progress)
    checks, ranked = Checks(), None
    with open_threads(threads) as pool:
        meter.stage("reading")
        prepared = prepare(inputs, options, notebook, limits)
        if isinstance(prepared, Study):
            scorer = Scorer(prepared, options.statistic)
            scores = scorer.observed()
            warn_of_serial_visits(scorer, notebook)
        else:
            # A copy, so that the result outlives changes to the caller's array.
            scores = Scores(prepared.z.copy(), {})

        if permute:
            warn_of_permutations(options.permutations, notebook)
            step, permuter = meter.stage("permuting"), Permuter(scorer)
            tails = NullTails.of(permuter, options.permutations, fit.seed, pool, part(step, 0, 2))
            ranked = neighbour_rule(scorer, scores, tails, pool)
            checks.structure = Structure.of(
                permuter, fit, options.permutations, pool, part(step, 1, 2)
            )

        def is_dependent(bins: Bins, model: Model) -> bool:
            return check_dependence(scores.z, bins, model, fit).found

        step, settled = (
            meter.stage("fitting"),
            checks.structure.settled(fit) if checks.structure else fit,
        )
        selection = select_model(scores.z, inputs.kind, settled, is_dependent, pool, step)
        warn_of_fit(selection, inputs.kind, fit, notebook)
        model = selection.model

        if options.stability:
            step = meter.stage("resampling")
            checks.stability = measure_stability(
                prepared, model, fit, options.statistic, options.stability, pool, step
            )

        finished = meter.stage("testing")
        # A Gamma null has no standard form, so its p-values follow the fit.
        null = model.null if options.family == "gamma" else standard_null(fit)
        if ranked and checks.structure:
            procedures = Procedures.of(scores.z, model, null, pool)
            procedures = procedures.with_neighbours(ranked.strengths, ranked.curve)
            checks.block_q_values = checks.structure.block_q_values(model)
            warn_of_structure(checks.structure, model.size, options.alpha, notebook)
        else:
            checking = pool.begin(lambda: check_dependence(scores.z, selection.bins, model, fit))
            procedures, checked = Procedures.of(scores.z, model, null, pool), checking()
            checks.dependence, falls_back = checked.ratio, options.falls_back
            if check_model_rule(scores.z, procedures, checked, inputs.kind, falls_back, notebook):
                checks.block_q_values = independent_q_values(selection.bins, model)
            elif falls_back:
                procedures = replace(procedures, rule="bh")
        if isinstance(prepared, Study):
            checks.sample_data = SampleData.of(prepared, scorer)
            facts = [fact for fact in prepared.facts if fact.name not in prepared.allowed_for]
            checks.confounders = check_confounders(
                facts, scorer, scores.z, procedures, ranked, options.alpha, fit.seed, notebook
            )
        pairs = Pairs(scores.z, scores.correlations, procedures)
        result = assemble(prepared, options, selection, pairs, checks, notebook, pool, started)
    finished(1, 1)
    return Result.of(result)


def warm_up() -> None:
    """Load or compile every kernel, so that the first real analysis does not wait for that."""
    study = simulate("factors_strong", n_samples=20, n_rows=10, n_columns=12)
    analyze(study.inputs, Options(row_clusters=2, column_clusters=2, permutations=1), threads=1)
