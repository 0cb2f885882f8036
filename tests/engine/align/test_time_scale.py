"""What the cells of a time column are read as."""

from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine import InputError
from bisbm_engine.align.dates import read_dates
from bisbm_engine.align.time_scale import read_scale

DAYS = st.dates(date(1970, 1, 1), date(2060, 12, 31))
SPELLINGS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y"]
BY_NUMBERS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"]


def scale_of(cells):
    column = {f"S{number}": cell for number, cell in enumerate(cells)}
    return read_scale("when", column, list(column))


def ordered(scale):
    return sorted(scale.values, key=scale.values.get)


def days_of(day):
    return (day - date(1970, 1, 1)).days


@pytest.mark.parametrize(
    "order",
    [
        "pre|post",
        "PreOp|PostOp",
        "before|during|after|follow-up",
        "pre1|pre2|post1|post2",
        "T1|T2|T10",
        "T -1|T0|T0.5|T1",
        "1st|2nd|3rd|10th",
        "baseline|week 2|week 10",
        "Baseline|2 weeks|6 months|1 year",
        "Visit 1|Visit 2|Follow-up",
        "D\u22127|D0|D14",
        "Day-0|Day-7|Day-14|day 21",
        "T-0|T-1|T-2|T3",
        "baseline|week 4|end of study",
        "13/03/21|14/03/21|15/04/21",
        "day-1|day-7|day-14",
        "W0|W12|M6",
        "-1|0|1.5|10",
        "1,5|2,5|10",
        "0-3 months|3-6 months|6-12 months|12-24 months",
        "08:00|9:15|12:30",
        "Jan|Feb|March",
        "Mar 2021|Jan 2022",
        "2021Q3|2021Q4|2022Q1",
        "2021-03-04T10:00:00+02:00|2021-03-04T10:00:00Z|2021-03-04 1:00 pm",
    ],
)
def test_times_are_ordered_whatever_their_order_in_the_file(order):
    cells = order.split("|")
    for given_order in (cells, cells[::-1], sorted(cells)):
        scale = scale_of(given_order)
        assert (ordered(scale), scale.doubt) == (cells, None)


@pytest.mark.parametrize(
    "cells",
    [
        "wet|dry",
        "Dec|Jan|Nov",
        "0h|30m|2h",
        "1.2.1|1.2.2|1.10.1",
        "1 week before|2 weeks before|baseline",
        "28 weeks|36 weeks|birth",
        "baseline|week 4|end of treatment|week 52",
        "pre 7d|pre 1d|post 1d|post 7d",
        "pre 2d|pre 1d|post 1d",
        "Day-7|Day-3|Day-1|baseline",
        "2021.1|2021.2|2021.10",
        "2021.1|2021.2|2021.11",
    ],
)
def test_an_order_that_the_labels_do_not_tell_is_doubted(cells):
    scale = scale_of(cells.split("|"))
    assert scale.doubt
    assert set(scale.values) == set(cells.split("|"))


