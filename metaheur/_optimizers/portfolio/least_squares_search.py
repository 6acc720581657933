"""Local search for a fit, whose descents see the residuals."""

import math

import numpy as np

from metaheur._arrays import Floats
from metaheur._numerics.quadratic_program import MOST_VARIABLES
from metaheur._optimizers.portfolio.context import Context, Point, PointInBox, Steps
from metaheur._optimizers.portfolio.evidence import Evidence
from metaheur._optimizers.portfolio.local_search import LocalSearch
from metaheur._optimizers.portfolio.sqp.descent import can_run_sqp
from metaheur._optimizers.portfolio.sqp.gauss_newton import ResidualModel
from metaheur._optimizers.portfolio.sqp.levenberg_marquardt import LevenbergMarquardt
from metaheur._problem.scores import COST, best_first
from metaheur._search.state import Count, Flag, OrNone, Rows

FRESH_DRAWS, DRAWS_FOR_EACH_LOOSE = 2, 6  # of which the best starts a descent
LEAST_EFFECT = 1e-6  # of a draw, as a share of the residuals' length
GAIN = 1e-3  # as a share of the sum of squares
SAME, LAST_DIGITS = 1e-6, 1e-9  # of the sum of squares, and of the parameters
HEAD_START = 100  # evaluations for each variable, before evolution has its first turn
CONFIRMATIONS = 6
# Evaluations without a gain, for each variable: if the optimum is confirmed and determined, or not.
PATIENCE, LONG_PATIENCE = 100, 600


class FitEvidence(Evidence):
    """Descents are cheap, but most end on plateaus. So it counts evaluations, and not descents."""

    STATE = Evidence.STATE | {"gained_at": Count(), "is_loose": Flag()}

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.gained_at = 0
        self.is_loose = True

    @property
    def is_promising(self) -> bool:
        return False

    def is_conclusive(self, best: Point) -> bool:
        is_sure = self.agreeing >= CONFIRMATIONS and not self.is_loose
        patience = (PATIENCE if is_sure else LONG_PATIENCE) * self.context.variables
        has_waited = self.context.spent - self.gained_at >= max(patience, self.gained_at)
        return has_waited and best.is_feasible and self._is_at_optimum(best)

    def note(self, start: Point, end: Point, context: Context) -> None:
        """The descents report to `note_end`."""

    def note_end(self, end: Point, slack: float, *, is_loose: bool) -> None:
        if end.is_feasible and end.score[COST] < self.cost - self.slack:
            self.cost, self.slack = float(end.score[COST]), slack
            self.agreeing, self.gained_at, self.is_loose = 0, self.context.spent, is_loose
        elif end.is_feasible:
            self.agreeing += self._is_at_optimum(end)


class LeastSquaresSearch(LocalSearch):
    """A descent often ends where some parameters have no effect, such as those of a peak far off.

    The next one keeps the others and draws those anew, for as long as that gains.
    """

    STATE = LocalSearch.STATE | {
        "latest": OrNone(PointInBox()),
        "latest_residuals": Rows(),
        "loose": Rows(valid=lambda self, loose: len(loose) == self.context.variables),
    }
    evidence: FitEvidence
    may_have_charges = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.evidence = FitEvidence(context)
        self.latest: Point | None = None  # the best end since the last fresh start
        self.latest_residuals = np.empty(0)
        self.loose = np.zeros(context.variables, bool)  # there, unless they were drawn anew
        self._starts: dict[bytes, Floats] = {}  # the residuals of those that wait for a descent

    def restart(self) -> Steps[Point]:
        context, loose, base = self.context, self.loose, self.latest_residuals
        self.loose = np.zeros_like(loose)
        if is_fresh := self.latest is None or not loose.any():
            self.latest = None
            points = np.where(context.nominal, context.best.x, context.draw(FRESH_DRAWS))
        else:
            drawn = context.draw(DRAWS_FOR_EACH_LOOSE * int(loose.sum()))
            points = np.where(loose, drawn, self.latest.x)
        points = context.snap(points)
        heard: dict[bytes, Floats] = {}
        scores = yield from context.with_residuals(context.evaluate(points), heard)
        found = [heard.get(x.tobytes()) for x in points]
        row = best_first(scores)[0] if is_fresh else np.argmax([_promise(base, r) for r in found])
        if (residuals := found[row]) is not None:
            self._starts[points[row].tobytes()] = residuals
        return Point(points[row], scores[row])

    def run_descent(
        self, start: Point, low: Floats, high: Floats, iterations: int, incumbent: Point | None
    ) -> Steps[Point]:
        context, residuals = self.context, self._starts.pop(start.x.tobytes(), None)
        is_free = low < high
        if (is_free & context.integer).any() or np.count_nonzero(is_free) > MOST_VARIABLES:
            return (yield from super().run_descent(start, low, high, iterations, incumbent))
        if not can_run_sqp(context, start, low, high):
            return start
        model = ResidualModel(context, start, low, high, {})
        if residuals is None:  # the run would give that very point only its sum
            model.current, residuals = yield from model.step_to(self._nudge(model))
        if residuals is None or not model.current.is_finite:
            return model.best
        model.residuals = residuals
        yield from LevenbergMarquardt(model, max(iterations, 1), incumbent).run()
        self._note_end(model)
        return model.best

    def _nudge(self, model: ResidualModel) -> Floats:
        is_near_top = model.qp_constraints(model.current).upper < 1e-9
        return np.where(is_near_top, -1e-12, 1e-12) * self.context.rng.uniform(
            1, 2, len(model.axes)
        )

    def _note_end(self, model: ResidualModel) -> None:
        end, latest = model.best, self.latest
        loose = np.zeros(self.context.variables, bool)
        loose[model.axes] = model.loose_axes()
        has_gained = latest is None or end.key < (latest.key[0], (1 - GAIN) * latest.key[1])
        if has_gained or end.key <= self.context.best.key:
            steepest = np.abs(model.residual_jacobian / model.scaling).max()
            slack = SAME * end.score[COST] + len(model.residuals) * (LAST_DIGITS * steepest) ** 2
            self.evidence.note_end(end, slack, is_loose=bool(loose.any()))
        if has_gained:
            self.latest, self.latest_residuals, self.loose = end, model.residuals, loose


def _promise(base: Floats, residuals: Floats | None) -> float:
    """How well their change from `base` points toward 0. A descent can then set its size."""
    if residuals is None or len(residuals) != len(base):
        return -math.inf
    change = residuals - base
    length = math.sqrt(change @ change)
    has_effect = LEAST_EFFECT * math.sqrt(base @ base) < length < math.inf
    return float(-base @ change) / length if has_effect else -math.inf
