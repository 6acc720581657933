"""Line-search SQP with a damped BFGS Hessian and an ℓ1 merit function, on finite differences.

See Nocedal and Wright, Numerical Optimization (2006). Evaluations are what it saves, so it also
has rules for giving up early.
"""

import math

import numpy as np

from metaheur._arrays import Floats
from metaheur._numerics.quadratic_program import MOST_VARIABLES
from metaheur._numerics.quasi_newton import (
    Bfgs,
    ConstrainedLbfgs,
    ProjectedLbfgs,
    QuasiNewton,
    ScaledBfgs,
)
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.sqp.jumps import bound_at_jump
from metaheur._optimizers.portfolio.sqp.line_search import search_line
from metaheur._optimizers.portfolio.sqp.local_model import FINEST, Differences, LocalModel
from metaheur._optimizers.portfolio.sqp.plateaus import leave_plateaus
from metaheur._optimizers.portfolio.sqp.search_direction import SearchDirection
from metaheur._optimizers.portfolio.sqp.second_differences import measure_hessian, rounds_to_measure
from metaheur._problem.scores import COST, VIOLATION

LARGEST_JACOBIAN = 2**25  # variables × constraints; a descent holds several such tables
# Central differences take over when forward ones stall. The wider ones see through a
# simulation's tolerance and small steps in the function.
CENTRAL_STEPS = (1e-7, 1e-4, 1e-2)
# Where outputs are rounded the steps shrink instead, as in implicit filtering (Kelley, 2011).
FOR_ROUNDING = [Differences(3e-3, sides=1)]
FOR_ROUNDING += [Differences(share, sides=2) for share in (1e-2, 1e-3, 1e-4, 1e-5)]
# BFGS corrects a Hessian that is too low much faster than one that is too high. So the first one
# has a step of this many units; fewer with constraints.
FREE_REACH, CONSTRAINED_REACH = 2e3, 10.0
BLOCKED = 0.1  # a step that is cut to less than this share of its length may have met a jump
# Two signs of local infeasibility: the growth of the multipliers while the violation does not even
# halve, and how much farther it is to meet all constraints than to meet any one.
MULTIPLIER_GROWTH, DETOUR = 1e3, 3.0
IN_VAIN = 8  # the most iterations from a point that violates a constraint without a gradient
# After a stall a descent is either at its last digits or in a crawl that would use up the budget.
# So it gets a tenth of what is left, or this many evaluations.
AFTER_A_STALL = 500
LAST_STEPS = 10  # evaluations that are kept for reaching a feasible point before the budget ends
STEPPING = 3  # the rounds that go to steps, for each that goes to measuring the Hessian


def run_sqp(
    context: Context,
    start: Point,
    low: Floats,
    high: Floats,
    iterations: int,
    incumbent: Point | None,
) -> Steps[Point]:
    """Descend from `start` within [low, high], and return the best point on the way.

    It gives up early when it is too slow to catch up with the `incumbent`.
    """
    if not can_run_sqp(context, start, low, high):
        return start
    sqp = Sqp(LocalModel(context, start, low, high), iterations, incumbent)
    yield from sqp.run()
    return sqp.model.best


def can_run_sqp(context: Context, start: Point, low: Floats, high: Floats) -> bool:
    free = np.count_nonzero(low < high)
    return bool(0 < free * len(start.score) <= LARGEST_JACOBIAN and start.is_finite)


