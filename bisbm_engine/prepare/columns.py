"""The columns that a design can name, with their samples counted as the job would count them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Literal

from pydantic import Field

from bisbm_engine.align.covariates import in_strata, read_covariate
from bisbm_engine.align.design import apply_design
from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.id_column import locate_ids
from bisbm_engine.align.levels import settle_levels
from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.align.metadata import Column, match_metadata
from bisbm_engine.align.outcome import read_outcome
from bisbm_engine.align.samples import Matched, Shared, match_samples
from bisbm_engine.align.subjects import varies_within
from bisbm_engine.align.table_covariates import Sources, TableCovariate, check_can_take
from bisbm_engine.align.time_scale import TimeScale, names_a_time, read_scale
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import (
    COMMUNITY_GRADIENT,
    SAMPLE_ORDER,
    DesignSettings,
    VariableKind,
)
from bisbm_engine.options import Options
from bisbm_engine.prepare.inspection import MetadataColumn, describe_columns
from bisbm_engine.prepare.reading import ReadInputs
from bisbm_engine.prepare.relations import named_as
from bisbm_engine.prepare.study import samples_having
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.table import TextTable

# A numeric column with more values than this is hardly a set of labels.
_MOST_CODES = 20


class DesignColumn(MetadataColumn):
    """Its counts are of the samples that the rest of the design keeps, in the first relation."""

    source: Literal["metadata", "tables", "ids"] = Field(
        description="A file says it; or it is derived from the tables' values, or their sample ids."
    )
    about: str | None = Field(description="What a derived one is.")
    makes_groups: bool = Field(description="Whether `compare` and `subset` can name its levels.")
    varies_within_subjects: bool = Field(
        description="Whether a subject has several of its values. `compare` can name it all the "
        "same, and is then paired. False without `subject`."
    )
    marks_subjects: bool = Field(description="Whether `subject` can name it.")
    marks_time: bool = Field(description="Whether `time` can name it.")
    looks_like_time: bool = Field(description="It can, and its name or its values suggest that.")
    outcome_kinds: list[VariableKind] = Field(
        description="How it can be the `outcome`, if at all. To have `categorical` where that is "
        "not the first, list it in `categorical_covariates` too."
    )
    covariate_kinds: list[VariableKind] = Field(
        description="How it can be adjusted for. To have `categorical` where that is not its "
        "`kind`, list it in `categorical_covariates` too."
    )
    why_no_covariate: str | None = Field(description="If there is no such way.")


def design_columns(found: ReadInputs, options: Options) -> list[DesignColumn]:
    """Of the metadata, each table's margins and totals, and the parts of the sample ids. Then the
    gradient, and those features that `covariates` names.
    """
    asked, offered = options.for_design(), dict[str, DesignColumn]()
    about = {SAMPLE_ORDER: "by sample id"}
    for table in (given.settings for given in found.tables):
        amount = "total" if table.role.holds_taxa else "typical level"
        about[table.role.total] = f"{amount} of the {table.nouns[1]}"
    for tables in _pairs(found.tables, options.relations):
        # Counting one relation too many keeps a mistyped id from raising here.
        features = Exclusion("feature", options.exclude_features, 2)
        samples = Exclusion("sample", options.exclude_samples, 2)
        shared = Shared(found.tables, found.metadata, asked, features, samples)
        with suppress(InputError):
            matched = match_samples(tables, shared, Diagnostics())
            derived = _table_covariates(Sources(matched, shared), matched, asked)
            columns = _columns(matched, asked, about, derived)
            offered |= {own.name: own for own in columns if own.name not in offered}
    return list(offered.values())


def _table_covariates(
    sources: Sources, matched: Matched, asked: DesignSettings
) -> dict[TableCovariate, set[str]]:
    """Each with the samples that have it."""
    derived = {}
    for name in dict.fromkeys([COMMUNITY_GRADIENT, *map(matched.metadata.meant, asked.covariates)]):
        with suppress(InputError):
            if covariate := sources.covariate(name):
                derived[covariate] = set(samples_having(covariate, matched.usable, Diagnostics()))
    return derived


def metadata_columns(table: TextTable, options: Options) -> list[DesignColumn]:
    """With no tables to match it to: each row that has an id of its own is taken for a sample."""
    with suppress(InputError):
        table, position = locate_ids(table, {}, options.metadata_id_column, Diagnostics())
        # Blanks and quality controls share an id, or have none.
        ids = {
            id: id for id, count in Counter(table.columns[position]).items() if id and count == 1
        }
        metadata = match_metadata(table, ids, table.header[position] or None, Diagnostics())
        return _columns(Matched([], [], list(ids), metadata), options.for_design(), {}, {})
    return []


def _pairs(tables: list[GivenTable], relations: list[str]) -> Iterator[list[GivenTable]]:
    """The first relation that is tested, and then one for each table that it lacks."""
    every = {
        ":".join(own.settings.role.name for own in both): list(both)
        for both in combinations(tables, 2)
    }
    tested, seen = {named_as(name, list(every)) for name in relations}, set[str]()
    for name in sorted(every, key=lambda name: name not in tested):
        if not seen.issuperset(name.split(":")):
            seen.update(name.split(":"))
            yield every[name]


def _columns(
    matched: Matched,
    asked: DesignSettings,
    about: dict[str, str],
    derived: dict[TableCovariate, set[str]],
) -> list[DesignColumn]:
    metadata = matched.metadata
    as_asked = {metadata.meant(name): name for name in sorted(filter(None, asked.named))}
    asked = metadata.respelled(asked, Diagnostics())
    settle_levels(metadata, asked, Diagnostics())

    def kept_by(settings: DesignSettings) -> list[str]:
        """If the design is at fault, its subset may still be sound."""
        usable = matched.usable
        for covariate, having in derived.items():
            if covariate.name in settings.covariates:
                usable = [sample for sample in usable if sample in having]
                settings = settings.without(covariate.name)
        for tried in (
            settings,
            replace(settings, compare=None, covariates=[], subject=None, time=None),
        ):
            with suppress(InputError):
                return apply_design(usable, metadata, tried, Diagnostics()).samples
        return usable

    in_design, columns = kept_by(asked), []
    subjects = {}
    with suppress(InputError):
        subjects = metadata.column(asked.subject, "subject") if asked.subject else {}
    every = {"metadata": metadata.columns, "tables": metadata.derived, "ids": metadata.id_columns}
    for source, name, column in ((s, *each) for s, own in every.items() for each in own.items()):
        is_hidden = source != "metadata" and name in metadata.columns
        if is_hidden or name == metadata.id_heading or name in metadata.repeated_names:
            continue
        samples = kept_by(asked.without(name)) if name in asked.named else in_design
        cells = {name: [column.get(sample, "") for sample in matched.usable]}
        [whole] = describe_columns(cells, metadata.categorical)
        counts = Counter(column.get(sample, "") for sample in samples)
        ways = _covariate_ways(whole, column, samples, asked)
        if source == "ids":  # They are labels, though they may look like numbers.
            ways["numeric"] = ways["categorical"] or "It is no number."
        kinds = [kind for kind, fault in ways.items() if fault is None]
        most_levels = _MOST_CODES if whole.kind == "numeric" else len(whole.levels)
        filled = [sample for sample in samples if not is_missing(column.get(sample, ""))]
        scale = _time_scale(name, column, filled) if source != "tables" else None
        varies = varies_within([s for s in filled if s in subjects], subjects, column)
        outcomes = _outcome_kinds(whole, column, samples) if name not in asked.columns else []
        if varies and asked.between_subjects:  # Groups have no mean.
            outcomes = [kind for kind in outcomes if kind == "numeric"]
        own = {
            "name": as_asked.get(name, name),
            "levels": {level: counts[level] for level in whole.levels},
            "n_missing": sum(count for level, count in counts.items() if is_missing(level)),
            "looks_like_subject": whole.looks_like_subject and source == "metadata",
            "source": source,
            "about": about.get(name) if source == "tables" else None,
            "makes_groups": 1 < whole.n_levels <= most_levels and source != "tables",
            "marks_subjects": whole.n_levels > 1 and source != "tables",
            "varies_within_subjects": varies,
            "marks_time": scale is not None,
            "looks_like_time": scale is not None and (names_a_time(name) or scale.speaks_of_time),
            "outcome_kinds": outcomes if source == "metadata" else [],
            "covariate_kinds": kinds,
            "why_no_covariate": None if kinds else ways[whole.kind],
        }
        columns.append(DesignColumn.model_validate(dict(whole) | own))
    for covariate, having in derived.items():
        samples = kept_by(asked.without(covariate.name))
        columns.append(_of_tables(covariate, len(having), len(set(samples) - having), asked))
    return columns


def _of_tables(
    covariate: TableCovariate, n_values: int, n_missing: int, asked: DesignSettings
) -> DesignColumn:
    table, refusal = covariate.source.table, None
    about = f"main axes of the {table.settings.nouns[1]}"
    if covariate.feature:
        shown = table.features.display_names.get(covariate.feature, covariate.name)
        about = f"the {table.settings.nouns[0]}" + f" {shown}" * (shown != covariate.name)
        about += ", which is then not tested"
    try:
        check_can_take(covariate.name, replace(asked, categorical_covariates=[]))
    except InputError as error:
        refusal = error.message
    return DesignColumn(
        name=covariate.name,
        kind="numeric",
        n_levels=n_values,
        levels={},
        n_missing=n_missing,
        looks_like_subject=False,
        source="tables",
        about=about,
        makes_groups=False,
        varies_within_subjects=False,
        marks_subjects=False,
        marks_time=False,
        looks_like_time=False,
        outcome_kinds=[],
        covariate_kinds=[] if refusal else ["numeric"],
        why_no_covariate=refusal,
    )


def _time_scale(name: str, column: Column, having: list[str]) -> TimeScale | None:
    with suppress(InputError):
        if having and len(set((scale := read_scale(name, column, having)).values.values())) > 1:
            return scale
    return None


def _outcome_kinds(
    described: MetadataColumn, column: Column, samples: list[str]
) -> list[VariableKind]:
    kinds = []
    for as_labels in dict.fromkeys([described.kind == "categorical", True]):
        with suppress(InputError):
            kinds.append(read_outcome(described.name, column, samples, as_labels).kind)
    return list(dict.fromkeys(kinds))


def _covariate_ways(
    described: MetadataColumn, column: Column, samples: list[str], asked: DesignSettings
) -> dict[VariableKind, str | None]:
    """For each way of reading it, the job's own refusal, if it has one."""
    name, ways = described.name, dict[VariableKind, str | None]()
    having = [sample for sample in samples if not is_missing(column.get(sample, ""))]
    kinds: list[VariableKind] = [described.kind, "categorical"]
    for kind in dict.fromkeys(kinds):
        as_labels = frozenset([name] if kind == "categorical" else [])
        try:
            if not having:
                raise InputError("empty_column", "No sample that is used has a value for it.")
            read_covariate(name, column, having, bool(as_labels), Diagnostics())
            if asked.statistic.stratified:
                in_strata(having, {name: column}, as_labels, Diagnostics())
            ways[kind] = None
        except InputError as error:
            ways[kind] = error.message
    return ways
