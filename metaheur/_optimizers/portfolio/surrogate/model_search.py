"""Bayesian optimisation of one objective, over the whole box and in a trust region."""

from functools import partial

import numpy as np

from metaheur._arrays import Floats
from metaheur._models.acquisition import log_expected_improvement
from metaheur._models.encoding import OneHotEncoding
from metaheur._models.surrogate import LocalSurrogate, Surrogate
from metaheur._models.training_set import are_usable, cost_and_constraints
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.surrogate.global_search import (
    ALLOWANCE,
    Criterion,
    GlobalSearch,
)
from metaheur._optimizers.portfolio.surrogate.regions import TrustRegion
from metaheur._problem.scores import COST
from metaheur._search.state import Array, Nested

LOCAL, GLOBAL = range(2)
MEMORY = 0.95  # what is left of a point's reward after each later point
LEAST_REWARD = 0.1  # so that a region which has not paid is tried again
NARROWEST = 1e-3  # radius, as a share of the ranges; local search is quicker at the last digits
LAST_SHARE = 0.25  # of the points, over which exploration fades out
# On the variance of a quadratic. Steps to its minimum alone soon lie on one line, which does not
# show the shape of a valley.
INFLATION, INFLATION_POWER = 30.0, 8


class ModelSearch(GlobalSearch):
    """Both regions take the expected improvement. They share the points by their recent rewards."""

    STATE = GlobalSearch.STATE | {
        "local_surrogate": Nested(),
        "rewards": Array(valid=lambda _, rewards: (rewards >= 0) & (rewards <= ALLOWANCE)),
        "tries": Array(
            valid=lambda _, tries: (tries >= MEMORY**ALLOWANCE / 2) & (tries <= ALLOWANCE)
        ),
    }

    def __init__(self, context: Context, encoding: OneHotEncoding) -> None:
        super().__init__(context, encoding)
        self.local_surrogate = LocalSurrogate(encoding.size, self.training_set.values.shape[1])
        self.rewards = np.full(2, 0.5)  # discounted sums, by region
        self.tries = np.ones(2)

    def episode(self) -> Steps[bool]:
        before = self.context.best
        if self.left == ALLOWANCE:
            yield from self._evaluate(self._mean_of_the_better()[None])
        elif not (self._can_fit_around(before) and (yield from self._step(before))):
            self.left = 0
        return self.context.best.clearly_beats(before)

    def _mean_of_the_better(self) -> Floats:
        """Of the first points. On a bowl, it tends to beat them all."""
        context = self.context
        points = self.training_set.points
        better = points[: max(2 * min(len(points), context.variables + 3) // 3, 1)]
        warp = context.axes.decades.warp_at(context.best.x)
        mean = warp.inverse(warp.of(better).mean(axis=0))
        return context.snap(np.where(context.nominal, context.best.x, mean))

    def _can_fit_around(self, point: Point) -> bool:
        """Takes it in, if another method has found it."""
        data = self.training_set
        values = self._outputs(point.score)
        if not (data.points == point.x).all(axis=1).any():
            data.add(point.x[None], values[None])
        return bool(are_usable(values) and are_usable(data.values).sum() > 1)

    @property
    def _exploration(self) -> float:
        """1, until it falls to 0 with the last points."""
        left = max(min(self.left, self.context.remaining), 0)
        return min(left / (left + ALLOWANCE - self.left) / LAST_SHARE, 1.0)

    @property
    def _local_share(self) -> float:
        weights = (self.rewards + LEAST_REWARD) / self.tries
        return float(weights[LOCAL] / (weights[LOCAL] + self._exploration * weights[GLOBAL]))

    def _step(self, before: Point) -> Steps[bool]:
        """Returns whether it can go on."""
        context, data, local = self.context, self.training_set, self.local_surrogate
        count = min(context.width, self.left)
        points = data.points[:0]
        if wanted := context.rng.binomial(count, self._local_share):
            region = TrustRegion(context, self.encoding, local, data, self._limits)
            if region.radius < NARROWEST:
                return False
            inflation = INFLATION ** (self._exploration * local.quadratic_share**INFLATION_POWER)
            points = self._extended(points, wanted, region, partial(_improvement, local, inflation))
        first_global = len(points)
        if wanted := count - len(points):
            points = self._extended(points, wanted, self._whole_box(), self._criterion)
        if not len(points):
            return False
        costs = np.sort(self._feasible(data.usable()[1])[:, 0])
        scores = yield from self._evaluate(points)
        for row, (x, score) in enumerate(zip(points, scores, strict=True)):
            source = LOCAL if row < first_global else GLOBAL
            self.rewards *= MEMORY
            self.tries *= MEMORY
            self.rewards[source] += _reward(Point(x, score), before, costs[: context.variables + 2])
            self.tries[source] += 1
        return True

    def _outputs(self, scores: Floats) -> Floats:
        return cost_and_constraints(scores, self.context.scoring)

    def _criterion(self, feasible: Floats) -> Criterion:
        return _improvement(self.surrogate, 1.0, feasible)

    def _incumbents(self) -> Floats:
        return self.context.best.x[None]


def _improvement(surrogate: Surrogate, inflation: float, feasible: Floats) -> Criterion:
    best = surrogate.warped(feasible.min(axis=0))
    return lambda mean, variance: log_expected_improvement(mean, inflation * variance, best)[:, 0]


def _reward(point: Point, before: Point, best_costs: Floats) -> float:
    """Its gain as a share of the spread of the best costs, so that each digit counts alike."""
    if not point.key < before.key:
        return 0.0
    if not len(best_costs):
        return 1.0
    cost = point.score[COST]
    return float(np.nan_to_num((before.score[COST] - cost) / (best_costs[-1] - cost)).clip(0, 1))
