import numpy as np
import pytest
from pydantic import ValidationError

from bisbm_engine import Options, analyze, analyze_scores
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.fit.paper import PaperCandidates
from bisbm_engine.simulate import simulate
from tests.engine import oracle

PAPER = {"estimator": "ml", "criterion": "icl_complete", "search": "paper"}


@pytest.mark.parametrize(("name", "size"), [("blocks", (3, 3)), ("nested", (2, 2))])
def test_it_finds_the_counts_that_the_paper_reports(name, size):
    options = Options(**PAPER, row_clusters=(1, 4), column_clusters=(1, 4))
    result = analyze_scores(simulate(name, 0).z, options, threads=1)
    assert result.model.size == size
    assert len(result.summary.models) == 16


def test_it_takes_the_steps_of_the_plain_equations():
    z = simulate("blocks", 0).z.to_numpy().copy()
    z[::7, ::5] = np.nan
    settings = Options(**PAPER, row_clusters=3, column_clusters=3).for_fit()
    candidates = PaperCandidates(z, settings, ONE_THREAD)
    start = candidates.fresh((3, 3))
    candidates.fit([start])
    model, first = candidates.best[3, 3].run.model, start()
    plain = oracle.fit(
        z,
        3,
        3,
        start=(first.rows, first.columns),
        tolerance=-np.inf,
        max_iterations=PaperCandidates.iterations,
    )
    np.testing.assert_allclose(model.edge_probability, plain.theta.edge_probability, atol=0.02)
    np.testing.assert_allclose(model.mean, plain.theta.mean, atol=0.1)


@pytest.mark.parametrize("name", ["gamma", "factors_strong"])
def test_it_serves_other_inputs_on_any_number_of_threads(name):
    study = simulate(name, 0, n_rows=20, n_columns=30)
    options = Options(
        **study.options, **PAPER, row_clusters=(1, 3), column_clusters=2, error_control="model"
    )
    one, two = (analyze(study.inputs, options, threads=count) for count in (1, 2))
    assert one.summary.models == two.summary.models


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"row_clusters": 2}, "set row_clusters and column_clusters"),
        ({"row_clusters": 2, "column_clusters": 2, "alternative_density": "shared"}, "per block"),
    ],
)
def test_it_refuses_what_it_cannot_fit(options, advice):
    with pytest.raises(ValidationError, match=advice):
        Options(**PAPER, **options)
