import pytest

from bisbm_engine.core.ids import match_ids


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("S3", "s_3"),
        ("20180727-033", "X20180727.033"),
        ("S3_profile", "S3.mzML Peak area"),
        ("S3_Abundance-RPKs", "S3"),
    ],
)
def test_spellings_of_one_id_match(ours, theirs):
    assert match_ids([ours], [theirs]) == {ours: theirs}


@pytest.mark.parametrize(("ours", "theirs"), [("1_11", "11_1"), ("007", "7"), ("A+", "A-")])
def test_different_ids_do_not_match(ours, theirs):
    assert match_ids([ours], [theirs]) == {}


def test_a_normalised_match_must_be_one_to_one():
    assert match_ids(["S3", "S_3", "a"], ["S-3", "b"]) == {}
    assert match_ids(["S3", "S_3", "a"], ["S_3", "b"]) == {"S_3": "S_3"}
