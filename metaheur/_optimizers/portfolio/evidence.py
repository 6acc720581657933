"""Whether descents from random points keep ending at the best optimum."""

import math

import numpy as np

from metaheur._optimizers.portfolio.context import Context, Point
from metaheur._problem.last_digits import negligible
from metaheur._problem.scores import COST
from metaheur._search.state import Count, Number, Stateful

ENOUGH = 20  # descents, if all agree. If only half of them do, it takes twice as many that agree.
UNMOVED = 1e-6  # as a share of a variable's range, or of its size if the range is wide


class Evidence(Stateful):
    STATE = {"descents": Count(), "agreeing": Count(), "cost": Number(), "slack": Number(0)}

    def __init__(self) -> None:
        self.descents = 0
        self.agreeing = 0
        self.cost = math.inf  # of the optimum that they agree on
        self.slack = 0.0  # by how much another may differ from it, and be the same

    @property
    def is_promising(self) -> bool:
        return 2 * self.agreeing >= self.descents

    def is_conclusive(self, best: Point) -> bool:
        return self.agreeing**2 >= ENOUGH * max(self.descents, 1) and self._is_at_optimum(best)

    def note(self, start: Point, end: Point, context: Context) -> None:
        self.descents += 1
        best = context.best
        if not (best.is_feasible and start.is_finite):
            return
        if not self._is_at_optimum(best):
            self.agreeing = 0
            self.cost = float(best.score[COST])
        self.slack = negligible(self.cost, start.score[COST])
        # On a plateau all descents end alike, and show nothing. It may be one in a single variable.
        has_descended = abs(start.score[COST] - self.cost) > self.slack
        is_real = ~(context.integer | context.nominal | context.axes.absent(end.x))
        is_unmoved = np.abs(end.x - start.x) < UNMOVED * context.axes.extent_at(start.x)
        has_descended &= not (is_unmoved & is_real).any()
        self.agreeing += has_descended and end.is_feasible and self._is_at_optimum(end)

    def _is_at_optimum(self, point: Point) -> bool:
        return bool(abs(point.score[COST] - self.cost) <= self.slack)
