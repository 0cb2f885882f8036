"""Dates as people type them. None is guessed: 03/04/2021 needs another date to show its form."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from bisbm_engine.align.covariates import column_error
from bisbm_engine.core.wording import quoted

DATE = re.compile(r"(\d{1,4}|[A-Za-z]{3,9})[-/. ](\d\d?|[A-Za-z]{3,9})[-/., ]+(\d{1,4})")
# Dates whose first number is too high for a month, and those whose second is.
_DAY_PLACES = re.compile(r"(1[3-9]|[23]\d)[-/. ]"), re.compile(r"\d\d?[-/. ](1[3-9]|[23]\d)")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_YEAR_AND_MONTH = (
    re.compile(r"(?P<year>(19|20)\d\d)[-/ ](?P<month>\d\d?|[A-Za-z]{3,9})"),
    re.compile(r"(?P<month>\d\d?|[A-Za-z]{3,9})[-/ ](?P<year>(19|20)\d\d)"),
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_CLOCK = re.compile(
    r"[T ,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# As POSIX reads a year of two digits.
_FIRST_YEAR_OF_1900S = 69
_CLEARLY_LONGER = 3
_AS_ISO = "Write the dates as 2021-03-25"


def by_day_place(dates: Iterable[str]) -> list[list[str]]:
    """Those that must have their day first, and those that must have it second."""
    dates = list(dates)
    return [list(filter(form.match, dates)) for form in _DAY_PLACES]


def month_of(word: str) -> int | None:
    """From 1, for a month's name or its first three letters or more."""
    starts = [len(word) >= 3 and month.startswith(word.lower()) for month in _MONTHS]
    return starts.index(True) + 1 if any(starts) else None


def looks_like_date(text: str) -> bool:
    fields = _fields(text)
    if fields is None or max(len(fields[0]), len(fields[2])) < 2:
        return False
    return all(field.isdigit() or month_of(field) for field in fields[:3])


def read_dates(name: str, samples: dict[str, str]) -> tuple[dict[str, float], str]:
    """Days from 1970 by text, and how they were read. `samples` has one that bears each text."""
    fields = {text: own for text in samples if (own := _fields(text))}
    unnamed = [
        text
        for text, (first, second, *_) in fields.items()
        if len(first) <= 2 and (first + second).isdigit()
    ]
    day_first = _is_day_first(name, {text: fields[text] for text in unnamed})
    days = {}
    for text, own in fields.items():
        try:
            days[text] = (_moment(own, day_first) - _EPOCH) / timedelta(days=1)
        except ValueError:
            where = f" for {quoted(samples[text])}" * bool(samples[text])
            problem = f"is {quoted(text)}{where}, which is no date. {_AS_ISO}, or 2021-03-25 14:30"
            raise column_error("not_a_date", name, problem, samples[text] or None, "time") from None
    if by_day_place(unnamed)[0]:
        _check_year_is_last(name, {text: fields[text] for text in unnamed}, days)
    form = " with the day first" if day_first else " with the month first"
    return days, "dates" + form * bool(unnamed)


def iso_date(days: float, *, with_clock: bool) -> str:
    moment = _EPOCH + timedelta(seconds=round(days * 86_400))
    return moment.strftime("%Y-%m-%d %H:%M:%S" if with_clock else "%Y-%m-%d")


def _fields(text: str) -> tuple[str, str, str, str] | None:
    """Its three parts, and what follows them. A month stands for its first day."""
    for form in _YEAR_AND_MONTH:
        if month := form.fullmatch(text):
            return month["year"], month["month"], "1", ""
    date = _COMPACT.fullmatch(text) or DATE.match(text)
    return (date[1], date[2], date[3], text[date.end() :]) if date else None


def _is_day_first(name: str, dates: dict[str, tuple[str, str, str, str]]) -> bool:
    first, second = by_day_place(dates)
    unclear = [text for text, own in dates.items() if int(own[0]) != int(own[1])]
    short = [text for text in dates if re.match(r"\d\d-\d\d-\d\d(?!\d)", text)]
    if short and not second:
        problem = f"has {quoted(short[0])}, whose year could be its first number or its last"
    elif first and second:
        problem = (
            f"has {quoted(first[0])} with the day first, and {quoted(second[0])} with the month "
            "first"
        )
    elif unclear and not (first or second):
        problem = f"has dates such as {quoted(unclear[0])}, and none shows which number is the day"
    else:
        return not second
    raise column_error("ambiguous_dates", name, f"{problem}. {_AS_ISO}", option="time")


def _check_year_is_last(
    name: str, dates: dict[str, tuple[str, str, str, str]], days: dict[str, float]
) -> None:
    """21/03/25 is also a day of 2021. That matters if all can be read so, in another order.

    Days that are read as years spread a study over decades, which rules that reading out.
    """
    if any(len(own[0]) != 2 or len(own[2]) != 2 for own in dates.values()):
        return
    try:
        turned = {
            text: _moment((day, month, year, rest), day_first=True)
            for text, (year, month, day, rest) in dates.items()
        }
    except ValueError:
        return
    span = max(map(days.__getitem__, dates)) - min(map(days.__getitem__, dates))
    if (max(turned.values()) - min(turned.values())).days > _CLEARLY_LONGER * span:
        return
    if sorted(dates, key=turned.__getitem__) != sorted(dates, key=days.__getitem__):
        problem = (
            f"has {quoted(next(iter(dates)))}, whose year could be its first number or its last, "
            f"and the order depends on it. {_AS_ISO}"
        )
        raise column_error("ambiguous_dates", name, problem, option="time")


def _moment(fields: tuple[str, str, str, str], day_first: bool) -> datetime:
    first, second, last, rest = fields
    if first.isdigit() and len(first) > 2:
        year, month, day = first, second, last
    elif not second.isdigit() or (first.isdigit() and day_first):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_YEAR_OF_1900S else 2000
    date = datetime(century + int(year), month_of(month) or int(month), int(day), tzinfo=UTC)
    return date + _time_of_day(rest) if rest else date


def _time_of_day(text: str) -> timedelta:
    clock = _CLOCK.fullmatch(text)
    if not clock or int(clock[1]) > 24 or int(clock[2]) > 59:
        raise ValueError(text)
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half.lower() == "pm")
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    local = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds))
    return local + zone if sign == "-" else local - zone
