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
from metaheur._search.state import Count, Flag, Nested, OrNone, Rows, Stateful

FRESH_DRAWS, DRAWS_FOR_EACH_LOOSE = 2, 6  # of which the best starts a descent
SHARE_OF_DRAWS = 0.4  # further ones, of the evaluations for each descent so far
MOST_RESIDUALS, FEWEST_DRAWS = 2**21, 20  # which are held at once
FROM_THE_BEST = 0.5  # the share of the restarts without loose parameters
LEAST_EFFECT = 1e-6  # of a draw, as a share of the residuals' length
GAIN = 1e-3  # as a share of the sum of squares
SAME, LAST_DIGITS = 1e-6, 1e-9  # of the sum of squares, and of the parameters
HEAD_START = 100  # evaluations for each variable, before evolution has its first turn
CONFIRMATIONS = 4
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

    def note_end(self, end: Point, slack: float, *, is_loose: bool, is_new: bool) -> None:
        """One that `is_new` has not merely come back to where it started from."""
        if end.is_feasible and end.score[COST] < self.cost - self.slack:
            self.cost, self.slack = float(end.score[COST]), slack
            self.agreeing, self.gained_at, self.is_loose = 0, self.context.spent, is_loose
        elif end.is_feasible and is_new:
            self.agreeing += self._is_at_optimum(end)


class End(Stateful):
    """Of a descent."""

    STATE = {"point": PointInBox(), "residuals": Rows()}

    def __init__(self, context: Context, point: Point, residuals: Floats) -> None:
        self.context, self.point, self.residuals = context, point, residuals


AN_END = OrNone(Nested(), lambda self: End(self.context, self.context.best, np.empty(0)))


class LeastSquaresSearch(LocalSearch):
    """A descent often ends where some parameters have no effect, such as those of a peak far off.

    The next one keeps the others and draws those anew, for as long as that gains. Then it starts
    afresh, or draws a few parameters of the best end anew, since one may be a wrong frequency.
    """

    STATE = LocalSearch.STATE | {
        "best": AN_END,
        "latest": AN_END,
        "loose": Rows(valid=lambda self, loose: len(loose) == self.context.variables),
    }
    evidence: FitEvidence
    may_have_charges = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.evidence = FitEvidence(context)
        self.best: End | None = None
        self.latest: End | None = None  # the best since the last fresh start
        self.loose = np.zeros(context.variables, bool)  # there, unless they were drawn anew
        self._starts: dict[bytes, Floats] = {}  # the residuals of those that wait for a descent

    def restart(self) -> Steps[Point]:
        context, loose = self.context, self.loose
        self.loose = np.zeros_like(loose)
        if not loose.any():
            self.latest = self.best if context.rng.random() < FROM_THE_BEST else None
            loose = context.rng.random(len(loose)) < 1 / len(loose)
            loose[context.rng.integers(len(loose))] = True
        if (origin := self.latest) is None:
            points = np.where(context.nominal, context.best.x, context.draw(FRESH_DRAWS))
        else:
            for_draws = SHARE_OF_DRAWS * context.spent / self.descents
            count = DRAWS_FOR_EACH_LOOSE * int(loose.sum()) + for_draws
            count = min(count, max(MOST_RESIDUALS // max(len(origin.residuals), 1), FEWEST_DRAWS))
            points = np.where(loose, context.draw(int(count)), origin.point.x)
        points = context.snap(points)
        heard: dict[bytes, Floats] = {}
        scores = yield from context.with_residuals(context.evaluate(points), heard)
        found = [heard.get(x.tobytes()) for x in points]
        row = best_first(scores)[0]
        if origin is not None:
            row = np.argmax([_promise(origin.residuals, each) for each in found])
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
        model = ResidualModel(context, start, low, high)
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
        end, loose = End(self.context, model.best, model.residuals), np.zeros_like(self.loose)
        loose[model.axes] = model.loose_axes()
        tier, merit = self.latest.point.key if self.latest else (math.inf, math.inf)
        if has_gained := end.point.key < (tier, (1 - GAIN) * merit):
            self.latest, self.loose = end, loose
        if self.best is None or end.point.key < self.best.point.key:
            self.best = end
        steepest = np.abs(model.residual_jacobian / model.scaling).max()
        slack = SAME * end.point.score[COST] + len(end.residuals) * (LAST_DIGITS * steepest) ** 2
        self.evidence.note_end(end.point, slack, is_loose=bool(loose.any()), is_new=has_gained)


def _promise(base: Floats, residuals: Floats | None) -> float:
    """How well their change from `base` points toward 0. A descent can then set its size."""
    if residuals is None or len(residuals) != len(base):
        return -math.inf
    change = residuals - base
    length = math.sqrt(change @ change)
    has_effect = LEAST_EFFECT * math.sqrt(base @ base) < length < math.inf
    return float(-base @ change) / length if has_effect else -math.inf
