"""A cantilever whose function returns named outputs, which several tests share."""

from collections import namedtuple

import numba
import numpy as np

from metaheur import Real

VARIABLES = {"width": Real(1, 10), "height": Real(1, 10)}
BOUNDS = [(1, 10), (1, 10)]
SPEC = {"goal": "mass", "require": {"stress": (None, 6), "ratio": (0.5, 2)}}
LEVERS = np.array([1.0, 0.5, 0.25])
Beam = namedtuple("Beam", "mass stress ratio is_square")


def least_mass(stress=6, ratio=2):
    """Both upper limits bind: height = ratio * width, and 192 / (width * height^2) = stress."""
    width = (192 / stress / ratio**2) ** (1 / 3)
    return ratio * width**2


def simulate(p):
    width, height = p.values() if isinstance(p, dict) else p
    return {
        "mass": width * height,
        "stress": 192 / (width * height * height) * LEVERS,
        "ratio": height / width,
        "shape": "tall" if height > width else "=flat",
    }


def simulate_all(points):
    rows = list(map(simulate, points))
    return {name: [row[name] for row in rows] for name in rows[0]}


@numba.njit(cache=True)
def compiled(x):
    return Beam(x[0] * x[1], 192 / (x[0] * x[1] * x[1]) * LEVERS, x[1] / x[0], x[0] == x[1])


def holds(outputs, require=SPEC["require"]):
    return all(
        (low is None or np.all(outputs[name] >= low))
        and (high is None or np.all(outputs[name] <= high))
        for name, (low, high) in require.items()
    )


class Counted:
    """Notes the points that it is called with."""

    def __init__(self, function=simulate):
        self.function, self.points = function, []

    def __call__(self, p):
        self.points.append(tuple(p.values() if isinstance(p, dict) else p))
        return self.function(p)
