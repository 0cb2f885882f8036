import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

NUMBERS = [str(number) for number in range(1, 41)]
PADDED = [number.zfill(3) for number in NUMBERS]


def table(rows, columns):
    values = np.random.default_rng(len(columns)).integers(1, 999, (len(rows), len(columns)))
    return pd.DataFrame(values, rows, list(columns))


def prepared(ours, metabolites, metadata=None, **options):
    said = Diagnostics()
    inputs = Inputs(microbes=table(ours, "abcdefg"), metabolites=metabolites, metadata=metadata)
    return prepare(inputs, Options(**options), said), {note.code: note for note in said.notes}


@pytest.mark.parametrize(
    ("ours", "theirs", "n_loose"),
    [("{:02}", "{}", 9), ("S{:02}", "S{}", 9), ("{:03}", "{}", 40), ("{}.0", "{}", 40)],
)
def test_padding_loses_no_sample(ours, theirs, n_loose):
    ours, theirs = ([form.format(int(number)) for number in NUMBERS] for form in (ours, theirs))
    study, notes = prepared(ours, table(theirs, "uvwxyz"))
    assert (len(study.samples), len(notes["normalised_ids"].items)) == (40, n_loose)


def test_a_sample_is_excluded_from_both_tables_by_either_spelling():
    study, _ = prepared(PADDED, table(NUMBERS, "uvwxyz"), exclude_samples=["7", "009"])
    assert set(PADDED) - set(study.samples) == {"007", "009"}


def test_numbered_features_are_no_rival_to_ids_that_match_exactly():
    assert "normalised_ids" not in prepared(PADDED, table(NUMBERS, PADDED))[1]


@pytest.mark.parametrize("rival", ["mouse", "sample_number"])
def test_a_column_of_numbers_is_no_rival_to_ids_that_match_exactly(rival):
    metadata = pd.DataFrame({"arm": ["a", "b"] * 20, "tube": PADDED, rival: NUMBERS[::-1]})
    _, notes = prepared(PADDED, table(PADDED, "uvwxyz"), metadata, covariates=["arm"])
    assert "normalised_ids" not in notes
