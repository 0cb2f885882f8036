import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine.dynamics.courses import Courses
from bisbm_engine.dynamics.events import Phases, change_q_values
from bisbm_engine.dynamics.visits import Visits, _equally_censored

SEEDS = st.integers(0, 2**32)


def phases(course, n=100.0):
    """NaN is a time at which too little was measured."""
    values = np.array(course, float)[:, None]
    covariances = np.eye(len(course))[None] / n
    return Phases.of(np.nan_to_num(values), n * ~np.isnan(values), covariances, 1)


@pytest.mark.parametrize(
    ("course", "event"),
    [
        ([0, 0.05, 0.8, 0.9], "born"),
        ([0, -0.8], "born"),
        ([np.nan, 0, 0.8, 0.8], "born"),
        ([0.8, 0.8, 0.8, -0.1], "died"),
        ([0.8, 0.8, 0, np.nan], "died"),
        ([0.8, 0.7, -0.6, -0.8], "reversed"),
        ([0.5, 0.5, 1.2, 1.2], "changed"),
        ([0, 0.8, 0.8, 0], "changed"),
        ([0.8, 0, 0, 0.8], "changed"),
    ],
)
def test_a_course_is_named_by_its_two_phases(course, event):
    assert phases(course).events() == [event]


def test_a_score_is_the_difference_in_standard_errors():
    assert phases([0.1, 0.1, 0.6, 0.6]).scores == pytest.approx([0.5 / 0.1])
    assert phases([0.6, 0.6, np.nan]).scores == [0]
    assert np.isnan(phases([0.6, np.nan, np.nan]).scores)


@given(SEEDS)
def test_a_change_passes_only_where_it_beats_as_many_permuted_blocks_as_there_are_modules(seed):
    random = np.random.default_rng(seed)
    scores, q_values = 4 * random.random(6), random.choice([0.01, 0.05, 0.3, 1], 6)
    permuted = np.abs(random.normal(size=(99, 6)))
    q_changes, levels = change_q_values(scores, q_values, permuted), np.arange(1, 101) / 100

    def passes(level):
        best = permuted[:, : (q_values <= level).sum()].max(axis=1, initial=0)
        return (q_values <= level) & (((best[:, None] >= scores).sum(axis=0) + 1) / 100 <= level)

    from_here_on = np.logical_and.accumulate([passes(level) for level in levels[::-1]])[::-1]
    np.testing.assert_array_equal(q_changes <= levels[:, None], from_here_on)


@given(SEEDS)
def test_a_feature_is_censored_alike_at_all_times_and_keeps_its_order(seed):
    random = np.random.default_rng(seed)
    tables = [
        np.maximum(random.normal(size=(n, 5)), random.uniform(-3, 0.5, 5)) for n in (20, 33, 60)
    ]
    censored = _equally_censored(tables, spares_rare=False)
    shares = [(own == own.min(axis=0)).mean(axis=0) for own in censored]
    assert np.ptp(shares, axis=0).max() <= 1 / 20
    for before, after in zip(tables, censored, strict=True):
        np.testing.assert_array_equal(after, np.maximum(before, after.min(axis=0)))


@given(SEEDS)
def test_further_zeros_can_be_taken_at_random_instead(seed):
    random = np.random.default_rng(seed)
    tables = [np.maximum(random.normal(size=(200, 3)), limit) for limit in (-2, 0)]
    tables[0][:20] = np.nan
    first, second = _equally_censored(tables, spares_rare=False, dropping=random)
    np.testing.assert_array_equal(second, tables[1])
    assert np.isnan(first[:20]).all()
    is_lowest = first[20:] == first[20:].min(axis=0)
    np.testing.assert_allclose(is_lowest.mean(axis=0), (second == 0).mean(axis=0), atol=0.01)
    assert abs(tables[0][20:][is_lowest].mean()) < 0.4


def test_a_difference_counts_as_far_as_both_versions_show_it():
    values, given = np.array([[0.0] * 3, [0.6] * 3]), (np.full((2, 3), 50.0), np.eye(2)[None] / 50)
    again = np.array([[0.0] * 3, [0.9, 0.2, -0.6]])
    assert Phases.of(values, *given, 1, again).scores == pytest.approx([3, 1, 0])


@given(SEEDS)
def test_a_samples_influence_is_what_leaving_it_out_changes(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(4000, 1))
    y, known = x + random.normal(size=x.shape), random.random(x.shape) < 0.9
    known[0], visits = True, Visits([], [], np.arange(4000) % 2, None)
    whole, own = Courses.of(x, y, known, visits), known[:, 0] & (visits.times == 0)
    assert np.tanh(whole.values[0, 0]) == pytest.approx(np.corrcoef(x[own, 0], y[own, 0])[0, 1])
    known[0] = False
    change = whole.values - Courses.of(x, y, known, visits).values
    assert change[:, 0] == pytest.approx([whole.influence[0, 0], 0], rel=0.05, abs=1e-5)
