"""Choosing the samples of a study."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

from bisbm_engine.align.design import Plan
from bisbm_engine.align.exclusions import Exclusion, warn_of_controls
from bisbm_engine.align.id_parts import id_columns
from bisbm_engine.align.measurements import GivenTable, measurements_of, pair_tables
from bisbm_engine.align.metadata import Metadata, match_metadata
from bisbm_engine.align.time_points import warn_of_emptied_times
from bisbm_engine.align.variables import columns_of, totals_of, variables_of
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import natural_order
from bisbm_engine.core.settings import FEW_SAMPLES, SAMPLE_ORDER, DesignSettings
from bisbm_engine.core.settings import MIN_SAMPLES as MIN_SAMPLES
from bisbm_engine.core.sparse import count_found, count_missing
from bisbm_engine.core.study import Design, Measurements, Study
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.numerics.adjustment import group_bases
from bisbm_engine.read.table import TextTable, other_axis


@dataclass(frozen=True)
class Shared:
    """What all of a job's relations have in common."""

    tables: list[GivenTable]
    metadata: TextTable | None
    settings: DesignSettings
    features: Exclusion
    samples: Exclusion


@dataclass(frozen=True)
class Matched:
    """Two tables, with the samples that a design can draw on."""

    tables: list[Measurements]
    spellings: list[dict[str, str]]
    """For each table, the study's ids to its own."""
    usable: list[str]
    metadata: Metadata
    empty: tuple[str, ...] = ()
    """Those that would be usable, but that a table has nothing for."""


def match_samples(tables: list[GivenTable], shared: Shared, diagnostics: Diagnostics) -> Matched:
    """Under the first table's ids, and sorted by them."""
    metadata_table, settings = shared.metadata, shared.settings
    others = [other for other in shared.tables if all(other is not own for own in tables)]
    tables = [given.noting_in(diagnostics) for given in tables]
    matches = pair_tables(tables, metadata_table, diagnostics)
    spellings = [{sample: sample for sample in matches}, matches]
    fewest = min(len(given.table.ids(given.axis)) for given in tables)
    tables = [
        given.without_repeats(set(own.values()), diagnostics).annotated()
        for given, own in zip(tables, spellings, strict=True)
    ]
    features, measured = shared.features.noting_in(diagnostics), []
    for given in tables:
        rest = features.from_table(given.table, other_axis(given.axis), given.input)
        measured.append(
            features.from_measurements(measurements_of(replace(given, table=rest), diagnostics))
        )
    features.check_all_seen()
    for table, own in zip(measured, spellings, strict=True):
        note_unmatched(table.samples, set(own.values()), table.input, diagnostics)
    if 2 * len(matches) < fewest:
        sizes = " and ".join(
            f"{len(t.samples):,} in {diagnostics.label(t.input)}" for t in measured
        )
        diagnostics.warn(
            "few_shared_samples",
            f"Only {len(matches):,} sample ids match, of {sizes}. Check that both spell them the "
            "same way.",
        )

    if metadata_table and (column := tables[0].table.link_column) is not None:
        metadata_table = replace(metadata_table, id_column=metadata_table.header.index(column))
    is_link = tables[0].table.link_column != tables[1].table.link_column
    metadata = _matched_metadata(metadata_table, matches, settings, is_link, diagnostics)
    # Sorted, so that the order of a file's samples cannot change which permutations are drawn.
    usable = sorted(matches, key=natural_order)
    metadata.derived[SAMPLE_ORDER] = {sample: str(place) for place, sample in enumerate(usable, 1)}
    metadata.id_columns = id_columns(usable)
    usable = wanted = _not_excluded(
        usable, measured, spellings, shared.samples.noting_in(diagnostics)
    )
    for given, table, own in zip(tables, measured, spellings, strict=True):
        metadata.add_labels(given.table.labels(given.axis), table.samples, own, given.table)
        if totals := totals_of(table, own):
            metadata.derived[table.settings.role.total] = totals
        empty = empty_samples(table, set(own.values()), diagnostics)
        usable = [sample for sample in usable if own[sample] not in empty]
    for other in others if settings.needs_metadata else ():
        with suppress(InputError):
            own = pair_tables([tables[0], other], metadata_table, Diagnostics())
            _borrow(other, {s: own[s] for s in usable if s in own}, settings.named, metadata)
    dropped = tuple(sorted(set(wanted) - set(usable), key=natural_order))
    return Matched(measured, spellings, usable, metadata, dropped)


def align_samples(
    matched: Matched, plan: Plan, settings: DesignSettings, diagnostics: Diagnostics
) -> Study:
    """Two tables over the samples that the design keeps. `settings` name only columns."""
    metadata, samples, design = matched.metadata, plan.samples, plan.design
    check_enough(len(samples), len(matched.spellings[0]), design, diagnostics)
    aligned = [
        replace(table.of_samples([own[sample] for sample in samples]), samples=samples)
        for table, own in zip(matched.tables, matched.spellings, strict=True)
    ]
    warn_of_controls(aligned, metadata, diagnostics)
    if plan.timeline:
        warn_of_emptied_times(plan.timeline, matched.usable, matched.empty, diagnostics)
    categorical = metadata.categorical | set(settings.categorical_covariates)
    subjects = metadata.column(settings.subject, "subject") if settings.subject else None
    return Study(
        aligned,
        design,
        variables=variables_of(samples, metadata, categorical),
        metadata=columns_of(samples, metadata, categorical),
        id_columns={
            name: [column[sample] for sample in samples]
            for name, column in metadata.id_columns.items()
            if name not in metadata.columns
        },
        subject_names=[subjects[sample] for sample in samples] if subjects else None,
    )


