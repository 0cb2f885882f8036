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


def describes(contents: Contents, text: Reading, table: Reading) -> bool:
    """Whether an object of its own is plainly this metadata, or these annotations of the table.

    What a container says of its samples and features travels with its table, and needs no input.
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
        return not _ids(held).isdisjoint({*_ids(own), *headings_of(own.value)})
    return False


def _ids(held: Held) -> set[str]:
    first = held.value.items[:1] if is_frame(held.value) else []
    texts = (column.names() for column in first if not column.holds_numbers or column["levels"])
    return {*(row_names(held.value) or ()), *(next(texts, None) or ())}
