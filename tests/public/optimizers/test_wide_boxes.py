"""The default solver in ranges that say little about the size of the answer."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, rosen

from metaheur import DefaultSolver, FunctionProblem, Outcome, minimize, pareto


@pytest.mark.parametrize("width", [1e6, 1e8, 1e9, 1e12, 1e300])
@pytest.mark.parametrize("budget", [300, 2000])
def test_rosenbrock_is_solved_from_x0_in_a_box_that_stands_for_no_bounds(width, budget):
    bounds = [(-width, width)] * 2
    with np.errstate(all="ignore"):
        result = minimize(rosen, bounds, x0=[0, 0], max_evaluations=budget, target=1e-9, seed=0)
    assert result.fun < 1e-8


def test_mgh10_reaches_the_certified_sum_from_nists_near_start():
    """Meyer's data, from NIST's Statistical Reference Datasets."""
    x = np.arange(50, 130, 5.0)
    y = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744]
    y += [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
    with np.errstate(all="ignore"):
        result = minimize(
            lambda b: np.sum((b[0] * np.exp(b[1] / (x + b[2])) - y) ** 2),
            [(1e-4, 10), (100, 1e6), (10, 1e5)],
            x0=[0.02, 4000, 250],
            max_evaluations=3000,
            seed=0,
        )
    assert result.fun == pytest.approx(87.945855171, rel=1e-3)


@pytest.mark.parametrize("bounds", [(0, 1e9), (1e-9, 1e9), (-1e9, -1e-9)])
def test_sizes_that_differ_by_many_decades_are_found_without_x0(bounds):
    sizes = np.array([1e-4, 3.0, 4e7]) * np.sign(sum(bounds))
    result = minimize(
        lambda x: rosen(x / sizes), [bounds] * 3, max_evaluations=3000, target=1e-10, seed=0
    )
    assert result.x == pytest.approx(sizes, rel=1e-3)


@pytest.mark.parametrize("bounds", [(0, 1e9), (1e-3, 1e9)])
def test_the_smallest_can_is_as_high_as_it_is_wide(bounds):
    def can(x):
        radius, height = x
        return Outcome(2 * np.pi * radius * (radius + height), 330 - np.pi * radius**2 * height)

    result = minimize(can, [bounds] * 2, max_evaluations=2000, seed=0)
    radius = (330 / 2 / np.pi) ** (1 / 3)
    assert result.feasible
    assert result.x == pytest.approx([radius, 2 * radius], rel=1e-4)


def test_amounts_without_a_real_bound_beside_integers():
    costs = np.array([1.2, 2.9, 1.7, 2.2, 80, 35, 66, 41])
    capacities = np.hstack([np.eye(4), -np.diag([55, 24, 47, 31])])
    matrix, limits = np.vstack([capacities, np.repeat([-1, 0], 4)]), np.array([0, 0, 0, 0, -200])
    is_integer, high = np.repeat([False, True], 4), np.repeat([1e12, 3], 4)
    constraints = LinearConstraint(matrix, ub=limits)
    exact = milp(costs, integrality=is_integer, bounds=Bounds(0, high), constraints=constraints)
    result = minimize(
        lambda x: Outcome(costs @ x, matrix @ x - limits),
        [(0, each) for each in high],
        integrality=is_integer,
        max_evaluations=1500,
        seed=0,
    )
    assert result.feasible
    assert result.fun == pytest.approx(exact.fun, rel=1e-6)


def test_a_short_run_finds_rates_without_being_told_of_their_scale():
    best = np.array([3e-4, 2e-3, 0.2])
    result = minimize(
        lambda x: np.sum(np.log10(x / best) ** 2), [(1e-6, 1)] * 3, max_evaluations=60, seed=0
    )
    assert result.x == pytest.approx(best, rel=0.5)


def test_the_deepest_of_the_valleys_in_each_decade_is_found():
    def cost(x):
        y = np.log10(x) + 4
        return y @ y + 10 * np.sum(1 - np.cos(2 * np.pi * y))

    result = minimize(cost, [(1e-8, 1e3)] * 3, max_evaluations=3000, target=1e-8, seed=0)
    assert result.x == pytest.approx([1e-4] * 3, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_low_bound_that_stands_for_zero_does_not_trap_a_descent(seed):
    best = np.array([0.3, 0.7, 0.4, 0.8, 0.2])
    result = minimize(
        lambda x: 100 + rosen(x / best),
        [(1e-12, 1)] * 5,
        max_evaluations=3000,
        target=100 + 1e-7,
        seed=seed,
    )
    assert result.nfev < 800


def test_a_front_is_found_decades_below_the_upper_bounds():
    """Its ends are 0, at 0.001 and at 0.01."""

    def distances(x):
        return np.sum((np.log10(x) + 3) ** 2), np.sum((np.log10(x) + 2) ** 2)

    front = pareto(distances, [(1e-8, 1e3)] * 3, max_evaluations=200, seed=0)
    assert front.fun.min(axis=0) == pytest.approx([0, 0], abs=0.1)


def test_points_from_initial_points_are_not_drawn_anew_by_decades():
    def sevens(count, rng):
        return rng.uniform(7, 8, (count, 2))

    problem = FunctionProblem(rosen, [(1e-9, 1e9)] * 2, initial_points=sevens)
    result = DefaultSolver().minimize(problem, max_evaluations=5, seed=0, log=True)
    assert np.floor(result.log.x).tolist() == [[7, 7]] * 5


def test_a_run_without_a_budget_ends_on_evidence_in_a_wide_box():
    result = minimize(lambda x: np.sum((x - 3) ** 2), [(-1e12, 1e12)] * 2, seed=0)
    assert result.x == pytest.approx([3, 3], rel=1e-6)
    assert result.nfev < 15_000


def test_a_result_is_not_said_to_be_at_limits_that_are_near_only_beside_the_box():
    def cost(x):
        return Outcome(np.sum((x - 3) ** 2), [x[0] - 2, x[1] - 5])

    printed = str(minimize(cost, [(0, 1e12)] * 2, max_evaluations=1500, seed=0))
    assert "binding: inequalities[0]\n" in printed
    assert "at bound" not in printed
