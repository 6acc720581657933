"""The part of the box that one run of evolution searches."""

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._optimizers.portfolio.context import Context
from metaheur._problem.variables.space import Box


class Subspace:
    """Outside its `free` axes, all is as at `origin`.

    A run takes the items of a category to lie on a line. So each run gets them in a new order.
    It sees wide ranges by decades, down to about the size of the origin.
    """

    def __init__(self, context: Context, free: Bools, origin: Floats, seed: int) -> None:
        shuffled = context.nominal
        self._warp = context.axes.decades.warp_at(origin)
        self.origin = origin
        self.seed = seed
        self._free = np.flatnonzero(free)
        self.box = Box(*(part[free] for part in context.box))
        self.is_whole = bool(free.all() and not shuffled.any() and not len(self._warp.axes))
        rng = np.random.default_rng(seed)
        low, high, step = self.box
        self._orders = {
            axis: rng.permutation(round((high[axis] - low[axis]) / step[axis]))
            for axis in np.flatnonzero(shuffled[free]).tolist()
        }

    def trials_at(self, points: Floats) -> Floats:
        trials = np.ascontiguousarray(self._warp.of(points)[:, self._free])
        for axis, order in self._orders.items():
            trials[:, axis] = self._reordered(trials, axis, np.argsort(order))
        return trials

    def points_of(self, trials: Floats) -> Floats:
        if self.is_whole:
            return np.ascontiguousarray(trials)
        points = np.tile(self.origin, (len(trials), 1))
        points[:, self._free] = trials
        for axis, order in self._orders.items():
            points[:, self._free[axis]] = self._reordered(trials, axis, order)
        return self._warp.inverse(points)

    def _reordered(self, trials: Floats, axis: int, order: Ints) -> Floats:
        step = self.box.step[axis]
        places = np.rint(trials[:, axis] / step).astype(np.int64)
        return np.asarray(order.take(places, mode="clip") * step)
