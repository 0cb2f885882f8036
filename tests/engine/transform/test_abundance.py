"""Each feature's mean abundance, and the filter on it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from bisbm_engine import InputError, Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare, prepare_relations
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.rates import QUICK


@pytest.fixture
def inputs():
    random, samples = np.random.default_rng(0), [f"S{k}" for k in range(40)]
    depths = random.uniform(1, 10, (40, 1))
    counts = random.poisson(depths * np.geomspace(1e4, 1, 20) * random.gamma(2, size=(40, 20)))
    counts[3:, 1] = 0  # Too rare to be tested, but a part of the totals.
    levels = random.lognormal(size=(40, 8))
    microbes, metabolites = pd.DataFrame(counts, samples), pd.DataFrame(levels, samples)
    return Inputs(None, microbes.add_prefix("t"), metabolites.add_prefix("m"))


def shares(table):
    return table.div(table.sum(axis=1), axis=0).mean()


def prepared(inputs, **options):
    return prepare(inputs, Options(**options), Diagnostics())


@pytest.mark.parametrize("transform", ["auto", "none"])
def test_taxa_have_mean_shares_and_other_features_the_mean_of_their_values(inputs, transform):
    inputs.metabolites.iloc[:5, 0] = np.nan
    study = prepared(inputs, microbe_transform=transform)
    assert study.rows.mean_abundance == pytest.approx(shares(inputs.microbes).drop("t1").to_dict())
    assert study.columns.mean_abundance == pytest.approx(inputs.metabolites.mean().to_dict())


def test_trace_taxa_are_dropped_with_a_note_and_a_sentence_of_the_methods(inputs):
    means = shares(inputs.microbes).drop("t1")
    result = analyze(inputs, Options(**QUICK, min_abundance=0.001))
    [note] = [own for own in result.summary.input_notes if own.code == "low_abundance"]
    assert result.study.rows.names == list(means.index[means >= 0.001])
    assert note.items == list(means.index[means < 0.001])
    assert result.summary.n_columns == 8
    assert "Microbes with a mean relative abundance under 0.1% were left out" in result.report()


@pytest.mark.parametrize(("own", "n_kept"), [(None, 12), (0, 19)])
def test_a_further_table_of_taxa_has_the_jobs_unless_it_has_its_own(inputs, own, n_kept):
    inputs = replace(inputs, tables={"fungi": inputs.microbes.add_prefix("f")})
    options = Options(min_abundance=0.001, tables={"fungi": {"kind": "taxa", "min_abundance": own}})
    study = prepare_relations(inputs, options, Diagnostics(), DEFAULT_LIMITS)[1].prepared
    assert (len(study.rows.names), len(study.columns.names)) == (12, n_kept)
    with pytest.raises(ValidationError, match="min_abundance is for the kind taxa"):
        Options(tables={"lipids": {"min_abundance": 0.1}})


@pytest.mark.parametrize(("shift", "transform"), [(-3, "auto"), (0, "none")])
def test_logs_have_no_abundance(inputs, shift, transform):
    logs = replace(inputs, microbes=np.log1p(inputs.microbes) + shift)
    assert prepared(logs, microbe_transform=transform).rows.mean_abundance == {}
    with pytest.raises(InputError, match=r"not counts or shares.*set min_abundance to 0"):
        prepared(logs, microbe_transform=transform, min_abundance=0.001)


def test_a_filter_that_leaves_nothing_is_refused(inputs):
    with pytest.raises(InputError, match="Lower min_abundance, which is a fraction"):
        prepared(inputs, min_abundance=0.9)
