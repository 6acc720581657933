"""The problem linearised at the current iterate.

Steps are measured in a unit for each variable: its range, or a few times its size if the range is
wide. If that range does not hold 0 and there are no constraints, they change its logarithm.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._compile.kernels import kernel
from metaheur._numerics.quadratic_program import MOST_VARIABLES, QpConstraints, shortest_step
from metaheur._optimizers.portfolio.axes import UNIT
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.sqp.differences import (
    LARGEST_BATCH,
    function_values,
    jacobian_at,
    probes,
)
from metaheur._problem.scores import COST, violates_unrelaxable

FORWARD_STEP = 1e-8  # as a share of a variable's unit; high curvature shortens it
MANY = 30  # variables. Beyond, wide ranges shrink alike, as BFGS takes a step to rescale each one.
LEAST_EFFECT = 1e-9  # that a variable is taken to have, as a share of the largest
MARGIN = 1e-13  # how far inside each constraint to aim
UNRELAXABLE_MARGIN = 3 * FORWARD_STEP  # so that the probes of a gradient are inside too


class Differences(NamedTuple):
    share: float  # of each unit; 0 leaves it to the model
    sides: int  # 1 for forward differences, 2 for central ones


FINEST = Differences(0.0, sides=1)


class LocalModel:
    def __init__(self, context: Context, start: Point, low: Floats, high: Floats) -> None:
        self.context = context
        self.best = self.current = start
        self.axes = np.flatnonzero(low < high)
        self.low, self.high = low[self.axes], high[self.axes]
        self._is_wide = context.axes.decades.is_wide[self.axes]
        # Logarithms would bend linear constraints, and L-BFGS could not undo their scaling.
        takes_logs = not context.constrained and len(self.axes) <= MOST_VARIABLES
        self.is_log = context.axes.decades.has_one_sign[self.axes] & takes_logs
        self._has_logs = self.is_log.any()
        self._width = self.high - self.low  # it stays if a jump narrows the box
        self.span = self._units_at(start.x)  # where the Jacobian was taken
        self.growth = np.ones(len(self.axes))  # of the units of steps, since the Jacobian before
        self.has_integers = context.integer[self.axes].any()
        self.differences = FINEST
        constraints = len(context.tolerances)
        self.jacobian = np.zeros((1 + constraints, len(self.axes)))  # the cost's gradient first
        self.norms = np.ones(constraints)  # of each constraint's gradient
        self.has_gradient = np.zeros(constraints, bool)
        self._unit_rows = self.jacobian[1:]
        self._targets = np.zeros(1 + constraints)
        self._is_unrelaxable = np.zeros(constraints, bool)  # as far as points have shown
        self._curvature = 0.0  # of the cost, roughly
        self._linearised_at = start
        self._probed: dict[bytes, tuple[Floats, Floats]] = {}  # by point: the steps, their scores

    @property
    def gradient(self) -> Floats:
        gradient: Floats = self.jacobian[0]
        return gradient

    @property
    def gradient_norm(self) -> float:
        return float(np.abs(self.gradient).max())

    def values(self, point: Point) -> Floats:
        """The cost, then how far each constraint is above its target."""
        return function_values(point.score, self.context.scoring) - self._targets

    def excess(self, point: Point) -> float:
        """Roughly how far the point is from the feasible region."""
        if point.is_feasible:
            return 0.0
        return float((self.values(point)[1:] / self.norms).max(initial=0.0))

    def qp_constraints(self, point: Point) -> QpConstraints:
        """The bounds and the linearised constraints, for a step of at most 1 from `point`."""
        rhs = -self.values(point)[1:] / self.norms if len(self.norms) else self.norms
        x = point.x[self.axes]
        bounds = np.maximum(self._step(x, self.low), -1), np.minimum(self._step(x, self.high), 1)
        return QpConstraints(self._unit_rows, rhs, *bounds, self.context.run_context.check_clock)

    def step_between(self, origin: Point, point: Point) -> Floats:
        return self._step(origin.x[self.axes], point.x[self.axes])

    def _step(self, x: Floats, to: Floats) -> Floats:
        step = (to - x) / self.span
        if self._has_logs:
            return np.where(self.is_log, np.log(to / x) / np.copysign(UNIT, x), step)
        return step

    def places(self, origin: Point, steps: Floats) -> Floats:
        """Where each of `steps` leads."""
        places = origin.x[None].repeat(len(steps), axis=0)
        _move(places, self.axes, steps, self.low, self.high, self.span, self.is_log)
        return self.context.snap(places) if self.has_integers else places

    def _units_at(self, x: Floats) -> Floats:
        units = UNIT * self.context.axes.decades.size_at(x)[self.axes]
        if len(units) > MANY and (alike := self._is_wide & ~self.is_log).any():
            units[alike] = self._width[alike] * (units / self._width)[alike].max()
        return np.where(self.is_log, units, np.minimum(units, self._width))

    def _equilibrated(self, units: Floats, jacobian: Floats) -> Floats:
        """Each in a wide range is raised until its effect on some output is the largest."""
        effects = np.abs(jacobian) * units
        shares = np.fmax.reduce(effects / effects.max(axis=1, keepdims=True), initial=LEAST_EFFECT)
        return np.where(self._is_wide, np.minimum(units / shares, self._width), units)

    @property
    def is_flat(self) -> bool:
        """Whether the Jacobian shows no way to improve."""
        violated = self._violated()
        return not (self.has_gradient[violated] if violated.any() else self.gradient).any()

    @property
    def violates_a_flat_constraint(self) -> bool:
        return not self.has_gradient[self._violated()].all()

    def _violated(self) -> Bools:
        if not self.context.constrained:
            return self.has_gradient  # which is empty
        return self.values(self.current)[1:] + self._targets[1:] > self.context.tolerances

    @property
    def probe_count(self) -> int:
        return len(self.axes) * self.differences.sides

    @property
    def probes_ahead(self) -> int:
        """How many probes must go with their point, to spare its Jacobian a round."""
        row = max(self.context.variables, len(self.current.score))
        is_small = self.probe_count * row <= LARGEST_BATCH
        return self.probe_count % self.context.width if is_small else 0

    def is_ready(self, point: Point) -> bool:
        """Whether its Jacobian takes as few rounds as it can."""
        return not self._probed or point.x.tobytes() in self._probed

    def try_steps(self, steps: Floats, probed: int = 0) -> Steps[list[Point]]:
        """Visit them. The first is projected, if it violates an unrelaxable constraint."""
        points = yield from self.visit(self.current, steps, probed)
        for _ in range(4 if self.context.scoring.has_unrelaxable else 0):
            if (
                not violates_unrelaxable(points[0].score)
                or (step := self._projection(points[0])) is None
            ):
                break
            points[:1] = yield from self.visit(points[0], step[None], min(probed, 1))
        return points

    def visit(self, origin: Point, steps: Floats, probed: int = 0) -> Steps[list[Point]]:
        """Take each of `steps`, in one batch with probes for the Jacobian at the first `probed`."""
        places = self.places(origin, steps)
        if probed and (ahead := self.probes_ahead):
            scores = yield from self._evaluate_with_probes(places, probed, ahead)
        else:
            scores = yield from self.context.evaluate(places)
        points = [Point(places[k], scores[k]) for k in range(len(places))]
        self.best = min(self.best, *points, key=attrgetter("key"))
        return points

    def _evaluate_with_probes(self, places: Floats, probed: int, ahead: int) -> Steps[Floats]:
        sizes = [self._probe_sizes(x) for x in places[:probed]]
        sides = self.differences.sides
        around = [
            probes(x, self.axes, size, self.low, self.high, sides)[:ahead]
            for x, size in zip(places, sizes, strict=False)
        ]
        scores = yield from self.context.evaluate(np.concatenate([places, *around]))
        for k, size in enumerate(sizes):
            self._probed[places[k].tobytes()] = size, scores[len(places) + k * ahead :][:ahead]
        return scores

    def _projection(self, point: Point) -> Floats | None:
        """The shortest step into the unrelaxable constraints, from a point that has only those."""
        scoring = self.context.scoring
        constraints = function_values(point.score, scoring)[1:]
        self._is_unrelaxable[: scoring.inequalities] |= constraints[: scoring.inequalities] > 0
        self._scale_constraints()
        linearised = self.qp_constraints(point)
        rhs = np.where(self._is_unrelaxable & np.isfinite(linearised.rhs), linearised.rhs, np.inf)
        rhs *= 1 + np.clip(-rhs, 0.0, 0.1)  # the boundary may curve away
        return shortest_step(linearised._replace(rhs=rhs))

    def step_inside(self, margin: float) -> Floats | None:
        """The shortest step to `margin` inside the linearised constraints."""
        linearised = self.qp_constraints(self.current)
        margins = np.minimum(margin, self._targets[1:] / self.norms)  # mid-way in a band
        margins[: self.context.scoring.inequalities] = margin
        margins[~self.has_gradient] = 0.0
        return shortest_step(linearised._replace(rhs=linearised.rhs - margins))

    def linearise(self) -> Steps[None]:
        """Take the Jacobian at the current iterate."""
        at = self.current
        sizes, known = self._probed.get(at.x.tobytes()) or (self._probe_sizes(at.x), None)
        self._probed.clear()
        is_central = self.differences.sides == 2
        jacobian = yield from jacobian_at(
            self.context, at, self.axes, sizes, self.low, self.high, is_central, known
        )
        before, self.span = self.span, self._units_at(at.x)
        if self.context.constrained and self._is_wide.any():
            self.span = self._equilibrated(self.span, jacobian)
        self.growth = np.where(self.is_log, 1.0, self.span / before)
        jacobian *= self.span
        if not self.context.constrained:
            step = self.step_between(self._linearised_at, at)
            if (distance := math.sqrt(step @ step)) > 1e-6:
                change = np.abs(jacobian[0] - self.gradient * self.growth).max()
                self._curvature = max(0.9 * self._curvature, change / distance)
        self.jacobian = jacobian
        self._linearised_at = at
        if self.context.constrained:
            self._scale_constraints()

    def is_blind(self, share: float) -> Steps[bool]:
        """Whether the probes were too short to change the outputs, as where those are rounded.

        If only some outputs or variables show that, a step by that `share` of each unit tells.
        """
        if not self.jacobian.any():
            return True
        inward = np.where(self.current.x[self.axes] - self.low < self._width / 2, share, -share)
        is_unchanged = ~self.jacobian.any(axis=1)
        if (has_effect := self.jacobian.any(axis=0)).mean() < 0.5:
            inward[has_effect] = 0.0
            is_unchanged = np.ones(len(self.jacobian), bool)
        if not is_unchanged.any():
            return False
        [far] = yield from self.visit(self.current, inward[None])
        return bool((np.abs(self.values(far) - self.values(self.current)) > 0)[is_unchanged].any())

    def use(self, differences: Differences) -> None:
        self.differences = differences
        self._probed.clear()

    def _probe_sizes(self, x: Floats) -> Floats:
        share = self.differences.share
        if not share:  # balance the error from rounding against that from truncation
            rounding = 2e-16 * abs(self.current.score[COST])
            balanced = 0.5 * math.sqrt(rounding / self._curvature) if self._curvature else math.inf
            share = min(max(balanced, 1e-3 * FORWARD_STEP), FORWARD_STEP)
        sizes = np.empty(len(self.axes))
        units = self.span if self.context.constrained else self._units_at(x)
        _fill_probe_sizes(x, self.axes, units, share, sizes)
        if self.has_integers:
            grid = self.context.axes.step_at(x)[self.axes]
            return np.where(grid, np.ceil(sizes / grid) * grid, sizes)
        return sizes

    def _scale_constraints(self) -> None:
        """Set each constraint's norm, and its target just inside the tolerance."""
        scoring = self.context.scoring
        self.norms = largest = np.abs(self.jacobian[1:]).max(axis=1)
        self.has_gradient = largest != 0
        if not self.has_gradient.all():
            sizes = np.abs(function_values(self.current.score, scoring)[1:])
            self.norms = np.where(largest > 0, largest, np.maximum(sizes, 1.0))
        self._unit_rows = self.jacobian[1:] / self.norms[:, None]
        targets = self.context.tolerances - MARGIN * largest
        if scoring.has_unrelaxable:
            targets[self._is_unrelaxable] = -UNRELAXABLE_MARGIN * largest[self._is_unrelaxable]
        if scoring.inequalities < len(targets):  # the two sides of an equality must not cross
            targets[scoring.inequalities :] = np.maximum(targets[scoring.inequalities :], 0.0)
        self._targets[1:] = targets


