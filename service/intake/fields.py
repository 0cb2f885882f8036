"""The fields of a submission, which are the same in a JSON body and in a form."""

import json
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, ClassVar, TypeVar, get_args, get_origin

from fastapi import Request
from pydantic import BaseModel, ValidationError

from bisbm_engine import InputError, Options
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.inputs import FURTHER_INPUTS, INPUT_NAMES, MOST_FURTHER_TABLES, is_input
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from service.http.problems import RequestError, clip, describe_unknown
from service.http.schemas import MAX_NAME_LENGTH, JobRequest

MAX_TEXT_BYTES = 256 * 1024

Model = TypeVar("Model", bound=BaseModel)


@dataclass
class Fields:
    """What was sent beside the tables."""

    options: Options = field(default_factory=Options)
    name: str | None = None
    webhook_url: str | None = None
    _seen: set[str] = field(default_factory=set)

    names: ClassVar[Collection[str]] = JobRequest.model_fields

    def is_file(self, name: str) -> bool:
        return is_input(name)

    def announce(self, name: str) -> None:
        """Refuse a field that is unknown or repeated, before its value is stored."""
        if name not in self.names and not self.is_file(name):
            raise _unknown_field(name, self.names)
        if name.lower() in self._seen:
            cure = ", or give it a time that differs in more than case" * name.startswith("z.")
            raise invalid_field(name, f"was sent twice. Send it once{cure}.")
        self._seen.add(name.lower())
        kind, dot, _ = name.partition(".")
        most, what = (
            (MOST_TIME_POINTS, "times") if kind == "z" else (MOST_FURTHER_TABLES, "further tables")
        )
        if dot and sum(seen.startswith(kind + dot) for seen in self._seen) > most:
            raise invalid_field(name, f"is one too many. Send {most} {what} at most.")

    def take_text(self, name: str, text: str) -> None:
        if name == "options":
            self.options = parse_options(text, Options)
        elif name == "webhook_url":
            self.webhook_url = text
        elif name in FURTHER_INPUTS:
            key = "time" if name == "series" else "name"
            files = f"{FURTHER_INPUTS[name]}<{key}>"
            raise invalid_field(name, f"takes tables by {key} in JSON. In a form, send {files}.")
        else:
            self.name = parse_name(text)


@dataclass
class InspectionFields(Fields):
    """What was sent beside a file to inspect."""

    input: InputName | None = None

    names: ClassVar[Collection[str]] = ("file", *INPUT_NAMES, "input", "options")

    def is_file(self, name: str) -> bool:
        return name == "file" or is_input(name)

    def take_text(self, name: str, text: str) -> None:
        if name != "input":
            super().take_text(name, text)
        elif is_input(text):
            self.input = text
        else:
            names = f"{', '.join(INPUT_NAMES)}, z.<time> or table.<name>"
            raise invalid_field(name, f"must be one of {names}.")


def invalid_field(name: str, reason: str) -> RequestError:
    return RequestError("invalid_field", 422, f"The field {name} {reason}", field=name)


def _unknown_field(name: str, known: Collection[str]) -> RequestError:
    detail = (
        f"{name} is an option: put it inside options."
        if name in Options.model_fields or name in CombineOptions.model_fields
        else describe_unknown("field", name, known)
    )
    return RequestError("unknown_field", 422, detail, field=clip(name))


