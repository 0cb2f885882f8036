"""The whole analysis, stage by stage."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.inputs import InputKind, Inputs, Source
from bisbm_engine.core.layout import Layout
from bisbm_engine.core.parallel import Threads, open_threads, row_slices
from bisbm_engine.core.progress import ProgressCallback, ProgressMeter, StepCallback, part
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.core.study import Relation, Study
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import by_table, standard_null
from bisbm_engine.fit.joint import select_jointly
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.search import Selection, least_of, select_model, with_preferred
from bisbm_engine.infer.cautions import (
    check_model_rule,
    note_untested,
    warn_of_fit,
    warn_of_permutations,
    warn_of_structure,
    warn_of_surplus_clusters,
    warn_of_unclear_gaps,
)
from bisbm_engine.infer.confounders import check_confounders
from bisbm_engine.infer.dependence import check_dependence
from bisbm_engine.infer.modules import independent_q_values
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.repeats import warn_of_repeats
from bisbm_engine.infer.scored import Scored, score_study
from bisbm_engine.infer.stability import Stability, measure_joint_stability, measure_stability
from bisbm_engine.infer.structure import joint_counts
from bisbm_engine.options import Options
from bisbm_engine.prepare import prepare_relations
from bisbm_engine.present.notebook import Result
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.result import result as stored
from bisbm_engine.result.assemble import Checks, assemble, name_relations
from bisbm_engine.result.pairs import Pairs
from bisbm_engine.result.sample_data import SampleData
from bisbm_engine.score.scorer import Scores
from bisbm_engine.simulate import simulate

Fitted = tuple[Selection, Stability | None]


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
    tables: "Mapping[str, Source] | None" = None,
    annotations: "Mapping[str, Source] | None" = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse tables measured on the same samples: data frames or files.

    `tables` are further ones by name, and `annotations` are theirs.
    """
    described = microbe_annotations, metabolite_annotations
    inputs = Inputs(None, microbes, metabolites, metadata, *described, tables, annotations)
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
    permutations = options.permutations * (options.error_control_for(inputs.kind) == "permutation")
    weights = {"reading": 5, "permuting": permutations / 5, "fitting": 20}
    meter = ProgressMeter(weights | {"resampling": 2 * options.stability, "testing": 5}, progress)
    with open_threads(threads) as pool:
        step = meter.stage("reading")
        relations = prepare_relations(inputs, options, Diagnostics(), limits)
        step = meter.stage("permuting") if permutations else step
        scored = [
            _score(relation, options, permutations, pool, part(step, number, len(relations)))
            for number, relation in enumerate(relations)
        ]
        fit = _fit_jointly if inputs.tables else _fit
        fitted = fit(relations, scored, inputs.kind, options, pool, meter)
        finished = meter.stage("testing")
        results = [
            _conclude(*parts, inputs.kind, options, pool, started)
            for parts in zip(relations, scored, fitted, strict=True)
        ]
    if inputs.tables:
        name_relations(results, relations)
    finished(1, 1)
    return Result.joined(results)


def _settings(relation: Relation, options: Options) -> FitSettings:
    rows, columns = (table.clusters for table in relation.tables)
    return replace(options.for_fit(), row_clusters=rows, column_clusters=columns)


def _score(
    relation: Relation, options: Options, permutations: int, pool: Threads, step: StepCallback
) -> Scored:
    if not isinstance(study := relation.prepared, Study):
        # A copy, so that the result outlives changes to the caller's array.
        return Scored(Scores(study.z.copy(), {}))
    fit = _settings(relation, options)
    scored = score_study(study, options.statistic, fit, permutations, pool, step)
    assert scored.scorer
    warn_of_repeats(study, scored.scorer, relation.diagnostics)
    note_untested(scored.scores.z, study, relation.diagnostics)
    if permutations:
        warn_of_permutations(permutations, relation.diagnostics)
    return scored


def _fit(
    relations: list[Relation],
    scored: list[Scored],
    kind: InputKind,
    options: Options,
    pool: Threads,
    meter: ProgressMeter,
) -> list[Fitted]:
    [relation], [own], fit = relations, scored, options.for_fit()

    def is_dependent(bins: Bins, model: Model) -> bool:
        return check_dependence(own.scores.z, bins, model, fit).found

    settled = own.structure.settled(fit) if own.structure else fit
    step, stability = meter.stage("fitting"), None
    selection = select_model(own.scores.z, kind, settled, is_dependent, pool, step)
    if not own.ranked:
        selection = with_preferred(selection, own.scores.z, fit, is_dependent, pool, step)
    warn_of_fit(selection, kind, fit, relation)
    if n_halves := options.stability:
        step = meter.stage("resampling")
        stability = measure_stability(
            relation.prepared, selection.model, fit, own.rescore, n_halves, pool, step
        )
    return [(selection, stability)]


