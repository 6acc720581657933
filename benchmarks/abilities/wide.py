"""Problems in ranges over many decades. Each optimum is known by construction, or proved."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, rosen

from benchmarks.case import Case


def valley_around_zero(instance: int, count: int = 3) -> Case:
    """Rosenbrock's valley, with sizes from 0.1 to 10,000, in a box that stands for no bounds."""
    sizes = 10 ** np.random.default_rng(instance).uniform(-1, 4, count)
    return Case(lambda x: rosen(x / sizes), np.full(count, -1e12), np.full(count, 1e12), 0.0)


def saturation(instance: int) -> Case:
    """A fit of Hill's curve: its height, the dose at half of that, and its steepness."""
    best = 10 ** np.random.default_rng(instance).uniform([-3, 1, 0], [0, 3, 0.4])
    doses = np.geomspace(1, 1e4, 20)

    def response(x):
        return x[0] / best[0] / (1 + (x[1] / doses) ** x[2])

    data = response(best)
    return Case(lambda x: np.sum((response(x) - data) ** 2), [1e-5, 0.1, 0.01], [1e2, 1e6, 20], 0.0)


def rugged_by_decades(instance: int, count: int = 4) -> Case:
    """Rastrigin's function of the logarithms, with a valley in each decade."""
    best = np.random.default_rng(instance).uniform(-6, 1, count)

    def cost(x):
        y = np.log10(x) - best
        return y @ y + 10 * np.sum(1 - np.cos(2 * np.pi * y))

    return Case(cost, np.full(count, 1e-8), np.full(count, 1e3), 0.0)


def valley_above_almost_zero(instance: int, count: int = 5) -> Case:
    """The lower bounds only stand for 0."""
    best = np.random.default_rng(instance).uniform(0.2, 0.8, count)
    return Case(lambda x: 100 + rosen(x / best), np.full(count, 1e-12), np.ones(count), 100.0)


def shares_above_almost_zero(instance: int, count: int = 8) -> Case:
    """The mix of independent assets with the least variance."""
    variances = np.random.default_rng(instance).uniform(1, 4, count)
    box = np.full(count, 1e-9), np.ones(count)
    least = 1 / np.sum(1 / variances)
    return Case(lambda x: variances @ x**2, *box, least, inequalities=lambda x: 1 - x.sum())


def plants(instance: int, count: int = 6) -> Case:
    """Amounts without a real upper bound, and how many plants of each kind make them."""
    rng = np.random.default_rng(instance)
    costs = np.append(rng.uniform(1, 3, count), rng.uniform(30, 90, count))
    capacities = np.hstack([np.eye(count), -np.diag(rng.uniform(20, 60, count))])
    matrix = np.vstack([capacities, np.repeat([-1, 0], count)])
    limits = np.append(np.zeros(count), -200)
    is_integer, high = np.repeat([False, True], count), np.repeat([1e12, 3], count)
    proof = milp(
        costs,
        integrality=is_integer,
        bounds=Bounds(0, high),
        constraints=LinearConstraint(matrix, ub=limits),
        options={"mip_rel_gap": 0},
    )
    box = np.zeros(2 * count), high
    case = Case(lambda x: costs @ x, *box, proof.fun, is_integer, lambda x: matrix @ x - limits)
    return case.solved_within(1e-6)
