"""The evaluations that end a run with ``explain=True``: a step either way in each variable."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.last_digits import rounding_errors
from metaheur._problem.outputs import Evaluated, joined
from metaheur._run.arguments import require_memory
from metaheur._run.closing import ClosingSteps
from metaheur._run.noise.means import Means
from metaheur._run.point_index import not_among, rows_of
from metaheur._run.state import RunState

# As shares of a value. They are not round, so that only rounding leaves an output few digits.
FINE, COARSE = 0.01 + 1e-7 * math.pi, 0.05 + 1e-7 * math.pi
FEW_DIGITS = 5e-6  # the relative error of five digits, at the least
DISCRETE, CONTINUOUS = range(2)  # the rounds
LEAST_LOSS = 1e-8  # as a share of an output
SURE = 0.999  # that noise alone makes no greater change


class Steps(ClosingSteps):
    """A step that is better becomes the result, and the earlier ones are then not from there.

    So the long steps, of discrete variables, go first. The short ones start from the best point
    after those, the *origin*, and the result is at most one of them away from it.
    A variable that is near a bound of 0 first steps toward it, and is not on it if that loses.
    """

    def __init__(self, state: RunState) -> None:
        most = state.margins.axes.most_steps
        floats = 6 * most * len(state.task.space.low)
        require_memory(floats, f"An explanation of {most:,} steps", "explain=False")
        super().__init__(state, most)

    def rounds(self) -> Iterator[Floats]:
        if self.obstacle():
            return
        yield self._lacking(DISCRETE)
        self.axes.is_small = self._lose_toward_zero()
        yield self._lacking(CONTINUOUS)

    def obstacle(self) -> str:
        """What of the result makes steps useless, if anything."""
        outputs = self.best().outputs
        if not (len(outputs) and np.isfinite(outputs[0, 0]) and (outputs < np.inf).all()):
            return "values that are not finite"
        return "too few repeats to tell a step from noise" if np.isnan(self.noise()).any() else ""

    def origin(self, kind: int) -> Evaluated:
        """The row from which that round starts, or has started."""
        taken, best = self.taken, self.best()
        if last := len(taken.origins):
            reached = np.concatenate([taken.origins.points[-1:], self._points(last - 1)])
            if rows_of(best.points, among=reached)[0] < 0:  # no step has found it
                taken.origins = taken.origins.take(slice(kind))
        while len(taken.origins) <= kind:
            taken.origins = joined([taken.origins, best])
        self._keep(best)
        return best if self.state.is_noisy else taken.origins.take(slice(kind, kind + 1))

    def look_up(self, points: Floats) -> Ints:
        """For each point its place in the rows that are taken, or -1 if the run has no values."""
        state = self.state
        for rows in (state.cache.known, state.recorded()):
            places = rows_of(points, among=rows.points)
            self._keep(rows.take(places[places >= 0]))
        if (found := state.cache.look_up(points)) is not None:
            self._keep(state.cache.values(points[found >= 0], found[found >= 0]))
        return rows_of(points, among=self.taken.rows.points)

    def best(self) -> Evaluated:
        """The result's row, which under noise holds means."""
        state = self.state
        if (repeats := self._repeats()) is not None:
            return Means.with_named(repeats)
        return joined([state.best_of(state.incumbent, state.layout)])

    def noise(self) -> Floats:
        """By output, the change from the result that noise may explain. NaN if that is unknown."""
        from scipy.special import stdtrit

        if (repeats := self._repeats()) is None:
            return np.full(self.state.layout.width, np.nan if self.state.is_noisy else 0.0)
        means = Means.of(repeats)
        count = means.repeats[0]
        return np.asarray(stdtrit(count - 1, SURE) * means.errors[0] * math.sqrt(count + 1))

    def share(self, origin: Evaluated) -> float:
        """Short steps give true gradients, unless noise or rounding hides what they change."""
        margins = self.state.margins
        counts = np.append(True, margins.reached(origin.outputs[0], origin.layout))
        sample = margins.sample.widened(origin.layout.counts).outputs
        values = self.in_units(np.vstack([sample, origin.outputs]))[:, counts]
        is_short = rounding_errors(values) >= FEW_DIGITS * np.abs(values)
        return COARSE if self.state.is_noisy or is_short.all(axis=0).any() else FINE

    def in_units(self, outputs: Floats) -> Floats:
        """As the function gave them, without the last digits that a limit has added."""
        values = outputs.copy()
        for k, (_, limit, scale) in enumerate(self.state.margins.limits(self.state.layout), 1):
            values[:, k] = [float(f"{value:.10g}") for value in limit + scale * outputs[:, k]]
        return values

    def _lacking(self, kind: int) -> Floats:
        self.origin(kind)
        points = self._points(kind)
        return points[self.look_up(points) < 0]

    def _points(self, kind: int) -> Floats:
        origin = self.taken.origins.take(slice(kind, kind + 1))
        steps = self.axes.steps(origin.points[0], self.share(origin))
        steps[:, self.state.task.space.is_continuous != (kind == CONTINUOUS)] = np.nan
        points = self.axes.points(origin.points[0], steps)
        return np.vstack([points, self._toward_zero(origin)]) if kind == DISCRETE else points

    def _toward_zero(self, origin: Evaluated) -> Floats:
        x = origin.points[0]
        steps = np.where(self.axes.near_zero(x), x - self.share(origin) * x, np.nan)
        return self.axes.points(x, steps[None])

    def _lose_toward_zero(self) -> Bools:
        state, origin = self.state, self.taken.origins.take(slice(1))
        places, before = self.look_up(self._toward_zero(origin)), origin.outputs[0]
        after = np.where(places[:, None] >= 0, self.taken.rows.outputs[places], np.nan)
        doubt = self.noise() + LEAST_LOSS * np.append(abs(before[0]), np.ones(len(before) - 1))
        sign = -1.0 if state.task.goals.maximized else 1.0
        breaks = state.margins.newly_broken(after, before, origin.layout, doubt[1:])
        loses = self.axes.near_zero(origin.points[0])
        loses[loses] = (sign * (after[:, 0] - before[0]) > doubt[0]) | breaks.any(axis=1)
        return loses

    def _keep(self, rows: Evaluated) -> None:
        new = not_among(rows, self.taken.rows.points)
        self.taken.rows = joined([self.taken.rows, replace(new, errors={})])

    def _repeats(self) -> Evaluated | None:
        state = self.state
        estimate = (
            state.is_noisy and state.noise and state.noise.selection.estimate(state.uncommitted())
        )
        return estimate.repeats.at(estimate.incumbent.best_point) if estimate else None
