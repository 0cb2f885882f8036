"""A table that is held as its entries must come to the same study as one held whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bisbm_engine import Inputs, Options
from bisbm_engine.core import sparse
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from tests.engine.read.binary_forms import biom1, read

OPTIONS = [
    {},
    {"min_prevalence": 0},
    {"min_prevalence": 0, "min_abundance": 0.01},
    {"covariates": ["community_gradient", "k__B;p__P;g__G1;s__1"]},
    {"taxonomic_rank": "genus"},
    {"microbe_transform": "clr", "exclude_features": ["k__B;p__P;g__G0;s__0"]},
    {"subset": {"column": "arm", "levels": ["a"]}, "covariates": ["sequencing_depth"]},
]


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32 - 1), st.sampled_from(OPTIONS), st.sampled_from(["biom", "T", "long"]))
def test_values_names_and_notes_are_the_same(tmp_path, seed, options, form):
    random = np.random.default_rng(seed)
    samples, taxa = (
        [f"S{k}" for k in range(40)],
        [f"k__B;p__P;g__G{k % 9};s__{k}" for k in range(50)],
    )
    found = random.random((50, 40)) < np.r_[[0.8] * 5, [0.07] * 45][:, None]
    found[:, 3] = False
    counts = pd.DataFrame(found * random.integers(1, 900, found.shape), taxa, samples)
    lines = counts.rename_axis(index="taxon", columns="sample").stack().rename("count")
    long = lines[lines > 0].to_csv().encode()
    content = long if form == "long" else biom1(counts.T if form == "T" else counts)
    (tmp_path / "table").write_bytes(content)
    levels = pd.DataFrame(random.lognormal(size=(36, 4)), samples[:36]).add_prefix("m")
    metadata = pd.DataFrame({"arm": ["a", "a", "b", "a"] * 10}, samples)
    inputs = Inputs(microbes=tmp_path / "table", metabolites=levels, metadata=metadata)

    def outcome():
        study = prepare(inputs, Options(**options), diagnostics := Diagnostics())
        return study.tables[0].values.tolist(), study.rows, study.samples, diagnostics

    whole = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sparse, "LEAST_SPARSE_CELLS", 0)
        assert isinstance(read(tmp_path, content)[0].values, sparse.Sparse)
        assert outcome() == whole
