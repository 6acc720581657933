"""Hidden constraints: where evaluations fail, as the nearest neighbours predict it."""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._compile.kernels import allocating_kernel
from metaheur._models.encoding import OneHotEncoding
from metaheur._optimizers.portfolio.axes import Axes
from metaheur._problem.variables.space import Box
from metaheur._search.state import Rows, Stateful

REMEMBERED, MOST_NUMBERS = 256, 2**14  # points of each outcome, and numbers in them
NEIGHBOURS = 3  # failures that must all be nearer than any success; one alone may be chance
# One point stands for all that are this near, as a share of each range. A converged population
# would otherwise push out those that mark the edge. So near to a success, nothing is skipped.
NEAR = 0.02
DOUBT = 0.05  # the share of the points predicted to fail that are evaluated all the same


class HiddenConstraints(Stateful):
    """The latest failures and successes. Until the first failure, it costs nothing."""

    STATE = {
        "failed": Rows(),
        "passed": Rows(valid=lambda self, passed: len(passed) or not len(self.failed)),
    }

    def __init__(self, box: Box, axes: Axes) -> None:
        low, high = box.low + box.step / 2, box.high - box.step / 2
        self._encoding = OneHotEncoding(low, high, box.step, axes.categorical)
        self._warp = axes.decades.warp_at(np.zeros(len(low)))
        self.most = max(min(REMEMBERED, MOST_NUMBERS // self._encoding.size), NEIGHBOURS)
        self.failed = self.passed = np.empty((0, self._encoding.size))

    def note(self, points: Floats, have_failed: Bools, best: Floats) -> None:
        unit = self._encoded(points)
        self.failed = self._extended(self.failed, unit[have_failed])
        passed = np.vstack([unit[~have_failed], self._encoded(best[None])])
        self.passed = self._extended(self.passed, passed)

    def predicted_to_fail(self, points: Floats, rng: np.random.Generator) -> Bools:
        will_fail = _are_amid_failures(
            self._encoded(points), self.failed, self.passed, self._weights()
        )
        return will_fail & (rng.random(len(points)) >= DOUBT)

    def _encoded(self, points: Floats) -> Floats:
        return self._encoding.of(self._warp.of(points))

    def _extended(self, kept: Floats, more: Floats) -> Floats:
        points = np.concatenate([kept, more])
        extended: Floats = points[_are_apart(points, len(kept))][-self.most :]
        return extended

    def _weights(self) -> Floats:
        """Few variables cause most failures. In those, the two kinds differ in place or spread."""
        failed, passed = self.failed, self.passed
        apart = (failed.mean(0) - passed.mean(0)) ** 2 + (failed.std(0) - passed.std(0)) ** 2
        weights: Floats = apart + 0.1 * apart.mean() + 1e-30
        return weights


@allocating_kernel
def _are_apart(points: Floats, start: int) -> Bools:
    """Which of the rows from `start` on are not next to an earlier one. The others are True."""
    are_apart = np.ones(len(points), np.bool_)
    for i in range(start, len(points)):
        for k in range(max(i - REMEMBERED, 0), i):
            gap = 0.0
            for j in range(points.shape[1]):
                gap = max(gap, abs(points[i, j] - points[k, j]))
            if gap < NEAR and are_apart[k]:
                are_apart[i] = False
                break
    return are_apart


@allocating_kernel
def _are_amid_failures(points: Floats, failed: Floats, passed: Floats, weights: Floats) -> Bools:
    are_amid = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        nearest = np.inf  # of the successes
        nearer = 0  # failures
        for k in range(len(passed) + len(failed)):
            other = passed[k] if k < len(passed) else failed[k - len(passed)]
            distance = 0.0
            for j in range(len(weights)):
                distance += weights[j] * (points[i, j] - other[j]) ** 2
            if k < len(passed):
                nearest = min(nearest, distance)
            nearer += k >= len(passed) and distance < nearest
        are_amid[i] = nearer >= NEIGHBOURS and nearest > NEAR**2 * weights.sum()
    return are_amid
