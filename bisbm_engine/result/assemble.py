"""Putting the stages' outcomes together as a result."""

import time
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.confounder import Confounder
from bisbm_engine.core.diagnostics import InputNote, ResultWarning
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Design, Relation, Study
from bisbm_engine.core.version import __version__
from bisbm_engine.fit.search import Selection
from bisbm_engine.infer.stability import Stability
from bisbm_engine.infer.structure import Structure
from bisbm_engine.options import Options
from bisbm_engine.result.describe import describe_blocks, describe_clusters, tally
from bisbm_engine.result.documents import (
    ClusterGap,
    ModelTried,
    Provenance,
    RelationSummary,
    StructureTest,
    Summary,
)
from bisbm_engine.result.modules import is_module
from bisbm_engine.result.pairs import Pairs
from bisbm_engine.result.result import Result
from bisbm_engine.result.sample_data import SampleData
from bisbm_engine.result.sample_scores import score_samples

Told = TypeVar("Told", InputNote, ResultWarning)


@dataclass
class Checks:
    """What was concluded beyond the pairs' q-values, as far as each part applies."""

    dependence: float | None = None
    stability: Stability | None = None
    structure: Structure | None = None
    block_q_values: Floats | None = None
    confounders: list[Confounder] = field(default_factory=list)
    sample_data: SampleData | None = None


def assemble(
    relation: Relation,
    options: Options,
    selection: Selection,
    pairs: Pairs,
    checks: Checks,
    threads: Threads,
    started: float,
) -> Result:
    prepared, diagnostics = relation.prepared, relation.diagnostics
    study = prepared if isinstance(prepared, Study) else None
    design = study.design if study else Design()
    first = design.in_first_group
    resolved = options.resolved("tables" if study else "scores")
    model, chosen = selection.model, selection.chosen
    counts = tally(pairs, options.alpha, threads)
    pairs.order(pairs.procedures.ranking("bisbm"), options.alpha, threads)
    clusters = describe_clusters(prepared.rows, prepared.columns, model, checks.stability)
    q_values = checks.block_q_values
    blocks = describe_blocks(model, counts, q_values)
    (row, rows), (column, columns) = (table.nouns for table in relation.tables)
    nouns = Nouns(row=row, rows=rows, column=column, columns=columns)
    n_modules = sum(is_module(block.q_value, options.alpha) for block in blocks.blocks)
    summary = Summary(
        n_rows=len(model.rows),
        n_columns=len(model.columns),
        n_pairs=int(counts.block_pairs.sum()),
        n_samples=len(study.samples) if study else None,
        group_sizes=None if first is None else [int(first.sum()), int((~first).sum())],
        n_subjects=None if design.subjects is None else len(set(design.subjects.tolist())),
        hypothesis=_hypothesis(options, nouns)
        if study
        else "The pair's score is not from the null.",
        row_clusters=model.size[0],
        column_clusters=model.size[1],
        elbo=chosen.elbo,
        icl=chosen.icl,
        converged=chosen.run.converged,
        alpha=options.alpha,
        error_control=resolved["error_control"],
        rule=pairs.procedures.rule,
        rule_clusters=list(preferred.size) if (preferred := pairs.procedures.preferred) else None,
        n_discoveries=counts.by_method["bisbm"],
        discoveries_by_method=counts.by_method,
        dependence=checks.dependence,
        n_modules=None if q_values is None else n_modules,
        structure=_described(checks.structure) if checks.structure else None,
        confounders=checks.confounders,
        warnings=[_reworded(warning, options.nouns) for warning in diagnostics.warnings],
        input_notes=[_reworded(note, options.nouns) for note in diagnostics.notes],
        models=[
            ModelTried(
                row_clusters=candidate.size[0],
                column_clusters=candidate.size[1],
                elbo=candidate.elbo,
                icl=candidate.icl,
                converged=candidate.run.converged,
                selected=candidate is chosen,
            )
            for candidate in selection.tried
        ],
        provenance=Provenance(
            version=__version__,
            seed=options.seed,
            options=_with_transforms(resolved, study) if study else resolved,
            inputs=prepared.records,
        ),
        seconds=time.perf_counter() - started,
        labels=nouns,
    )
    samples = score_samples(study, model, signed=summary.signed) if study else None
    return Result(summary, clusters, blocks, pairs, samples, checks.sample_data)


def name_relations(results: list[Result], relations: list[Relation]) -> None:
    """For a job with further tables: each summary says which it is, and lists them all."""
    told = [
        RelationSummary(
            name=relation.name,
            rate_may_not_hold=any(w.severity == "voids_rate" for w in result.summary.warnings),
            **{
                name: value
                for name, value in result.summary
                if name in RelationSummary.model_fields
            },
        )
        for result, relation in zip(results, relations, strict=True)
    ]
    for result, own in zip(results, told, strict=True):
        result.summary.relation, result.summary.relations = own.name, told
        result.summary.seconds = results[-1].summary.seconds


def _with_transforms(options: dict[str, Any], study: Study) -> dict[str, Any]:
    """With what each table's `auto` came to."""
    for settings in (table.settings for table in study.tables):
        if (role := settings.role).input in ROLES:
            options[role.option("transform")] = settings.transform
        else:
            own = options.setdefault("tables", {}).setdefault(role.name, {})
            own["transform"] = settings.transform
    return options


def _reworded(told: Told, nouns: Nouns) -> Told:
    return told.model_copy(update={"message": nouns.reworded(told.message)})


def _described(structure: Structure) -> StructureTest:
    rows, columns = structure.counts
    gaps = [
        ClusterGap(row_clusters=int(rows[i]), column_clusters=int(columns[j]), gap=round(gap, 1))
        for (i, j), gap in np.ndenumerate(structure.gaps)
    ]
    return StructureTest(
        p_value=structure.p_value, n_permutations=len(structure.best_blocks), gaps=gaps
    )


def _hypothesis(options: Options, nouns: Nouns) -> str:
    both = f"{nouns.row} and the {nouns.column}"
    is_distance = options.statistic == "distance"
    claim = f"The {both} {'depend on each other in some way' if is_distance else 'are correlated'}"
    if compare := options.compare:
        claim = (
            f"The correlation of the {both} differs between {compare.column} "
            f"{' + '.join(compare.first)} and {' + '.join(compare.second)}"
        )
    if options.subject is not None:
        within = options.subject_effect == "within"
        claim += f", {'within' if within else 'between and within'} subjects ({options.subject})"
    if subset := options.subset:
        claim += f", where {subset.column} is {' or '.join(subset.levels)}"
    if options.covariates:
        claim += f", after adjusting for {', '.join(options.covariates)}"
    return claim + "."
