import pytest

from bisbm_engine.core.ids import match_ids


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("S3", "s_3"),
        ("20180727-033", "X20180727.033"),
        ("S3_profile", "S3.mzML Peak area"),
        ("S3_Abundance-RPKs", "S3"),
        ("007", "7"),
        ("S01", "s_1"),
        ("1.0", "01"),
        ("X01", "1"),
        ("P01_T02", "P1-T2"),
        ("S01_S7_L001_R1_001.fastq.gz", "S1.mzML"),
    ],
)
def test_spellings_of_one_id_match(ours, theirs):
    assert match_ids([ours], [theirs]) == {ours: theirs}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *[("1_11", "11_1"), ("A+", "A-"), ("10", "1"), ("101", "11"), ("1_0", "1")],
        *[("1.01", "1.1"), ("1,01", "1,1"), ("S2.10", "S2.1"), ("S1.0", "S1"), ("0.5", "5")],
    ],
)
def test_different_ids_do_not_match(ours, theirs):
    assert match_ids([ours], [theirs]) == {}


def test_a_normalised_match_must_be_one_to_one():
    assert match_ids(["S3", "S_3", "a"], ["S-3", "b"]) == {}
    assert match_ids(["S3", "S_3", "a"], ["S_3", "b"]) == {"S_3": "S_3"}
    assert match_ids(["01", "1", "02"], ["001", "2"]) == {"02": "2"}
    assert match_ids(["01", "1"], ["1", "001"]) == {"1": "1"}


@pytest.mark.parametrize(
    "name",
    [
        "A_1_F_filt.fastq.gz",
        "A_1_S12_L001_R1_001",
        "A_1_S12_R2_001.fastq.gz",
        "reads/A-1_R1.trimmed.fq",
        "A_1_1.fastq",
        "A_1.fastq",
        r"D:\runs\A_1.wiff",
    ],
)
def test_a_files_name_matches_its_sample(name):
    assert match_ids([name, "other"], ["A_1", "B_1"]) == {name: "A_1"}


def test_replicates_and_both_reads_of_a_sample_are_not_taken_for_it():
    assert match_ids(["A_R1", "B_1"], ["A", "B"]) == {}
    assert match_ids(["A_R1.fastq", "A_R2.fastq"], ["A", "B"]) == {}
