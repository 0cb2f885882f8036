import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine.fit.kernels.tallies import count_sizes
from bisbm_engine.score.statistics import estimated_value

WIDTH, N_CELLS = 2.0**-8, 4096


def cells_of(values, scale):
    """Each value has a row, and so a histogram, of its own."""
    counts = np.zeros((len(values), 1, 2, N_CELLS), np.int64)
    rows, columns = 2 * np.arange(len(values), dtype=np.int32), np.zeros(40, np.int32)
    count_sizes(np.tile(values[:, None], 40), scale, rows, columns, WIDTH, counts)
    assert (counts.max(axis=(1, 2, 3)) == 40).all()
    return np.divmod(counts.reshape(len(values), -1).argmax(axis=1), N_CELLS)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1, width=32), min_size=1, max_size=50), st.floats(1, 100))
def test_correlations_are_counted_in_the_cells_of_their_scores(correlations, scale):
    r = np.array([*correlations, 1.0000002, -1, 0.999, *np.linspace(0, 0.9, 19)], np.float32)
    places = np.abs(scale * estimated_value(r.astype(float))) / WIDTH
    sides, cells = cells_of(r, scale)
    low, high = (np.minimum(places + error, N_CELLS - 1).astype(int) for error in (-0.01, 0.01))
    is_exact = (np.abs(r) < 0.9999) | (np.abs(r) >= 1)
    assert ((low <= cells) & (cells <= high))[is_exact].all()
    assert (sides == (r > 0)).all()
