"""The descent for a sum of squares: SQP with the Hessian of Levenberg and Marquardt.

A trust region sets the damping. Broyden's updates keep the Jacobian between differences, and a step
that leaves a curved valley is bent back into it, as in geodesic acceleration.
"""

import math
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Point, Steps
from metaheur._optimizers.portfolio.sqp.descent import Sqp
from metaheur._optimizers.portfolio.sqp.gauss_newton import DampedHessian, ResidualModel
from metaheur._optimizers.portfolio.sqp.local_model import Differences
from metaheur._optimizers.portfolio.sqp.search_direction import SearchDirection
from metaheur._problem.scores import COST

FIRST_RADIUS, MOST_RADIUS, LEAST_RADIUS = 2.0, 3.0, 1e-5  # in the model's scaling
POOR, FAIR, GOOD = 0.1, 0.5, 0.75  # the decrease of a step, as a share of the predicted one
# The next ones take over where a Jacobian misleads even the shortest step, as rounding makes it.
DIFFERENCES = Differences(2e-8, sides=1), Differences(1e-4, sides=2), Differences(3e-3, sides=2)
CONVERGED, WORTH_DIFFERENCES = 1e-11, 1e-6  # a predicted decrease, as a share of the sum
LAST_DIGITS = 1e-9  # the length of a step
MOST_UPDATES = 50  # of one Jacobian
MOST_CORRECTIONS = 3  # of one step
SLOW = 0.05  # the decrease from one Jacobian to the next, as a share of the gap to the incumbent
MOST_FAILURES = 3  # of evaluations; more show a border of the function's domain


class Trial(NamedTuple):
    step: Floats
    point: Point
    residuals: Floats | None
    decrease: float  # of the merit


class LevenbergMarquardt(Sqp):
    model: ResidualModel

    def __init__(self, model: ResidualModel, iterations: int, incumbent: Point | None) -> None:
        super().__init__(model, iterations, incumbent)
        self.radius = FIRST_RADIUS
        self.penalties = np.zeros(len(model.norms))
        self.failures = 0

    def run(self) -> Steps[None]:
        """The model must have the residuals at its start."""
        model = self.model
        for differences in DIFFERENCES[model.context.run_context.has_seen_noise :]:
            model.use(differences)
            self.radius = max(self.radius, 100 * differences.share)
            if not (yield from self._descend()):
                break
        yield from self._restore_feasibility()

    def _descend(self) -> Steps[bool]:
        """Returns True if other differences may lead further."""
        model, slow_rounds = self.model, 0
        while self.iterations > 0 and slow_rounds < 2:
            self.iterations -= 1
            before = model.current
            yield from model.linearise()
            if not model.residual_jacobian.any() and before.is_feasible:
                return model.differences != DIFFERENCES[1]
            is_misleading = yield from self._step_until_the_jacobian_is_spent()
            if model.current is before:
                return is_misleading
            cost, decrease = (
                model.current.score[COST],
                before.score[COST] - model.current.score[COST],
            )
            is_slow = decrease < max(SLOW * (cost - self.incumbent_cost), CONVERGED * cost)
            is_entering = 1e-9 < model.excess(model.current) < 0.9 * model.excess(before)
            slow_rounds = slow_rounds + 1 if is_slow and not is_entering else 0
        return False

    def _step_until_the_jacobian_is_spent(self) -> Steps[bool]:
        """Returns True if the Jacobian has promised a real decrease, and no step has had it."""
        model, updates, promised = self.model, 0, None
        while updates <= MOST_UPDATES and (direction := self._direction()):
            cost = model.current.score[COST]
            share = min(1.5 * self.radius / model.length_of(direction.step), 1.0)
            step, length = share * direction.step, share * model.length_of(direction.step)
            relief = share * (model.gradient @ direction.step - direction.derivative)
            predicted = cost - _squared(model.residuals + model.residual_jacobian @ step) + relief
            promised = promised or predicted > WORTH_DIFFERENCES * cost
            if not predicted > CONVERGED * cost:
                break
            trial = yield from self._try(direction, step)
            if not updates:
                trial = yield from self._correct(direction, trial, predicted)
            if trial.decrease > GOOD * predicted:
                self.radius = min(max(self.radius, 2 * length), MOST_RADIUS)
            elif trial.decrease < POOR * predicted and not updates:
                self.radius = length / 4
            if trial.decrease > 0 and trial.residuals is not None:
                self.penalties = direction.penalties
                model.move_to(trial.point, trial.residuals)
            if trial.decrease >= POOR * predicted:
                updates += 1
                continue
            self.failures += not (updates or trial.point.is_finite)
            if updates or trial.decrease > 0 or length < LAST_DIGITS:
                return False
            if self.failures > MOST_FAILURES or self.radius < LEAST_RADIUS:
                break
        return bool(promised) and self.failures <= MOST_FAILURES

    def _direction(self) -> SearchDirection | None:
        """Bounds and constraints shorten a step, and it then needs less damping."""
        hessian = DampedHessian(self.model)
        hessian.damp_to(self.radius)
        for _ in range(8):
            direction = SearchDirection.downhill(self.model, hessian, self.penalties)
            length = self.model.length_of(direction.step) if direction else math.inf
            if 2 * length > self.radius or hessian.damping <= 10 * hessian.least_damping:
                return direction
            hessian.damping /= 10
        return SearchDirection.downhill(self.model, hessian, self.penalties)

    def _try(self, direction: SearchDirection, step: Floats) -> Steps[Trial]:
        point, residuals = yield from self.model.step_to(step)
        merit = math.inf if residuals is None else direction.merit(point)
        return Trial(step, point, residuals, direction.start_merit - merit)

    def _correct(self, direction: SearchDirection, trial: Trial, predicted: float) -> Steps[Trial]:
        """Solve for the step again, with what the linear model has missed at the trial's end."""
        jacobian, length_of = self.model.residual_jacobian, self.model.length_of
        for _ in range(MOST_CORRECTIONS):
            if trial.decrease > FAIR * predicted or trial.residuals is None:
                break
            shifted = trial.residuals - jacobian @ trial.step
            step = direction.solved_again(trial.step, trial.point, 2 * shifted @ jacobian)
            if step is None or not length_of(step - trial.step) < 1.5 * length_of(trial.step):
                break
            hoped = direction.start_merit - _squared(shifted + jacobian @ step)
            if hoped < max(predicted / 4, trial.decrease + POOR * predicted):
                break
            if (corrected := (yield from self._try(direction, step))).decrease <= trial.decrease:
                break
            trial = corrected
        return trial


def _squared(residuals: Floats) -> float:
    return float(residuals @ residuals)
