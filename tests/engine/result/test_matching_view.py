"""The matches of a combination, as `/matching` and its table show them."""

from types import SimpleNamespace

import pytest

from bisbm_engine import InputError
from bisbm_engine.align.matching import match_cohorts
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Features
from bisbm_engine.result.matching import MatchingQuery, matching_frame, select_matching


@pytest.fixture(scope="module")
def result():
    ids = {"HMDB": "HMDB0000517"}
    cohorts = [
        (Features(["g__Blautia", "f__Aaceae;g__"]), Features(["Arg", "urea"], {}, {"Arg": ids})),
        (Features(["Blautia"]), Features(["p1", "p2"], {"p1": "arginine"}, {"p1": ids, "p2": ids})),
        (Features(["Blautia", "Dorea"]), Features(["Urea"])),
    ]
    sides = match_cohorts(cohorts, (True, False), [], ["a", "b", "c"], Diagnostics())
    summaries = [
        SimpleNamespace(cohort=number, name=name, job_id=f"job-{name}")
        for number, name in enumerate("abc", 1)
    ]
    return SimpleNamespace(part=lambda _: sides, summary=SimpleNamespace(cohorts=summaries))


def test_matches_come_before_what_was_left_out(result):
    rows, columns = (document := select_matching(result, MatchingQuery())).sides
    assert [(item.name, item.reason) for item in document.items] == [
        *(("Blautia", None), ("Arg", None), ("urea", None)),
        *(("f__Aaceae;g__", "unnamed"), ("Dorea", "one_cohort"), ("p2", "duplicate")),
    ]
    assert document.items[-1].why == "Its cohort's 'p1' was matched instead."
    assert (rows.rank, rows.n_in_all, rows.n_left_out) == ("genus", 1, 2)
    assert (columns.by_basis, columns.by_reason) == ({"hmdb": 1, "name": 1}, {"duplicate": 1})
    assert select_matching(result, MatchingQuery(), 2, 2).items == document.items[2:4]
    assert matching_frame(result).status.value_counts().to_dict() == {"matched": 7, "left_out": 3}


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ({"side": "column", "status": "matched"}, ["Arg", "urea"]),
        *(({"cohort": alias}, ["Blautia", "urea", "Dorea"]) for alias in ("c", "job-c", "3")),
        *(({"search": text}, ["Arg"]) for text in ("Argin", "hmdb0000517")),
    ],
)
def test_a_query_narrows_the_items(result, query, names):
    document = select_matching(result, MatchingQuery(**query))
    assert ([item.name for item in document.items], document.total) == (names, len(names))


def test_an_unknown_cohort_is_refused(result):
    with pytest.raises(InputError, match="no cohort 'd'"):
        select_matching(result, MatchingQuery(cohort="d"))