class Sqp:
    def __init__(self, model: LocalModel, iterations: int, incumbent: Point | None) -> None:
        self.model = model
        self.iterations = iterations
        self.incumbent = incumbent
        self.incumbent_cost = _feasible_cost(incumbent)
        self.gamma = 0.0  # the scale of a fresh inverse Hessian
        self.last_step = 0.0  # the length of the latest step that got somewhere
        self.largest_gradient = 0.0  # so far; multipliers are measured by it
        # As they were when the violation last halved:
        self.reference_violation = self.reference_multiplier = math.inf
        self.is_rounded = False  # the outputs, so that the finest differences show nothing
        self.kinks = 0  # line searches that had to back off far, less those that did not

    @property
    def is_nonsmooth(self) -> bool:
        """Whether the gradients keep promising more than they hold, as they do at a kink."""
        return self.kinks > 10 + len(self.model.axes)

    def run(self) -> Steps[None]:
        """Descend, and at each stall try other differences or a fresh Hessian."""
        model = self.model
        waiting = [Differences(share, sides=2) for share in CENTRAL_STEPS]
        hessian = None
        if model.context.run_context.has_seen_noise:  # jitter would swamp the shorter differences
            del waiting[0]
            model.use(waiting.pop(0))
        while self.iterations > 0:
            before = model.best
            self.iterations -= 1
            yield from model.linearise()
            yield from leave_plateaus(model)
            if model.differences == FINEST and (yield from model.is_blind(FOR_ROUNDING[0].share)):
                self.is_rounded = True
                waiting = list(FOR_ROUNDING)
                model.use(waiting.pop(0))
                yield from model.linearise()
            if model.violates_a_flat_constraint:
                self.iterations = min(self.iterations, IN_VAIN)
            is_hopeless = False
            if not (is_flat := model.is_flat):
                hessian = hessian or self._fresh_hessian()
                is_hopeless = yield from self._iterate(hessian)
            yield from self._restore_feasibility()
            if is_hopeless or (is_flat and self.is_rounded and model.differences.sides == 2):
                return
            has_gained = model.best.clearly_beats(before)
            if model.differences != FINEST:
                incumbent = self.incumbent
                is_behind = incumbent is not None and not model.best.clearly_beats(incumbent)
                is_wide = not self.is_rounded and model.differences.share > CENTRAL_STEPS[0]
                if (is_behind or (is_wide and not has_gained)) and not is_flat:
                    return
                model.current = model.best
                hessian = None
            if not has_gained or model.differences == FINEST:
                if not waiting:
                    return
                model.use(waiting.pop(0))
                evaluations = max(model.context.remaining // 10, AFTER_A_STALL)
                self.iterations = min(self.iterations, evaluations // model.probe_count + 2)

    def _iterate(self, hessian: QuasiNewton) -> Steps[bool]:
        """Step until these differences lead no further. Returns True if others would not help."""
        model = self.model
        constrained = model.context.constrained
        penalties = np.zeros(len(model.norms))
        slow_steps = 0  # in a row
        unmeasured = 0  # the rounds since the Hessian was measured
        likely_decrease = math.inf
        while True:
            previous, previous_jacobian = model.current, model.jacobian
            if (direction := SearchDirection.downhill(model, hessian, penalties)) is None:
                return self._is_slow(previous)
            if self._is_decided(direction):
                return True
            first_length = min(1.0, 2 * likely_decrease / -direction.derivative)
            trial = yield from search_line(direction, first_length)
            is_blocked = constrained and (trial is None or trial.length < BLOCKED)
            may_be_jump = is_blocked and self.iterations > 0
            if may_be_jump and (yield from bound_at_jump(model, direction.tried)):
                self.iterations -= 1
                continue
            if trial is None:
                self.kinks += 1
                return self._is_slow(previous)
            model.current = trial.point
            penalties = direction.penalties
            if constrained and self._is_locally_infeasible(direction) and is_blocked:
                return True
            self.iterations -= 1
            if trial.length < 3e-3:
                self.kinks += 1
            elif trial.length >= 0.1:
                self.kinks = max(self.kinks - 1, 0)
            is_slow = self._is_slow(previous) or self._is_stuck(previous)
            slow_steps = slow_steps + 1 if is_slow else 0
            if slow_steps >= 2 or self.iterations <= 0 or self.is_nonsmooth:
                return True
            if (decrease := direction.start_merit - trial.merit) <= 4e-16 * abs(trial.merit):
                return is_slow
            if model.context.remaining < model.probe_count + LAST_STEPS:
                yield from self._restore_feasibility(farthest=math.inf)
                model.current = trial.point

            yield from model.linearise()
            step = model.step_between(previous, trial.point)
            change = model.jacobian - previous_jacobian * model.growth
            if isinstance(hessian, Bfgs) and (model.growth != 1).any():  # L-BFGS soon forgets
                hessian.factor = hessian.factor / model.growth[:, None]
            hessian.update(step, change[0] + direction.multipliers @ change[1:])
            self.last_step = min(math.sqrt(step @ step), 0.01)
            # Steps that are cut short come in runs, so the next search starts at a like decrease.
            # With constraints, only a full step can get a second-order correction.
            likely_decrease = decrease if trial.length < 0.3 and not constrained else math.inf
            unmeasured += math.ceil((model.probe_count + 1) / model.context.width)
            is_due = unmeasured >= STEPPING * rounds_to_measure(model) and not self.is_rounded
            if is_due and isinstance(hessian, Bfgs):
                yield from measure_hessian(model, hessian, direction.multipliers, decrease)
                unmeasured = 0
                likely_decrease = math.inf

    def _is_locally_infeasible(self, direction: SearchDirection) -> bool:
        """Whether the multipliers diverge while the violation stays.

        They do where no feasible point is near, and then each step is shorter than the last. They
        also do at kinks, but there the constraints do not conflict.
        """
        model = self.model
        self.largest_gradient = max(self.largest_gradient, model.gradient_norm)
        violation = model.current.score[VIOLATION]
        multiplier = (direction.multipliers * model.norms).max(initial=0.0)
        multiplier /= self.largest_gradient or 1.0
        if violation < self.reference_violation / 2 or model.excess(model.current) < 1e-6:
            self.reference_violation = violation or math.inf
            self.reference_multiplier = max(multiplier, 1.0)
        if not multiplier > MULTIPLIER_GROWTH * self.reference_multiplier:
            return False
        way_in = model.step_inside(0.0)
        return way_in is None or np.abs(way_in).max() > DETOUR * model.excess(model.current)

    def _fresh_hessian(self) -> QuasiNewton:
        """As at the start, unless its step would be short beside the latest."""
        model = self.model
        norm = model.gradient_norm or 1.0
        if len(model.axes) > MOST_VARIABLES:
            if model.context.constrained:
                return ConstrainedLbfgs(len(model.axes), 1 / norm)
            return ProjectedLbfgs(1 / norm)
        reach = CONSTRAINED_REACH if model.context.constrained else FREE_REACH
        self.gamma = max(self.gamma or reach / norm, 100 * self.last_step / norm)
        kind = ScaledBfgs if model.context.constrained else Bfgs
        return kind(len(model.axes), self.gamma)

    def _is_decided(self, direction: SearchDirection) -> bool:
        """A subclass may stop before the step, if it only has to judge its start."""
        return False

    def _is_stuck(self, previous: Point) -> bool:
        """Whether integers that it may move have stayed. Rounding then spoils each step."""
        model = self.model
        return bool(
            model.has_integers and (model.current.x == previous.x)[model.context.integer].all()
        )

    def _is_slow(self, previous: Point) -> bool:
        """Whether steps like the last one would not catch up with the incumbent."""
        if self.incumbent is None:
            return False
        excess, before = self.model.excess(self.model.current), self.model.excess(previous)
        if 1e-9 < excess < 0.9 * before:
            return False
        if excess > 1e-6 and abs(excess - before) < 1e-3 * before:
            return True
        cost = self.model.current.score[COST]
        return bool(abs(previous.score[COST] - cost) < 1e-2 * (cost - self.incumbent_cost))

    def _restore_feasibility(self, farthest: float = 0.1) -> Steps[None]:
        """The iterates near a curved boundary from outside. Cross it, by a growing margin."""
        model = self.model
        margins = [1e-14, 1e-13, 1e-11, 1e-9, 1e-7]
        overshoot = 0.1  # as a share of the way back
        while margins:
            excess = model.excess(model.current)
            best_cost = min(_feasible_cost(model.best), self.incumbent_cost)
            if model.current.score[COST] >= best_cost or not 0 < excess < farthest:
                return
            steps: list[Floats] = []
            for least in margins[: model.context.width]:
                step = model.step_inside(max(least, overshoot * excess))
                if step is None:  # the feasible region is too thin for that margin
                    step = model.step_inside(least)
                if step is not None and not any((step == other).all() for other in steps):
                    steps.append(step)
            if not steps:
                return
            point = min((yield from model.try_steps(np.array(steps))), key=lambda p: p.key)
            if not (point.is_finite and model.excess(point) < max(excess, 1e-9)):
                return
            if not margins[-1] < model.excess(point) < excess / 2:  # or it is still on its way
                del margins[: len(steps)]
                if farthest == math.inf:  # a linearisation from afar promises too much
                    overshoot *= 4
            model.current = point


def _feasible_cost(point: Point | None) -> float:
    return float(point.score[COST]) if point and point.is_feasible else math.inf
