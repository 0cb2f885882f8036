"""Errors as RFC 9457 problems, the same for a refused request and for a failed job."""

from typing import Any

from bisbm_engine import InputError, LimitError
from bisbm_engine.storage.damage import DamagedResultError

Problem = dict[str, Any]

TYPE_PREFIX = "urn:bisbm:problem:"


def problem(code: str, status: int, detail: str, **places: str | list[str] | None) -> Problem:
    return {
        "type": TYPE_PREFIX + code,
        "title": code.replace("_", " ").capitalize(),
        "status": status,
        "detail": detail,
    } | {name: place for name, place in places.items() if place is not None}


def damage_problem(error: DamagedResultError) -> Problem:
    return problem("result_damaged", 409, str(error))


def input_problem(error: InputError) -> Problem:
    return problem(
        error.code,
        413 if isinstance(error, LimitError) else 422,
        error.message,
        input=error.input,
        row=error.row,
        column=error.column,
        option=error.option,
        choices=error.choices or None,
        relation=error.relation,
    )
