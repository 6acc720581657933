"""Ranges over several decades, whose width says little about the size of the answer."""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.variables.kinds import Kinds
from metaheur._problem.variables.space import Box

# A range is wide if its largest size is so many times its least. If it holds 0, the least is 1.
WIDE, WIDE_AROUND_ZERO = 999.0, 9999.0
PIVOT = 0.1  # a warp is linear below this share of a point's size
SMALL = 0.1  # a size, as a share of the largest; at a larger one, the range needs no warp
REDRAWN = 0.5  # the share of random points that are drawn by decades
HALF_AS_LIKELY = np.log(1e6)  # a size that is so far from 1, among those points
# A model's parameters mostly act by their size. So in a fit far narrower ranges are wide, and
# the least size in one that holds 0 is a share of 1, or of its bound if that is less.
WIDE_IN_A_FIT, LEAST_IN_A_FIT, REDRAWN_IN_A_FIT = 29.0, 1e-3, 0.8


class Decades:
    """By axis of the search box. Only a real variable on a linear scale can be wide."""

    def __init__(self, box: Box, kinds: Kinds, is_fit: bool) -> None:
        self._box = box
        self._log_one = -np.log(kinds.scale)
        self._most = np.maximum(-box.low, box.high)
        gap = np.maximum(box.low, -box.high)  # from 0 to the range
        least = np.where(gap > 0, gap, 1 / np.maximum(kinds.scale, 1.0))
        self.is_wide = self._most / np.where(gap > 0, WIDE, WIDE_AROUND_ZERO) > least
        self._redrawn = REDRAWN_IN_A_FIT if is_fit else REDRAWN
        if is_fit:
            least = np.where(gap > 0, gap, LEAST_IN_A_FIT * np.minimum(self._most, 1 / kinds.scale))
            self.is_wide = self._most / WIDE_IN_A_FIT > least
        self.is_wide &= box.step == 0
        self.is_wide[[each.axis for each in kinds.logarithms]] = False
        self.has_one_sign = self.is_wide & (gap > 0)
        self._least = np.where(self.is_wide, least, self._most)

    def size_at(self, x: Floats) -> Floats:
        """Of each variable. Where the range is not wide, that of its larger bound stands for it."""
        return np.maximum(np.abs(x), self._least)

    def warp_at(self, x: Floats) -> "Warp":
        """By decades only from about the sizes of `x` up, since a low bound may stand for 0."""
        sizes = self.size_at(x)
        pivots = np.maximum(PIVOT * sizes, 1e-305)  # no quotient may overflow
        return Warp(self._box, sizes < SMALL * self._most, pivots)

    def redrawn(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Some of these uniform points get new sizes, whose logarithms are Cauchy distributed."""
        if not self.is_wide.any():
            return points
        ends = np.arctan((np.log([self._least, self._most]) - self._log_one) / HALF_AS_LIKELY)
        angles = rng.uniform(ends[0], ends[1], points.shape)
        sizes = np.exp(self._log_one + HALF_AS_LIKELY * np.tan(angles))
        is_redrawn = self.is_wide & (rng.random((len(points), 1)) < self._redrawn)
        points = np.where(is_redrawn, np.copysign(sizes, points), points)
        return np.clip(points, self._box.low, self._box.high)


class Warp:
    """A map of the box onto itself. On wide axes it is logarithmic beyond the sizes `pivots`."""

    def __init__(self, box: Box, is_wide: Bools, pivots: Floats) -> None:
        self.axes = axes = np.flatnonzero(is_wide)
        self._low, self._high, self._pivots = box.low[axes], box.high[axes], pivots[axes]
        self._first, last = np.arcsinh(np.array([self._low, self._high]) / self._pivots)
        self._slope = (self._high - self._low) / (last - self._first)

    def of(self, points: Floats) -> Floats:
        if len(self.axes):
            points = points.copy()
            logs = np.arcsinh(points[..., self.axes] / self._pivots)
            points[..., self.axes] = self._low + self._slope * (logs - self._first)
        return points

    def inverse(self, points: Floats) -> Floats:
        if len(self.axes):
            points = points.copy()
            logs = self._first + (points[..., self.axes] - self._low) / self._slope
            points[..., self.axes] = np.clip(self._pivots * np.sinh(logs), self._low, self._high)
        return points
