"""What a summary says before any part has added to it."""

from typing import Any

from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Relation, Study
from bisbm_engine.core.version import __version__
from bisbm_engine.options import Options
from bisbm_engine.result.documents import Provenance, RelationSummary, Summary

_OF_A_SCORE = "The pair's score is not from the null."


def begin_summary(relation: Relation, options: Options) -> Summary:
    """Its lists of warnings and notes are the relation's own, and so go on growing."""
    prepared = relation.prepared
    study = prepared if isinstance(prepared, Study) else None
    if study and options.subject_effect == "within" and not study.design.within_subjects:
        # Groups that vary within subjects can leave nothing to centre. Say what was done.
        options = options.model_copy(update={"subject_effect": "overall"})
    resolved = options.resolved(relation.kind)
    fields: dict[str, Any] = {
        **relation.counts,
        "subjects_are_units": bool(study and study.design.subjects_are_units),
        "hypothesis": _hypothesis(options, relation.nouns) if study else _OF_A_SCORE,
        "alpha": options.alpha,
        "error_control": resolved["error_control"],
        "dependence": None,
        "warnings": relation.diagnostics.warnings,
        "input_notes": relation.diagnostics.notes,
        "labels": relation.nouns,
        "provenance": Provenance(
            version=__version__,
            seed=options.seed,
            options=_with_transforms(resolved, study) if study else resolved,
            inputs=prepared.records,
        ),
    }
    return Summary.model_construct(**fields)


def name_relations(summaries: list[Summary], names: list[str]) -> None:
    """For a job with further tables: each summary says which it is, and lists them all."""
    told = [
        RelationSummary(
            name=relation,
            rate_may_not_hold=summary.is_void,
            **{name: value for name, value in summary if name in RelationSummary.model_fields},
        )
        for summary, relation in zip(summaries, names, strict=True)
    ]
    for summary, own in zip(summaries, told, strict=True):
        summary.relation, summary.relations = own.name, told


def _with_transforms(options: dict[str, Any], study: Study) -> dict[str, Any]:
    """With what each table's `auto` came to."""
    for settings in (table.settings for table in study.tables):
        if (role := settings.role).input in ROLES:
            options[role.option("transform")] = settings.transform
        else:
            own = options.setdefault("tables", {}).setdefault(role.name, {})
            own["transform"] = settings.transform
    return options


def _hypothesis(options: Options, nouns: Nouns) -> str:
    both = f"{nouns.row} and the {nouns.column}"
    claim = f"The {both} {STATISTICS[options.statistic].claim}"
    if compare := options.compare:
        claim = (
            f"The correlation of the {both} differs between {compare.column} "
            f"{' + '.join(compare.first)} and {' + '.join(compare.second)}"
        )
    if options.subject is not None and options.subject_effect == "between":
        claim += f", in their means for each subject ({options.subject})"
    elif options.subject is not None:
        within = options.subject_effect == "within"
        claim += f", {'within' if within else 'between and within'} subjects ({options.subject})"
    if subset := options.subset:
        claim += f", where {subset.column} is {' or '.join(subset.levels)}"
    adjusted = [name for name in options.covariates if name != options.time]
    if adjusted := adjusted + [f"time ({options.time})"] * (options.time is not None):
        claim += f", after adjusting for {', '.join(adjusted)}"
    return claim + "."


def hypothesis_at(time: str, options: Options, relation: Relation) -> str:
    """Of one time point's edges, which are across its samples whatever `subject_effect` is."""
    if relation.kind == "scores":
        return f"At {time}: {_OF_A_SCORE}"
    alone = options.model_copy(update={"subject": None, "time": None})
    claim = _hypothesis(alone, relation.nouns).removeprefix("The")
    return f"Across the samples whose {options.time} is {time}, the{claim}"
