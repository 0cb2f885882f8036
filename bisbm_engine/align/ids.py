"""What the user is told of how sample ids matched."""

from collections.abc import Sequence

from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import repeated
from bisbm_engine.core.wording import counted, input_title, listed


def note_inexact_matches(
    matches: dict[str, str], input: InputName, diagnostics: Diagnostics
) -> None:
    if pairs := [f"{theirs} = {ours}" for ours, theirs in matches.items() if ours != theirs]:
        diagnostics.note(
            input,
            "matched",
            "normalised_ids",
            f"Matched {counted(len(pairs), 'sample id')} in {diagnostics.label(input)} after "
            f"setting aside case, punctuation, padding zeros and what tools add: "
            f"{listed(pairs, 3)}.",
            pairs,
        )


def check_unique_samples(ids: Sequence[str], input: InputName) -> None:
    if twice := repeated(ids):
        raise InputError(
            "duplicate_samples",
            f"In {input_title(input)}, these sample ids appear more than once: "
            f"{listed(twice, 10)}. Give each sample its own id, or merge the replicates. For a "
            "long table, name its columns with the options id_column, id_row and block of this "
            "input.",
            input,
        )
