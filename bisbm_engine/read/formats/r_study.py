"""One R file as a whole study."""

from contextlib import suppress
from dataclasses import dataclass

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import InputFile
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import decoding
from bisbm_engine.read.formats.r_choice import Held, object_for
from bisbm_engine.read.formats.r_data import Contents
from bisbm_engine.read.formats.r_frames import headings_of, is_frame, row_names
from bisbm_engine.read.formats.r_values import KIND


@dataclass(frozen=True)
class StudyFile(InputFile):
    """A file that is already decoded."""

    sha256: str
    contents: Contents


def describes(contents: Contents, text: Reading, table: Reading, other: Reading | None) -> bool:
    """Whether an object of its own is plainly this metadata, or these annotations of the table.

    What a container says of its samples and features travels with its table, and needs no input.
    `other` is the job's other side, if the file supplies it.
    """
    try:
        with decoding(text, KIND):
            held = object_for(contents.objects, text)
    except InputError:
        # Better a refusal that lists them than a study without its metadata.
        plain = (held.describes == "samples" for held in contents.objects.values())
        return text.input == "metadata" and any(plain)
    with suppress(InputError), decoding(text, KIND):
        if text.input == "metadata":
            return held.describes == "samples"
        own = object_for(contents.objects, table)
        if held.describes in (None, "samples") or held is own or own.experiments:
            return False
        shared = _ids(held) & _all_ids(own)
        # An object such as `map` may describe the samples, whose ids the other side has too.
        samples = shared & _all_ids(object_for(contents.objects, other)) if other else set()
        return 2 * len(samples) < len(shared)
    return False


def _all_ids(held: Held) -> set[str]:
    """Those among which its samples are."""
    if held.experiments:
        return {id for own in held.experiments.values() for id in own.ids()[1] or ()}
    return {*_ids(held), *headings_of(held.value)}


def _ids(held: Held) -> set[str]:
    first = held.value.items[:1] if is_frame(held.value) else []
    texts = (column.names() for column in first if not column.holds_numbers or column["levels"])
    return {*(row_names(held.value) or ()), *(next(texts, None) or ())}
