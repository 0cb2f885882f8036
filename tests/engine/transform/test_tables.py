import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bisbm_engine import InputError, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Design, Features, Measurements
from bisbm_engine.transform import scales, transform_table

NAN = np.nan


def transform(input, columns, groups=None, **options):
    values = np.array(list(columns.values()), dtype=float).T
    values.flags.writeable = False
    samples = [f"S{number}" for number in range(len(values))]
    diagnostics = Diagnostics()
    settings = Options(**options).for_table(ROLES[input])
    given = Measurements(settings, values, samples, Features(list(columns)))
    table = transform_table(given, Design(groups), True, diagnostics)
    return table, table.settings.transform, {note.code: note.items for note in diagnostics.notes}


def test_mclr_centres_positive_logs_lifts_them_and_keeps_zeros():
    values = np.array([[1, np.e**2, 0], [5, 5, 5], [0, 0, 0]])
    np.testing.assert_allclose(scales.mclr(values), [[0.1, 2.1, 0], [1.1] * 3, [0] * 3])


def test_clr_puts_zeros_at_half_the_least_value():
    logs = np.log([[1, 2, 8], [4, 4, 2]])
    expected = logs - logs.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(scales.clr(np.array([[0.0, 2, 8], [4, 4, 2]])), expected, atol=1e-15)


@given(arrays(float, (4, 5), elements=st.integers(0, 1000)))
def test_mclr_is_the_same_for_counts_and_percentages(counts):
    percentages = 100.007 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    np.testing.assert_allclose(scales.mclr(percentages), scales.mclr(counts), atol=1e-12)


def test_missing_and_zero_metabolites_take_half_the_least_value():
    table, applied, told = transform("metabolites", {"a": [4, NAN, 8], "b": [0, 6, 2]})
    np.testing.assert_allclose(np.exp(table.values.T), [[4, 2, 8], [1, 6, 2]])
    assert (applied, told["missing_values"], told["zeros"]) == ("log", ["a"], ["b"])


def test_transformed_values_are_not_logged_again():
    table, applied, told = transform("metabolites", {"a": [-4, NAN, 0, 8]})
    assert table.values.ravel().tolist() == [-4, -4, 0, 8]
    assert applied == "none"
    assert "already_transformed" in told


def test_a_blank_among_counts_with_zeros_was_not_measured():
    columns = {"a": [1, NAN, 3, 9], "b": [2, 1, 7, 0], "c": [5, 2, 1, 3]}
    table, _, told = transform("microbes", columns)
    assert np.argwhere(np.isnan(table.values)).tolist() == [[1, 0]]
    assert told["not_measured"] == ["a"]


@pytest.mark.parametrize("scale", ["mclr", "clr"])
def test_rare_and_constant_features_are_dropped_as_if_never_sent(scale):
    clean = {"a": [1, 2, 3, 4, 5, 6], "b": [0, 0, 7, 0, 3, 1]}
    flawed = {"rare": [0, 0, 1, 0, 0, NAN], "flat": [5] * 6, "half": [0, 0, 0, 1, 2, 3]}
    settings = {"groups": np.arange(6) < 3, "microbe_transform": scale, "min_prevalence": 0.5}
    table, _, told = transform("microbes", flawed | clean, **settings)
    np.testing.assert_array_equal(table.values, transform("microbes", clean, **settings)[0].values)
    assert table.features.names == ["a", "b"]
    dropped = [told[code] for code in ("low_prevalence", "constant_features", "constant_in_group")]
    assert dropped == [["rare"], ["flat"], ["half"]]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"a": [0, 0, 1]}, {"min_prevalence": 0.5}, "commonest is in 1. Lower min_prevalence"),
        ({"a": [1, -2, 3]}, {"microbe_transform": "clr"}, "'a' is -2 in sample 'S1'"),
        ({"a": [1, 2, 3]}, {}, "one taxon is left"),
        ({"a": [1, 2, 3], "b": [3, 6, 9]}, {}, "same proportions in every sample"),
    ],
)
def test_what_cannot_be_transformed_is_refused_with_its_cause(columns, options, message):
    with pytest.raises(InputError, match=message):
        transform("microbes", columns, **options)


@given(
    values=arrays(float, (3, 6), elements=st.sampled_from([0, NAN, 5e-324, 1, 2, 7, 1e100])),
    scale=st.sampled_from(["mclr", "clr", "none"]),
    input=st.sampled_from(list(ROLES)),
)
def test_the_result_is_finite_where_measured_and_varies_or_is_refused(values, scale, input):
    columns = dict(zip("abc", values, strict=True))
    try:
        table, _, _ = transform(input, columns, microbe_transform=scale, min_prevalence=0)
    except InputError:
        return
    sent = np.transpose([columns[name] for name in table.features.names])
    assert (np.isfinite(table.values) | np.isnan(sent) & np.isnan(table.values)).all()
    assert (np.nanstd(table.values, axis=0) > 0).all()
