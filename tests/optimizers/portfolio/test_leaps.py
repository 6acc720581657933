import itertools

import numpy as np
import pytest

from metaheur import minimize
from metaheur._optimizers.portfolio.leaps import leap
from metaheur._optimizers.portfolio.quadratic_model import measure_quadratics
from tests.optimizers.portfolio.bench import Bench

MIX = np.array([[1, 0.6, 0, 0.2], [0, 1, -0.7, 0], [0.4, 0, 1, 0.5], [0, 0.3, 0, 1]])
CENTRE, WEIGHTS = np.array([5.3, -2.6, 6.1, 3.4]), np.array([1, 0.5, 0.8, 0.3])


def cost(x):
    return np.sum(((x - CENTRE) @ MIX.T) ** 2, axis=-1)


def limits(x):
    return np.stack([x @ WEIGHTS - 6.05, np.sum(x * x, axis=-1) - 50.5], axis=-1)


def test_the_model_of_quadratics_is_exact_at_a_bound_and_for_a_binary():
    bounds, mask = [(-1, 1), (0, 1), (-1, 1), (-1, 1)], [True, True, False, False]
    bench = Bench(cost, bounds, integrality=mask, inequalities=limits, tolerance=0)
    land, far = bench.land, np.array([-1, 1, 0.3, -0.8])
    at = bench.run(land.visit(np.array([1, 0, 1, 0.2])))
    model = bench.run(measure_quadratics(land, at, np.arange(4), land.low, land.high))
    values = model.at((far - at.x) / (land.high - land.low)).values
    assert values == pytest.approx([cost(far), *limits(far)], abs=1e-5)


def test_leaps_land_near_the_best_of_all_patterns():
    cells = np.array(list(itertools.product(range(-9, 10), repeat=4)))
    ranked = np.sort(cost(cells[(limits(cells) <= 0).all(axis=1)]))
    bench = Bench(cost, [(-9, 9)] * 4, integrality=True, inequalities=limits)
    bench.run(leap(bench.land, bench.land.best, bench.land.low, bench.land.high))
    assert (limits(bench.best) <= 0).all()
    assert cost(bench.best) <= ranked[2]
    assert len(bench.points) < 100


def test_thirty_rounds_solve_a_mixed_problem_as_thousands_of_single_steps_do():
    options = {"integrality": [True, True, False, False], "inequalities": limits, "seed": 1}
    quick = minimize(cost, [(-40, 40)] * 4, batch_size=16, max_evaluations=480, **options)
    slow = minimize(cost, [(-9, 9)] * 4, max_evaluations=4000, **options)
    assert quick.fun == pytest.approx(slow.fun, rel=1e-6)
