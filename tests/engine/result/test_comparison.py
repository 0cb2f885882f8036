"""A comparison of jobs that name their features differently."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Options, analyze_tables
from bisbm_engine.present.exports import comparison_csv
from bisbm_engine.result.comparison import Compared
from tests.engine.rates import QUICK

FAMILY = "d__Bacteria;p__Firmicutes;c__Clostridia;o__Lachnospirales;f__Lachnospiraceae"
GENERA = ["Blautia", "Dorea", "Roseburia", "Coprococcus"]
LINEAGES = [f"{FAMILY};g__{genus}" for genus in GENERA]
COMPOUNDS = ["arginine", "butyrate", "urea", "taurine"]


def job(microbes, metabolites, linked=(0, 1), **options):
    """The first microbes each go with the metabolite in the same place."""
    random = np.random.default_rng(0)
    x, y = random.uniform(1, 3, size=(2, 80, 4))
    y[:, linked] += 2 * x[:, linked]
    samples = pd.Index([f"S{k}" for k in range(80)], name="sample")
    tables = pd.DataFrame(x, samples, microbes), pd.DataFrame(y, samples, metabolites)
    options |= {"microbe_transform": "none", "metabolite_transform": "none", "alpha": 0.001}
    return analyze_tables(*tables, options=Options(**options, **QUICK))


@pytest.fixture(scope="module")
def genera():
    return job(LINEAGES, COMPOUNDS)


def test_cohorts_with_other_spellings_have_edges_in_common(genera):
    other = job(GENERA, ["L-Arginine", "Butyric acid", "urea", "serine"], linked=(0, 2, 3))
    document = Compared(genera, other).document()
    (edge,) = document.both
    assert (edge.row, edge.row_other) == (LINEAGES[0], "Blautia")
    assert (edge.column, edge.column_other) == ("arginine", "L-Arginine")
    assert {(own.row, own.column, own.column_other) for own in document.only_other} == {
        (LINEAGES[2], "urea", None),
        (LINEAGES[3], "serine", None),
    }
    assert (document.n_untested_in_other, document.n_untested_in_this) == (0, 1)
    assert not document.warnings
    assert Compared(genera, other, search="butyric").document().n_only_this == 1
    assert b"L-Arginine" in b"".join(comparison_csv(Compared(genera, other)))


def test_identical_ids_match_even_if_they_name_nothing():
    microbes = [f"{FAMILY};g__", *LINEAGES[1:]]
    compounds = ["cholate", "Cholic acid", "urea", "taurine"]
    this = job(microbes, compounds, exclude_features=[LINEAGES[2], "urea"])
    other = job(microbes, compounds, exclude_features=[LINEAGES[3], "taurine"])
    both = Compared(this, other).document().both
    assert [(own.row_other, own.column_other) for own in both] == [(None, None)] * 2


def test_a_species_is_not_taken_for_its_genus_in_silence(genera):
    species = job([f"{lineage};s__prima" for lineage in LINEAGES], COMPOUNDS)
    document = Compared(genera, species).document()
    assert {own.row_display_name_other for own in document.both} == {"Blautia prima", "Dorea prima"}
    assert [own.code for own in document.warnings] == ["finer_taxa"]


def test_two_species_that_filters_parted_are_not_matched():
    microbes = ["Blautia obeum", "Blautia wexlerae", "Dorea", "Roseburia"]
    microbes = [f"g__{name.replace(' ', ';s__')}" for name in microbes]
    this, other = (job(microbes, COMPOUNDS, exclude_features=[own]) for own in microbes[:2])
    assert Compared(this, other).document().n_untested_in_other == 1