def _fit_jointly(
    relations: list[Relation],
    scored: list[Scored],
    kind: InputKind,
    options: Options,
    pool: Threads,
    meter: ProgressMeter,
) -> list[Fitted]:
    layout, fit, sizes, studies = Layout(relations), options.for_fit(), [], []
    for relation, own in zip(relations, scored, strict=True):
        assert own.structure
        assert own.rescore
        assert isinstance(relation.prepared, Study)
        settled = own.structure.settled(_settings(relation, options))
        sizes.append((least_of(settled.row_clusters), least_of(settled.column_clusters)))
        studies.append((relation.prepared, own.rescore))
    zs, choices = layout.widened([s.scores.z for s in scored]), [t.clusters for t in layout.tables]
    structures, step = [own.structure for own in scored if own.structure], meter.stage("fitting")
    counts = joint_counts(structures, layout.ends, sizes, choices)
    selections = select_jointly(layout.ends, zs, sizes, counts, choices, fit, pool, step)
    models, stabilities = [selection.model for selection in selections], None
    if n_halves := options.stability:
        step = meter.stage("resampling")
        stabilities = measure_joint_stability(studies, layout, models, fit, n_halves, pool, step)
    fitted: list[Fitted] = []
    for number, (relation, selection) in enumerate(zip(relations, selections, strict=True)):
        warn_of_fit(selection, kind, fit, relation)
        rows, columns = layout.narrowed(by_table(layout.ends, models), number)
        model = replace(selection.model, rows=rows, columns=columns)
        fitted.append(
            (replace(selection, model=model), stabilities[number] if stabilities else None)
        )
    return fitted


def _conclude(
    relation: Relation,
    scored: Scored,
    fitted: Fitted,
    kind: InputKind,
    options: Options,
    pool: Threads,
    started: float,
) -> stored.Result:
    (selection, stability), fit, diagnostics = fitted, options.for_fit(), relation.diagnostics
    z, model, ranked, structure = scored.scores.z, selection.model, scored.ranked, scored.structure
    checks = Checks(stability=stability, structure=structure)
    # A Gamma null that is sent has no standard form, so its p-values follow the fit.
    null = model.null if options.family == "gamma" else standard_null(fit)
    if ranked and structure:
        procedures = Procedures.of(z, model, null, pool)
        procedures = procedures.with_neighbours(ranked.strengths, ranked.curve)
        checks.block_q_values = structure.block_q_values(z, model)
        warn_of_structure(structure, model.size, options.alpha, diagnostics)
    else:
        falls_back, preferred = options.falls_back, selection.preferred
        deciding = preferred if preferred and falls_back and not fit.as_in_the_paper else model
        checking = pool.begin(lambda: check_dependence(z, selection.bins, deciding, fit))
        plain, checked = Procedures.of(z, model, null, pool), checking()
        procedures = plain if deciding is model else plain.with_preferred(deciding, z)
        checks.dependence = checked.ratio
        if check_model_rule(z, procedures, checked, kind, falls_back, diagnostics):
            checks.block_q_values = independent_q_values(selection.bins, model)
        elif falls_back:
            procedures = replace(plain, rule="bh")
        if preferred:
            warn_of_surplus_clusters(model.size, preferred.size, procedures, diagnostics)
    pairs = Pairs(z, scored.scores.correlations, procedures)
    if isinstance(study := relation.prepared, Study) and (scorer := scored.scorer):
        parts = row_slices(z.shape)
        found = np.vstack([pairs.rejected_in_rows("bisbm", options.alpha, rows) for rows in parts])
        warn_of_unclear_gaps(found, study, options.alpha, diagnostics)
        checks.sample_data = SampleData.of(study, scorer)
        checks.confounders = check_confounders(
            study, scorer, z, found, procedures, ranked, options.alpha, fit.seed, pool, diagnostics
        )
    return assemble(relation, options, selection, pairs, checks, pool, started)


def warm_up() -> None:
    """Load or compile every kernel, so that the first real analysis does not wait for that."""
    study = simulate("factors_strong", n_samples=20, n_rows=10, n_columns=12)
    analyze(study.inputs, Options(row_clusters=2, column_clusters=2, permutations=1), threads=1)
