"""Reactions of mass action, solved by a Rosenbrock method, since wide boxes make them stiff."""

from typing import NamedTuple

import numba
import numpy as np

# Shampine's method of order 4, with an estimate of order 3. The last stage reuses a point.
GAMMA = 0.5
TO_POINT = np.array([[0, 0, 0], [2, 0, 0], [48 / 25, 6 / 25, 0], [48 / 25, 6 / 25, 0]])
TO_RATE = np.array([[0, 0, 0], [-8, 0, 0], [372 / 25, 12 / 5, 0], [-112 / 125, -54 / 125, -2 / 5]])
TO_STATE = np.array([19 / 9, 1 / 2, 25 / 108, 125 / 108])
TO_ERROR = np.array([17 / 54, 7 / 36, 0, 125 / 108])
STEPS_A_SAMPLE = 4  # without a tolerance
MOST_STEPS = 1000


class Network(NamedTuple):
    reactants: np.ndarray  # two for each reaction; -1 stands for none
    changes: np.ndarray  # by reaction and species


def network(species: str, *reactions: str) -> Network:
    """Each species is a letter, and a reaction reads as "ES>C"."""
    sides = [reaction.split(">") for reaction in reactions]
    reactants = [[species.find(each) for each in left.ljust(2)] for left, _ in sides]
    changes = [[right.count(each) - left.count(each) for each in species] for left, right in sides]
    return Network(np.array(reactants), np.array(changes, float))


@numba.njit(cache=True, error_model="numpy")
def integrate(network, constants, start, times, tolerance):
    """The amounts by time and species, or NaN if that fails. A tolerance of 0 fixes the steps."""
    size = len(start)
    state, point = np.append(start, 1.0), np.ones(size + 1)
    stages, matrix = np.empty((4, size)), np.empty((size, size + 1))
    amounts = np.full((len(times), size), np.nan)
    now, sample = 0.0, 0
    wanted = times[0] / STEPS_A_SAMPLE
    for _ in range(MOST_STEPS):
        is_last = now + 1.01 * wanted >= times[sample]
        step = times[sample] - now if is_last else wanted
        _factorise(network, constants, state, step, matrix)
        _fill_stages(network, constants, state, step, matrix, point, stages)
        error = 0.0
        for i in range(size):
            point[i], estimate = state[i], 0.0
            for stage in range(4):
                point[i] += TO_STATE[stage] * stages[stage, i]
                estimate += TO_ERROR[stage] * stages[stage, i]
            error += (estimate / (abs(state[i]) + 1e-3)) ** 2
        if tolerance:
            error = np.sqrt(error / size) / tolerance
            wanted = step * min(max(0.9 * error**-0.25, 0.1), 5.0)
            if not error <= 1:
                continue
        state[:] = point
        now += step
        if is_last:
            amounts[sample] = state[:size]
            sample += 1
            if sample == len(times):
                break
            if not tolerance:
                wanted = (times[sample] - now) / STEPS_A_SAMPLE
    return amounts


@numba.njit(cache=True, error_model="numpy", inline="always")
def _factorise(network, constants, state, step, matrix):
    """The LU factors of I / (GAMMA · step) - Jacobian. The last column takes absent reactants."""
    size = len(matrix)
    matrix[:] = 0.0
    for i in range(size):
        matrix[i, i] = 1 / (GAMMA * step)
        for k in range(len(constants)):
            a, b = network.reactants[k, 0], network.reactants[k, 1]
            matrix[i, a] -= network.changes[k, i] * constants[k] * state[b]
            matrix[i, b] -= network.changes[k, i] * constants[k] * state[a]
    for j in range(size):
        for i in range(j + 1, size):
            matrix[i, j] /= matrix[j, j]
            for k in range(j + 1, size):
                matrix[i, k] -= matrix[i, j] * matrix[j, k]


@numba.njit(cache=True, error_model="numpy", inline="always")
def _fill_stages(network, constants, state, step, factors, point, stages):
    size = len(factors)
    for stage in range(4):
        for i in range(size):
            point[i], stages[stage, i] = state[i], 0.0
            for earlier in range(stage):
                point[i] += TO_POINT[stage, earlier] * stages[earlier, i]
                stages[stage, i] += TO_RATE[stage, earlier] * stages[earlier, i] / step
        for k in range(len(constants)):
            rate = constants[k] * point[network.reactants[k, 0]] * point[network.reactants[k, 1]]
            for i in range(size):
                stages[stage, i] += network.changes[k, i] * rate
        for i in range(size):
            for j in range(i):
                stages[stage, i] -= factors[i, j] * stages[stage, j]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                stages[stage, i] -= factors[i, j] * stages[stage, j]
            stages[stage, i] /= factors[i, i]
