"""A least-squares problem with a known solution, and the wide boxes that are drawn around it."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

DECADES = 3, 8
MARGIN = 0.02  # of the decades, so that no solution lies on a bound
TOLERANCE = 1e-6  # of the sum of squares, relative to the least
EXACT = 1e-16  # a sum of squares below this is as good as 0

Residuals = Callable[[np.ndarray], np.ndarray]


class Regression(NamedTuple):
    residuals: Residuals
    solution: np.ndarray
    least: float


@dataclass(frozen=True)
class FitCase:
    regression: Regression
    bounds: np.ndarray

    @property
    def solution(self) -> np.ndarray:
        return self.regression.solution

    @property
    def least(self) -> float:
        return self.regression.least

    @property
    def target(self) -> float:
        """The sum of squares at or below which a run is solved."""
        return max(self.least * (1 + TOLERANCE), EXACT)

    def residuals(self, x) -> np.ndarray:
        """They may be NaN or infinite, and raise no warning."""
        with np.errstate(all="ignore"):
            return self.regression.residuals(np.asarray(x, float))

    def sum_of_squares(self, x) -> float:
        residuals = self.residuals(x)
        with np.errstate(all="ignore"):
            return float(residuals @ residuals)


def polished(residuals: Residuals, guess) -> Regression:
    """With the minimum next to `guess` as its solution. A parameter of 0 stays 0."""
    guess = np.array(guess, float)
    end = optimize.least_squares(
        lambda factors: residuals(guess * factors),
        np.ones(guess.size),
        jac="3-point",
        diff_step=1e-4,
        ftol=1e-15,
        xtol=1e-15,
        gtol=1e-15,
    )
    return Regression(residuals, guess * end.x, 2 * end.cost)


def draw_case(name: str, make: Callable[[], Regression], instance: int) -> FitCase:
    """Each range has the sign of the solution, or reaches 1 to 1,000 to each side of a 0."""
    regression = _made(make)
    solution = regression.solution
    rng = np.random.default_rng([zlib.crc32(name.encode()), instance])
    decades = rng.uniform(*DECADES, (solution.size, 1))
    place = rng.uniform(MARGIN, 1 - MARGIN, (solution.size, 1))
    of_one_sign = solution[:, None] * 10 ** (decades * ([0, 1] - place))
    around_zero = [-1, 1] * 10 ** rng.uniform(0, 3, (solution.size, 2))
    bounds = np.where(solution[:, None] == 0, around_zero, of_one_sign)
    return FitCase(regression, np.sort(bounds, axis=1))


@functools.cache
def _made(make: Callable[[], Regression]) -> Regression:
    return make()