@pytest.mark.parametrize(
    ("cells", "code", "place"),
    [
        (["03/04/2021", "05/06/2021"], "ambiguous_dates", "03/04/2021"),
        (["25/03/2021", "03/26/2021"], "ambiguous_dates", "03/26/2021"),
        (["21-03-04", "22-01-02"], "ambiguous_dates", "21-03-04"),
        (["21/03/25", "21/04/20", "21/05/11"], "ambiguous_dates", "21/03/25"),
        (["21.03.25", "21.04.20", "21.05.11"], "ambiguous_dates", "21.03.25"),
        (["2021-01-01", "2021-02-30"], "not_a_date", "'2021-02-30' for 'S1'"),
        (["2021-01-01", "2021-01-02 noon"], "not_a_date", "for 'S1'"),
        (["1,000", "2,000"], "not_a_number", "1,000"),
        ([a + b for a in "pqrstu" for b in "vwxyz"], "unreadable_time", "30 labels"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(cells, code, place):
    with pytest.raises(InputError, match=place) as raised:
        scale_of(cells)
    assert (raised.value.code, raised.value.option) == (code, "time")


@given(st.lists(st.tuples(DAYS, st.sampled_from(SPELLINGS)), min_size=2))
def test_dates_in_any_mix_of_clear_spellings_are_read_exactly(dates):
    days = {day.strftime(spelling): days_of(day) for day, spelling in dates}
    assert scale_of(days).values == days


@given(st.lists(DAYS, min_size=2, max_size=5), st.sampled_from(BY_NUMBERS))
def test_dates_in_numbers_are_read_exactly_or_refused_as_ambiguous(dates, spelling):
    days = {day.strftime(spelling): days_of(day) for day in dates}
    if all(day.day <= 12 for day in dates) and any(day.day != day.month for day in dates):
        with pytest.raises(InputError, match="which number is the day"):
            scale_of(days)
    else:
        assert scale_of(days).values == days


@given(st.lists(st.datetimes(datetime(2000, 1, 1), datetime(2030, 1, 1)), min_size=2))
def test_times_of_day_keep_their_order(moments):
    cells = sorted({moment.isoformat(timespec="seconds") for moment in moments})
    assert ordered(scale_of(cells[::-1])) == cells


@given(
    st.lists(st.integers(0, 400), min_size=2, unique=True),
    st.sampled_from(["{}", "T{}", "visit_{}", "week {}", "{} months", "D{:03}", "tp-{}"]),
)
def test_numbered_labels_follow_their_numbers(numbers, form):
    scale = scale_of(map(form.format, numbers))
    assert (ordered(scale), scale.doubt) == ([*map(form.format, sorted(numbers))], None)


@given(st.lists(st.tuples(st.integers(0, 99), st.sampled_from([1, 7])), min_size=2))
def test_units_are_converted(spans):
    days = {f"{n} {'days' if unit == 1 else 'wk'}": n * unit for n, unit in [(1, 1), *spans]}
    assert scale_of(days).values == days


@given(st.lists(st.text("0123456789-/.: TDwepr²٣", min_size=1, max_size=12), min_size=1))
def test_any_text_is_placed_or_refused(cells):
    cells = [cell.strip() or "T" for cell in cells]
    try:
        values = scale_of(cells).values
    except InputError as error:
        option = error.option
    else:
        option = "time"
        assert sum(cell in values for cell in cells) >= 0.8 * len(cells)
    assert option == "time"


@pytest.mark.parametrize(
    "order",
    [
        "D-7|D0|D14",
        "T-1|T0|T0.5|T1",
        "Day-7|Day-3|Day 0",
        "Day-14|Day-7|Day-0|Day+7",
        "week-1|week-2|week-10|Week 12",
        "V-1|V-2|V-3|V4",
    ],
)
def test_a_hyphen_that_only_some_have_goes_by_their_share_and_is_doubted(order):
    scale = scale_of(order.split("|")[::-1])
    assert ordered(scale) == order.split("|")
    assert "hyphen" in scale.doubt


@pytest.mark.parametrize("word", ["Day", "V"])
def test_one_cell_without_the_hyphen_changes_nothing(word):
    cells = [f"{word}-{day}" for day in (0, 7, 14, 21)]
    scale = scale_of([*cells * 10, f"{word} 7"])
    assert scale.values.pop(f"{word} 7") == scale.values[f"{word}-7"]
    assert (ordered(scale), scale.doubt) == (cells, None)


def test_a_lone_m_is_not_called_months():
    assert scale_of(["0", "30m", "60m"]).reading == "numbers of minutes or months"
    assert scale_of(["3m", "6 months"]).reading == "numbers of months"


def test_short_years_are_last_if_the_study_would_otherwise_span_decades():
    dates = ["25/03/21", "02/04/21", "14/05/21"]
    days, _ = read_dates("when", dict.fromkeys(dates, ""))
    assert [days[text] - days[dates[0]] for text in dates] == [0, 8, 50]


def test_a_hyphen_that_merges_two_visits_is_doubted():
    assert "'D-7' and 'D7'" in scale_of(["D-14", "D-7", "D-0", "D7"]).doubt


@pytest.mark.parametrize("order", [["0", "5e-1", "1", "2"], ["T\N{MINUS SIGN}2", "T0", "T1", "T3"]])
def test_an_exponent_and_a_true_minus_are_no_hyphens(order):
    assert ordered(scale_of(order[::-1])) == order
