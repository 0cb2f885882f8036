"""One way to say that a binary file cannot be decoded."""

from collections.abc import Iterator
from contextlib import contextmanager

from bisbm_engine.core.errors import InputError
from bisbm_engine.read.context import Reading

LONGEST_DETAIL = 200


def damaged(reading: Reading, kind: str, detail: object) -> InputError:
    said = " ".join(str(detail).split())[:LONGEST_DETAIL].rstrip(".")
    said = "".join(filter(str.isprintable, said))
    return reading.error(
        "damaged_file", f"the {kind} file is damaged ({said}). Export or copy it again."
    )


@contextmanager
def decoding(reading: Reading, kind: str) -> Iterator[None]:
    """Around calls to a library's decoder, which may raise anything at all on bad bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(reading, kind, str(error) or type(error).__name__) from error
