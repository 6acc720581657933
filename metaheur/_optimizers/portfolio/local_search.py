"""Local search: moves on the discrete decisions, each followed by a refinement, and restarts."""

import hashlib
from collections.abc import Iterator

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.landscape import Landscape, Point, Steps
from metaheur._optimizers.portfolio.linear_step import linear_step
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.refinement import refine
from metaheur._optimizers.portfolio.switches import LIFT, find_switches

PATTERNS_REMEMBERED = 2**14
MOST_SWAPS = 300  # tried from one point


class LocalSearch(Method):
    """A walker that improves one point. A pattern is a choice of all integers and switches."""

    def __init__(self, land: Landscape, share: float) -> None:
        super().__init__(land, share)
        self.home = self.polished = land.best
        self.descents = self.swaps_left = self.linear_step_due = 0
        self.tried = np.zeros(PATTERNS_REMEMBERED, np.int64)
        self.groups, self.rest = np.full(land.variables, -1, np.int64), land.low.copy()

    def episode(self) -> Steps[bool]:
        land, before = self.land, self.land.best
        if self.descents == 0:
            if land.remaining > 30 * land.variables:
                self.groups, self.rest = yield from find_switches(land)
            yield from self._descend(self.home, None)
        elif (move := next(self._untried_moves(), None)) is not None:
            yield from self._try(move)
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
        self.swaps_left = MOST_SWAPS
        self.home = yield from self._step_integers(start)
        iterations = min(100 + 10 * land.variables, 2**22 // (land.variables * len(start.score)))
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
            if not (yield from self._try(x)):
                reach /= 4

    def _try(self, x: Floats) -> Steps[bool]:
        """Refine briefly from `x`, and move there if that beats the current point."""
        start = yield from self.land.visit(x)
        point = yield from self._refine(start, 8, self.home)
        if not point.clearly_beats(self.home):
            return False
        self.home = yield from self._refine(point, 100, self.land.best)
        self.swaps_left = MOST_SWAPS
        return True

    def _refine(self, start: Point, iterations: int, rival: Point | None) -> Steps[Point]:
        low, high = self._limits(start.x)
        slot, mark = self._fingerprint(start.x)
        self.tried[slot] = mark
        if ((start.x < low) | (start.x > high)).any():
            start = yield from self.land.visit(np.clip(start.x, low, high))
        return (yield from refine(self.land, start, low, high, iterations, rival))

    def _untried_moves(self) -> Iterator[Floats]:
        """Single changes of the pattern in random order; then one decision up and another down."""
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
        while self.swaps_left > 0 and up.any() and down.any():
            self.swaps_left -= 1
            raised, lowered = land.rng.choice(decisions[up]), land.rng.choice(decisions[down])
            if not self._was_tried(moved := self._moved([(raised, 1), (lowered, -1)])):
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
