"""What a reader is told is in their own terms, and adds up."""

from types import SimpleNamespace

import numpy as np
import pytest

from bisbm_engine import InputError, Options, analyze_tables, inspect_table
from bisbm_engine.result.classes import over_represented
from tests.engine.present.samples import driven_tables
from tests.engine.rates import ONE_BLOCK, QUICK


def test_a_further_table_is_called_by_its_name_and_progress_counts_permutations():
    microbes, metabolites, _ = driven_tables()
    seen, lipids = [], np.exp(metabolites).add_prefix("fat").assign(flat=1.0)
    options = Options(permutations=30, **ONE_BLOCK)
    result = analyze_tables(
        microbes, metabolites, None, options, tables={"lipids": lipids}, progress=seen.append
    )
    notes = [note.message for note in result.relation("microbes:lipids").summary.input_notes]
    assert any("1 feature of lipids" in note for note in notes)
    assert (
        "table.lipids"
        not in result.relation("microbes:lipids").report(samples=False).split("Provenance")[0]
    )
    permuting = [(own.done, own.total) for own in seen if own.stage == "permuting"]
    assert ({total for _, total in permuting}, max(permuting)) == ({30}, (30, 30))
    with pytest.raises(InputError, match=": In lipids, ") as refusal:
        analyze_tables(
            microbes,
            metabolites,
            None,
            Options(**QUICK),
            tables={"lipids": lipids[["flat"]].assign(also=2.0)},
        )
    assert refusal.value.input == "table.lipids"


def test_a_table_with_no_values_is_not_said_to_have_them_in_none(tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text("id,name\nS1,good\nS2,bad\nS3\n")
    with pytest.raises(InputError) as refusal:
        inspect_table(path)
    assert "no values were found" in str(refusal.value)


@pytest.mark.parametrize(
    ("field", "is_a_class"),
    [
        ("ESI.mode", False),
        ("Ionization mode", False),
        ("PLATFORM", False),
        ("Adduct type", False),
        ("Superpathway", True),
        ("Type", True),
    ],
)
def test_a_cluster_is_rich_in_what_its_members_are_and_not_in_how_they_were_measured(
    field, is_a_class
):
    members = [
        SimpleNamespace(name=f"m{k}", cluster=k % 2, annotations={field: "AB"[k % 2]})
        for k in range(20)
    ]
    assert bool(over_represented(members).get(0)) == is_a_class
