"""Choosing the samples of a study."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bisbm_engine.adjustment import group_bases
from bisbm_engine.align.design import apply_design, needs_metadata
from bisbm_engine.align.ids import natural_order, note_inexact_matches
from bisbm_engine.align.measurements import Measurements, measurements_of
from bisbm_engine.align.metadata import Metadata, match_metadata
from bisbm_engine.align.orientation import pair_tables
from bisbm_engine.errors import InputError
from bisbm_engine.notes import Notebook
from bisbm_engine.options import Options
from bisbm_engine.read.table import Table, TextTable
from bisbm_engine.study import Design
from bisbm_engine.wording import counted, listed

MIN_SAMPLES = 5
FEW_SAMPLES = 20


@dataclass(frozen=True)
class Aligned:
    """Both tables over the same samples, under the microbe table's ids and sorted by them."""

    microbes: Measurements
    metabolites: Measurements
    design: Design


def align_samples(
    microbe_table: Table,
    metabolite_table: Table,
    metadata_table: TextTable | None,
    options: Options,
    notebook: Notebook,
) -> Aligned:
    pairing = pair_tables(microbe_table, metabolite_table, metadata_table, options, notebook)
    microbes = measurements_of(
        microbe_table, pairing.microbe_axis, "microbes", notebook, options.taxonomic_rank
    )
    metabolites = measurements_of(
        metabolite_table, pairing.metabolite_axis, "metabolites", notebook
    )
    matches = pairing.matches
    note_inexact_matches(matches, "metabolites", notebook)
    _note_unmatched(microbes, set(matches), notebook)
    _note_unmatched(metabolites, set(matches.values()), notebook)
    if 2 * len(matches) < min(pairing.sizes):
        notebook.warn(
            "few_shared_samples",
            f"Only {len(matches):,} sample ids match, of {pairing.sizes[0]:,} in microbes and "
            f"{pairing.sizes[1]:,} in metabolites. Check that both spell them the same way.",
        )

    metadata = Metadata()
    if metadata_table is not None and needs_metadata(options):
        metadata = match_metadata(metadata_table, matches, options.metadata_id_column, notebook)
    elif metadata_table is not None:
        # It may still reveal repeated subjects, but its faults are no reason to refuse the study.
        try:
            metadata = match_metadata(
                metadata_table, matches, options.metadata_id_column, Notebook()
            )
        except InputError as error:
            note_unused_metadata(notebook, error)
        else:
            note_unused_metadata(notebook)
    own_ids = {sample: sample for sample in matches}
    metadata.add_labels(microbe_table.labels(pairing.microbe_axis), microbes.samples, own_ids)
    metadata.add_labels(
        metabolite_table.labels(pairing.metabolite_axis), metabolites.samples, matches
    )

    no_microbes = empty_samples(microbes, set(matches), notebook)
    no_metabolites = empty_samples(metabolites, set(matches.values()), notebook)
    # Sorted, so that the order of a file's samples cannot change which permutations are drawn.
    measured = [
        ours
        for ours in sorted(matches, key=natural_order)
        if ours not in no_microbes and matches[ours] not in no_metabolites
    ]
    samples, design = apply_design(measured, metadata, options, notebook)
    _check_enough(len(samples), len(matches), design, notebook)
    metabolites = metabolites.of_samples([matches[sample] for sample in samples])
    return Aligned(microbes.of_samples(samples), replace(metabolites, samples=samples), design)


def note_unused_metadata(notebook: Notebook, fault: InputError | None = None) -> None:
    message = "The metadata was not used, since no option names a column of it."
    if fault is not None:
        message += f" Nor could it be checked for repeated subjects. {fault.message}"
    notebook.note("metadata", "dropped", "unused_metadata", message)


def _note_unmatched(table: Measurements, matched: set[str], notebook: Notebook) -> None:
    if alone := [sample for sample in table.samples if sample not in matched]:
        notebook.note(
            table.input,
            "dropped",
            "unmatched_samples",
            f"Dropped {counted(len(alone), 'sample')} found only in {table.input}: "
            f"{listed(alone)}.",
            alone,
        )


def empty_samples(table: Measurements, matched: set[str], notebook: Notebook) -> set[str]:
    """Samples in which nothing was measured. With one feature, a zero is just its value."""
    blank = np.isnan(table.values)
    if len(table.features.names) > 1:
        blank |= table.values == 0
    empty = [
        sample
        for sample in compress(table.samples, np.ravel(blank.all(axis=1)))
        if sample in matched
    ]
    if empty:
        notebook.note(
            table.input,
            "dropped",
            "empty_samples",
            f"Dropped {counted(len(empty), 'sample')} with only zeros or missing values in "
            f"{table.input}: {listed(empty)}.",
            empty,
        )
    return set(empty)


def _check_enough(n_samples: int, n_shared: int, design: Design, notebook: Notebook) -> None:
    if design.in_first_group is None:
        least, option = n_samples, None
        found = f"{counted(n_samples, 'sample')} can be used"
        cure = "Add samples, or check that the ids agree and that samples are not all zero"
    else:
        n_first = int(design.in_first_group.sum())
        least, option = min(n_first, n_samples - n_first), "compare"
        found = f"the groups have {n_first:,} and {n_samples - n_first:,} samples"
        cure = "Put more levels in the groups of compare, or leave it out"
    if least >= MIN_SAMPLES and (design.covariates is not None or design.subjects is not None):
        least = min(len(basis) - basis.shape[1] + 1 for _, basis in group_bases(design, n_samples))
        found += f", which after adjustment count as {least:,}{' in one' if option else ''}"
        option = "covariates" if design.covariates is not None else "subject"
        cure = "Add samples, or adjust for less"
    found = f"Of the {n_shared:,} that the tables share, {found}"
    if least < MIN_SAMPLES:
        raise InputError(
            "too_few_samples",
            f"{found}; a correlation needs at least {MIN_SAMPLES}. {cure}.",
            option=option,
        )
    if least < FEW_SAMPLES:
        notebook.warn(
            "few_samples",
            f"{found}. With fewer than {FEW_SAMPLES}, z-scores are only roughly normal and little "
            "can be found.",
        )
