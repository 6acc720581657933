"""Least-squares solvers, restarted from random points. The manual explains the settings."""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import optimize

from benchmarks.referee import Referee

LARGEST = 1e200  # a larger sum of squares is a failure, as NaN is
FTOL = 1e-6


class Box:
    """What a peer searches: each parameter over its bound nearest to 0, or that ratio's logarithm.

    SciPy's finite differences are then relative, however small a parameter is.
    """

    def __init__(self, referee: Referee) -> None:
        self._referee, bounds = referee, referee.case.bounds
        self.is_log = referee.case.variables is not None
        has_one_sign = bounds.prod(axis=1) > 0
        self._logs = has_one_sign & self.is_log
        self.unit = np.where(has_one_sign, np.sign(bounds[:, 0]) * abs(bounds).min(axis=1), 1)
        ends = np.sort(bounds / self.unit[:, None])
        ends[self._logs] = np.log(ends[self._logs])
        self.low, self.high = ends.T
        self.width = self.high - self.low

    def residuals(self, z: np.ndarray) -> np.ndarray:
        """All NaN at a failure."""
        ratios = np.exp(z, out=z.copy(), where=self._logs)
        residuals = self._referee.residuals(self.unit * ratios)
        return residuals if residuals @ residuals < LARGEST else np.full(len(residuals), np.nan)

    def at_shares(self, shares: np.ndarray) -> np.ndarray:
        return self.residuals(self.low + self.width * shares)


def solve_restarted(referee: Referee, seed: int, descend: Callable) -> None:
    """A start that fails costs one call. A descent that raises an error is followed by the next."""
    box, rng = Box(referee), np.random.default_rng(seed)
    for _ in range(referee.budget):
        shares = rng.random(box.low.size)
        if not np.isnan(box.at_shares(shares)[0]):
            with contextlib.suppress(ValueError, ArithmeticError):
                descend(box, shares)


def trust_region_reflective(box: Box, shares: np.ndarray) -> None:
    """It shortens a step that fails."""
    optimize.least_squares(
        box.residuals,
        box.low + box.width * shares,
        bounds=(box.low, box.high),
        x_scale=box.width if box.is_log else 1 / abs(box.unit),
        ftol=FTOL,
        xtol=1e-15,
        gtol=1e-15,
        max_nfev=1000 if box.is_log else 100,
    )


def levenberg_marquardt(box: Box, shares: np.ndarray) -> None:
    """MINPACK's, which has no bounds: they are mirrors, or on the linear scale a sine's extremes.

    `leastsq` is the routine of `least_squares(method="lm")`, and can also set the first step.
    """

    def residuals(u: np.ndarray) -> np.ndarray:
        shares = abs(u - 2 * np.rint(u / 2)) if box.is_log else np.sin(u) ** 2
        values = box.at_shares(shares)
        return np.full(len(values), LARGEST**0.5) if np.isnan(values[0]) else values

    optimize.leastsq(
        residuals,
        shares if box.is_log else np.arcsin(np.sqrt(shares)),
        ftol=FTOL,
        xtol=1e-15,
        maxfev=(300 if box.is_log else 100) * (shares.size + 1),
        factor=1 if box.is_log else 100,
        diag=np.ones(shares.size),
    )


def dfo_ls(box: Box, shares: np.ndarray) -> None:
    """In the unit cube. NaN would end a descent, so a failure has twice the start's residuals."""
    import dfols

    size, at_failure = shares.size, 2 * box.at_shares(shares)

    def residuals(u: np.ndarray) -> np.ndarray:
        values = box.at_shares(u)
        return at_failure if np.isnan(values[0]) else values

    dfols.solve(
        residuals,
        shares,
        bounds=(np.zeros(size), np.ones(size)),
        rhobeg=0.1 if box.is_log else 0.01,
        rhoend=1e-8 if box.is_log else 1e-11,
        maxfun=100 * (size + 1),
        user_params={
            "model.abs_tol": 0.0,
            "model.rel_tol": 0.0,
            "slow.max_slow_iters": (2 if box.is_log else 20) * size,
        },
        do_logging=False,
    )