def check_text_size(name: str, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise invalid_field(name, f"is over {MAX_TEXT_BYTES // 1024} KiB long. Shorten it.")


async def small_object_of(request: Request, example: str) -> dict[str, Any]:
    """A JSON body with no table. FastAPI would parse it whole, and before checking the key."""
    body = b""
    async for piece in request.stream():
        body += piece
        check_text_size("options", len(body))
    if body and request.headers.get("Content-Type", "").split(";")[0].strip() != "application/json":
        raise RequestError("unsupported_media_type", 415, "Send the body as application/json.")
    try:
        sent = json.loads(body or "{}", object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError):
        sent = None
    if not isinstance(sent, dict):
        detail = f"The body is no JSON object. Write it like {example}."
        raise RequestError("malformed_body", 400, detail)
    return sent


async def read_small_body(
    request: Request, body: type[BaseModel], example: str
) -> tuple[Fields, dict[str, Any]]:
    """The name and webhook of a JSON body with no table, and all that it holds."""
    fields, sent = Fields(), await small_object_of(request, example)
    for name, value in sent.items():
        if name not in body.model_fields:
            raise _unknown_field(name, body.model_fields)
        if name == "options" and not isinstance(value, dict | None):
            raise invalid_field(name, "must be an object.")
        if name in ("name", "webhook_url") and value is not None:
            if not isinstance(value, str):
                raise invalid_field(name, "must be text.")
            fields.take_text(name, value)
    return fields, sent


def parse_name(name: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        raise invalid_field("name", f"must be text of at most {MAX_NAME_LENGTH} characters.")
    if re.search("[\0\ud800-\udfff]", name):
        raise invalid_field("name", "holds a NUL or half of a surrogate pair. Remove it.")
    return name


def parse_options(text: str, model: type[Model]) -> Model:
    try:
        given = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        where = f" ({error})" if isinstance(error, json.JSONDecodeError) else ""
        reason = f'is not valid JSON{where}. Write it like {{"alpha": 0.1}}.'
        raise invalid_field("options", reason) from None
    if not isinstance(given, dict):
        raise invalid_field("options", 'must be a JSON object, like {"alpha": 0.1}.')
    try:
        options = model.model_validate_json(text)
    except ValidationError as error:
        raise _option_error(error, model) from None
    return options


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            message = f"The option {clip(name)} is set twice. Set it once."
            raise InputError("invalid_option", message, option=clip(name))
    return dict(pairs)


def _option_error(error: ValidationError, options: type[BaseModel]) -> InputError | RequestError:
    faults = error.errors(include_input=False)
    # A misspelt name comes first: it is often why another is missing.
    fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
    path, model = _locate(fault["loc"], options)
    if fault["type"] == "extra_forbidden" and model:
        prefix = "".join(f"{name}." for name in path)
        option = clip(f"{prefix}{fault['loc'][-1]}")
        known = [prefix + name for name in model.model_fields]
        return InputError(
            "unknown_option", describe_unknown("option", option, known), option=option
        )
    if not path:
        return invalid_field("options", f"is not valid. {clip(fault['msg'], 200)}.")
    # A union has a fault for each of its forms. The telling one is where the type did match.
    alike = [each for each in faults if _locate(each["loc"], options)[0] == path]
    fault = next((each for each in alike if not each["type"].endswith("_type")), fault)
    option = ".".join(path)
    reason = clip(fault["msg"].removeprefix("Value error, "), 200)
    message = f"The option {option} is not valid: {reason}."
    if len(alike) > 1 and (meaning := options.model_fields[path[0]].description):
        message += f" {meaning}"
    return InputError("invalid_option", message, option=option)


def _locate(
    location: tuple[int | str, ...], options: type[BaseModel]
) -> tuple[list[str], type[BaseModel] | None]:
    """The option names that a fault's location starts with, and the model that they lead to."""
    path: list[str] = []
    model: type[BaseModel] | None = options
    steps, is_list = iter(map(str, location)), False
    for step in steps:
        if model and is_list:  # Which of a list of objects.
            path.append(step)
            is_list = False
            continue
        if model is None or step not in model.model_fields:
            break
        path += [step, *map(clip, islice(steps, int(step == "tables")))]
        annotation = model.model_fields[step].annotation
        forms, is_list = (annotation, *get_args(annotation)), get_origin(annotation) is list
        model = next((f for f in forms if isinstance(f, type) and issubclass(f, BaseModel)), None)
    return path, model
