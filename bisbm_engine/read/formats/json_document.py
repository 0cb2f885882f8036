"""JSON text, measured against the limits before it is parsed."""

import codecs
import json
import re
from typing import Any, BinaryIO

import numpy as np
from pydantic_core import from_json

from bisbm_engine.read.archives import CHUNK_BYTES, size_of
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts import workbench

_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_ESCAPE = re.compile(rb"\\.?", re.DOTALL)


def load_json(file: BinaryIO, reading: Reading, advice: str) -> Any:
    reading.check_size(size_of(file), reading.limits.max_json_bytes, "bytes of JSON")
    _check_structure(file, reading)
    file.seek(0)
    text = file.read().removeprefix(codecs.BOM_UTF8)
    try:
        if not workbench.is_document(document := from_json(text)):
            return document
        del document  # Its samples are keys, and the quick parser keeps only the last of a name.
        return json.loads(text, object_pairs_hook=workbench.with_repeats)
    except ValueError as error:
        raise reading.error("bad_json", f"the JSON is damaged: {error}. {advice}") from None


def _check_structure(file: BinaryIO, reading: Reading) -> None:
    """Count values and nesting from the commas and brackets that stand outside quotes."""
    limits = reading.limits
    depth = values = 0
    in_quotes = False
    while chunk := file.read(CHUNK_BYTES):
        if (len(chunk) - len(chunk.rstrip(b"\\"))) % 2:
            chunk += file.read(1)
        pieces = _ESCAPE.sub(b"", chunk).translate(None, _NOT_STRUCTURE).split(b'"')
        marks = b"".join(pieces[in_quotes::2])
        in_quotes ^= len(pieces) % 2 == 0
        if marks:
            steps = _STEP[np.frombuffer(marks, np.uint8)]
            depths = depth + np.cumsum(steps)
            depth, values = int(depths[-1]), values + int(np.count_nonzero(steps >= 0))
            reading.check_size(int(depths.max()), limits.max_json_depth, "levels of JSON nesting")
            reading.check_size(values, limits.max_json_values, "JSON values")
