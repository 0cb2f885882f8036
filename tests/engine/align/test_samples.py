from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare.reading import read_inputs
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.read.exports import aligned_alone

SAMPLES = [f"S{number}" for number in range(24)]
RANDOM = np.random.default_rng(0)
MICROBES = pd.DataFrame(RANDOM.uniform(1, 9, (24, 5)), SAMPLES, list("abcde"))
METABOLITES = pd.DataFrame(RANDOM.uniform(1, 9, (24, 6)), SAMPLES, list("uvwxyz"))
METADATA = pd.DataFrame({"arm": ["A", "B"] * 10 + ["C", "C", None, "NA"]}, SAMPLES)
COMPARE = {"column": "arm", "first": ["A"], "second": ["B"]}


def aligned_by(options, sources, diagnostics, change=lambda table: table):
    found = read_inputs(sources, options, diagnostics, DEFAULT_LIMITS, needs_metadata=True)
    given = [replace(found.tables[0], table=change(found.tables[0].table)), found.tables[1]]
    study = aligned_alone(given, found.metadata, options, diagnostics)
    return SimpleNamespace(design=study.design, **{table.input: table for table in study.tables})


def align(microbes=MICROBES, metabolites=METABOLITES, metadata=None, **options):
    """The aligned tables, and the items of each note and warning by code."""
    diagnostics = Diagnostics()
    sources = {"microbes": microbes, "metabolites": metabolites, "metadata": metadata}
    sources = {name: own for name, own in sources.items() if own is not None}
    aligned = aligned_by(Options(**options), sources, diagnostics)
    told = {warning.code: [] for warning in diagnostics.warnings}
    for note in diagnostics.notes:
        told.setdefault(note.code, []).extend(note.items)
    return aligned, told


@pytest.mark.parametrize("microbes", [MICROBES, MICROBES.T])
@pytest.mark.parametrize("metabolites", [METABOLITES[::-1], METABOLITES[::-1].T])
def test_orientation_and_sample_order_do_not_matter(microbes, metabolites):
    aligned, _ = align(microbes, metabolites)
    np.testing.assert_array_equal(aligned.microbes.values, MICROBES)
    np.testing.assert_array_equal(aligned.metabolites.values, METABOLITES)


def test_unmatched_respelled_and_empty_samples_are_listed():
    microbes = MICROBES.drop("S0")
    microbes.loc["S2"] = 0
    aligned, told = align(microbes, METABOLITES.drop("S1").rename({"S3": "S_3"}))
    np.testing.assert_array_equal(aligned.metabolites.values, METABOLITES[3:])
    assert told["unmatched_samples"] == ["S1", "S0"]
    assert told["empty_samples"] == ["S2"]
    assert told["normalised_ids"] == ["S_3 = S3"]


def test_shared_feature_names_are_settled_by_other_evidence_or_an_option():
    twin = MICROBES + 1
    aligned, told = align(MICROBES, twin)
    assert aligned.microbes.samples == SAMPLES
    assert "ambiguous_orientation" in told
    assert align(MICROBES.T, twin.T, METADATA)[0].microbes.samples == SAMPLES
    assert align(MICROBES.T.rename_axis("taxon"), twin.T)[0].microbes.samples == SAMPLES
    with pytest.raises(InputError, match="Set microbe_orientation"):
        align(MICROBES, twin.T)
    assert (
        align(MICROBES, twin.T, microbe_orientation="samples_in_rows")[0].microbes.samples
        == SAMPLES
    )


def test_repeated_taxa_are_summed_and_repeated_metabolites_kept_apart():
    aligned, told = align(
        MICROBES.rename(columns={"c": "a"}), METABOLITES.rename(columns={"v": "u", "w": "u_2"})
    )
    assert aligned.microbes.features.names == list("abde")
    np.testing.assert_array_equal(aligned.microbes.values[:, 0], MICROBES.a + MICROBES.c)
    assert aligned.metabolites.features.names[:3] == ["u", "u_3", "u_2"]
    assert told["duplicate_features"] == ["a", "u_3"]


@pytest.mark.parametrize(
    "metadata",
    [METADATA[::-1], METADATA.T, METADATA.assign(sample=SAMPLES).reset_index(drop=True)],
)
def test_groups_are_matched_by_id_and_samples_without_one_are_listed(metadata):
    aligned, told = align(metadata=metadata, compare=COMPARE)
    assert aligned.design.in_first_group.tolist() == [True, False] * 10
    assert (told["no_group"], told["other_group"]) == (["S22", "S23"], ["S20", "S21"])
    assert "few_samples" in told


def test_row_numbers_in_metadata_are_not_taken_for_integer_ids():
    ids = list(range(1, 25))
    metadata = METADATA.assign(sample=ids)[::-1].set_axis(ids)
    aligned, told = align(
        MICROBES.set_axis(ids), METABOLITES.set_axis(ids), metadata, compare=COMPARE
    )
    assert aligned.microbes.samples == [str(number) for number in ids[:20]]
    assert "positional_ids" in told


def test_labels_in_a_table_serve_as_metadata_and_annotations():
    labels = {
        "row_labels": {"arm": ["A"] * 12 + ["B"] * 12},
        "column_labels": {"phylum": ["p", "", "", "", "q"]},
    }
    sources = {"microbes": MICROBES, "metabolites": METABOLITES}
    aligned = aligned_by(
        Options(compare=COMPARE), sources, Diagnostics(), lambda table: replace(table, **labels)
    )
    assert aligned.design.in_first_group.tolist() == [True] * 12 + [False] * 12
    assert aligned.microbes.features.annotations == {"a": {"phylum": "p"}, "e": {"phylum": "q"}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metabolites": METABOLITES.rename(lambda name: "T" + name)}, "in common.*'S0'.*'TS0'"),
        ({"microbes": MICROBES.to_numpy()}, "never by position"),
        ({"microbes": MICROBES.reset_index(drop=True)}, "rows have no ids"),
        ({"microbes": MICROBES.rename({"S1": "S2"})}, "more than once: 'S2'"),
        ({"microbes": MICROBES[:4]}, "4 samples can be used.*at least 5"),
        ({"microbe_orientation": "samples_in_columns"}, "no sample id in common"),
        ({"compare": COMPARE}, "there is no metadata"),
        ({"metadata": METADATA, "compare": COMPARE | {"column": "x"}}, "Choose from 'arm'"),
        ({"metadata": METADATA, "compare": COMPARE | {"first": ["a"]}}, "from 'A', 'B', 'C'"),
        ({"metadata": METADATA, "compare": COMPARE | {"first": ["C"]}}, "have 2 and 10 samples"),
        ({"metadata": METADATA.rename({"S1": "S2"}), "compare": COMPARE}, "more than once: 'S2'"),
        ({"metadata": METADATA[["arm", "arm"]], "compare": COMPARE}, "Rename all but one"),
        ({"metadata": METADATA.reset_index(drop=True), "compare": COMPARE}, "in common"),
    ],
)
def test_what_cannot_be_aligned_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        align(**changes)


def test_odd_spaces_and_case_in_metadata_do_not_matter():
    arms = ["arm\xa0A", "arm A\u200b", "B", "B"] * 6
    compare = {"column": "ARM", "first": ["arm\xa0A"], "second": ["B"]}
    aligned, told = align(metadata=METADATA.assign(arm=arms), compare=compare)
    assert aligned.design.in_first_group.tolist() == [True, True, False, False] * 6
    assert told["column_name"] == ["arm"]
    with pytest.raises(InputError, match="Choose from 'arm', 'Arm'"):
        align(metadata=METADATA.assign(Arm=arms), compare=compare)
