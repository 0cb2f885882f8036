"""The features that were sent and not tested, by what the notes on the inputs say."""

from collections.abc import Iterator
from typing import NamedTuple

from bisbm_engine.align.lineages import short_names
from bisbm_engine.core.wording import percent
from bisbm_engine.result.documents import Summary

_KEEP = "List it in keep_features if it is one."
_REASONS = {
    "low_abundance": "Its mean abundance is under min_abundance.",
    "low_prevalence": "It was found in under {least} of the samples, which min_prevalence sets.",
    "constant_features": "It has the same value in every sample.",
    "constant_in_group": "It is constant, or was not measured, within one of the two groups.",
    "explained_features": "The covariates or the subjects explain it exactly.",
    "excluded_features": "It is listed in exclude_features.",
    "other_ranks": "It is at another rank than the one analysed. Set taxonomic_rank to choose.",
    "summed_to_rank": "It was summed with the others of its {rank}.",
    "stratified_rows": "It is one taxon's share of a function, whose total was read instead.",
    "not_a_feature": f"It was taken for unassigned reads or a deviation, not a feature. {_KEEP}",
    "totals": f"It was taken for a total, not a feature. {_KEEP}",
    "metadata_in_table": f"It was taken for sample metadata, not a feature. {_KEEP}",
}


class LeftOut(NamedTuple):
    name: str
    display_name: str
    why: str


def left_out(summary: Summary, side: int, tested: set[str]) -> Iterator[LeftOut]:
    """A z-matrix's notes do not tell rows from columns, so theirs count for either side."""
    table, seen = summary.tables[side], set(tested)
    least = summary.table_option(side, "min_prevalence")
    details = {
        "least": percent(
            summary.provenance.options.get("min_prevalence", 0) if least is None else least
        ),
        "rank": summary.table_option(side, "taxonomic_rank"),
    }
    for note in summary.input_notes:
        is_of_z = (note.input, note.code) == ("z", "excluded_features")
        if note.code in _REASONS and (is_of_z or note.input in (table, f"table.{table}")):
            names = [name for name in dict.fromkeys(note.items) if name not in seen]
            shown, why = short_names(names, {}) | note.display_names, _REASONS[note.code]
            yield from (
                LeftOut(name, shown.get(name, name), why.format(**details)) for name in names
            )
            seen.update(names)
