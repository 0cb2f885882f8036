"""One command-line flag for each field of `Options`, made from the model's JSON schema.

A nested field such as `compare.first` becomes `--compare-first`. Flags only carry values to the
model, which does all the validation.
"""

import inspect
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import typer
from pydantic import BaseModel, ValidationError

from bisbm_engine import InputError

Schema = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)
Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class _Flag:
    path: tuple[str, ...]
    forms: list[Schema]  # what the value may be, other than null
    description: str
    default: object

    @property
    def name(self) -> str:
        return "--" + "-".join(self.path).replace("_", "-")

    @property
    def keyword(self) -> str:
        return "__".join(("option", *self.path))

    @property
    def types(self) -> set[str]:
        return {form.get("type", "any") for form in self.forms}

    @property
    def repeats(self) -> bool:
        return self.types == {"array"} and "prefixItems" not in self.forms[0]

    @property
    def counts_or_lists(self) -> bool:
        """Whether it takes either a whole number or a list of labels."""
        items = [form.get("items", {}).get("type") for form in self.forms]
        return self.types == {"integer", "array"} and "string" in items

    def parameter(self) -> inspect.Parameter:
        kind: Any = list[str] if self.repeats or self.counts_or_lists else str
        name, text = self.name, self.description
        if self.types == {"boolean"}:
            kind, name = bool, f"{name}/--no-{name[2:]}"
        if choices := [choice for form in self.forms for choice in form.get("enum", [])]:
            text += f" One of: {', '.join(map(str, choices))}."
        if self.repeats:
            text += " Repeat the flag for each."
        if self.counts_or_lists:
            text += " Write a list as 0,4,12, or repeat the flag for each."
        if self.default not in (None, [], {}):
            text += f" Default: {self.default}."
        option = typer.Option(
            name,
            help=text,
            metavar="" if kind is bool else "VALUE",
            show_default=False,
            rich_help_panel="Analysis",
        )
        return optional_parameter(self.keyword, kind, option)

    def parse(self, given: str | list[str] | bool) -> object:
        if isinstance(given, bool):
            return given
        if isinstance(given, list) and self.counts_or_lists:
            return given if len(given) > 1 else _count_or_labels(given[0])
        if isinstance(given, list):
            is_text = self.forms[0].get("items", {}).get("type") == "string"
            return given if is_text else [_json_or_text(item) for item in given]
        if self.types == {"string"}:
            return given
        if "array" in self.types and "string" not in self.types and "," in given:
            return [_json_or_text(item) for item in given.strip("[]").split(",")]
        return _json_or_text(given)


class OptionFlags(Generic[Model]):
    """Gives a typer command a model's flags, and builds the model from those that were given."""

    def __init__(self, model: type[Model], without: Collection[str] = ()) -> None:
        """`without` names the fields whose flags the command defines itself."""
        self._model = model
        schema = model.model_json_schema()
        flags = _flags(schema, schema.get("$defs", {}))
        self._flags = [flag for flag in flags if flag.path[0] not in without]

    def add_to(self, command: Command) -> Command:
        """Decorator: the command takes `**flags`, and passes them on to `build`."""
        return add_parameters(command, last=[flag.parameter() for flag in self._flags])

    def build(self, document: str | None, flags: Mapping[str, Any]) -> Model:
        """Lay the flags that were given over `document`, which is JSON or `@file`."""
        values = {} if document is None else _read_document(document)
        for flag in self._flags:
            if (given := flags.get(flag.keyword)) is None:
                continue
            parent = values
            for key in flag.path[:-1]:
                if not isinstance(parent.get(key), dict):
                    parent[key] = {}
                parent = parent[key]
            parent[flag.path[-1]] = flag.parse(given)
        try:
            return self._model.model_validate(values)
        except ValidationError as error:
            raise InputError("invalid_option", self._explain(error)) from None

    def _explain(self, error: ValidationError) -> str:
        lines: dict[str, str] = {}
        for detail in error.errors():
            place, problem = detail["loc"], detail["msg"].removeprefix("Value error, ")
            name, advice = ".".join(map(str, place)) or "options", ""
            if detail["type"] == "extra_forbidden":
                problem, advice = "There is no such option", "See --help for those that exist."
            for flag in self._flags:
                if place[: len(flag.path)] == flag.path:
                    name, advice = f"{'.'.join(flag.path)} ({flag.name})", flag.description
            # A union fails once for each of its forms; the description covers them all.
            lines.setdefault(name, f"{name}: {problem}. {advice}".strip())
        return "\n".join(lines.values())


def optional_parameter(keyword: str, kind: Any, option: object) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def add_parameters(
    command: Command,
    first: Sequence[inspect.Parameter] = (),
    last: Sequence[inspect.Parameter] = (),
) -> Command:
    """Show typer these parameters in place of the `**flags` that will receive them."""
    signature = inspect.signature(command)
    own = [
        p.replace(kind=p.KEYWORD_ONLY)
        for p in signature.parameters.values()
        if p.kind is not p.VAR_KEYWORD
    ]
    vars(command)["__signature__"] = signature.replace(parameters=[*first, *own, *last])
    return command


def _flags(
    model: Schema, definitions: Schema, path: tuple[str, ...] = (), about_parent: str = ""
) -> Iterator[_Flag]:
    for name, field in model["properties"].items():
        forms = [
            definitions[form["$ref"].rpartition("/")[2]] if "$ref" in form else form
            for form in field.get("anyOf", [field])
            if form.get("type") != "null"
        ]
        description = f"{about_parent} {field.get('description', '')}".strip()
        if len(forms) == 1 and "properties" in forms[0]:
            yield from _flags(forms[0], definitions, (*path, name), description)
        else:
            yield _Flag((*path, name), forms, description, field.get("default"))
        about_parent = ""  # said once, on the group's first flag


def _json_or_text(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _count_or_labels(text: str) -> object:
    """A label stays as it was typed: 1.50 is not 1.5."""
    if re.fullmatch(r"\s*[0-9]{1,9}\s*", text):
        return int(text)
    with suppress(ValueError):
        if isinstance(labels := json.loads(text, parse_int=str, parse_float=str), list):
            return labels
    return [label.strip() for label in text.strip().removeprefix("[").removesuffix("]").split(",")]


def _read_document(document: str) -> dict[str, Any]:
    try:
        text = Path(document[1:]).expanduser().read_bytes() if document[:1] == "@" else document
        values = json.loads(text)
    except OSError as error:
        problem = f"Cannot read {document[1:]}: {error.strerror}"
    except ValueError as error:
        problem = f"This is not JSON: {error}"
    else:
        if isinstance(values, dict):
            return values
        problem = "This is not a JSON object"
    raise InputError(
        "invalid_option",
        f'--options: {problem}. Give an object such as {{"alpha": 0.1}}, or @ and a file\'s path.',
    )
