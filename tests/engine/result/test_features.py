"""Features by name, tested or not."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Options, Result, analyze_scores, analyze_tables
from tests.engine.present.samples import driven_tables, planted
from tests.engine.rates import QUICK


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    microbes, metabolites = (np.exp(table) for table in driven_tables()[:2])
    microbes = microbes.assign(rare=[1.0] * 3 + [0.0] * 57, flat=1.0)
    names = {
        "taxon0": "Parabacteroides",
        "taxon4": "Bacteroides",
        "taxon5": "uncultured Bacteroides",
    }
    names |= {"rare": "Bacteroides rarus", "flat": "Dorea", "taxon9": "Blautia"}
    options, folder = (
        Options(exclude_features=["taxon9"], **QUICK),
        tmp_path_factory.mktemp("result"),
    )
    annotations = pd.DataFrame({"name": names})
    analyze_tables(microbes, metabolites, None, options, microbe_annotations=annotations).save(
        folder
    )
    return Result.open(folder)


def test_the_whole_name_comes_first_and_each_has_its_own_count(result):
    found = result.features("bacteroides", alpha=0.2)
    assert list(found.name) == ["taxon4", "rare", "taxon5", "taxon0"]
    assert found.n_discoveries[0] == len(result.edges(0.2, row="Bacteroides")) > 0
    every = result.features()
    assert every.groupby("side").n_discoveries.sum().tolist() == [len(result.edges())] * 2


@pytest.mark.parametrize(
    ("name", "why"),
    [("Bacteroides rarus", "under 20%"), ("Dorea", "same value"), ("Blautia", "exclude_features")],
)
def test_one_that_was_left_out_is_found_by_its_display_name_and_says_why(result, name, why):
    [reason] = result.features(name).why_left_out
    assert why in reason
    with pytest.raises(InputError, match=f"The microbe '{name}' was not tested.*{why}"):
        result.edges(row=name)


def test_one_that_was_left_out_of_a_z_matrix_is_listed_once():
    result = analyze_scores(planted(), Options(exclude_features=["column_24"]))
    assert result.features("column_24").why_left_out.str.contains("exclude").tolist() == [True]
