"""Local search: moves on the discrete decisions, each followed by a refinement, and restarts."""

import hashlib
import itertools
from collections.abc import Iterator

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.landscape import Landscape, Point, Steps
from metaheur._optimizers.portfolio.linear_step import linear_step
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.refinement import refine
from metaheur._optimizers.portfolio.switches import LIFT, find_switches

PATTERNS_REMEMBERED = 2**14
MOST_PAIRS = 300  # double moves tried from one point
SHORT, LONG = 8, 100  # SLSQP iterations: to judge a move, and to finish a descent


class LocalSearch(Method):
    """A walker that improves one point. A pattern is a choice of all integers and switches."""

    def __init__(self, land: Landscape, share: float) -> None:
        super().__init__(land, share)
        self.impatience = 0.02 if land.constrained else 0.2
        self.home = self.polished = land.best
        self.descents = self.pairs_left = self.linear_step_due = 0
        self.tried = np.zeros(PATTERNS_REMEMBERED, np.int64)
        self.groups, self.rest = np.full(land.variables, -1, np.int64), land.low.copy()

    def episode(self) -> Steps[bool]:
        land, before = self.land, self.land.best
        if self.descents == 0:
            if land.remaining > 30 * land.variables:
                self.groups, self.rest = yield from find_switches(land)
            yield from self._descend(self.home, None)
        elif moves := self._next_moves():
            points = np.array(moves)
            yield from self._try(land.best_of(points, (yield from land.evaluate(points))))
        else:
            yield from self._descend((yield from self._fresh_start()), land.best)
        if land.best.key < before.key:
            self.polished = land.best
        return land.best.clearly_beats(before)

    def polish(self) -> Steps[None]:
        """Take up the best point, if another method has found it."""
        if self.land.best.clearly_beats(self.polished):
            yield from self._descend(self.land.best, None)
            self.polished = self.land.best

    def _fresh_start(self) -> Steps[Point]:
        land, rng = self.land, self.land.rng
        if rng.random() < 0.5:
            points = land.draw(int(rng.choice([1, land.variables + 1])))
        else:  # a hop from the best point, of any length, in some of the variables
            moved = rng.random(land.variables) < rng.choice([1 / land.variables, 1.0])
            moved[rng.integers(land.variables)] = True
            spread = np.maximum(10 ** rng.uniform(-2, -0.5) * (land.high - land.low), land.box.step)
            points = land.snap(land.best.x + moved * rng.normal(0, spread))[None]
        return land.best_of(points, (yield from land.evaluate(points)))

    def _descend(self, start: Point, rival: Point | None) -> Steps[None]:
        land = self.land
        self.descents += 1
        self.pairs_left = MOST_PAIRS
        self.home = yield from self._step_integers(start)
        iterations = min(LONG + 10 * land.variables, 2**22 // (land.variables * len(start.score)))
        self.home = yield from self._refine(self.home, max(iterations, 10), rival)
        if land.constrained and land.integer.any() and land.spent >= self.linear_step_due:
            yield from self._take_linear_steps()
            self.linear_step_due = 2 * land.spent  # they cost much time, if few evaluations

    def _step_integers(self, point: Point) -> Steps[Point]:
        """Change one integer at a time, with longer strides while that helps, refining nothing."""
        land, axes = self.land, np.flatnonzero(self.land.integer)
        for _ in range(10):
            before = point
            for axis in land.rng.permutation(axes):
                for stride in land.rng.permutation([-1.0, 1.0]):
                    origin = point
                    while True:
                        x = point.x.copy()
                        x[axis] += stride * land.box.step[axis]
                        x[axis] = min(max(x[axis], land.low[axis]), land.high[axis])
                        if x[axis] == point.x[axis]:
                            break
                        trial = yield from land.visit(x)
                        if not trial.key < point.key:
                            break
                        point, stride = trial, 2 * stride
                    if point is not origin:
                        break
            if point is before:
                break
        return point

    def _take_linear_steps(self) -> Steps[None]:
        land, reach = self.land, 1.0
        for _ in range(8):
            low, high = self._limits(self.home.x)
            low, high = (
                np.where(land.integer, land.low, low),
                np.where(land.integer, land.high, high),
            )
            x = yield from linear_step(land, self.home, low, high, reach)
            if x is None or self._was_tried(x):
                return
            if not (yield from self._try((yield from land.visit(x)))):
                reach /= 4

    def _try(self, start: Point) -> Steps[bool]:
        """Refine briefly, and move there if that beats the current point."""
        point = yield from self._refine(start, SHORT, self.home)
        if not point.clearly_beats(self.home):
            return False
        self.home = yield from self._refine(point, LONG, self.land.best)
        self.pairs_left = MOST_PAIRS
        return True

    def _refine(self, start: Point, iterations: int, rival: Point | None) -> Steps[Point]:
        low, high = self._limits(start.x)
        slot, mark = self._fingerprint(start.x)
        self.tried[slot] = mark
        if ((start.x < low) | (start.x > high)).any():
            start = yield from self.land.visit(np.clip(start.x, low, high))
        return (yield from refine(self.land, start, low, high, iterations, rival))

    def _next_moves(self) -> list[Floats]:
        """Candidates, of which the best as it stands gets refined."""
        if self.land.constrained:  # most moves are infeasible until refined, so each gets its turn
            return list(itertools.islice(self._untried_moves(), 1))
        if self.land.best.clearly_beats(self.home):
            return []
        return list(itertools.islice(self._untried_moves(), 8))

    def _untried_moves(self) -> Iterator[Floats]:
        """Single changes of the pattern in random order; then pairs of them, half of them swaps."""
        land, x = self.land, self.home.x
        decisions = np.append(np.flatnonzero(land.integer), -1 - np.arange(self.groups.max() + 1))
        if not len(decisions):
            return
        on = self._switched_on(x)
        up: Bools = np.concatenate([(x < land.high)[land.integer], ~on])
        down: Bools = np.concatenate([(x > land.low)[land.integer], on])
        singles = [[(d, 1)] for d in decisions[up]] + [[(d, -1)] for d in decisions[down]]
        for index in land.rng.permutation(len(singles)):
            if not self._was_tried(moved := self._moved(singles[index])):
                yield moved
        while self.pairs_left > 0 and len(singles) > 1:
            self.pairs_left -= 1
            if up.any() and down.any() and land.rng.random() < 0.5:
                pair = [(land.rng.choice(decisions[up]), 1), (land.rng.choice(decisions[down]), -1)]
            else:
                first, second = land.rng.choice(len(singles), 2, replace=False)
                pair = singles[first] + singles[second]
            if not self._was_tried(moved := self._moved(pair)):
                yield moved

    def _moved(self, changes: list[tuple[int, int]]) -> Floats:
        """Apply (decision, direction) pairs. A negative decision stands for a switch."""
        land, x = self.land, self.home.x.copy()
        for decision, direction in changes:
            if decision >= 0:
                x[decision] += direction * land.box.step[decision]
            else:
                members = self.groups == -1 - decision
                x[members] = (self._lifted() if direction > 0 else self.rest)[members]
        return x

    def _limits(self, x: Floats) -> tuple[Floats, Floats]:
        """The box in which the pattern of `x` stays as it is."""
        land = self.land
        on = np.append(self._switched_on(x), False)[self.groups]
        fixed = land.integer | ((self.groups >= 0) & ~on)
        low = np.where(on & (self.rest == land.low), self._lifted(), land.low)
        high = np.where(on & (self.rest == land.high), self._lifted(), land.high)
        return np.where(fixed, x, low), np.where(fixed, x, high)

    def _lifted(self) -> Floats:
        return self.rest + LIFT * (self.land.low + self.land.high - 2 * self.rest)

    def _switched_on(self, x: Floats) -> Bools:
        active = self.groups[(self.groups >= 0) & (x != self.rest)]
        return np.bincount(active, minlength=self.groups.max() + 1) > 0

    def _was_tried(self, x: Floats) -> bool:
        slot, mark = self._fingerprint(x)
        return bool(self.tried[slot] == mark)

    def _fingerprint(self, x: Floats) -> tuple[int, int]:
        pattern = (x[self.land.integer] + 0.0).tobytes() + self._switched_on(x).tobytes()
        mark = int.from_bytes(hashlib.blake2b(pattern, digest_size=7).digest())
        return mark % PATTERNS_REMEMBERED, mark
