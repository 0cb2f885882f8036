import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

RANDOM = np.random.default_rng(0)
SAMPLES = [f"S{number}" for number in range(30)]
COUNTS = RANDOM.lognormal(5, 1, (30, 3)).round()
INDICES = np.column_stack([RANDOM.uniform(2, 4, 30), RANDOM.uniform(0.7, 1, 30), COUNTS[:, 0]])
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("values", "names", "options", "transform", "warns"),
    [
        (INDICES, ["Shannon", "InvSimpson", "observed_features"], {}, "none", True),
        (INDICES, ["Shannon", "InvSimpson", "Chao1"], {"microbe_transform": "mclr"}, "mclr", False),
        (INDICES, ["H", "D", "S"], {}, "mclr", True),
        (COUNTS, ["Dorea", "Blautia", "Acetobacter"], {}, "mclr", False),
        (SHARES, ["Dorea", "Blautia", "Acetobacter"], {}, "mclr", False),
    ],
)
def test_what_is_no_composition_is_not_given_mclr_in_silence(
    values, names, options, transform, warns
):
    metabolites, diagnostics = pd.DataFrame(COUNTS, SAMPLES, ["u", "v", "w"]), Diagnostics()
    inputs = Inputs(microbes=pd.DataFrame(values, SAMPLES, names), metabolites=metabolites)
    assert (
        prepare(inputs, Options(**options), diagnostics).tables[0].settings.transform == transform
    )
    assert ("not_a_composition" in [warning.code for warning in diagnostics.warnings]) == warns
