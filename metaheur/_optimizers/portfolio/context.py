"""What the methods of the portfolio share: the way to evaluate points, and the incumbent.

Methods are generators. ``scores = yield from context.evaluate(points)`` hands points to the run and
waits for their scores, so a method reads as if it called the objective itself.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._compile.kernels import call_unchecked
from metaheur._optimizers.portfolio.axes import Axes
from metaheur._optimizers.portfolio.feasibility_rules import rank_and_find_best
from metaheur._optimizers.portfolio.hidden_constraints import HiddenConstraints
from metaheur._problem.scores import MERIT, TIER, constraints_of, failed_scores, tolerances
from metaheur._search.delegation import Delegation
from metaheur._search.protocol import Opening
from metaheur._search.state import (
    Arrays,
    Field,
    Nested,
    RandomState,
    Stateful,
    Stored,
    named,
)

T = TypeVar("T")
Steps: TypeAlias = Generator[Floats, Floats, T]


class Point(NamedTuple):
    x: Floats
    score: Floats  # keyed by the feasibility rules

    @property
    def key(self) -> tuple[float, float]:
        return self.score.item(TIER), self.score.item(MERIT)

    @property
    def is_feasible(self) -> bool:
        return self.score.item(TIER) == 0

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.score).all())

    def clearly_beats(self, other: "Point") -> bool:
        """Whether it is better by more than the last digits."""
        (tier, merit), (other_tier, other_merit) = self.key, other.key
        if tier != other_tier:
            return bool(tier < other_tier * (1 - 1e-6))
        return bool(merit + 1e-9 * abs(merit) < other_merit)

    def snapshot(self) -> Arrays:
        return named(x=self.x, score=self.score)


class PointInBox(Field):
    """A `Point`, of a `Context` or of an owner that has one."""

    def save(self, value: Point) -> Arrays:
        return value.snapshot()

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Any:
        return getattr(owner, "context", owner).stored_point(stored.group(key))


class NamedArrays(Field):
    """A dict of arrays that keep their shapes. They are filled in place."""

    def save(self, value: Arrays) -> Arrays:
        return named(**value)

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Any:
        for name, array in current.items():
            stored.fill(f"{key}/{name}", array)
        return current


class Context(Stateful):
    STATE = {
        "rng": RandomState(),
        "best": PointInBox(),
        "hidden_constraints": Nested(),
    }

    def __init__(self, opening: Opening) -> None:
        first = opening.evaluated
        self.first_points, self.first_scores = first.x, first.scores
        self.run_context = opening.run_context
        self.rng = np.random.default_rng(opening.seed)

        self.box = opening.box
        self.variables = len(self.box.low)
        self.axes = axes = Axes(self.box, self.run_context.kinds, self.run_context.has_residuals)
        self.low, self.high = axes.low, axes.high
        self.integer, self.wide, self.nominal = axes.integer, axes.wide, axes.nominal
        self.snap = axes.snap

        self.scoring = self.run_context.ranking.scoring
        constraints = constraints_of(first.scores, self.scoring).shape[1]
        equalities = constraints - self.scoring.inequalities
        self.constrained = constraints > 0
        self.has_equalities = equalities > 0
        self.tolerances = tolerances(self.scoring, constraints + equalities)  # of h and of -h too

        # The portfolio keeps these three up to date.
        self.spent = len(first.x)
        self.budget = opening.budget
        self.width = 1  # the workers that the episode under way can count on

        self.delegation: Delegation | None = None  # the one that the points which are out belong to
        self.heard: dict[bytes, Floats] | None = (
            None  # for the residuals of the points just yielded
        )
        self.best = self.best_of(first.x, first.scores.copy())  # the incumbent
        self.hidden_constraints = HiddenConstraints(self.box, axes)
        if (have_failed := np.isnan(first.cost + first.violation)).any():
            self.hidden_constraints.note(first.x, have_failed, self.best.x)

    @property
    def remaining(self) -> int:
        return self.budget - self.spent

    @property
    def progress(self) -> float:
        return min(self.spent / max(self.budget, 1), 1.0)

    def evaluate(self, points: Floats) -> Steps[Floats]:
        """A point that is all but sure to fail gets NaN without being evaluated."""
        if len(self.hidden_constraints.failed):
            is_skipped = self.hidden_constraints.predicted_to_fail(points, self.rng)
            if is_skipped.any():
                scores = failed_scores(len(points), like=self.best.score)
                if not is_skipped.all():
                    scores[~is_skipped] = yield from self._pay_for(points[~is_skipped])
                return scores
        return (yield from self._pay_for(points))

    def _pay_for(self, points: Floats) -> Steps[Floats]:
        scores = (yield points).copy()
        self.spent += len(points)
        self.hear(points, scores)
        return scores

    def with_residuals(self, steps: Steps[T], heard: dict[bytes, Floats]) -> Steps[T]:
        """Take those steps, and fill `heard` with the residuals of each point that is new."""
        try:
            points = next(steps)
            while True:
                self.heard = heard
                points = steps.send((yield points))
        except StopIteration as end:
            return cast(T, end.value)

    def wait_for(self, delegation: Delegation) -> Steps[tuple[Floats, Floats]]:
        """The points and scores that the compiled loop gives back."""
        scores = yield np.empty((0, self.variables))
        points = delegation.trials
        delegation.is_handed_over = False
        self.spent += len(points)
        if len(points):
            self.hear(points, scores)
        return points, scores

    def hear(self, points: Floats, scores: Floats) -> None:
        """Key the scores of evaluated points, and learn from them."""
        row, has_failure = call_unchecked(rank_and_find_best, scores, self.scoring)
        if (scores[row, TIER], scores[row, MERIT]) < self.best.key:
            self.best = Point(self.snap(points[row]), scores[row].copy())
        if has_failure or len(self.hidden_constraints.failed):
            self.hidden_constraints.note(points, scores[:, MERIT] == np.inf, self.best.x)

    def hear_unsolicited(self, points: Floats, scores: Floats) -> None:
        """The same, for points that no method has asked for."""
        self.hear(points, scores)

    def visit(self, x: Floats) -> Steps[Point]:
        scores = yield from self.evaluate(x[None])
        return Point(x, scores[0])

    def visit_best(self, points: Floats) -> Steps[Point]:
        scores = yield from self.evaluate(points)
        return self.best_of(points, scores)

    def best_of(self, points: Floats, scores: Floats) -> Point:
        row, _ = call_unchecked(rank_and_find_best, scores, self.scoring)
        return Point(self.snap(points[row]), scores[row])

    def draw(self, count: int) -> Floats:
        return self.run_context.draw(count, self.rng)

    def new_seed(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int(self.rng.integers(2**63)))

    def contains(self, x: Floats) -> Bools:
        """For each entry of a point or of rows, whether it is in the box."""
        return (self.box.low <= x) & (x <= self.box.high)

    def stored_point(self, stored: Stored) -> Point:
        point = Point(self.stored_x(stored, "x"), stored.array("score", len(self.best.score)))
        stored.require("score", ~np.isnan(point.key))
        return point

    def stored_x(self, stored: Stored, name: str) -> Floats:
        x = stored.array(name, self.variables)
        stored.require(name, self.contains(x))
        return x
