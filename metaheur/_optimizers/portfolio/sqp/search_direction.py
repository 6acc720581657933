"""The step of one QP, and the ℓ1 merit function that judges the points along it."""

import math
from typing import Self

import numpy as np

from metaheur._arrays import Floats
from metaheur._numerics.quadratic_program import QpConstraints, QpSolution, relaxed
from metaheur._numerics.quasi_newton import QuasiNewton
from metaheur._optimizers.portfolio.context import Point
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel
from metaheur._problem.scores import COST

PENALTY_FACTOR = 1.1  # a penalty parameter must exceed its multiplier, for the step to go downhill
# None is 0, or a long step would ignore the constraints that its QP did not foresee.
LEAST_PENALTY = 0.3  # for each unit of distance, as a share of the norm of the cost's gradient


class SearchDirection:
    """From the model's current iterate. `penalties` are the penalty parameters so far."""

    def __init__(
        self,
        model: LocalModel,
        hessian: QuasiNewton,
        constraints: QpConstraints,
        solution: QpSolution,
        penalties: Floats,
    ) -> None:
        self.model = model
        self.hessian = hessian
        self.constraints = constraints
        self.step = solution.step
        self.multipliers = solution.multipliers / model.norms
        self.penalties = penalties
        self.start_merit = float(model.current.score[COST])
        self.derivative = float(model.gradient @ self.step)  # of the merit, along the step
        self.tried: list[Point] = []
        if len(penalties):
            balanced = np.where(model.has_gradient, model.gradient_norm / model.norms, 0.0)
            least = np.maximum(PENALTY_FACTOR * self.multipliers, LEAST_PENALTY * balanced)
            self.penalties = np.maximum(least, (penalties + least) / 2)
            # What relaxed constraints allow is no violation.
            self._allowed = model.values(model.current)[1:] + constraints.rhs * model.norms
            penalty = -float(self.penalties @ (np.minimum(constraints.rhs, 0.0) * model.norms))
            self.start_merit += penalty
            self.derivative -= penalty

    @classmethod
    def downhill(cls, model: LocalModel, hessian: QuasiNewton, penalties: Floats) -> Self | None:
        constraints = model.qp_constraints(model.current)
        solution = hessian.step(constraints, model.gradient)
        if solution is None and len(penalties):
            constraints = relaxed(constraints)
            solution = hessian.step(constraints, model.gradient)
        if solution is None or not solution.step.any():
            return None
        direction = cls(model, hessian, constraints, solution, penalties)
        return direction if -math.inf < direction.derivative < 0 else None

    def steps(self, lengths: list[float], correction: Floats | None) -> Floats:
        column: Floats = np.array(lengths)[:, None]
        return column * (self.step if correction is None else self.step + column * correction)

    def merit(self, point: Point) -> float:
        merit = float(point.score[COST])
        if len(self.penalties):
            merit += float(self.penalties @ np.maximum(self._constraint_values(point), 0.0))
        return merit if math.isfinite(merit) else math.inf

    def second_order_correction(self, end: Point, merit: float) -> Floats | None:
        """Against the Maratos effect: only the constraints' curvature has spoilt the full step."""
        if not len(self.penalties) or merit <= self.start_merit + 0.1 * self.derivative:
            return None
        values = self._constraint_values(end)
        if not end.score[COST] + self.multipliers @ values <= self.start_merit:
            return None
        if (second := self.solved_again(self.step, end, self.model.gradient)) is None:
            return None
        correction = second - self.step
        return correction if 0 < np.abs(correction).max() < np.abs(self.step).max() else None

    def solved_again(self, step: Floats, end: Point, gradient: Floats) -> Floats | None:
        """The QP's step, once the constraints' values at the `end` of that `step` are known."""
        constraints = self.constraints
        if len(self.penalties):
            rhs = constraints.matrix @ step - self._constraint_values(end) / self.model.norms
            constraints = constraints._replace(rhs=rhs)
        solution = self.hessian.step(constraints, gradient)
        return None if solution is None else solution.step

    def _constraint_values(self, point: Point) -> Floats:
        return self.model.values(point)[1:] - self._allowed