@kernel
def _move(
    places: Floats,
    axes: Ints,
    steps: Floats,
    low: Floats,
    high: Floats,
    span: Floats,
    is_log: Bools,
) -> None:
    """A step as far as a bound ends on it to the last digit."""
    for i in range(len(steps)):
        for k in range(len(axes)):
            x = places[i, axes[k]]
            rate = math.copysign(UNIT, x)
            if steps[i, k] <= (np.log(low[k] / x) / rate if is_log[k] else (low[k] - x) / span[k]):
                places[i, axes[k]] = low[k]
            elif steps[i, k] >= (
                np.log(high[k] / x) / rate if is_log[k] else (high[k] - x) / span[k]
            ):
                places[i, axes[k]] = high[k]
            else:
                x = x * math.exp(rate * steps[i, k]) if is_log[k] else x + steps[i, k] * span[k]
                places[i, axes[k]] = min(max(x, low[k]), high[k])


@kernel
def _fill_probe_sizes(x: Floats, axes: Ints, span: Floats, share: float, out: Floats) -> None:
    """Near 0 the steps are in proportion to x; in a narrow range, they still register."""
    for k in range(len(axes)):
        size = abs(x[axes[k]])
        out[k] = max(share * min(span[k], 100 * size + 1e-3 * span[k]), 1e-14 * size)
