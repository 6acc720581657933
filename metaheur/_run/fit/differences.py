"""The evaluations that end a fit: central differences of the residuals, around the result."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.outputs import Evaluated, joined
from metaheur._results.result import Result
from metaheur._run.closing import ClosingSteps
from metaheur._run.fit.findings import Column, statistics_of
from metaheur._run.point_index import rows_of
from metaheur._run.state import RunState

STEP = 1e-4  # as a share of a value; far above the tolerance of a usual ODE solver
LONGEST = 0.1  # as a share of the range
SECOND = 2.7  # times as long; not whole, so that the two are rounded in different ways
ACCURATE = 1e-4  # the relative error of a derivative that is good enough
ROUNDS, GROWTH = 3, 30.0  # of a step that is lost in rounding or in a solver's tolerance


class Step(NamedTuple):
    entry: int
    length: float


class Differences(ClosingSteps):
    """Each is taken with two lengths. If they disagree, it is taken again with other ones."""

    def __init__(self, state: RunState) -> None:
        one_round = 4 * int(state.task.space.is_continuous.sum())
        super().__init__(state, 1 + one_round + min(one_round, state.rules.total // 20))
        self.columns: dict[int, Column] = {}  # by entry of `x`, the most accurate so far
        self.entries: list[int] = []

    def rounds(self) -> Iterator[Floats]:
        if not self._choose_centre():
            return
        x = self.taken.centre.points[0]
        yield self._lacking(x[None])
        if (centre := self._row_at(x)) is None or self.state.is_noisy:
            return
        space = self.state.task.space
        self.entries = np.flatnonzero(space.is_continuous & ~space.absent(x)).tolist()
        steps = [Step(entry, self._first_length(entry, x.item(entry))) for entry in self.entries]
        for _ in range(ROUNDS):
            pairs = [self._points(x, step, factor) for factor in (1, SECOND) for step in steps]
            yield self._lacking(np.reshape(pairs, (-1, len(x))))
            found = [self._column(centre, step) for step in steps]
            for (entry, _), column in zip(steps, found, strict=True):
                if column and (
                    entry not in self.columns or column.error < self.columns[entry].error
                ):
                    self.columns[entry] = column
            steps = [
                self._better_step(centre, step, column)
                for step, column in zip(steps, found, strict=True)
                if column is None or column.error > ACCURATE
            ]

    def completed(self, result: Result) -> Result:
        row = self._row_at(result.x)
        residuals = result.residuals if row is None else row.residuals[0]
        with np.errstate(all="ignore"):
            statistics = statistics_of(self.state, result, residuals, self.entries, self.columns)
        return replace(result, _fit=statistics)

    def _choose_centre(self) -> bool:
        """A step that is better becomes the result, but is too near to need steps of its own."""
        state, taken = self.state, self.taken
        best = state.best_of(state.incumbent, state.layout)
        if state.is_noisy and state.noise:
            estimate = state.noise.selection.estimate(state.uncommitted())
            best = estimate.incumbent.best(state.layout) if estimate else best
        if not (len(best) and np.isfinite(best.outputs[0, 0])):
            return False
        moved = np.count_nonzero(taken.centre.points != best.points)
        is_step = moved == 1 and rows_of(best.points, among=taken.rows.points)[0] >= 0
        if not len(taken.centre) or (moved and not is_step):
            taken.centre = joined([best.without_residuals()])
            rows = taken.rows  # those of an earlier centre are of no more use
            is_step = np.count_nonzero(rows.points != best.points, axis=1) <= 1
            kept = {row: each for row, each in rows.residuals.items() if is_step[row]}
            taken.rows = joined([replace(rows, residuals=kept), best])
        return True

    def _first_length(self, entry: int, value: float) -> float:
        return min(STEP * abs(value) or math.inf, self.axes.length(entry, value, STEP))

    def _better_step(self, centre: Evaluated, step: Step, column: Column | None) -> Step:
        """A step that hardly changes the residuals errs by their rounding, not by curvature."""
        if column is None:  # its points have failed
            return step._replace(length=step.length / GROWTH)
        largest = max(each.change for each in self.columns.values())
        scale = max(math.sqrt(centre.outputs[0, 0]), STEP * largest)
        if column.change > scale:
            return step._replace(length=step.length * max(STEP / column.error**0.5, STEP))
        usual = self.axes.length(step.entry, centre.points.item(step.entry), STEP)
        longest = self.axes.length(step.entry, math.inf, LONGEST)
        return step._replace(length=min(max(GROWTH * step.length, usual), longest))

    def _points(self, x: Floats, step: Step, factor: float) -> Floats:
        """Next to a bound, both go the same way."""
        entry, length = step.entry, factor * step.length
        low, high, _ = self.axes.domains[entry].entries
        sides = (
            (1, 2) if x[entry] - length < low else (-1, -2) if x[entry] + length > high else (1, -1)
        )
        points = np.tile(x, (2, 1))
        points[:, entry] = np.clip(x[entry] + length * np.array(sides), low, high)
        return points

    def _column(self, centre: Evaluated, step: Step) -> Column | None:
        first, second = (self._derivative(centre, step, factor) for factor in (1, SECOND))
        if first is None or second is None:
            return None
        count = len(centre.residuals[0])
        size, gap = (float(np.linalg.norm(each[:count])) for each in (first, first - second))
        error = gap / size if size else math.inf
        # Not from the derivative, which is 0 if both points lie beyond a narrow peak.
        rows = filter(None, map(self._row_at, self._points(centre.points[0], step, 1)))
        change = max(np.linalg.norm((self._values(r) - self._values(centre))[:count]) for r in rows)
        return Column(first[:count], first[count:], float(change), error)

    def _derivative(self, centre: Evaluated, step: Step, factor: float) -> Floats | None:
        """Of the parabola through the three points, or the line through two if one has failed."""
        slopes = {}
        for point in self._points(centre.points[0], step, factor):
            offset = point[step.entry] - centre.points[0, step.entry]
            if offset and (row := self._row_at(point)) is not None:
                slopes[offset] = (self._values(row) - self._values(centre)) / offset
        if len(slopes) < 2:
            return next(iter(slopes.values()), None)
        (a, first), (b, second) = slopes.items()
        return np.asarray((a * second - b * first) / (a - b))

    def _values(self, row: Evaluated) -> Floats:
        """The residuals in units of sigma, and then the equalities."""
        equalities = row.layout.tables(row.outputs[0])[2]
        return np.append(self.state.task.goals.weighted(row.residuals[0]), equalities)

    def _row_at(self, x: Floats) -> Evaluated | None:
        """One that has residuals, all finite."""
        rows = self.taken.rows.at(x).finite()
        return rows.take(np.array([min(rows.residuals)])) if rows.residuals else None

    def _lacking(self, points: Floats) -> Floats:
        """Those that have neither residuals nor a failure to show."""
        rows = self.taken.rows
        is_settled = np.isin(np.arange(len(rows)), [*rows.residuals]) | ~rows.defined
        return points[rows_of(points, among=rows.points[is_settled]) < 0]
