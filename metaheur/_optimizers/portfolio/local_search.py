"""Local search: moves on the discrete decisions, each followed by SQP, and restarts."""

import itertools

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._models.quadratics import probe_count
from metaheur._optimizers.portfolio.assignments import MOST_PAIRS, Assignments
from metaheur._optimizers.portfolio.context import Context, Point, PointInBox, Steps
from metaheur._optimizers.portfolio.evidence import Evidence
from metaheur._optimizers.portfolio.integer_descent import WIDEST, descend_integers
from metaheur._optimizers.portfolio.integer_steps import step_integers
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.milp_step import milp_step
from metaheur._optimizers.portfolio.miqp_step import miqp_steps
from metaheur._optimizers.portfolio.sqp.descent import run_sqp
from metaheur._optimizers.portfolio.standings import Standings
from metaheur._search.state import Count, Flag, Nested

SHORT, LONG = 8, 100  # iterations: to judge a move, and to finish a descent
MIQP_DELAY = 12  # times the evaluations that its model takes
MOST_SCORES = 2**22  # in one descent, since a checkpoint may have to hold them all


class LocalSearch(Method):
    """It improves its `current` point, and restarts when no move is left."""

    STATE = Method.STATE | {
        "assignments": Nested(),
        "evidence": Nested(),
        "standings": Nested(),
        "current": PointInBox(),
        "polished": PointInBox(),
        "descents": Count(),
        "milp_due": Count(),
        "miqp_due": Count(),
        "is_in_parts": Flag(),
    }
    usual_cost = 50
    may_have_charges = True  # fixed ones, which it looks for at two corners of the box

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # Under constraints, each move of an integer is an episode, and most of them fail.
        self.backoff_rate = 0.02 if context.constrained and context.integer.any() else 0.2
        self.assignments = Assignments(context)
        self.evidence = Evidence()
        self.standings = Standings(context)
        self.current = self.polished = context.best
        self.descents = 0
        self.milp_due = 0  # when so many evaluations are spent
        # Single steps get far for much less, unless constraints tie them to continuous variables.
        is_coupled = context.constrained and not context.axes.discrete.all()
        self.miqp_due = 0 if is_coupled else MIQP_DELAY * probe_count(context.variables)
        self.is_in_parts = False  # the first descent is, to spare memory or budget

    @property
    def weight(self) -> float:
        factor = self.standings.factor_for_local_search
        # While descents agree on the best value, evolution can only lead by its last digits.
        return self.share * (max(factor, 1.0) if self._may_confirm else factor)

    def episode(self) -> Steps[bool]:
        context = self.context
        before = context.best
        is_first = self.descents == 0
        if is_first:
            end = yield from self._first_descent()
        elif self.is_in_parts:
            end = yield from self._descend(start := self.current, None, radius=0.0)
            self.is_in_parts &= end.clearly_beats(start)
        elif moves := self._next_moves():
            if context.run_context.workers > 1:  # or the next episode takes them too
                for x in moves:
                    self.assignments.mark_tried(x)
            start = yield from context.visit_best(np.array(moves))
            end = yield from self.try_move(start, self.current)
        else:
            start = yield from self.restart()
            end = yield from self._descend(start, context.best)
            self.evidence.note(start, end, context)
            if self._may_confirm and not self.evidence.is_conclusive(context.best):
                before = start  # a confirmation is worth as much as a gain
        if end.key < self.polished.key:
            self.polished = end
        if end.key < self.standings.of_local_search.key:
            self.standings.of_local_search = end
        return end.clearly_beats(before) and not is_first  # the first descent cannot fail

    def polish(self) -> Steps[None]:
        """Take up the best point, if another method has found it."""
        if self.share and self.context.best.clearly_beats(self.polished):
            self.polished = self.context.best
            end = yield from self._descend(self.polished, None, radius=0.0)
            self.polished = min(self.polished, end, key=lambda point: point.key)

    def restart(self) -> Steps[Point]:
        return self.context.visit_best(self.restart_points())

    def run_descent(
        self, start: Point, low: Floats, high: Floats, iterations: int, incumbent: Point | None
    ) -> Steps[Point]:
        return run_sqp(self.context, start, low, high, iterations, incumbent)

    def restart_points(self) -> Floats:
        """The best of them is the start of the next descent."""
        return random_starts(self.context)

    @property
    def _may_confirm(self) -> bool:
        """Its restarts keep the categories and permutations, and so prove nothing with them."""
        return self.evidence.is_promising and not self.context.nominal.any()

    def _first_descent(self) -> Steps[Point]:
        context = self.context
        self.descents = 1
        yield from context.evaluate(near_centre(context))
        self.current = context.best
        began = context.spent
        if self.may_have_charges and context.remaining > 30 * context.variables:
            yield from self.assignments.charges.detect()
        end = yield from self._descend(self.current, None)
        self.is_in_parts = _most_iterations(end) < LONG or context.spent - began > context.remaining
        return end

    def _next_moves(self) -> list[Floats]:
        """Candidates, of which the best as it stands gets SQP."""
        moves = self.assignments.untried_moves(self.current.x)
        if self.context.constrained:  # most moves are infeasible before SQP, so each gets its turn
            if (self.context.integer | self.context.nominal).all():  # the descent has judged them
                return []
            return list(itertools.islice(moves, 1))
        if self.context.best.clearly_beats(self.current):
            return []
        return list(itertools.islice(moves, 8))

    def _descend(
        self, start: Point, incumbent: Point | None, radius: float = WIDEST
    ) -> Steps[Point]:
        context = self.context
        current = self.current
        self.descents += 1
        count = int(np.count_nonzero(~context.nominal))
        half_of_the_rest = context.remaining // (2 * (count + 2))  # the other methods may do better
        iterations = min(LONG + 10 * count, max(half_of_the_rest, LONG))
        if context.constrained:
            limits = self.assignments.limits(start.x, free=context.integer)
            start = yield from descend_integers(context, start, *limits, radius)
        point = yield from self._take_miqp_steps(start)
        has_moved = point is not start
        if context.wide.any():  # first as if those integers were continuous
            point = yield from self._run_sqp(point, iterations, incumbent, free=context.wide)
        if not has_moved and (context.wide.any() or not context.constrained):
            point = yield from step_integers(context, point)
        point = yield from self._run_sqp(point, iterations, incumbent)
        if self.current is current or point.key < self.current.key:  # another episode may move it
            self._move_to(point)
        if context.constrained and context.integer.any() and context.spent >= self.milp_due:
            self.milp_due = 2 * context.spent  # they cost much time, if few evaluations
            point = yield from self._take_milp_steps(point)
            self.milp_due = 2 * context.spent
        return point

    def _take_miqp_steps(self, start: Point) -> Steps[Point]:
        """In a narrow valley or under constraints, an integer can seldom move alone."""
        context = self.context
        if not (context.integer.any() and context.spent >= self.miqp_due):
            return start
        # The model's own time must not add up.
        self.miqp_due = context.spent + context.spent // (5 if context.constrained else 1)
        limits = self.assignments.limits(start.x, free=context.integer)
        return (yield from miqp_steps(context, start, *limits))

    def _take_milp_steps(self, point: Point) -> Steps[Point]:
        radius = 1.0
        for _ in range(8):
            limits = self.assignments.limits(point.x, free=self.context.integer)
            x = yield from milp_step(self.context, point, *limits, radius)
            if x is None or self.assignments.was_tried(x):
                break
            tried = yield from self.try_move((yield from self.context.visit(x)), point)
            if tried.clearly_beats(point):
                point = tried
            else:
                radius /= 4
        return point

    def try_move(self, start: Point, incumbent: Point) -> Steps[Point]:
        """Descend briefly, and to the end if that beats the `incumbent`."""
        point = yield from self._run_sqp(start, SHORT, incumbent)
        if point.clearly_beats(incumbent):
            point = yield from self._run_sqp(point, LONG, self.context.best)
            if point.key < self.current.key:
                self._move_to(point)
        return point

    def _move_to(self, point: Point) -> None:
        self.current = point
        self.assignments.pairs_left = MOST_PAIRS

    def _run_sqp(
        self, start: Point, iterations: int, incumbent: Point | None, free: Bools | bool = False
    ) -> Steps[Point]:
        self.assignments.mark_tried(start.x)
        low, high = self.assignments.limits(start.x, free)
        if ((start.x < low) | (start.x > high)).any():
            start = yield from self.context.visit(np.clip(start.x, low, high))
        iterations = min(iterations, _most_iterations(start))
        return (yield from self.run_descent(start, low, high, iterations, incumbent))


def random_starts(context: Context) -> Floats:
    """One point, or as many as a gradient takes. Categories and permutations are the best's."""
    points = context.draw(int(context.rng.choice([1, context.variables + 1])))
    return np.where(context.nominal, context.best.x, points)


def near_centre(context: Context) -> Floats:
    """One row. Bounds often surround a nominal design, but the very centre may be a saddle."""
    centre = (context.low + context.high) / 2
    points = centre + 0.1 * (context.draw(1) - centre)
    return context.snap(np.where(context.nominal, context.best.x, points))


def perturbed_best(context: Context) -> Floats:
    """One row: the best point, moved by any length in a few variables or in all."""
    rng = context.rng
    moved = rng.random(context.variables) < rng.choice([1 / context.variables, 1.0])
    moved[rng.choice(np.flatnonzero(~context.nominal))] = True
    x = context.best.x
    length = 10 ** rng.uniform(-2, -0.5)
    spread = np.maximum(length * (context.high - context.low), context.axes.step_at(x))
    return context.snap(np.where(moved & ~context.nominal, x + rng.normal(0, spread), x))[None]


def _most_iterations(start: Point) -> int:
    return max(MOST_SCORES // (start.x.size * start.score.size), SHORT)
