"""From inputs to something that can be scored or fitted: read, align, transform, check."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from math import inf, prod

from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.align.samples import Shared
from bisbm_engine.align.scores import made_positive, score_matrix
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.core.inputs import Inputs
from bisbm_engine.core.statistic import STATISTICS, Statistic
from bisbm_engine.core.study import Relation, ScoreMatrix, Study
from bisbm_engine.core.wording import counted
from bisbm_engine.options import Options
from bisbm_engine.prepare.cost import cost_of
from bisbm_engine.prepare.one_file import with_study_taken_apart
from bisbm_engine.prepare.reading import ReadInputs, check_choices_are_used, read_inputs
from bisbm_engine.prepare.relations import Sides, relations_of
from bisbm_engine.prepare.series import series_of
from bisbm_engine.prepare.study import align_relation, transform_study
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.read.table import AXES

# Time does not fall much further for a table with fewer features.
_LEAST_COUNTED = 100


def prepare(
    inputs: Inputs, options: Options, diagnostics: Diagnostics, limits: ReadLimits = DEFAULT_LIMITS
) -> Study | ScoreMatrix:
    """`prepare_relations`, for a z-matrix or two tables."""
    [relation] = prepare_relations(inputs, options, diagnostics, limits)
    return relation.prepared


def prepare_relations(
    inputs: Inputs, options: Options, diagnostics: Diagnostics, limits: ReadLimits
) -> list[Relation]:
    """Raise `InputError` for all that can be seen to be wrong before a fit.

    Whatever is guessed, dropped or changed goes into `diagnostics`; with further tables, into
    each relation's own. Inputs are never modified.
    """
    options.check_applicable(inputs.kind)
    relations_of(inputs, options)  # Its faults need no reading.
    if inputs.study is not None:
        inputs = Inputs.of(with_study_taken_apart(inputs.given, options, limits), inputs.earlier)
    needs_metadata = options.for_design().needs_metadata
    found = read_inputs(
        inputs.given,
        options,
        diagnostics,
        limits,
        needs_metadata=needs_metadata,
        earlier=inputs.earlier,
    )
    return relations_from(found, inputs, options, diagnostics, limits)


def relations_from(
    found: ReadInputs,
    inputs: Inputs,
    options: Options,
    diagnostics: Diagnostics,
    limits: ReadLimits,
) -> list[Relation]:
    """`prepare_relations`, once the inputs are read. It empties `found.tables`."""
    asked, wanted = options.for_design(), relations_of(inputs, options)
    check_choices_are_used(found, options)
    features = Exclusion("feature", options.exclude_features, len(wanted))
    if found.series:
        scores = series_of(found, options, features.noting_in(diagnostics), diagnostics, limits)
        return [_checked(Relation(scores, wanted[0], diagnostics), options, limits)]
    if found.z is not None:
        table, features = found.annotated(found.z), features.noting_in(diagnostics)
        table = features.from_table(features.from_table(table, "rows", "z"), "columns", "z")
        features.check_all_seen()
        scores = score_matrix(table, "z", found.records, diagnostics)
        scores = made_positive(scores, diagnostics) if options.family == "gamma" else scores
        return [_checked(Relation(scores, wanted[0], diagnostics), options, limits)]

    samples = Exclusion("sample", options.exclude_samples, len(wanted))
    for table in (given.table for given in _unused(found, wanted)):
        for ids in map(table.ids, AXES):  # An id in a table that is left out is no typing mistake.
            features.among(ids)
            samples.among(ids, loosely=True)
    shared, relations = Shared(found.tables, found.metadata, asked, features, samples), []
    for sides in wanted:
        own = _of_relation(diagnostics, sides, found, wanted) if inputs.tables else diagnostics
        with _naming(sides) if inputs.tables else nullcontext():
            aligned = align_relation([t for t in found.tables if t.settings in sides], shared, own)
            if sides is wanted[-1]:
                found.tables.clear()  # Frees a copy of each before the transforms make theirs.
            study = transform_study(aligned, asked.statistic.ranked, own)
            study = replace(study, records=found.records)
            relations.append(_checked(Relation(study, sides, own), options, limits))
    n_pairs = sum(len(r.prepared.rows.names) * len(r.prepared.columns.names) for r in relations)
    if n_pairs > limits.max_pairs:
        message = f"The relations have {n_pairs:,} pairs, and the limit is {limits.max_pairs:,}."
        raise LimitError("too_many_pairs", f"{message} Test fewer.", option="relations")
    return relations


def _of_relation(
    read: Diagnostics, sides: Sides, found: ReadInputs, wanted: list[Sides]
) -> Diagnostics:
    """What was said in reading, less what concerns other tables."""
    roles = [given.settings.role for given in found.tables if given.settings not in sides]
    others = [name for role in roles for name in (role.input, role.annotations)]
    own = Diagnostics(
        read.labels,
        [warning for warning in read.warnings if warning.input not in others],
        [note for note in read.notes if note.input not in others],
    )
    for given in _unused(found, wanted):
        message = f"No relation that is tested has {read.label(given.input)}, so it was left out."
        own.note(given.input, "dropped", "unused_table", message)
    return own


def _unused(found: ReadInputs, wanted: list[Sides]) -> list[GivenTable]:
    return [given for given in found.tables if all(given.settings not in both for both in wanted)]


@contextmanager
def _naming(sides: Sides) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.code in ("unknown_feature", "unknown_sample"):  # Those are of the whole job.
            raise
        name = ":".join(table.role.name for table in sides)
        message = f"For the relation {name} (which relations can leave out): {error.message}"
        places = error.input, error.row, error.column, error.option
        raise type(error)(error.code, message, *places, error.choices, name) from None


def estimate_cpu_seconds(
    inputs: Inputs, options: Options | None = None, *, limits: ReadLimits = DEFAULT_LIMITS
) -> float:
    """About how much processor time `analyze` would take. It reads the inputs, and fits nothing.

    Parameters
    ----------
    inputs, options, limits : As for `analyze`.

    Returns
    -------
    Seconds of one core of a recent server. Threads share them.

    Raises
    ------
    InputError : For all that can be seen to be wrong before a fit.

    References
    ----------
    docs/performance.md says how close it comes.
    """
    options = options or Options()
    relations = prepare_relations(inputs, options, Diagnostics(), limits)
    return cost_of(relations, options).within(limits)


def _checked(relation: Relation, options: Options, limits: ReadLimits) -> Relation:
    prepared = relation.prepared
    shape, scores = (
        (len(prepared.rows.names), len(prepared.columns.names)),
        isinstance(prepared, ScoreMatrix),
    )
    subject = "z has" if scores else "after filtering, the tables have"
    subject = "the series has" if scores and prepared.times else subject
    nouns = ("row", "column") if scores else [table.nouns[0] for table in relation.tables]
    if shape == (1, 1):
        raise InputError(
            "too_few_pairs",
            f"A 1 x 1 matrix cannot be clustered: {subject} one {nouns[0]} and one {nouns[1]}. "
            "Send all the features that were measured.",
            "z" if scores and not prepared.times else None,
        )
    for table, size, noun in zip(relation.tables, shape, nouns, strict=True):
        most = table.clusters[1] if isinstance(table.clusters, tuple) else table.clusters
        if most is not None and most > size:
            option = table.role.option("clusters")
            raise InputError(
                "too_many_clusters",
                f"The option {option} asks for {most} clusters, but {subject} only "
                f"{counted(size, noun)}. Lower it, or leave it out to have it searched.",
                option=option,
            )
    limits.check_pairs(*shape)
    if isinstance(prepared, Study):
        _check_work(STATISTICS[options.statistic], len(prepared.samples), shape)
    return relation


def _check_work(statistic: Statistic, n_samples: int, shape: tuple[int, int]) -> None:
    most_work, most_features = statistic.most_work or (inf, inf)
    work = n_samples**2 * prod(max(count, _LEAST_COUNTED) for count in shape)
    if work > most_work or max(shape) > most_features:
        raise LimitError(
            f"too_large_for_{statistic.name}",
            f"{n_samples:,} samples of {shape[0]:,} x {shape[1]:,} features are too much for the "
            f"statistic {statistic.name}. It takes {most_features:,} features a table, and "
            f"samples x samples x rows x columns of {most_work:.0e}, with each side "
            f"counted as at least {_LEAST_COUNTED}. Raise min_prevalence, or use spearman.",
            option="statistic",
        )
