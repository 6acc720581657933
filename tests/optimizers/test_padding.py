import numpy as np
import pytest

from metaheur._optimizers.padding import padded


@pytest.mark.parametrize(("size", "width"), [(1, 8), (8, 8), (9, 16), (30, 32)])
def test_rows_keep_their_values_end_in_zeros_and_start_on_a_cache_line(size, width):
    rows = np.random.default_rng(1).random((3, size))
    copy = padded(rows)
    assert np.array_equal(copy, np.pad(rows, [(0, 0), (0, width - size)]))
    assert [row.ctypes.data % 64 for row in copy] == [0, 0, 0]
