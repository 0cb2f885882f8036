import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.align.lineages import short_names
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

FIRMICUTES = "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae"


@pytest.mark.parametrize(
    ("name", "annotations", "short"),
    [
        ("k__Bacteria|p__Firmicutes|g__Dorea|s__Dorea_longicatena", {}, "Dorea_longicatena"),
        (f"{FIRMICUTES}; g__Blautia; s__obeum", {}, "Blautia obeum"),
        (f"{FIRMICUTES}; g__; s__", {}, "unclassified Lachnospiraceae"),
        ("D_0__Bacteria;D_1__Firmicutes;D_2__uncultured", {}, "unclassified Firmicutes"),
        ("Bacteria(100);Firmicutes(100);Bacilli(98);", {}, "Bacilli"),
        ("OTU_7", {"taxonomy": f"{FIRMICUTES}; g__Dorea"}, "Dorea (OTU_7)"),
        ("0123456789abcdef" * 2, {"Phylum": "Firmicutes", "Genus": "Dorea"}, "Dorea (01234567)"),
        ("Escherichia/Shigella", {}, None),
    ],
)
def test_a_lineage_gets_a_short_name(name, annotations, short):
    assert short_names([name], {name: annotations}).get(name) == short


def test_short_names_stay_distinct():
    names = [f"k__Bacteria;p__{phylum};g__Clostridium" for phylum in "AB"]
    assert list(short_names(names, {}).values()) == ["Clostridium [1]", "Clostridium [2]"]


def study_by(rank, names):
    random, samples = np.random.default_rng(0), [f"S{k}" for k in range(12)]
    microbes = pd.DataFrame(random.integers(1, 99, (12, len(names))), samples, names)
    metabolites = pd.DataFrame(random.random((12, 2)), samples, ["a", "b"])
    options = Options(taxonomic_rank=rank, microbe_transform="none")
    return microbes, prepare(Inputs(None, microbes, metabolites), options, Diagnostics())


def test_taxa_are_summed_to_the_rank_and_none_is_lost():
    tails = ["g__Dorea; s__a", "g__Dorea; s__b", "g__Blautia; s__", "g__; s__"]
    microbes, study = study_by("genus", [f"{FIRMICUTES}; {tail}" for tail in tails])
    assert study.rows.names == [f"{FIRMICUTES}; g__Dorea", f"{FIRMICUTES}; g__Blautia", FIRMICUTES]
    np.testing.assert_array_equal(study.tables[0].values[:, 0], microbes.iloc[:, :2].sum(axis=1))
    assert study.tables[0].values.sum() == microbes.sum(axis=None)
    assert study.rows.display_names[study.rows.names[0]] == "Dorea"


def test_a_rank_without_lineages_is_refused():
    with pytest.raises(InputError, match="no lineages"):
        study_by("genus", ["OTU1", "OTU2"])
