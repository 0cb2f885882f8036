"""In an option, one value and a list of one are the same."""

import pytest
from pydantic import ValidationError

from bisbm_engine import Options
from bisbm_engine.core.combine_options import CombineOptions


@pytest.mark.parametrize(
    ("model", "loose", "exact"),
    [
        (Options, {"covariates": "Age"}, {"covariates": ["Age"]}),
        (Options, {"exclude_samples": 7}, {"exclude_samples": ["7"]}),
        (Options, {"alpha": [0.1], "row_clusters": [3]}, {"alpha": 0.1, "row_clusters": 3}),
        (Options, {"time": ["day"], "time_points": "pre"}, {"time": "day", "time_points": ["pre"]}),
        (
            Options,
            {"compare": {"column": ["arm"], "first": "a", "second": 2}},
            {"compare": {"column": "arm", "first": ["a"], "second": ["2"]}},
        ),
        (Options, {"tables": {"x": {"kind": ["taxa"]}}}, {"tables": {"x": {"kind": "taxa"}}}),
        (
            CombineOptions,
            {"feature_map": {"feature": ["a"], "name": [None]}},
            {"feature_map": [{"feature": "a", "name": None}]},
        ),
    ],
)
def test_both_forms_give_the_same_options(model, loose, exact):
    assert model.model_validate(loose) == model.model_validate(exact)


def test_a_number_of_time_points_is_no_time_point():
    assert Options(time="day", time_points=4).time_points == 4
    assert Options(time="day", time_points=[4]).time_points == ["4"]


@pytest.mark.parametrize(
    "options", [{"alpha": [0.1, 0.2]}, {"alpha": []}, {"alpha": [True]}, {"covariates": True}]
)
def test_nothing_else_is_made_to_fit(options):
    with pytest.raises(ValidationError):
        Options.model_validate(options)
