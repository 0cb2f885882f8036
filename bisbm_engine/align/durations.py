"""Numbers that may carry a unit of time, as `6 months`, `week 10` and `D14` do."""

import re

from bisbm_engine.align.covariates import read_numbers

_NUMBER = r"(?P<number>[+-]?(\d+([.,]\d+)?|\.\d+)(e[+-]?\d\d?)?)"
_FORMS = (
    re.compile(_NUMBER + r"[ _-]?(?P<unit>[a-z]*)\.?"),
    re.compile(r"(?P<unit>[a-z]+)[ _.-]?" + _NUMBER),
)
_YEAR = 365.25
_UNITS = {
    "minutes": (r"min(ute)?s?", 1 / 1440),
    "hours": (r"h|hrs?|hours?|hpi", 1 / 24),
    "days": (r"d|days?|dpi|pnd", 1),
    "weeks": (r"w|wks?|weeks?", 7),
    "months": (r"m|mos?|mths?|months?", _YEAR / 12),
    "years": (r"y|yrs?|years?", _YEAR),
}


def split_duration(text: str) -> tuple[str, str | None] | None:
    """Its number as typed, and its unit if it has one. The hyphen of `day-7` is no minus here."""
    plain = " ".join(text.casefold().replace("\u2212", " -").split())
    for form in _FORMS:
        if found := form.fullmatch(plain):
            units = [
                unit for unit, (word, _) in _UNITS.items() if re.fullmatch(word, found["unit"])
            ]
            if units or not found["unit"]:
                return found["number"], units[0] if units else None
    return None


def read_durations(name: str, samples: dict[str, str]) -> tuple[dict[str, float], str] | None:
    """By text, in the smallest unit that is used, and how they were read. None if that is unclear.

    `samples` has one that bears each text.
    """
    parts = {text: own for text in samples if (own := split_duration(text))}
    typed = [number for number, _ in parts.values()]
    numbers = read_numbers(name, typed, [samples[text] for text in parts], "time")
    if numbers is None:
        return None
    units = [unit for _, unit in parts.values()]
    used = [unit for unit in _UNITS if unit in units]
    with_m = [text for text in parts if re.search(r"(?<![a-z])m(?![a-z])", text.casefold())]
    if len(used) < 2:
        if with_m and len(with_m) == units.count("months"):
            used = ["minutes or months"]
        return dict(zip(parts, numbers, strict=True)), " of ".join(["numbers", *used])
    is_bare = any(number and not unit for number, unit in zip(numbers, units, strict=True))
    # Beside hours, 30m is hardly months.
    if is_bare or (with_m and used[0] in ("minutes", "hours")):
        return None
    scaled = [
        round(number * _UNITS[unit or used[0]][1] / _UNITS[used[0]][1], 9)
        for number, unit in zip(numbers, units, strict=True)
    ]
    return dict(zip(parts, scaled, strict=True)), f"numbers, all turned into {used[0]}"