def _borrow(
    other: GivenTable, own: dict[str, str], named: set[str | None], metadata: Metadata
) -> None:
    """What the options name and only a third table tells: a label in its margins, or its total."""
    table, total, axis = other.table, other.settings.role.total, other.axis
    labels = {name: cells for name, cells in table.labels(axis).items() if name in named}
    metadata.add_labels(labels, table.ids(axis), own, table)
    if total in named:
        once = other.without_repeats(set(own.values()), Diagnostics()).noting_in(Diagnostics())
        if totals := totals_of(measurements_of(once.annotated(), Diagnostics()), own):
            metadata.derived[total] = totals


def _not_excluded(
    samples: list[str],
    tables: list[Measurements],
    spellings: list[dict[str, str]],
    exclusion: Exclusion,
) -> list[str]:
    """A sample may be named as either table spells it."""
    gone = set[str]()
    for table, own in zip(tables, spellings, strict=True):
        named = exclusion.among(table.samples, loosely=True)
        gone |= {sample for sample in samples if own[sample] in named}
    exclusion.check_all_seen()
    exclusion.note(None, [sample for sample in samples if sample in gone])
    return [sample for sample in samples if sample not in gone]


def _matched_metadata(
    table: TextTable | None,
    matches: dict[str, str],
    settings: DesignSettings,
    is_link: bool,
    diagnostics: Diagnostics,
) -> Metadata:
    if table is None:
        return Metadata()
    if settings.needs_metadata:
        return match_metadata(table, matches, settings.id_column, diagnostics)
    # It may still reveal repeated subjects, but its faults are no reason to refuse the study.
    try:
        metadata = match_metadata(table, matches, settings.id_column, Diagnostics())
    except InputError as error:
        note_unused_metadata(diagnostics, error)
        if error.code in ("ambiguous_id_column", "no_shared_samples"):
            message = f"{error.message} Until then the metadata is not used."
            diagnostics.warn(error.code, message, error.input, error.option)
        return Metadata()
    if not is_link:
        note_unused_metadata(diagnostics)
    return metadata


def note_unused_metadata(diagnostics: Diagnostics, fault: InputError | None = None) -> None:
    message = "The metadata did not change the result, since no option names a column of it."
    if fault is not None:
        message += f" Nor could it be checked for repeated subjects or confounders. {fault.message}"
    diagnostics.note("metadata", "dropped", "unused_metadata", message)


def note_unmatched(
    samples: list[str], matched: set[str], input: InputName, diagnostics: Diagnostics
) -> None:
    if alone := [sample for sample in samples if sample not in matched]:
        count = counted(len(alone), "sample")
        message = f"Dropped {count} found only in {diagnostics.label(input)}: {listed(alone)}."
        diagnostics.note(input, "dropped", "unmatched_samples", message, alone)


def empty_samples(table: Measurements, matched: set[str], diagnostics: Diagnostics) -> set[str]:
    """Samples in which nothing was measured. With one feature, a zero is just its value."""
    if len(table.features.names) > 1:
        is_empty = count_found(table.cells, axis=1) == 0
    else:
        is_empty = count_missing(table.cells, axis=1) > 0
    empty = [sample for sample in compress(table.samples, is_empty) if sample in matched]
    if empty:
        diagnostics.note(
            table.input,
            "dropped",
            "empty_samples",
            f"Dropped {counted(len(empty), 'sample')} with only zeros or missing values in "
            f"{diagnostics.label(table.input)}: {listed(empty)}.",
            empty,
        )
    return set(empty)


def check_enough(
    n_samples: int, n_shared: int, design: Design, diagnostics: Diagnostics, are_means: bool = False
) -> None:
    """Its warning takes the place of one that it gave before the design grew."""
    noun = "subject" if are_means else "sample"
    if design.in_first_group is None:
        least, option = n_samples, None
        found = f"{counted(n_samples, noun)} can be used"
        cure = "Add samples, or check that the ids agree and that samples are not all zero"
    else:
        n_first = int(design.in_first_group.sum())
        least, option = min(n_first, n_samples - n_first), "compare"
        found = f"the groups have {n_first:,} and {n_samples - n_first:,} {noun}s"
        cure = "Put more levels in the groups of compare, or leave it out"
    if least >= MIN_SAMPLES and design.adjusts:
        least = min(len(basis) - basis.shape[1] + 1 for _, basis in group_bases(design, n_samples))
        found += f", which after adjustment count as {least:,}{' in one' if option else ''}"
        option = "covariates" if design.covariates is not None else "subject"
        cure = f"Add {noun}s, or adjust for less"
    if are_means:
        option, cure = "subject_effect", "Add subjects, or set subject_effect to overall"
    found = f"Of the {n_shared:,}{' samples' * are_means} that the tables share, {found}"
    if least < MIN_SAMPLES:
        raise InputError(
            "too_few_samples",
            f"{found}; a correlation needs at least {MIN_SAMPLES}. {cure}.",
            option=option,
        )
    if least < FEW_SAMPLES:
        diagnostics.warnings[:] = [own for own in diagnostics.warnings if own.code != "few_samples"]
        diagnostics.warn(
            "few_samples",
            f"{found}. With fewer than {FEW_SAMPLES}, z-scores are only roughly normal and little "
            "can be found.",
        )
