"""A table gives the same features and values however it is saved, whatever they are called."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engine.read.binary_forms import biom1, workbook
from tests.engine.read.exports import study

# Each is also the heading of some margin, or a word that a reader might take for something else.
FEATURES = [
    *("CCS", "CAS", "Lipid_ID", "geneID", "RT", "m/z", "MW", "KEGG", "Charge", "Formula", "Adduct"),
    *("Genus", "Species", "Name", "Compound", "Taxonomy", "Unit", "Area", "value", "Abundance"),
    *("NA", "null", "TAG", "007", "1e5", "1,3-diol", "#3", "a|b", "a;b", "TRUE", "Infinity"),
    *("acetate", "Blautia", "PC 34:1", "HDL_C", "OTU_1", "OTU_2", "X - 12345", "2020-01-02"),
]
NO_FEATURES = ["Age", "BMI", "pH", "Group", "Batch", "Class", "Time", "Total", "ID", "LOD"]
SAMPLE_FORMS = ["S{:02}", "{}", "mouse {}", "P{}_a"]


def grid(frame):
    return [[frame.index.name or "", *frame.columns], *frame.reset_index().to_numpy().tolist()]


def parquet(frame):
    frame.to_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


QUICK = {
    "csv": lambda frame: frame.to_csv().encode(),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=",").encode(),
    "R's text": lambda frame: frame.to_csv(sep="\t", index_label=False).encode(),
    "frame": lambda frame: frame,
    "frame of objects": lambda frame: frame.astype(object),
    "frame with no index": lambda frame: frame.reset_index(names=frame.index.name or "ids"),
    "json": lambda frame: frame.to_json(orient="split").encode(),
    "biom": lambda frame: biom1(frame.fillna(0)),
}
DECODED_APART = {"xlsx": lambda frame: workbook(data=grid(frame.fillna(""))), "parquet": parquet}


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(FEATURES), min_size=4, max_size=12, unique=True))
    others = draw(st.lists(st.sampled_from(NO_FEATURES), max_size=3, unique=True))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    form, n_samples = draw(st.sampled_from(SAMPLE_FORMS)), random.integers(8, 20)
    samples = [form.format(number + 101) for number in range(n_samples)]
    values = random.lognormal(4, 2, (len(names) + len(others), n_samples))
    values = (values + 2).round() if draw(st.booleans()) else values.round(4)
    frame = pd.DataFrame(values, draw(st.permutations(names + others)), samples)
    return frame.rename_axis(draw(st.sampled_from([None, "feature", "sample"]))), names, random


def check_every_form(folder, table, input, forms):
    frame, names, random = table
    partner = pd.DataFrame(random.random((frame.shape[1], 3)), frame.columns, ["x", "y", "z"])
    shuffled = frame.sample(frac=1, random_state=random).sample(frac=1, axis=1, random_state=random)
    for own in (frame, shuffled, frame.T.rename_axis(frame.index.name), shuffled.T):
        for form, write in forms.items():
            found = study(folder, write(own.rename_axis(columns=None)), input, partner).frame
            assert sorted(found.index) == sorted(names), form
            expected = frame.loc[found.index, found.columns]
            np.testing.assert_array_equal(found, expected, form)
            assert found.shape[1] == frame.shape[1], form


@pytest.mark.parametrize("input", ["microbes", "metabolites"])
@settings(max_examples=12)
@given(table=tables())
def test_turning_reordering_and_saving_change_nothing(tmp_path_factory, input, table):
    check_every_form(tmp_path_factory.mktemp("forms"), table, input, QUICK)


@settings(max_examples=3)
@given(table=tables())
def test_nor_does_a_binary_format(tmp_path_factory, table):
    check_every_form(tmp_path_factory.mktemp("forms"), table, "metabolites", DECODED_APART)


@pytest.mark.parametrize("place", [0, 5, 12])
@pytest.mark.parametrize("names", [["CCS"], ["CCS", "CAS"], ["Lipid_ID"], ["m/z", "RT"]])
def test_a_feature_that_is_called_like_an_annotation_stays_anywhere(tmp_path, names, place):
    genes = [f"gene{number}" for number in range(12)]
    genes[place:place] = names
    random = np.random.default_rng(place)
    frame = pd.DataFrame(random.integers(2, 999, (len(genes), 8)), genes).add_prefix("P")
    check_every_form(tmp_path, (frame, genes, random), "metabolites", QUICK)
