"""Timing on a noisy machine, and the function that is timed."""

import time

import numba
import numpy as np

POPULATION = 50


def fastest(contenders: dict, rounds: int = 5) -> dict:
    """Nanoseconds for each evaluation. A contender is a function that returns its evaluations.

    They take turns, so that a slow spell hits all alike, and each keeps its fastest round.
    """
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds + 1):  # the first round also compiles
        for name, run in contenders.items():
            started = time.perf_counter()
            evaluations = run()
            best[name] = min(best[name], 1e9 * (time.perf_counter() - started) / evaluations)
    return best


def box(variables: int) -> list[tuple[float, float]]:
    return [(-5.0, 10.0)] * variables  # that of pygmo's Rosenbrock


def rosenbrock(x):
    """For one point, or for points as columns."""
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


@numba.njit
def compiled_rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


@numba.njit
def rosenbrock_of_rows(points):
    values = np.empty(len(points))
    for i in range(len(points)):
        values[i] = compiled_rosenbrock(points[i])
    return values
