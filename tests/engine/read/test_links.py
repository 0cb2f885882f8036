"""Tables whose samples have different ids, which the metadata links."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options, inspect_table
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare_relations
from bisbm_engine.read import DEFAULT_LIMITS

RANDOM = np.random.default_rng(5)
N = 24
DNA = [f"S{number:02}" for number in range(N)]
MS = [f"MS{number}" for number in 500 + RANDOM.permutation(N)]
VALUES = [RANDOM.uniform(1, 9, (N, width)) for width in (5, 6, 4)]
ARMS = ["a", "b"] * (N // 2)
BOTH = {"microbe_link_column": "dna_id", "metabolite_link_column": "ms_id"}


def table(which, ids):
    return pd.DataFrame(VALUES[which], map(str, ids)).add_prefix("tmc"[which]).sort_index()


def metadata(**columns):
    return pd.DataFrame({"arm": ARMS, **columns})[::-1]


def relations(ours, theirs, described, further=None, **options):
    tables = further and {"cytokines": table(2, further)}
    inputs = Inputs(
        microbes=table(0, ours), metabolites=table(1, theirs).T, metadata=described, tables=tables
    )
    return prepare_relations(inputs, Options(**options), Diagnostics(), DEFAULT_LIMITS)


def assert_paired(relation, sides=(0, 1), n_samples=N):
    """Each sample's values come from one row of VALUES in both tables."""
    one, other = (
        [int(np.abs(VALUES[side][:, 0] - value).argmin()) for value in own[:, 0]]
        for side, own in zip(sides, relation.prepared.measured, strict=True)
    )
    assert (one, len(one)) == (other, n_samples)
    return one


def codes(relation):
    return {own.code: own for own in (*relation.diagnostics.notes, *relation.diagnostics.warnings)}


def test_the_two_columns_are_found_and_named_and_the_design_follows_them():
    compare = {"column": "arm", "first": ["a"], "second": ["b"]}
    [relation] = relations(DNA, MS, metadata(ms_id=MS, dna_id=DNA), compare=compare)
    rows = assert_paired(relation)
    assert relation.prepared.design.in_first_group.tolist() == [ARMS[at] == "a" for at in rows]
    assert "'dna_id' has the ids of microbes, and 'ms_id'" in codes(relation)["linked_ids"].message
    assert "unused_metadata" not in codes(relations(DNA, MS, metadata(ms_id=MS, dna_id=DNA))[0])


@pytest.mark.parametrize("further", [DNA, MS, [f"c{number}x" for number in range(N)][::-1]])
def test_a_further_table_is_linked_to_both_others(further):
    own = {} if further in (DNA, MS) else {"plasma": further}
    found = relations(DNA, MS, metadata(dna_id=DNA, ms_id=MS, **own), further, covariates=["arm"])
    for relation, sides in zip(found, [(0, 1), (0, 2), (1, 2)], strict=True):
        assert_paired(relation, sides)


def test_only_the_further_table_may_need_a_link():
    found = relations(DNA, DNA, metadata(dna_id=DNA, ms_id=MS), MS, covariates=["c0"])
    for relation, sides in zip(found[:1], [(0, 1)], strict=True):
        assert_paired(relation, sides)
    assert_paired(relations(DNA, DNA, metadata(dna_id=DNA, ms_id=MS), MS)[2], (1, 2))


def test_a_sample_that_one_column_lacks_is_dropped_and_either_id_excludes_one():
    described = metadata(dna_id=DNA, ms_id=["NA", "", *MS[2:]])
    [relation] = relations(DNA, MS, described, exclude_samples=[DNA[5], MS[6]])
    assert set(range(N)) - set(assert_paired(relation, n_samples=N - 4)) == {0, 1, 5, 6}


def test_numbers_that_overlap_by_chance_do_not_pair_the_samples():
    ours, theirs = list(range(1, N + 1)), (RANDOM.permutation(N) + 13).tolist()
    [relation] = relations(ours, theirs, metadata(dna_id=ours, ms_id=theirs))
    assert_paired(relation)
    assert "unclear_link" in codes(relation)


