"""A JSON body, cut into one file per table as it arrives.

Each table is stored as the very text that was sent. The engine's reader alone judges its cells,
so a table means the same in a JSON body as in an uploaded file.
"""

import json
import re
from codecs import BOM_UTF8
from contextlib import closing
from typing import BinaryIO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart.multipart import parse_options_header

from bisbm_engine.core.inputs import FURTHER_INPUTS, is_input
from service.http.problems import RequestError
from service.intake.fields import (
    MAX_TEXT_BYTES,
    Fields,
    check_text_size,
    invalid_field,
)
from worker.files.submission import Submission

_SPACE = b" \t\r\n"
# The next byte that matters: in a string, inside a field's value, and between fields.
_IN_STRING = re.compile(rb'["\\]')
_IN_VALUE = re.compile(rb'["\[\]{}]')
_BETWEEN = re.compile(rb'["\[\]{}:,]')
_EXPECTED = {b"": "an opening brace", b":": "a comma or a closing brace"}
_EXTRA_DATA = "Extra data follows its closing brace"
# Only syntax is checked here, so numbers of any length pass.
_SKIMMER = json.JSONDecoder(parse_float=len, parse_int=len)


async def receive_json(request: Request, submission: Submission) -> Fields:
    media_type, _ = parse_options_header(request.headers.get("content-type"))
    if media_type.strip() != b"application/json":
        raise RequestError(
            "unsupported_media_type",
            415,
            "Send JSON with Content-Type: application/json, or send files to /v1/jobs/upload.",
        )
    with closing(JsonSplitter(submission)) as splitter:
        async for chunk in request.stream():
            await run_in_threadpool(splitter.write, chunk)
        return splitter.finish()


class JsonSplitter:
    """Follows strings and brackets just far enough to see where each field ends.

    A value of up to MAX_TEXT_BYTES is held and its syntax checked. A longer table goes straight
    to its file, and the engine's reader finds any fault in it. An object of tables by name is cut
    by a splitter of its own.
    """

    def __init__(
        self, submission: Submission, fields: Fields | None = None, prefix: str = ""
    ) -> None:
        self._submission = submission
        self._fields, self._prefix = fields or Fields(), prefix
        self._inner: JsonSplitter | None = None
        self._depth = 0
        self._in_string = self._is_escaped = False
        self._last_mark = b""
        self._offset = 0
        self._name = ""
        self._text = bytearray()
        self._file: BinaryIO | None = None

    def write(self, chunk: bytes) -> None:
        start = position = 0
        while position < len(chunk):
            if self._is_escaped:
                self._is_escaped, position = False, position + 1
            pattern = _IN_STRING if self._in_string else _IN_VALUE if self._depth > 1 else _BETWEEN
            if not (match := pattern.search(chunk, position)):
                break
            mark, position = match[0], match.end()
            if mark == b"\\":
                self._is_escaped = True
            elif mark == b'"':
                self._in_string = not self._in_string
            elif self._depth > 1 or (self._depth == 1 and mark in b"[{"):
                self._depth += 1 if mark in b"[{" else -1
            else:
                self._add(chunk[start : match.start()])
                self._take_mark(mark, self._offset + position)
                start = position
        self._add(chunk[start:])
        self._offset += len(chunk)

    def finish(self) -> Fields:
        if self._last_mark == b":" and not (self._file or self._inner):
            _decode(self._take_text(), f"the field {self._name}")
        if self._last_mark != b"}":
            raise _malformed("It ends before its closing brace")
        if self._text.strip(_SPACE):
            raise _malformed(_EXTRA_DATA)
        return self._fields

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
        if self._inner:
            self._inner.close()

    def _add(self, piece: bytes) -> None:
        if sink := self._file or self._inner:
            sink.write(piece)
            return
        self._text += piece if self._text else piece.lstrip(_SPACE)
        if self._last_mark + self._text[:1] == b":{" and self._name in FURTHER_INPUTS:
            self._inner = JsonSplitter(self._submission, self._fields, FURTHER_INPUTS[self._name])
            self._inner.write(self._take_text())
        if len(self._text) <= MAX_TEXT_BYTES:
            return
        if self._last_mark != b":":
            raise _malformed("It has a long run of text that is no field's value")
        if not is_input(self._name):
            check_text_size(self._name, len(self._text))
        self._start_table(self._take_text())

    def _take_mark(self, mark: bytes, byte: int) -> None:
        """One of the marks that frame the fields, with the text since the last one."""
        text, last, self._last_mark = self._take_text().rstrip(_SPACE), self._last_mark, mark
        if last == b"}":
            raise _malformed(_EXTRA_DATA)
        if last + mark == b"{" and text in (b"", BOM_UTF8):
            self._depth = 1
        elif last + mark in (b"{:", b",:") and text.startswith(b'"'):
            self._name = self._prefix + str(_decode(text, f"the name that ends at byte {byte}"))
            self._fields.announce(self._name)
        elif last + mark in (b":,", b":}"):
            self._end_value(text)
        elif last + mark != b"{}" or text:
            expected = _EXPECTED.get(last, "a field's name in double quotes, and a colon")
            raise _malformed(f"Before the {mark.decode()!r} at byte {byte}, expected {expected}")
        if mark == b"}":
            self._depth = 0

    def _end_value(self, text: bytes) -> None:
        if inner := self._inner:
            inner.finish()
            self._inner = None
        elif not self._file and (value := _decode(text, f"the field {self._name}")) is not None:
            if is_input(self._name):
                self._start_table(text)
            elif self._name == "options":
                self._fields.take_text(self._name, text.decode())
            elif isinstance(value, str) or self._name in FURTHER_INPUTS:
                self._fields.take_text(self._name, str(value))
            else:
                raise invalid_field(self._name, "must be text.")
        self.close()

    def _start_table(self, text: bytes) -> None:
        if not text.startswith((b"{", b"[")):
            raise invalid_field(self._name, "must be a table: {index, columns, data}.")
        self._file = self._submission.open(self._name, f"{self._name}.json")
        self._file.write(text)

    def _take_text(self) -> bytes:
        text, self._text = bytes(self._text), bytearray()
        return text


def _decode(text: bytes, place: str) -> object:
    try:
        return _SKIMMER.decode(text.decode())
    except UnicodeDecodeError as error:
        raise _malformed(f"Byte {error.start} of {place} is not UTF-8") from None
    except json.JSONDecodeError as error:
        raise _malformed(f"In {place}: {error}") from None
    except RecursionError:
        raise _malformed("It is nested too deeply") from None


def _malformed(reason: str) -> RequestError:
    detail = f'The body must be one JSON object, like {{"z": [[0.3, 2.9], ...]}}. {reason}.'
    return RequestError("malformed_body", 400, detail)
