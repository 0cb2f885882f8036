"""A JSON body, cut into one file per table.

Each table is stored as the very text that was sent. The engine's reader alone judges its cells,
so a table means the same in a JSON body as in an uploaded file.
"""

import json
import re
from collections.abc import Iterator

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart.multipart import parse_options_header

from service.intake.fields import (
    TABLE_FIELDS,
    Fields,
    check_text_size,
    invalid_field,
    parse_name,
    parse_options,
)
from service.problems import RequestError
from worker.submission import Submission

_SPACE = re.compile(r"[ \t\r\n]*")
# Finds where a value ends. Dropping numbers saves memory, and calling back into Python lets other
# threads run: the plain decoder holds the GIL from the first byte to the last.
_SKIMMER = json.JSONDecoder(parse_float=lambda _: None, parse_int=lambda _: None)


async def receive_json(request: Request, submission: Submission) -> Fields:
    media_type, _ = parse_options_header(request.headers.get("content-type"))
    if media_type.strip() != b"application/json":
        raise RequestError(
            "unsupported_media_type",
            415,
            "Send JSON with Content-Type: application/json, or send files to /v1/jobs/upload.",
        )
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
    return await run_in_threadpool(_split, body, submission)


def _split(body: bytearray, submission: Submission) -> Fields:
    fields = Fields()
    try:
        for name, text in _members(body.decode("utf-8-sig")):
            fields.announce(name)
            if text != "null":
                _store(name, text, fields, submission)
    except UnicodeDecodeError as error:
        raise _malformed(f"Byte {error.start} is not UTF-8") from None
    except json.JSONDecodeError as error:
        raise _malformed(str(error)) from None
    except RecursionError:
        raise _malformed("It is nested too deeply") from None
    return fields


def _store(name: str, text: str, fields: Fields, submission: Submission) -> None:
    if name in TABLE_FIELDS:
        if not text.startswith(("{", "[")):
            raise invalid_field(name, "must be a table: {index, columns, data}.")
        submission.add(name, f"{name}.json", text.encode())
        return
    check_text_size(name, len(text))
    if name == "options":
        fields.options = parse_options(text)
    else:
        fields.name = parse_name(_SKIMMER.decode(text))


def _members(text: str) -> Iterator[tuple[str, str]]:
    """The name and the undecoded value of each member of a JSON object."""
    position = _past("{", text, 0)
    more = not text.startswith("}", position)
    while more:
        if not text.startswith('"', position):
            raise json.JSONDecodeError("Expecting a field's name in double quotes", text, position)
        name, position = _SKIMMER.raw_decode(text, position)
        start = _past(":", text, position)
        end = _SKIMMER.raw_decode(text, start)[1]
        yield name, text[start:end]
        position = _past_space(text, end)
        if more := text.startswith(",", position):
            position = _past(",", text, position)
    if (end := _past("}", text, position)) < len(text):
        raise json.JSONDecodeError("Extra data", text, end)


def _past(symbol: str, text: str, position: int) -> int:
    position = _past_space(text, position)
    if not text.startswith(symbol, position):
        raise json.JSONDecodeError(f"Expecting {symbol!r}", text, position)
    return _past_space(text, position + 1)


def _past_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _malformed(reason: str) -> RequestError:
    detail = f'The body must be one JSON object, like {{"z": [[0.3, 2.9], ...]}}. {reason}.'
    return RequestError("malformed_body", 400, detail)
