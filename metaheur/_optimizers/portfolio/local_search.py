"""Local search: moves on the discrete decisions, each followed by a refinement, and restarts."""

import itertools

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.evidence import Evidence
from metaheur._optimizers.portfolio.integer_steps import step_integers
from metaheur._optimizers.portfolio.landscape import Landscape, Point, Steps
from metaheur._optimizers.portfolio.leaps import leap
from metaheur._optimizers.portfolio.line_scan import other_valley
from metaheur._optimizers.portfolio.linear_step import linear_step
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.patterns import MOST_PAIRS, Patterns
from metaheur._optimizers.portfolio.quadratic_model import probe_count
from metaheur._optimizers.portfolio.refinement import refine
from metaheur._optimizers.portfolio.switches import find_switches
from metaheur._search.stored import Arrays, Stored, named

SHORT, LONG = 8, 100  # iterations: to judge a move, and to finish a descent
HOPS, VALLEY_HOPS = 0.6, 0.9  # of all restarts, and of those, the ones that look along a variable
LEAP_DELAY = 12  # times the price of a model
MOST_SCORES = 2**22  # in one descent, since a checkpoint may have to hold them all


class LocalSearch(Method):
    """A walker that improves one point, its `home`, and starts anew when no move is left."""

    usual_cost = 50

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        # Under constraints, each move of an integer is an episode, and most of them fail.
        self.impatience = 0.02 if land.constrained and land.integer.any() else 0.2
        self.patterns, self.evidence = Patterns(land), Evidence()
        self.home = self.polished = land.best
        self.descents = self.linear_step_due = self.axis_hops = 0
        # Without constraints, single steps along the integers get far for much less.
        self.leap_due = 0 if land.constrained else LEAP_DELAY * probe_count(land.variables)
        self.is_rationed = False  # the first descent is in parts, to spare memory or budget

    def episode(self) -> Steps[bool]:
        land, before = self.land, self.land.best
        if self.descents == 0:
            self.descents, self.home, began = 1, land.best, land.spent
            if land.remaining > 30 * land.variables:
                self.patterns.use_switches(*(yield from find_switches(land)))
            end = yield from self._descend(self.home, None)
            self.is_rationed = _most_iterations(end) < LONG or land.spent - began > land.remaining
        elif self.is_rationed:
            end = yield from self._descend(start := self.home, None)
            self.is_rationed &= end.clearly_beats(start)
        elif moves := self._next_moves():
            for x in moves if land.brief.workers > 1 else ():  # or the next episode takes them too
                self.patterns.mark_tried(x)
            end = yield from self._try((yield from land.visit_best(np.array(moves))), self.home)
        elif self._may_confirm or land.rng.random() > HOPS:
            start = yield from land.visit_best(self.fresh_starts(hop=False))
            end = yield from self._descend(start, land.best)
            self.evidence.note(start, end, land)
            if self._may_confirm and not self.evidence.is_conclusive(land.best):
                before = start  # a confirmation is worth as much as a gain
        else:
            start = yield from self._hop()
            end = yield from self._descend(start, land.best)
        if end.key < self.polished.key:
            self.polished = end
        return end.clearly_beats(before)

    def polish(self) -> Steps[None]:
        """Take up the best point, if another method has found it."""
        if self.share and self.land.best.clearly_beats(self.polished):
            self.polished = self.land.best
            end = yield from self._descend(self.polished, None)
            self.polished = min(self.polished, end, key=lambda point: point.key)

    def snapshot(self) -> Arrays:
        return super().snapshot() | named(
            patterns=self.patterns.snapshot(),
            evidence=self.evidence.snapshot(),
            home=self.home.snapshot(),
            polished=self.polished.snapshot(),
            descents=self.descents,
            axis_hops=self.axis_hops,
            is_rationed=self.is_rationed,
            leap_due=self.leap_due,
            linear_step_due=self.linear_step_due,
        )

    def restore(self, stored: Stored) -> None:
        super().restore(stored)
        self.patterns.restore(stored.group("patterns"))
        self.evidence.restore(stored.group("evidence"))
        self.home = self.land.stored_point(stored.group("home"))
        self.polished = self.land.stored_point(stored.group("polished"))
        self.descents, self.leap_due = stored.whole("descents"), stored.whole("leap_due")
        self.linear_step_due = stored.whole("linear_step_due")
        self.axis_hops = stored.whole("axis_hops")
        self.is_rationed = stored.flag("is_rationed")

    @property
    def _may_confirm(self) -> bool:
        """Its restarts keep the categories and permutations, and so prove nothing with them."""
        return self.evidence.is_promising and not self.land.nominal.any()

    def _next_moves(self) -> list[Floats]:
        """Candidates, of which the best as it stands gets refined."""
        moves = self.patterns.untried_moves(self.home.x)
        if self.land.constrained:  # most moves are infeasible until refined, so each gets its turn
            return list(itertools.islice(moves, 1))
        return [] if self.land.best.clearly_beats(self.home) else list(itertools.islice(moves, 8))

    def fresh_starts(self, *, hop: bool) -> Floats:
        """Random points, or a hop from the best one: of any length, in a few variables or all."""
        land, rng = self.land, self.land.rng
        if not hop:
            points = land.draw(int(rng.choice([1, land.variables + 1])))
            return np.where(land.nominal, land.best.x, points)
        moved = rng.random(land.variables) < rng.choice([1 / land.variables, 1.0])
        moved[rng.choice(np.flatnonzero(~land.nominal))] = True
        x, length = land.best.x, 10 ** rng.uniform(-2, -0.5)
        spread = np.maximum(length * (land.high - land.low), land.axes.step_at(x))
        return land.snap(x + (moved & ~land.nominal) * rng.normal(0, spread))[None]

    def _hop(self) -> Steps[Point]:
        """Into another valley along the next variable, if it has one, or else at random."""
        land, axes = self.land, np.flatnonzero(~self.land.nominal)
        if land.rng.random() < VALLEY_HOPS:
            self.axis_hops += 1
            if start := (yield from other_valley(land, axes[self.axis_hops % len(axes)])):
                return start
        return (yield from land.visit_best(self.fresh_starts(hop=True)))

    def _descend(self, start: Point, rival: Point | None) -> Steps[Point]:
        land, home = self.land, self.home
        self.descents += 1
        count = int(np.count_nonzero(~land.nominal))
        half_of_the_rest = land.remaining // (2 * (count + 2))  # the other methods may do better
        iterations = min(LONG + 10 * count, max(half_of_the_rest, LONG))
        landed = yield from self._leap(start)
        has_leapt, start = landed is not start, landed
        if land.wide.any():  # first as if those integers were continuous
            start = yield from self._refine(start, iterations, rival, free=land.wide)
        if not has_leapt:
            start = yield from step_integers(land, start)
        end = yield from self._refine(start, iterations, rival)
        if self.home is home or end.key < self.home.key:  # another episode may have moved it
            self._move_home(end)
        if land.constrained and land.integer.any() and land.spent >= self.linear_step_due:
            self.linear_step_due = 2 * land.spent  # they cost much time, if few evaluations
            end = yield from self._take_linear_steps(end)
            self.linear_step_due = 2 * land.spent
        return end

    def _leap(self, start: Point) -> Steps[Point]:
        """In a narrow valley or under constraints, an integer can seldom move alone."""
        land = self.land
        if not (land.integer.any() and land.spent >= self.leap_due):
            return start
        # The model's own time must not add up.
        self.leap_due = land.spent + land.spent // (5 if land.constrained else 1)
        return (yield from leap(land, start, *self.patterns.limits(start.x, free=land.integer)))

    def _take_linear_steps(self, point: Point) -> Steps[Point]:
        reach = 1.0
        for _ in range(8):
            limits = self.patterns.limits(point.x, free=self.land.integer)
            x = yield from linear_step(self.land, point, *limits, reach)
            if x is None or self.patterns.was_tried(x):
                break
            tried = yield from self._try((yield from self.land.visit(x)), point)
            point, reach = (tried, reach) if tried.clearly_beats(point) else (point, reach / 4)
        return point

    def _try(self, start: Point, rival: Point) -> Steps[Point]:
        """Refine briefly, and to the end if that beats `rival`."""
        point = yield from self._refine(start, SHORT, rival)
        if point.clearly_beats(rival):
            point = yield from self._refine(point, LONG, self.land.best)
            if point.key < self.home.key:
                self._move_home(point)
        return point

    def _move_home(self, point: Point) -> None:
        self.home, self.patterns.pairs_left = point, MOST_PAIRS

    def _refine(
        self, start: Point, iterations: int, rival: Point | None, free: Bools | bool = False
    ) -> Steps[Point]:
        self.patterns.mark_tried(start.x)
        low, high = self.patterns.limits(start.x, free)
        if ((start.x < low) | (start.x > high)).any():
            start = yield from self.land.visit(np.clip(start.x, low, high))
        iterations = min(iterations, _most_iterations(start))
        return (yield from refine(self.land, start, low, high, iterations, rival))


def _most_iterations(start: Point) -> int:
    return max(MOST_SCORES // (start.x.size * start.score.size), SHORT)
