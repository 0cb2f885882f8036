"""Numbers as the figures and the report print them. One that is missing prints as nothing."""

from bisbm_engine.core.wording import q_value_is


def number(value: float | None, form: str = ",") -> str:
    text = "" if value is None else format(value, form)
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text


def q_value(value: float) -> str:
    return q_value_is(value).removeprefix("q ").removeprefix("= ")


def probability(value: float | None) -> str:
    """It is never rounded to certainty."""
    text = number(value, ".2f")
    return {"1.00": "> 0.99", "0.00": "< 0.01"}.get(text, text)
