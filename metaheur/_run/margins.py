"""Which constraints and bounds a point is at, as far as that shows without further evaluations."""

import math

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.outputs import Evaluated, Limit, OutputLayout, joined
from metaheur._problem.scores import tolerances
from metaheur._problem.task import Task
from metaheur._problem.variables.axes import NEAR, Axes
from metaheur._results.result import Active
from metaheur._run.recorder import EvaluatedRows, Recorder

SAMPLE_ROWS = 9


class Margins(Recorder):
    """A limit of 0 has no size. The run's first values are spread out, and so show one."""

    STATE = {"sample": EvaluatedRows(width=0, is_optional=True)}

    def __init__(self, task: Task) -> None:
        self.task = task
        self.axes = Axes(task.space)
        self.sample = Evaluated.nothing(0)
        self._key: object = None  # what the limits were worked out for
        self._latest: tuple[object, Active] = None, Active()

    def add(self, rows: Evaluated) -> None:
        if (room := SAMPLE_ROWS - len(self.sample)) > 0 and len(rows := rows.take(rows.defined)):
            first = Evaluated(rows.points[:room, :0], rows.outputs[:room], rows.layout.counts)
            self.sample = joined([self.sample, first])

    add_known = add

    def limits(self, layout: OutputLayout) -> list[Limit]:
        if self._key != (layout, self.sample):
            self._key = layout, self.sample
            self._limits = layout.limits
            self._reach = self._reach_of(self._limits)
            self._tolerances = tolerances(self.task.scoring(layout), len(self._limits))
        return self._limits

    def broken(self, outputs: Floats, layout: OutputLayout, doubt: Floats | float = 0.0) -> Bools:
        """By constraint, of one row or of many. `doubt` is how far each may be off."""
        self.limits(layout)
        return _excess(outputs, layout) > self._tolerances + doubt

    def newly_broken(
        self, after: Floats, before: Floats, layout: OutputLayout, doubt: Floats
    ) -> Bools:
        return self.broken(after, layout, doubt) & ~self.broken(before, layout)

    def reached(self, outputs: Floats, layout: OutputLayout) -> Bools:
        """The constraints that are at their limits, or beyond."""
        self.limits(layout)
        return _excess(outputs, layout) >= -self._reach

    def active(self, x: Floats, outputs: Floats, layout: OutputLayout) -> Active:
        """What a printed result names. Each callback gets one, and often of the same point."""
        key = x.tobytes(), outputs.tobytes(), self.axes.is_small.tobytes(), layout, self.sample
        if self._latest[0] != key:
            self._latest = key, self._active(x, outputs, layout)
        return self._latest[1]

    def _active(self, x: Floats, outputs: Floats, layout: OutputLayout) -> Active:
        bounds = [f"{self.axes.name(k)} ({side})" for k, side in self.axes.bounds(x).items()]
        if not (limits := self.limits(layout)):
            return Active(bounds=tuple(bounds))
        is_broken = self.broken(outputs, layout)
        broken, binding = (
            tuple(dict.fromkeys(limits[k].name for k in np.flatnonzero(chosen).tolist()))
            for chosen in (is_broken, self.reached(outputs, layout) & ~is_broken)
        )
        return Active(broken, binding, tuple(bounds))

    def _reach_of(self, limits: list[Limit]) -> Floats:
        """How far inside each limit a column still counts as at it."""
        sample, sides = self.sample, dict[str, list[float]]()
        if not limits or sample.layout.width - sample.layout.objectives != len(limits):
            return np.zeros(len(limits))
        values = np.nan_to_num(sample.outputs[:, -len(limits) :], posinf=0.0, neginf=0.0)
        sizes = np.quantile(np.abs(values), 0.5, axis=0, method="lower")
        for name, limit, _ in limits:
            sides.setdefault(name, []).append(limit)
        for k, (name, limit, scale) in enumerate(limits):
            band = max(sides[name]) - min(sides[name]) or math.inf
            # Values far from the optimum may be much larger than any near it.
            sizes[k] = min(sizes[k], band / abs(scale), abs(limit / scale) or sizes[k] / 10)
        reach = NEAR * (np.minimum(sizes, 1.0) if self.axes.is_vast else sizes)
        # A truth value is true or false, and never nearly false.
        _, at, scales = zip(*limits, strict=True)
        is_truth = np.isin(np.vstack([at, at + values * scales]), (0, 1)).all(axis=0)
        is_equality = np.arange(len(limits)) >= sample.layout.inequalities
        return np.where(is_truth & is_equality, -0.5, reach)


def _excess(outputs: Floats, layout: OutputLayout) -> Floats:
    _, inequalities, equalities = layout.tables(outputs)
    return np.concatenate([inequalities, np.abs(equalities)], axis=-1)
