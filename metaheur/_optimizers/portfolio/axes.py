"""Which values each axis of the search box has, and which of them are neighbours."""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.variables.decades import Decades
from metaheur._problem.variables.domains import keys_for
from metaheur._problem.variables.kinds import Kinds, nominal
from metaheur._problem.variables.space import Box

WIDE = 100  # an integer with more values than this has a gradient worth following
UNIT = 3.0  # of steps, in sizes of a variable. At 2 or more, it covers a range that is not wide.


class Axes:
    def __init__(self, box: Box, kinds: Kinds, is_fit: bool = False) -> None:
        self._step = box.step
        self._permutations = kinds.permutations
        self._is_whole = box.step > 0
        self._has_steps = bool(box.step.any())
        self._divisor = np.where(self._is_whole, box.step, 1.0)
        whole = [each for each in kinds.logarithms if each.is_whole]
        self._logs = np.array([each.axis for each in whole], np.int64)
        self._log_scales = np.array([each.scale for each in whole])

        self.combinatorial = np.zeros(len(box.low), bool)  # categories and permutations
        self.nominal = nominal(box, kinds)
        for axes in kinds.permutations:
            self.combinatorial[axes] = True
        for axes, _ in kinds.categories:
            self.combinatorial[axes] = True
        self.categorical = self.nominal & (box.step > 0)
        self.integer = (box.step > 0) & ~self.nominal
        self.integer[self._logs] = True

        # The bounds proper, without the half step by which the box exceeds an integer's range.
        self.low, self.high = box.low + box.step / 2, box.high - box.step / 2
        half = np.copysign(0.5, self._log_scales)  # below 0, the sizes fall along the axis
        least, most = np.rint([self._values(box.low) + half, self._values(box.high) - half])
        self.low[self._logs], self.high[self._logs] = np.log([least, most]) / self._log_scales
        self.binary = self.integer & (self.high - self.low < 1.5 * box.step)
        self.wide = self.integer & (self.high - self.low >= WIDE * box.step)
        self.wide[self._logs] = np.abs(most - least) >= WIDE
        self.discrete = self.nominal | (self.integer & ~self.wide)
        self.parent = np.isin(np.arange(len(box.low)), kinds.parents)
        self.decades = Decades(box, kinds, is_fit)
        self._absent = kinds.absent
        self._middle = self._rounded((self.low + self.high) / 2)

    def absent(self, x: Floats) -> Bools:
        """By entry, of a point or of rows: whether the condition of its variable fails."""
        return np.zeros(x.shape, bool) if self._absent is None else self._absent(x)

    def held(self, x: Floats, free: Bools | bool) -> Bools:
        """What a descent from `x` does not move. It stays in its branch, whatever is `free`."""
        return (self.integer & np.logical_not(free)) | self.nominal | self.parent | self.absent(x)

    def snap(self, x: Floats) -> Floats:
        """The one point or row that stands for all that the run evaluates as it does `x`."""
        x = self._rounded(x)
        return x if self._absent is None else np.where(self._absent(x), self._middle, x)

    def _rounded(self, x: Floats) -> Floats:
        if self._has_steps:
            x = np.where(self._is_whole, np.rint(x / self._divisor) * self._step + 0.0, x)
        elif len(self._logs) or self._permutations:
            x = x.copy()
        if len(self._logs):
            whole = np.maximum(np.rint(self._values(x)), 1)  # the box may begin at 0.5
            x[..., self._logs] = np.log(whole) / self._log_scales
        for axes in self._permutations:
            x[..., axes] = keys_for(np.argsort(x[..., axes], kind="stable"))
        return np.minimum(np.maximum(x, self.low), self.high)

    def extent_at(self, x: Floats) -> Floats:
        """How far a long step from `x` goes: across the range, or a few sizes in a wide one."""
        return np.minimum(self.high - self.low, UNIT * self.decades.size_at(x))

    def step_at(self, x: Floats) -> Floats:
        """How far the next value is, on each axis that has steps. On a log scale that varies."""
        if not len(self._logs):
            return self._step
        steps = self._step.copy()
        steps[self._logs] = np.log1p(1 / self._values(x)) / np.abs(self._log_scales)
        return steps

    def _values(self, x: Floats) -> Floats:
        return np.asarray(np.exp(x[..., self._logs] * self._log_scales))
