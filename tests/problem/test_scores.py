import numba
import numpy as np

from metaheur._problem.scores import sort_rows


def test_rows_are_sorted_by_tier_then_merit_then_number():
    sort, rng = numba.njit(lambda *arrays: sort_rows(*arrays)), np.random.default_rng(1)
    for count in (1, 2, 3, 4, 5, 17, 1000):
        for levels in ([0.0], [0.0, -0.0, 1.0, np.inf], rng.normal(size=500)):
            scores, (order, ends) = rng.choice(levels, (count, 5)), np.zeros((2, count), np.int64)
            sort(scores, order, ends)
            assert order.tolist() == sorted(range(count), key=lambda row: tuple(scores[row, :2]))