def test_numbers_that_nearly_all_overlap_are_refused_with_a_cure_that_works():
    ours, theirs = list(range(1, N + 1)), (RANDOM.permutation(N) + 3).tolist()
    described = metadata(dna_id=ours, ms_id=theirs)
    with pytest.raises(InputError, match="microbe_link_column and metabolite_link_column"):
        relations(ours, theirs, described)
    assert_paired(relations(ours, theirs, described, **BOTH)[0])


def test_the_same_numbers_in_another_order_are_never_paired_in_silence():
    ours, theirs = list(range(1, N + 1)), (RANDOM.permutation(N) + 1).tolist()
    [relation] = relations(ours, theirs, metadata(oral_id=ours, stool_id=theirs))
    assert "metabolite_link_column" in codes(relation)["ambiguous_id_column"].message
    described = metadata(dna_id=ours, ms_id=theirs)
    with pytest.raises(InputError, match="microbe_link_column and metabolite_link_column"):
        relations(ours, theirs, described)
    assert_paired(relations(ours, theirs, described, **BOTH)[0])
    same = dict.fromkeys(BOTH, "dna_id")
    assert_paired(relations(ours, ours, described, covariates=["arm"], **same)[0])


@pytest.mark.parametrize("heading", ["run_order", "age", "score"])
def test_an_order_or_an_age_links_nothing_unless_it_is_named(heading):
    theirs = (RANDOM.permutation(N) + 1).tolist()
    described = metadata(dna_id=DNA, **{heading: theirs})
    with pytest.raises(InputError, match="name them in microbe_link_column"):
        relations(DNA, theirs, described)
    assert_paired(relations(DNA, theirs, described, metabolite_link_column=heading)[0])


@pytest.mark.parametrize(
    ("described", "options", "message"),
    [
        (None, {}, "send metadata with a column for each table's ids"),
        (None, BOTH, "Send the metadata"),
        (metadata(ms_id=MS), {"metabolite_link_column": "ms_id"}, "no column holds.*of microbes"),
        (metadata(dna_id=DNA, ms_id=MS), {"metadata_id_column": "nope"}, "no column 'nope'"),
        (metadata(dna_id=DNA, ms=MS), BOTH, "no metadata column 'ms_id'.*one of .*'ms'"),
        (metadata(dna_id=DNA, ms_id=ARMS), BOTH, "'ms_id' is no column that holds"),
        (metadata(dna_id=DNA, ms_id=[MS[1], *MS[1:]]), {}, f"several of the other.*'{MS[1]}'"),
        (
            metadata(dna_id=DNA, ms_id=MS, ms_code=MS[::-1]),
            {},
            "Choose with metabolite_link_column",
        ),
    ],
)
def test_what_cannot_be_linked_is_refused_with_its_cure(described, options, message):
    with pytest.raises(InputError, match=message):
        relations(DNA, MS, described, **options)


def test_inspect_shows_the_link():
    others = {"microbes": table(0, DNA), "metadata": metadata(dna_id=DNA, ms_id=MS)}
    found = inspect_table(table(1, MS).T, others=others)
    assert (found.plan.link_column, found.n_shared_samples) == ("ms_id", N)
    assert [own.n_shared_samples for own in found.others] == [N, N]


def test_metadata_that_shares_no_id_earns_a_warning():
    [relation] = relations(DNA, DNA, metadata(sample=MS))
    assert codes(relation)["no_shared_samples"].input == "metadata"


SHUFFLED = (RANDOM.permutation(N) + 1).tolist()


@pytest.mark.parametrize("rival", ["X", "No.", "...1", "Unnamed: 0", "subject_id"])
def test_small_numbers_are_not_linked_through_row_numbers_or_another_id(rival):
    described = metadata(**{rival: range(1, N + 1)}, sample=DNA, lcms=SHUFFLED)
    with pytest.raises(InputError, match="metabolite_link_column"):
        relations(DNA, SHUFFLED, described)
    assert_paired(relations(DNA, SHUFFLED, described, metabolite_link_column="lcms")[0])


