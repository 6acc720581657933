"""Constraints that count the continuous variables in use, as in a sparse portfolio.

A variable that does not count is at *rest*, at 0 or on a bound. The others are the *support*. No
slope leads to a feasible support, or from one to the next, so it is changed by exchanges.
"""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.curvature import RecentLagrangian
from metaheur._optimizers.portfolio.landscape import Landscape, Point, Steps
from metaheur._optimizers.portfolio.local_model import LocalModel
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.quadratic_program import relaxed
from metaheur._optimizers.portfolio.refinement import can_refine, refine
from metaheur._optimizers.portfolio.ties import counting_constraints
from metaheur._problem.scores import CONSTRAINTS, COST, VIOLATION, misses
from metaheur._search.stored import Arrays, Stored, named

NUDGE = 1e-4  # as a share of each range; a count does not notice it
BRIEFLY, FULLY = 8, 100  # iterations: to judge a support, and to finish the best
CANDIDATES = 12  # of the variables at rest, those that are tried from one point
FRESH = 0.3  # the share of new starts that keep nothing of the best point


class Supports(Method):
    impatience, usual_cost = 0.02, 10

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self.free = ~(land.integer | land.nominal)
        self.counts = counting_constraints(land.first_scores, land.layout) & self.free.any()
        self.rest, self.has_looked = land.low.copy(), False
        self.home, self.is_stuck = land.best, True

    @property
    def is_available(self) -> bool:
        return super().is_available and bool(self.counts.any()) and not self.running

    def episode(self) -> Steps[bool]:
        land, before = self.land, self.land.best
        if not self.has_looked:
            yield from self._find_rest()
            self.has_looked = True
            if not self.counts.any():
                return False
        if self.is_stuck:
            self.home, self.is_stuck = (yield from self._new_start()), False
        home = self.home
        found = yield from self._exchange(home)
        if found.key <= land.best.key and found is home:
            yield from self._refine(home, FULLY, None)
        self.home, self.is_stuck = found, found is home
        return land.best.clearly_beats(before)

    def snapshot(self) -> Arrays:
        return super().snapshot() | named(
            counts=self.counts,
            rest=self.rest,
            has_looked=self.has_looked,
            home=self.home.snapshot(),
            is_stuck=self.is_stuck,
        )

    def restore(self, stored: Stored) -> None:
        super().restore(stored)
        stored.fill("counts", self.counts)
        stored.require("counts", bool(self.free.any() or not self.counts.any()))
        self.rest = self.land.stored_x(stored, "rest")
        self.has_looked, self.is_stuck = stored.flag("has_looked"), stored.flag("is_stuck")
        self.home = self.land.stored_point(stored.group("home"))

    def _find_rest(self) -> Steps[None]:
        """A count ignores a nudge, and is lower with all variables at rest."""
        land = self.land
        x = land.snap(land.draw(1)[0])
        rests = np.clip(0.0, land.low, land.high), land.low, land.high
        nudged = x + NUDGE * (land.snap(land.draw(1)[0]) - x)
        scores = yield from land.evaluate(np.where(self.free, [x, nudged, *rests], x))
        values = scores[:, CONSTRAINTS:]
        falls = self.counts & (values[1] == values[0]) & (values[2:] < values[0])
        best = np.argmax(np.where(falls, values[0] - values[2:], 0.0).sum(axis=1))
        self.counts, self.rest = falls[best], rests[best].copy()

    def _new_start(self) -> Steps[Point]:
        """As many variables as the counts allow: some of the best point's, then random ones."""
        land, rng = self.land, self.land.rng
        is_kept = (land.best.x != self.rest) & (rng.random(land.variables) < 0.5)
        is_kept &= rng.random() > FRESH
        x = np.where(is_kept | ~self.free, land.best.x, land.snap(land.draw(1)[0]))
        order = np.argsort(rng.random(land.variables) - is_kept)
        order = order[self.free[order]]
        fits, too_many, start = 0, len(order) + 1, None
        while too_many - fits > 1:
            size, trial = (fits + too_many) // 2, x.copy()
            trial[order[size:]] = self.rest[order[size:]]
            point = yield from land.visit(trial)
            if not misses(point.score[None], land.layout)[0, self.counts].any():
                fits, start = size, point
            else:
                too_many = size
        return (yield from self._refine(start or point, BRIEFLY, None))

    def _exchange(self, home: Point) -> Steps[Point]:
        """Bring in a variable that the slopes pull from its rest. Returns the first gain."""
        pull = yield from self._pull(home)
        waiting = np.flatnonzero((home.x == self.rest) & (pull != 0))
        for axis in waiting[np.argsort(-np.abs(pull[waiting]), kind="stable")[:CANDIDATES]]:
            if start := (yield from self._bring_in(home, axis, np.sign(pull[axis]))):
                found = yield from self._refine(start, BRIEFLY, home)
                if found.clearly_beats(home):
                    return found
        return home

    def _bring_in(self, home: Point, axis: int, direction: float) -> Steps[Point | None]:
        """Add it if the counts allow that. If not, it takes over the amount of another."""
        land, support = self.land, np.flatnonzero(self._support(home.x))
        amounts = np.abs(home.x - self.rest)[support]
        usual = amounts.mean() if len(support) else (land.high - land.low)[axis] / 2
        leaving = land.rng.permutation(len(support))[:CANDIDATES]
        points = np.tile(home.x, (1 + len(leaving), 1))
        points[:, axis] += direction * np.append(usual, amounts[leaving])
        points[1 + np.arange(len(leaving)), support[leaving]] = self.rest[support[leaving]]
        scores = yield from land.evaluate(points := land.snap(points))
        rows = np.flatnonzero(~misses(scores, land.layout)[:, self.counts].any(axis=1))
        if not len(rows):
            return None
        heights = scores[rows, COST if home.is_feasible else VIOLATION]
        row = rows[np.argmin(heights)] if rows[0] else 0
        return Point(points[row], scores[row])

    def _pull(self, at: Point) -> Steps[Floats]:
        """A short step downhill, within all constraints but the counts."""
        land, pull = self.land, np.zeros(self.land.variables)
        low, high = np.where(self.free, [land.low, land.high], at.x)
        if not can_refine(land, at, low, high):
            return pull
        model = LocalModel(land, at, low, high)
        yield from model.measure_slopes()
        is_count = np.append(self.counts, self.counts[land.layout.inequalities :])
        region = model.region(at).part(np.flatnonzero(~is_count))
        curvature = RecentLagrangian(len(model.axes), NUDGE / (np.abs(model.slopes[0]).max() or 1))
        slopes = model.slopes[0]
        if solution := curvature.step(region, slopes) or curvature.step(relaxed(region), slopes):
            pull[model.axes] = solution.step
        return pull

    def _refine(self, start: Point, iterations: int, rival: Point | None) -> Steps[Point]:
        land = self.land
        low, high = np.where(self._support(start.x), [land.low, land.high], start.x)
        return refine(land, start, low, high, iterations, rival)

    def _support(self, x: Floats) -> Bools:
        return np.asarray(self.free & (x != self.rest))
