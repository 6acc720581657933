"""The Gauss-Newton model of a sum of squares: the residuals and their Jacobian at the iterate."""

import math
from typing import TypeVar

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._numerics.quadratic_program import QpConstraints, QpSolution, solve_qp
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.sqp.differences import difference_quotients, probes
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel

# A step of length 1 changes a variable by a factor of e, but by these shares of its unit at the
# least and at the most.
LEAST_SIZE, MOST_SIZE = 0.01, 1 / 3
TOWARD_ZERO = 0.7  # the share of the way to a bound of 0 that one step may go
LEAST_DAMPING = 1e-18  # as a share of the largest curvature
T = TypeVar("T")


class ResidualModel(LocalModel):
    """`heard` has the residuals of the points that were evaluated last, by their bytes."""

    residuals: Floats  # at the current iterate
    residual_jacobian: Floats  # by [residual, axis]

    def __init__(self, context: Context, start: Point, low: Floats, high: Floats) -> None:
        super().__init__(context, start, low, high)
        self.heard: dict[bytes, Floats] = {}
        self._log_rates = np.zeros(context.variables)
        for axis, scale, _ in context.run_context.kinds.logarithms:
            self._log_rates[axis] = abs(scale)

    @property
    def probes_ahead(self) -> int:
        return 0  # most steps need no differences

    @property
    def scaling(self) -> Floats:
        """From the units of steps to changes relative to the iterate, which the damping weighs."""
        sizes = np.abs(self.current.x[self.axes]) / self.span
        relative = 1 / np.where(self.is_log, MOST_SIZE, np.clip(sizes, LEAST_SIZE, MOST_SIZE))
        rates = self._log_rates[self.axes]
        return np.where(rates > 0, rates * self.span, relative)

    def qp_constraints(self, point: Point) -> QpConstraints:
        """At 0 a parameter often switches others off, so it gets there by decades."""
        constraints, x = super().qp_constraints(point), point.x[self.axes]
        is_sized = self.context.axes.decades.size_at(point.x)[self.axes] == np.abs(x)
        is_held = self._is_wide & is_sized & ~self.is_log & (self.low * self.high >= 0)
        reach = np.where(is_held, TOWARD_ZERO * np.abs(x) / self.span, np.inf)
        lower = np.where(x > 0, np.maximum(constraints.lower, -reach), constraints.lower)
        upper = np.where(x < 0, np.minimum(constraints.upper, reach), constraints.upper)
        return constraints._replace(lower=lower, upper=upper)

    def length_of(self, step: Floats) -> float:
        return math.hypot(*(step * self.scaling))

    def step_to(self, step: Floats) -> Steps[tuple[Point, Floats | None]]:
        """The point, and its residuals unless it has failed or was not evaluated anew."""
        (point,) = yield from self._hearing(self.try_steps(step[None]))
        return point, self.heard.get(point.x.tobytes())

    def linearise(self) -> Steps[None]:
        x, sizes = self.current.x, self._probe_sizes(self.current.x)
        yield from self._hearing(super().linearise())
        points = probes(x, self.axes, sizes, self.low, self.high, 2)
        missing = np.full(len(self.residuals), np.nan)
        table = np.array([self.heard.get(point.tobytes(), missing) for point in points])
        jacobian, _ = difference_quotients(x, self.residuals, self.axes, points, table)
        self._set_jacobian(jacobian * self.span)

    def move_to(self, point: Point, residuals: Floats) -> None:
        """With Broyden's update of the Jacobian, which is the least change that fits the step."""
        step = self.step_between(self.current, point)
        surprise = residuals - self.residuals - self.residual_jacobian @ step
        weighted = step * self.scaling**2
        jacobian = self.residual_jacobian + np.outer(surprise, weighted / (weighted @ step))
        # The units of steps grow with the iterate, or one that starts near 0 would crawl.
        ratios = self._units_at(point.x) / self._units_at(self.current.x)
        growth = np.where(self.is_log, 1.0, np.maximum(ratios, 1.0))
        self.current, self.residuals, self.span = point, residuals, self.span * growth
        self.jacobian, self._unit_rows = self.jacobian * growth, self._unit_rows * growth
        self._set_jacobian(jacobian * growth)

    def loose_axes(self) -> Bools:
        """Those whose standard error exceeds their size, so that the data say little of them."""
        hessian = DampedHessian(self)
        variances = np.sum((hessian.factor * self.scaling[:, None]) ** 2, axis=1)
        return np.asarray(~(2 * variances * np.mean(self.residuals**2) < 1))

    def _set_jacobian(self, jacobian: Floats) -> None:
        self.residual_jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
        self.jacobian[0] = 2 * self.residuals @ self.residual_jacobian

    def _hearing(self, steps: Steps[T]) -> Steps[T]:
        self.heard = {}
        return self.context.with_residuals(steps, self.heard)


class DampedHessian:
    """2 (JᵀJ + damping D²), where J is the residuals' Jacobian and D the model's scaling."""

    def __init__(self, model: ResidualModel) -> None:
        self.scaling = model.scaling
        jacobian = model.residual_jacobian / self.scaling
        count = len(self.scaling)
        padding = np.zeros((max(count - len(jacobian), 0), count))
        _, singular, directions = np.linalg.svd(np.vstack([jacobian, padding]), full_matrices=False)
        self._curvatures = singular**2
        self._directions = directions.T / self.scaling[:, None]
        self._gradient = model.gradient @ self._directions / 2
        self.damping = self.least_damping = LEAST_DAMPING * self._curvatures[0] + 1e-300

    @property
    def factor(self) -> Floats:
        """The inverse is ``factor @ factor.T``."""
        return np.asarray(self._directions / np.sqrt(2 * (self._curvatures + self.damping)))

    def damp_to(self, radius: float) -> None:
        """Until an unconstrained step is about so long, by Newton's method on 1 / length."""
        for _ in range(20):
            step = self._gradient / (self._curvatures + self.damping)
            if not (length := math.hypot(*step)) > 1.1 * radius:
                return
            slope = step @ (step / (self._curvatures + self.damping))
            self.damping += (length / radius - 1) * length * length / slope

    def step(self, constraints: QpConstraints, gradient: Floats) -> QpSolution | None:
        return solve_qp(constraints, gradient, self.factor)

    def update(self, s: Floats, y: Floats) -> None:
        """Each iterate has one of its own."""
