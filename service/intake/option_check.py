"""Which of a caller's options apply to a job with these inputs. It needs no file."""

import json
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.inputs import INPUT_NAMES, holds_scores, holds_text, is_input
from bisbm_engine.core.wording import input_title
from bisbm_engine.prepare.relations import named_as, relations_of
from service.http.limits import check_option_limits
from service.http.problems import RequestError, clip, describe_unknown
from service.http.schemas import Problem
from service.intake.fields import invalid_field, parse_options
from service.intake.option_fields import OptionField, fields_for
from worker.core.problems import input_problem
from worker.settings import Settings


class OptionsToCheck(BaseModel, extra="forbid"):
    inputs: list[InputName] = Field(
        max_length=50,
        description="The names of the job's inputs, such as `microbes` and `table.cytokines`.",
        examples=[["microbes", "metabolites"]],
    )
    options: dict[str, Any] = Field(
        default={}, description="By their fields' names, so a further table's are not nested."
    )


class CheckedOptions(BaseModel):
    fields: list[OptionField]
    options: dict[str, Any] = Field(
        description="As a job takes them: those that were sent, less the unused and the faulty."
    )
    unused: dict[str, str] = Field(description="Of those sent, each that has no effect, and why.")
    problems: list[Problem] = Field(description="With any, `options` asks for another analysis.")


def check_options(sent: dict[str, Any], settings: Settings) -> CheckedOptions:
    asked = _validated(sent)
    inputs = Inputs.of({name: name for name in asked.inputs})
    further: list[str] = []
    if inputs.study is not None:
        named = (name.split(".")[1] for name in asked.options if name.startswith("tables."))
        further = list(dict.fromkeys([*(inputs.tables or ()), *named]))
        inputs = inputs.naming(further)
        texts = [*filter(holds_text, INPUT_NAMES), *(f"annotations.{name}" for name in further)]
        asked.inputs = list(dict.fromkeys([*inputs.given, *texts]))
    fields = {field.name: field for field in fields_for(asked.inputs)}
    unused = _lacking_inputs(asked, fields)
    given = {name: value for name, value in asked.options.items() if name not in unused}
    faults, chosen = list[InputError](), None
    while True:
        try:
            options = _parsed(given)
            idle = options.unused(inputs.kind)
            if chosen is None:
                chosen, unused = options, unused | idle
            if idle.keys() & given.keys():
                given = {name: value for name, value in given.items() if name not in idle}
                continue
            options.check_applicable(inputs.kind)
            check_option_limits(options, inputs, settings)
            break
        except InputError as error:
            faults.append(error)
            faulty = [name for name in given if _concerns(error, name)]
            given = {name: value for name, value in given.items() if name not in faulty}
            if not faulty:
                break
    options = chosen or Options()
    for field in fields.values():
        field.unused = unused.get(field.name)
        if field.takes == "design":
            field.refused = options.why_refused(field.name, "any column", inputs.kind)
        field.choices = [
            own for own in field.choices if not options.why_refused(field.name, own, inputs.kind)
        ]
    every = [":".join(t.role.name for t in sides) for sides in relations_of(inputs, Options())]
    as_sent = {named_as(name, every): name for name in options.relations}
    fields["relations"].choices = [as_sent.get(name, name) for name in every]
    nested = _nested(given)
    if further:  # It is by their names here that a study's further tables are asked for.
        nested["tables"] = {name: {} for name in further} | nested.get("tables", {})
    return CheckedOptions(
        fields=list(fields.values()),
        options=nested,
        unused={name: why for name, why in unused.items() if name in asked.options},
        problems=[
            Problem.model_validate(input_problem(fault))
            for fault in faults
            if fault.option not in unused and str(fault.option).split(".")[0] not in unused
        ],
    )


def _validated(sent: dict[str, Any]) -> OptionsToCheck:
    try:
        asked = OptionsToCheck.model_validate(sent)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        name = str(fault["loc"][0]) if fault["loc"] else "options"
        raise invalid_field(clip(name), f"is not valid. {fault['msg']}.") from None
    if unknown := [name for name in asked.inputs if not is_input(name)]:
        raise invalid_field("inputs", f"has {clip(unknown[0])!r}, which is no input's name.")
    return asked


def _parsed(given: dict[str, Any]) -> Options:
    """Equal labels are the one fault of no single option. A form needs a control to mark."""
    try:
        return parse_options(json.dumps(_nested(given)), Options)
    except RequestError:
        names = ["column_label", "row_label"]
        first, second = (given.get(name, Options.model_fields[name].default) for name in names)
        if first != second:
            raise
        message = "Both tables would have the same label. Give each its own."
        option = next(name for name in names if name in given)
        raise InputError("invalid_option", message, option=option) from None


def _lacking_inputs(asked: OptionsToCheck, fields: dict[str, OptionField]) -> dict[str, str]:
    """The options that are for an input which the job does not have, and why each is unused."""
    # A series is read with the options of z.
    sent = {"z" if holds_scores(input) else input for input in asked.inputs}
    unused = {
        name: f"It is for a file of {input_title(field.input).replace('_', ' ')}, and none is sent."
        for name, field in fields.items()
        if field.input and field.input not in sent
    }
    if "z" in asked.inputs:
        unused["time_points"] = "It orders a series, and one z-matrix is sent."
    if not any(input.startswith("table.") for input in asked.inputs):
        unused["relations"] = "It is for a job with further tables."
    for name in (name for name in fields if name.endswith(".taxonomic_rank")):
        if asked.options.get(name.removesuffix("taxonomic_rank") + "kind") != "taxa":
            unused[name] = "It is for a table whose kind is taxa."
    if "tables" in asked.options:
        message = "Name each option of a further table by itself, as in tables.lipids.sheet."
        raise InputError("unknown_option", message, option="tables")
    for name in asked.options.keys() - fields.keys():
        if not name.startswith("tables.") or f"table.{name.split('.')[1]}" in asked.inputs:
            message = describe_unknown("option", name, fields)
            raise InputError("unknown_option", message, option=clip(name))
        unused[name] = "It is for a further table that is not sent."
    return unused


def _concerns(fault: InputError, name: str) -> bool:
    """A fault may name a part of an option, as `compare.first`, or all of a table's."""
    shorter, longer = sorted([f"{fault.option}.", f"{name}."], key=len)
    return longer.startswith(shorter)


def _nested(options: dict[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in options.items():
        *path, last = name.split(".")
        place = nested
        for step in path:
            place = place.setdefault(step, {})
        place[last] = value
    return nested
