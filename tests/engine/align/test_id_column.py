"""Metadata in which more than one column matches the samples' ids."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

IDS = np.arange(101, 161)
AGES = np.arange(60) + 20.5


def joined(columns, tmp_path, ids=IDS, **options):
    """The samples' ages, and what was said of the column of ids."""
    tables = [
        pd.DataFrame(values, pd.Index(ids.astype(str), name="sample")).add_prefix(prefix)
        for values, prefix in zip(np.random.default_rng(0).random((2, 60, 4)), "tm", strict=True)
    ]
    pd.DataFrame(columns | {"age": AGES}).to_csv(tmp_path / "metadata.csv", index=False)
    inputs, diagnostics = Inputs(None, *tables, tmp_path / "metadata.csv"), Diagnostics()
    study = prepare(inputs, Options(covariates=["age"], **options), diagnostics)
    [ages] = [column.values for column in study.metadata if column.name == "age"]
    told = [note.message for note in diagnostics.notes if note.code == "id_column"]
    return ages, " ".join([*told, *(warning.code for warning in diagnostics.warnings)])


@pytest.mark.parametrize("rival_first", [True, False])
def test_the_column_that_matches_clearly_more_is_used_and_its_rival_named(rival_first, tmp_path):
    columns = [("stool_id", IDS), ("oral_id", IDS + 10)]
    ages, told = joined(dict(columns[:: -1 if rival_first else 1]), tmp_path)
    assert ages == AGES.tolist()
    assert "'stool_id', which matches 60 of the 60 samples; the column 'oral_id' matches 50" in told


@pytest.mark.parametrize("rival", [IDS + 1, IDS[::-1]])
def test_a_near_tie_is_refused_until_the_column_is_named(rival, tmp_path):
    columns = {"oral_id": rival, "stool_id": IDS}
    with pytest.raises(InputError, match="Set metadata_id_column") as refusal:
        joined(columns, tmp_path)
    assert refusal.value.code == "ambiguous_id_column"
    assert joined(columns, tmp_path, metadata_id_column="stool_id")[0] == AGES.tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"run_order": IDS[::-1], "sample_id": IDS},
        {"sample_id": IDS, "subject_id": IDS[::-1]},
        {"tube_id": IDS, "stool_id": IDS},
    ],
)
def test_a_tie_is_settled_by_the_headings_or_by_columns_that_agree(columns, tmp_path):
    assert joined(columns, tmp_path)[0] == AGES.tolist()


@pytest.mark.parametrize("heading", ["ID", "sample_id", "oral"])
def test_a_better_heading_does_not_overrule_better_matches(heading, tmp_path):
    with pytest.raises(InputError, match="Set metadata_id_column"):
        joined({heading: IDS + 7, "stool": IDS}, tmp_path)


@pytest.mark.parametrize("heading", ["stool", "sample_id"])
def test_a_tie_between_columns_that_could_both_be_ids_is_warned_of(heading, tmp_path):
    ages, told = joined({heading: IDS, "oral": IDS[::-1]}, tmp_path)
    assert ages == AGES.tolist()
    assert "unclear_id_column" in told


def test_a_tables_row_numbers_are_no_rival_to_warn_of(tmp_path):
    ids = np.arange(1, 61)
    ages, told = joined({"": ids - 1, "sample_id": ids}, tmp_path, ids)
    assert ages == AGES.tolist()
    assert "unclear_id_column" not in told
