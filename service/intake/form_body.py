"""A multipart form, whose files are streamed straight to the job's staging folder.

FastAPI's UploadFile would spool the whole body first, before any dependency could refuse it.
"""

from contextlib import closing
from typing import BinaryIO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from service.http.problems import RequestError, clip
from service.intake.fields import (
    Fields,
    check_text_size,
    invalid_field,
)
from worker.files.submission import Submission

MAX_FILE_NAME_LENGTH = 255


async def receive_form(request: Request, submission: Submission) -> Fields:
    fields = Fields()
    await read_form(request, submission, fields)
    return fields


async def read_form(request: Request, submission: Submission, fields: Fields) -> None:
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    if media_type.strip() != b"multipart/form-data":
        raise RequestError(
            "unsupported_media_type",
            415,
            "Send files as multipart/form-data (curl -F z=@z.csv), or send JSON to /v1/jobs.",
        )
    if not parameters.get(b"boundary"):
        raise _malformed("Its Content-Type has no boundary: let your HTTP client set that header")
    try:
        with closing(_Form(parameters[b"boundary"], submission, fields)) as form:
            async for chunk in request.stream():
                await run_in_threadpool(form.parser.write, chunk)
    except FormParserError as error:
        raise _malformed(clip(str(error))) from None
    if not form.is_complete:
        # What did arrive could pass for a shorter table.
        raise _malformed("It ends before its closing boundary. Send it again")


class _Form:
    """Takes the parser's events, one part after another."""

    def __init__(self, boundary: bytes, submission: Submission, fields: Fields) -> None:
        self.fields = fields
        self.is_complete = False
        self._submission = submission
        self._header = bytearray()
        self._disposition: dict[bytes, bytes] = {}
        self._name = ""
        self._file: BinaryIO | None = None
        self._text = bytearray()
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_content,
                "on_part_data": self._add_to_content,
                "on_part_end": self._end_content,
                "on_end": self._end,
            },
        )

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _end_header(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            self._disposition = parse_options_header(bytes(self._header))[1]
        self._header.clear()

    def _begin_content(self) -> None:
        disposition, self._disposition = self._disposition, {}
        if b"name" not in disposition:
            raise _malformed("One of its parts has no name")
        self._name = disposition[b"name"].decode(errors="replace")
        self.fields.announce(self._name)
        if self.fields.is_file(self._name) and (file_name := disposition.get(b"filename")):
            self._file = self._submission.stage(self._name, _presentable(file_name))

    def _add_to_content(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
        elif not self.fields.is_file(self._name):
            self._text += data[start:end]
            check_text_size(self._name, len(self._text))
        elif end > start:
            reason = f"must be a file with a file name. With curl: -F {self._name}=@table.csv"
            raise invalid_field(self._name, reason)

    def _end_content(self) -> None:
        self.close()
        # Browsers send a field that was left blank as an empty part.
        if not self._text:
            return
        try:
            text = self._text.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise invalid_field(self._name, "must be UTF-8 text.") from None
        self._text.clear()
        self.fields.take_text(self._name, text)

    def _end(self) -> None:
        self.is_complete = True


def _presentable(file_name: bytes) -> str:
    """The name is only ever shown. Its end is kept, for the extension."""
    text = file_name.decode(errors="replace")[-MAX_FILE_NAME_LENGTH:]
    return "".join("\N{REPLACEMENT CHARACTER}" if letter < " " else letter for letter in text)


def _malformed(reason: str) -> RequestError:
    return RequestError("malformed_body", 400, f"The multipart body cannot be read. {reason}.")
