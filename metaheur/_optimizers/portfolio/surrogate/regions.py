"""Where an acquisition function is maximised: over the whole box, or in a trust region."""

from collections.abc import Callable

import numpy as np

from metaheur._arrays import Floats
from metaheur._models.encoding import OneHotEncoding
from metaheur._models.minimiser import ConstraintLimits, SearchRegion, minimise_model
from metaheur._models.surrogate import LocalSurrogate, Surrogate
from metaheur._models.training_set import TrainingSet
from metaheur._optimizers.portfolio.context import Context

CANDIDATES = 100  # in each round
PARENTS = 20, 5, 2  # the best candidates so far, from which each further round moves
SMALLEST_STEP, LARGEST_STEP = 0.003, 0.5  # as shares of each range
SMALLEST_LOCAL_STEP = 0.03  # as a share of the largest
REACH = 0.7  # of the distance to points that are known; beyond them the surrogate learns nothing
DIVE_STAGES = 3  # each expands the surrogate anew, which takes most of the time


class Region:
    """The whole box, with wide ranges by decades. It fits the surrogate to the data."""

    def __init__(
        self,
        context: Context,
        encoding: OneHotEncoding,
        surrogate: Surrogate,
        data: TrainingSet,
        incumbents: Floats,
    ) -> None:
        self.context = context
        self.encoding = encoding
        self.surrogate = surrogate
        self.incumbents = incumbents
        self.warp = context.axes.decades.warp_at(np.abs(incumbents).max(axis=0))
        points, values = data.usable()
        surrogate.fit(self.offsets(points), values)

    def offsets(self, points: Floats) -> Floats:
        """As the surrogate takes them."""
        return self.encoding.of(self.warp.of(points)) - 0.5

    def maximise(self, acquisition: Callable[[Floats], Floats]) -> Floats | None:
        """By a few rounds of random moves from the best candidates. None if all have -inf."""
        rows = self.context.rng.integers(len(self.incumbents), size=CANDIDATES)
        points = np.vstack([self._starts(), self._moved(self.incumbents[rows])])
        values = acquisition(self.offsets(points))
        for parents in PARENTS:
            best = np.argsort(-values, kind="stable")[:parents]
            moved = self._moved(points[np.resize(best, CANDIDATES)])
            points = np.vstack([points[best], moved])
            values = np.append(values[best], acquisition(self.offsets(moved)))
        return points[np.argmax(values)] if values.max() > -np.inf else None

    def _starts(self) -> Floats:
        return self.context.snap(self.context.draw(CANDIDATES))

    def _moved(self, points: Floats) -> Floats:
        """Each in a few variables or in all, by a step of any size, or to any other item."""
        context, rng = self.context, self.context.rng
        count, variables = points.shape
        discrete = context.axes.discrete
        chances = variables ** -rng.random((count, 1))
        is_moved = rng.random(points.shape) < np.where(discrete, chances**2, chances)
        is_moved[np.arange(count), rng.integers(variables, size=count)] = True
        sizes = LARGEST_STEP * (SMALLEST_STEP / LARGEST_STEP) ** rng.random((count, 1))
        steps = sizes * (context.high - context.low) * rng.normal(size=points.shape)
        if discrete.any():  # an integer goes to its next value at least
            steps += np.sign(steps) * np.where(discrete, context.axes.step_at(points[0]), 0.0) / 2
            items = rng.uniform(context.box.low, context.box.high, points.shape)
            steps = np.where(context.nominal, items - points, steps)
        moved = self.warp.inverse(self.warp.of(points) + steps)
        return self._in_box(np.where(is_moved, moved, points))

    def _in_box(self, points: Floats) -> Floats:
        return self.context.snap(np.clip(points, self.context.low, self.context.high))


class TrustRegion(Region):
    """A ball around the best point, in the surrogate's metric, as large as the points there allow.

    So it shrinks as they gather, and grows as the best point leaves them behind.
    """

    surrogate: LocalSurrogate

    def __init__(
        self,
        context: Context,
        encoding: OneHotEncoding,
        surrogate: LocalSurrogate,
        data: TrainingSet,
        limits: ConstraintLimits,
    ) -> None:
        self.centre = context.best.x
        self._origin = encoding.of(self.centre[None])
        super().__init__(context, encoding, surrogate, data, self.centre[None])
        self.radius = REACH * surrogate.length_scale
        self._largest_step = (
            REACH * np.sort(self._lengths(data.points))[: context.variables + 2][-1]
        )
        numbers = len(encoding.numbers)
        self._inverse_metric = np.linalg.inv(surrogate.metric[:numbers, :numbers])
        path, rounded, _ = minimise_model(surrogate, self._ball(), limits, stages=DIVE_STAGES)
        self._minima = self._shifted(self.incumbents, np.vstack([rounded, path])[:, :numbers])

    def offsets(self, points: Floats) -> Floats:
        return np.asarray(self.encoding.of(points) - self._origin)

    def _starts(self) -> Floats:
        return self._minima

    def _moved(self, points: Floats) -> Floats:
        """A third of them also make a discrete move, however small the ball is."""
        rng, discrete = self.context.rng, self.context.axes.discrete
        count, numbers = len(points), len(self.encoding.numbers)
        steps = rng.normal(size=(count, numbers))
        steps[rng.random(steps.shape) > max(numbers, 1) ** -rng.random((count, 1))] = 0.0
        sizes = self._largest_step * SMALLEST_LOCAL_STEP ** rng.random((count, 1))
        steps *= sizes / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-150)
        points = self._shifted(points, steps @ self._inverse_metric)
        outward = np.where(discrete, 0.0, points - self.centre)
        lengths = np.maximum(self._lengths(self.centre + outward), self.radius)
        points = self._in_box(points - outward * (1 - self.radius / lengths[:, None]))
        if discrete.any():
            points[::3] = np.where(discrete, super()._moved(points[::3]), points[::3])
        return points

    def _lengths(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.offsets(points) @ self.surrogate.metric, axis=1))

    def _shifted(self, points: Floats, offsets: Floats) -> Floats:
        """By those of the numbers."""
        steps = np.zeros((len(offsets), self.context.variables))
        steps[:, self.encoding.numbers] = offsets * self.encoding.width
        return self._in_box(points + steps)

    def _ball(self) -> SearchRegion:
        """In offsets, with the categories held."""
        context, numbers = self.context, self.encoding.numbers
        bounds = np.where(context.nominal, self.centre, [context.low, context.high])
        lower, upper = self.offsets(bounds)
        grid = np.zeros(len(lower))
        steps = np.where(context.wide, 0.0, context.axes.step_at(self.centre))
        grid[: len(numbers)] = steps[numbers] / self.encoding.width
        return SearchRegion(lower, upper, grid, self.surrogate.metric, self.radius)
