from hashlib import sha256

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Inputs, Options, inspect_table
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from tests.engine.read import exports

SAMPLES = [f"S{at}" for at in range(24)]
GENERA = ["Bacteroides", "Prevotella", "Blautia", "Rothia", "Gemmiger", "Streptococcus"]
COMPOUNDS = ["acetate", "butyrate", "cholate", "taurine", "indole", "citronellal"]
PLAIN = [f"f{at}" for at in range(6)]
TAXA = {
    "genera": GENERA,
    "species": [f"{genus}_sp" for genus in GENERA],
    "lineages": [f"k__K;p__P;g__G{at}" for at in range(6)],
    "bare lineages": [f"Bacteria;Bacillota;G{at}" for at in range(6)],
    "hashes": [sha256(genus.encode()).hexdigest()[:32] for genus in GENERA],
    "otus": [f"OTU_{at}" for at in range(6)],
}


def table(names, **annotations):
    values = np.random.default_rng(len(names[0])).integers(1, 999, (len(names), len(SAMPLES)))
    return pd.DataFrame(annotations, names).join(pd.DataFrame(values, names, SAMPLES))


def warns(microbes, metabolites, **options):
    said = Diagnostics()
    prepare(Inputs(microbes=microbes, metabolites=metabolites), Options(**options), said)
    return "swapped_tables" in [warning.code for warning in said.warnings]


@pytest.mark.parametrize("kind", TAXA)
def test_taxa_sent_as_metabolites_earn_a_warning_either_way_up(kind):
    taxa, compounds = table(TAXA[kind]), table(COMPOUNDS)
    assert warns(compounds, taxa)
    assert warns(compounds.T, taxa.T)
    assert not warns(taxa, compounds)
    assert not warns(table(GENERA), taxa)
    assert not warns(compounds, taxa, row_label="compound", column_label="fungus")


def test_annotations_tell_what_plain_ids_are():
    with_taxonomy = table(PLAIN, taxonomy=TAXA["lineages"])
    with_masses = table(PLAIN, **{"m/z": np.arange(6) + 90.05})
    assert warns(table(COMPOUNDS), with_taxonomy)
    assert warns(with_masses, table(PLAIN))
    assert not warns(with_taxonomy, with_masses)


def test_chemical_taxonomy_and_a_samples_diet_or_organism_are_no_signs():
    classes = table(COMPOUNDS, kingdom="Organic compounds", taxonomy="Organic;Lipids;Fatty acyls")
    assert not warns(table(PLAIN), classes)
    fed = table(PLAIN).T.assign(formula=["yes", "no"] * 12)
    assert not warns(fed, table(COMPOUNDS).T.assign(organism="Prevotella copri"))


def test_inspecting_warns_of_a_tools_export_sent_as_microbes(tmp_path):
    (tmp_path / "m").write_bytes(exports.VENDORS["mztab"])
    found = inspect_table(tmp_path / "m", "microbes", others={"metabolites": exports.PARTNER})
    assert "swapped_tables" in [warning.code for warning in found.warnings]
