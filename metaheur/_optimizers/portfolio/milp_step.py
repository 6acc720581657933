"""A step on all variables at once, integers included: the optimum of the linearised problem.

With linearisations at further points, it is the cutting-plane method of Kelley (1960).
"""

from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._numerics.branch_and_bound import BranchAndBound
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.sqp.differences import function_values, jacobian_at

LARGEST_JACOBIAN = 250_000  # variables × constraints
STEP = 1e-6  # as a share of a continuous variable's range
MARGIN = 1e-9  # how far inside a constraint without tolerance to aim, as a share of its gradient
MOST_NODES = 1000  # a limit on time would make runs unrepeatable
NEW_PLANE = 1e-4  # the change in a function's gradient, as a share of it, that makes another plane


def milp_step(
    context: Context, at: Point, low: Floats, high: Floats, reach: float
) -> Steps[Floats | None]:
    """The best point within `reach`, a share of each range, if the functions were linear."""
    planes = OuterApproximation(context, at, low, high)
    return planes.minimum(reach) if (yield from planes.add_plane(at)) else None


class Plane(NamedTuple):
    values: Floats  # of the cost and the constraints, at the centre
    jacobian: Floats


class OuterApproximation:
    """An outer approximation: each function is taken to be the highest of its tangent planes."""

    def __init__(self, context: Context, centre: Point, low: Floats, high: Floats) -> None:
        self.context = context
        self.centre = centre
        self.axes = np.flatnonzero(low < high)
        self.low, self.high = low[self.axes], high[self.axes]
        self.integer = context.integer[self.axes]
        steps = context.axes.step_at(centre.x)[self.axes]
        self.unit = np.where(self.integer, steps, self.high - self.low)
        self._planes: list[Plane] = []

    def add_plane(self, at: Point) -> Steps[bool]:
        """The centre must come first. Returns whether there is a plane."""
        if not (at.is_finite and 0 < len(self.axes) * len(at.score) <= LARGEST_JACOBIAN):
            return False
        steps = np.where(self.integer, self.unit, STEP * self.unit)
        jacobian = yield from jacobian_at(
            self.context, at, self.axes, steps, self.low, self.high, central=False
        )
        values = function_values(at.score, self.context.scoring)
        if self._planes:  # where a function is not convex, its plane is lowered to spare the centre
            values += jacobian @ (self.centre.x - at.x)[self.axes]
            values = np.minimum(values, self._planes[0].values)
        self._planes.append(Plane(values, jacobian * self.unit))
        return True

    def cost_at(self, x: Floats) -> float:
        step = (x - self.centre.x)[self.axes] / self.unit
        return max(float(values[0] + jacobian[0] @ step) for values, jacobian in self._planes)

    def minimum(self, reach: float) -> Floats | None:
        context = self.context
        if (program := self._program(is_free=False)) is None:
            return None
        if self.centre.is_feasible:
            program.offer(np.zeros(len(program.costs)))
        x = self.centre.x[self.axes]
        radius = np.where(self.integer, np.ceil(reach * (self.high - self.low) / self.unit), reach)
        lower, upper = np.zeros(len(program.costs)), np.full(len(program.costs), np.inf)
        lower[: len(x)] = np.maximum((self.low - x) / self.unit, -radius)
        upper[: len(x)] = np.minimum((self.high - x) / self.unit, radius)
        program.solve(lower, upper, MOST_NODES, context.rng)
        if program.best is None:
            return None
        target = self.centre.x.copy()
        target[self.axes] = self._moved_by(program.best)
        if not context.tolerances.all():
            target[self.axes] = self._strictly_inside(context.snap(target)[self.axes], lower, upper)
        return context.snap(target)

    def _moved_by(self, solution: Floats) -> Floats:
        x = self.centre.x[self.axes]
        return np.clip(x + solution[: len(x)] * self.unit, self.low, self.high)

    def _strictly_inside(self, vertex: Floats, lower: Floats, upper: Floats) -> Floats:
        """Solve again with a margin for the errors of the Jacobian.

        Variables on a bound stay there to the last digit, since some constraints hold only there.
        """
        vertex = np.where(vertex < self.low + MARGIN * self.unit, self.low, vertex)
        vertex = np.where(vertex > self.high - MARGIN * self.unit, self.high, vertex)
        is_free = ~self.integer & (self.low < vertex) & (vertex < self.high)
        held = np.flatnonzero(~is_free)
        lower[held] = upper[held] = ((vertex - self.centre.x[self.axes]) / self.unit)[held]
        program = self._program(is_free)
        if program is None or (step := program.relaxation.solve(lower, upper)) is None:
            return vertex
        return np.where(is_free, self._moved_by(step), vertex)

    def _program(self, is_free: Bools | bool) -> BranchAndBound | None:
        """If the cost has several planes, a last variable is its rise above the first."""
        values, jacobian = self._planes[0]
        norms = np.abs(jacobian).max(axis=1)
        # Half of the tolerance is left for the Jacobian's errors, where a constraint can move.
        targets = np.where(norms > 0, 0.5, 1.0) * np.append(0.0, self.context.tolerances)
        margins = MARGIN * np.where(is_free, np.abs(jacobian), 0.0).max(axis=1)
        targets -= np.where(targets == 0, margins, 0.0)
        targets[0] = values[0]
        norms[norms == 0] = 1.0
        jacobian = jacobian / norms[:, None]
        rows = [jacobian[1:]]
        limits = [((targets - values) / norms)[1:]]
        rises = [np.zeros(len(targets) - 1)]
        for plane in self._planes[1:]:
            other = plane.jacobian / norms[:, None]
            new = np.flatnonzero(np.abs(other - jacobian).max(axis=1) > NEW_PLANE)
            other[0] -= jacobian[0]
            rows.append(other[new])
            limits.append(((targets - plane.values) / norms)[new])
            rises.append(np.where(new == 0, -1.0, 0.0))
        matrix, rhs, rise = map(np.concatenate, (rows, limits, rises))
        costs = jacobian[0]
        integer = self.integer
        if rise.any():
            costs = np.append(costs, 1.0)
            integer = np.append(integer, False)
            matrix = np.column_stack([matrix, rise])
        if not all(np.isfinite(each).all() for each in (costs, matrix, rhs)):
            return None
        return BranchAndBound(costs, matrix, rhs, integer, self.context.run_context.check_clock)
