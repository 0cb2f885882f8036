from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.numerics.sorting import in_order_of, sorted_in_place

KEYS = st.sampled_from([0.0, 1.0, np.inf, -np.inf, np.nan, -np.nan]) | st.floats(-9, 9)


@given(st.lists(st.lists(KEYS, max_size=20).map(np.array), min_size=1, max_size=4))
def test_sorting_by_ranges_is_a_stable_sort_without_the_missing(parts):
    keys = np.concatenate(parts)
    places = np.split(np.arange(len(keys)), np.cumsum([len(part) for part in parts])[:-1])
    expected = keys.argsort(kind="stable")[: np.count_nonzero(keys == keys)]
    with mock.patch("bisbm_engine.numerics.sorting._KEYS_PER_RANGE", 3):
        np.testing.assert_array_equal(in_order_of(parts, places, ONE_THREAD), expected)
    np.testing.assert_array_equal(sorted_in_place(keys.copy(), ONE_THREAD), keys[expected])