def test_a_link_by_small_numbers_earns_a_warning_until_it_is_named():
    described = metadata(dna_id=DNA, ms_id=SHUFFLED)
    assert "unclear_link" in codes(relations(DNA, SHUFFLED, described)[0])
    assert "unclear_link" not in codes(relations(DNA, SHUFFLED, described, **BOTH)[0])


def test_ids_that_match_only_without_their_zeros_do_not_overrule_an_exact_link():
    padded = [f"{number:03}" for number in range(1, N + 1)]
    described = metadata(sample_id=padded, ms_id=SHUFFLED)
    with pytest.raises(InputError, match="pair 24 samples otherwise"):
        relations(padded, SHUFFLED, described)
    named = {"microbe_link_column": "sample_id", "metabolite_link_column": "ms_id"}
    assert_paired(relations(padded, SHUFFLED, described, **named)[0])


@pytest.mark.parametrize("form", ["{}.mzML", "X{}", "{}.0"])
def test_decorated_numbers_are_not_linked_through_a_run_order(form):
    with pytest.raises(InputError, match="no sample id in common"):
        relations(
            DNA, [*map(form.format, SHUFFLED)], metadata(dna_id=DNA, run_order=range(1, N + 1))
        )


def test_a_few_exact_ids_elsewhere_do_not_hide_a_column_that_matches_loosely():
    described = metadata(dna_id=DNA, ms_id=[id.replace("S", "S_") for id in MS])
    described["rerun_of"] = MS[:5] + [""] * (N - 5)
    assert_paired(relations(DNA, MS, described)[0])


def test_the_labs_serial_numbers_do_not_overrule_ids_that_agree():
    ids = list(range(1, N + 1))
    described = metadata(sample_id=ids, dna_extraction_no=SHUFFLED, ms_injection_no=SHUFFLED[::-1])
    assert_paired(relations([f"{id:02}" for id in ids], ids, described)[0])


def test_an_extraction_may_have_real_ids():
    ids = [50231 + 7 * at for at in range(N)]
    assert_paired(relations(ids, MS, metadata(extraction_id=ids, ms_id=MS))[0])


def test_an_assays_queue_does_not_block_ids_that_agree():
    ids = list(range(1, N + 1))
    assert_paired(relations(ids, ids, metadata(sample_id=ids, dna_id=ids, ms_queue=SHUFFLED))[0])


def test_the_assays_columns_are_seen_wherever_they_stand():
    ids = list(range(1, N + 1))
    with pytest.raises(InputError, match="samples otherwise"):
        relations(ids, SHUFFLED, metadata(sample_id=ids, dna_id=ids, ms_id=SHUFFLED))


def test_the_metadata_may_be_transposed_doubled_or_half_filled():
    described = metadata(dna_id=DNA, ms_id=MS)
    assert_paired(relations(DNA, MS, described.set_index("dna_id").T, covariates=["arm"])[0])
    assert_paired(relations(DNA, MS, pd.concat([described] * 2))[0])
    half = metadata(dna_id=DNA, ms_id=[*MS[:8], *["not collected"] * (N - 8)])
    assert_paired(relations(DNA, MS, half)[0], n_samples=8)


@pytest.mark.parametrize(("heading", "ids"), [("tag", DNA), ("mouse", list(range(201, 201 + N)))])
def test_leftover_row_numbers_do_not_pair_the_samples(heading, ids):
    one, other = (table(at, range(N)).assign(**{heading: None}) for at in (0, 1))
    for own in (one, other):
        own[heading] = [ids[int(at)] for at in own.index]
    one, other = one.set_axis(range(1, N + 1))[1:], other[::-1].set_axis(range(1, N + 1))[::-1]
    inputs = Inputs(microbes=one, metabolites=other)
    assert_paired(
        prepare_relations(inputs, Options(), Diagnostics(), DEFAULT_LIMITS)[0], n_samples=N - 1
    )
