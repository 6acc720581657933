"""An evolution strategy with an annealed step size, which follows the trend of a rugged function.

Its samples are mirrored and orthogonal, as in Wang, Emmerich and Bäck (2014).
"""

import math

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Context, Steps
from metaheur._optimizers.portfolio.method import Method
from metaheur._problem.scores import COST, best_first
from metaheur._search.state import Array, Count, Flag

WIDEST, NARROWEST = 0.2, 1e-3  # the step size, as a share of each range
STRIDE = 1.3  # a trend goes on beyond the points that show it
POINTS_PER_VARIABLE = 75
# A line goes this share of the way to a random point. A longer one meets other wide valleys.
LINE_POINTS, LINE_SHARE = 12, 0.25


class AnnealedEvolution(Method):
    """Local optima mislead a step size that adapts itself, and there is no time to recover."""

    STATE = Method.STATE | {
        "mean": Array(valid=lambda self, x: (self.context.low <= x) & (x <= self.context.high)),
        "used": Count(),
        "horizon": Count(),
        "is_over": Flag(valid=lambda self, is_over: is_over or self._applies),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = np.flatnonzero(~context.nominal)
        self.pairs = int(4 + 3 * math.log(len(self.axes) or 1))
        self.mean = context.snap(context.best.x)
        self.used = 0  # points
        self.horizon = 0  # the points that it plans on, once it has found the function rugged
        # Constraints would cut the trend, and the steps of integers look like ruggedness.
        self._applies = not (context.constrained or context.integer[self.axes].all())
        self.is_over = not self._applies

    @property
    def is_available(self) -> bool:
        return not (self.is_over or self.running)

    def episode(self) -> Steps[bool]:
        context = self.context
        before = context.best
        if self.horizon:
            yield from self._generation()
            self.is_over = self.used >= self.horizon
        else:
            self.is_over = not (yield from self._is_rugged())
            self.mean = context.snap(context.best.x)
            self.horizon = max(min(POINTS_PER_VARIABLE * len(self.axes), context.remaining), 1)
        return context.best.clearly_beats(before)

    def _is_rugged(self) -> Steps[bool]:
        """Whether a line from the best point crosses a ridge. On one valley, no line does."""
        context = self.context
        best = context.best
        direction = np.where(context.integer | context.nominal, 0.0, context.draw(1)[0] - best.x)
        shares = np.linspace(0, LINE_SHARE, LINE_POINTS + 1)[1:]
        scores = yield from context.evaluate(best.x + np.outer(shares, direction))
        costs = np.append(best.score[COST], scores[:, COST])
        rises = np.diff(costs[np.isfinite(costs)])
        return bool((np.maximum.accumulate(rises > 0) & (rises < 0)).any())

    def _generation(self) -> Steps[None]:
        context, axes = self.context, self.axes
        step_size = WIDEST * (NARROWEST / WIDEST) ** (self.used / self.horizon)
        # One or two integers may always move.
        grid = np.where(context.integer, context.axes.step_at(self.mean), 0.0)
        deviations = np.maximum(
            step_size * context.axes.extent_at(self.mean), grid / np.sqrt(len(axes)) / 2
        )
        points = np.tile(np.where(context.nominal, context.best.x, self.mean), (2 * self.pairs, 1))
        points[:, axes] += self._steps() * deviations[axes]
        points = np.clip(points, context.box.low, context.box.high)
        scores = yield from context.evaluate(points)
        weights = math.log(self.pairs + 0.5) - np.log(np.arange(1, self.pairs + 1))
        target = np.average(points[best_first(scores)[: self.pairs]], axis=0, weights=weights)
        self.mean = np.clip(self.mean + STRIDE * (target - self.mean), context.low, context.high)
        self.used += len(points)

    def _steps(self) -> Floats:
        """Opposite pairs at right angles, so that chance adds little to what they show."""
        count = len(self.axes)
        steps = []
        for first in range(0, self.pairs, count):
            normal = self.context.rng.normal(size=(count, min(count, self.pairs - first)))
            steps.append(np.linalg.qr(normal)[0].T * np.linalg.norm(normal, axis=0)[:, None])
        return np.vstack([*steps, *(-each for each in steps)])
