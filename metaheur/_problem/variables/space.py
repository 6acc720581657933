"""The user's variables, the box that optimizers search, and the map between them."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._compile.kernels import call_unchecked, kernel, subroutine
from metaheur._compile.simd import VECTOR_SIZE, aligned, vector_at, where
from metaheur._problem.variables.bounds import Bounds, read_bounds
from metaheur._problem.variables.coding import Coding, make_coding, to_units
from metaheur._problem.variables.domains import Domain, Extent, Grid, Interval
from metaheur._problem.variables.variable_set import (
    VariableSet,
    declared,
    has_variables,
    read_variables,
)


class Box(NamedTuple):
    """What an optimizer searches: the codes that are not fixed, scaled to at most about 1."""

    low: Floats
    high: Floats
    step: Floats  # the distance between an integer variable's values; 0 for a continuous one


class Scaling(NamedTuple):
    """Between the search box and the codes. The fields after `free` cover the free ones only."""

    lowest: Floats
    free: Ints
    low: Floats
    high: Floats
    integers: Ints  # which are whole
    scale: Floats  # powers of two: scaling is exact, and no width or velocity overflows

    @property
    def is_plain(self) -> bool:
        """Whether `unscale` is all that turns a trial into codes."""
        return len(self.free) == len(self.lowest) and not len(self.integers)


@dataclass(frozen=True, eq=False)
class Space:
    """With plain bounds, there are no `variables`, and each entry of `x` is its own code."""

    low: Floats
    high: Floats
    integrality: Bools
    scaling: Scaling
    variables: VariableSet | None = None
    coding: Coding | None = None

    @property
    def free(self) -> Ints:
        return self.scaling.free

    @property
    def named(self) -> VariableSet | None:
        """The variables, if functions get a dict of them."""
        return self.variables if self.variables and self.variables.is_named else None

    @functools.cached_property
    def domains(self) -> list[Domain]:
        """One for each variable, or for each pair of plain bounds."""
        if self.variables is not None:
            return [domain for _, domain, _ in self.variables]
        pairs = zip(self.low.tolist(), self.high.tolist(), self.integrality.tolist(), strict=True)
        return [Interval(low, high, step=int(whole), is_log=False) for low, high, whole in pairs]

    @property
    def sizes(self) -> list[float]:
        """How many values each variable has."""
        return [domain.size for domain in self.domains]

    @property
    def starts(self) -> list[int]:
        """Each variable's first entry in `x`, and then the end of the last."""
        return [0, *itertools.accumulate(domain.width for domain in self.domains)]

    @property
    def is_conditional(self) -> bool:
        return bool(self.variables and self.variables.conditions)

    @functools.cached_property
    def size(self) -> float:
        """How many different points it has."""
        if self.variables is None or math.inf in self.sizes:
            return math.prod(self.sizes)
        return self.variables.conditions.count_points()

    @property
    def is_continuous(self) -> Bools:
        """By entry of `x`."""
        are_real = [isinstance(each, Interval) and each.size == math.inf for each in self.domains]
        return np.repeat(are_real, [each.width for each in self.domains])

    def params(self, x: Floats) -> dict[Any, Any]:
        return {} if self.variables is None else self.variables.params(x)

    def absent(self, points: Floats) -> Bools:
        """By entry, of one point or of rows: whether the condition of its variable fails."""
        if self.variables is None:
            return np.zeros(points.shape, bool)
        return self.variables.conditions.absent(points)

    def canonical(self, points: Floats) -> Floats:
        """The rows that a run has for these, which may differ where that does not count."""
        if self.variables is None:
            return points
        points = points.copy()
        for _, domain, columns in self.variables:
            if isinstance(domain, Grid):
                points[:, columns] = domain.tidied(points[:, columns])
        return self.variables.filled(points, self.variables.placeholders)

    def blanked(self, points: Floats) -> Floats:
        """As a log has them, with NaN for absent variables."""
        return points if self.variables is None else self.variables.filled(points, np.nan)

    def contains(self, points: Floats) -> Bools:
        if self.variables is None:
            return Bounds(self.low, self.high, self.integrality).contain(points)
        return np.asarray(self.variables.holds(points).all(axis=1))

    def has_point(self, x: Floats) -> bool:
        return len(x) == len(self.low) and bool(self.contains(x[None])[0])

    def every_point(self) -> Floats:
        """Ask only if `size` is small."""
        starts, points = self.starts, self.low[None]
        for k in self.variables.order if self.variables else range(len(self.domains)):
            values = self.domains[k].every_value()
            is_present = ~self.absent(points)[:, starts[k]]
            counts = np.where(is_present, len(values), 1)
            points = np.repeat(points, counts, axis=0)
            rows = np.repeat(is_present, counts)
            points[rows, starts[k] : starts[k + 1]] = np.tile(values, (is_present.sum(), 1))
        return self.canonical(points)


def make_space(bounds: Any, integrality: Any) -> Space:
    if not has_variables(bounds := declared(bounds)):
        plain = read_bounds(bounds, integrality)
        return Space(*plain, _scaling(plain))
    if integrality is not None:
        raise TypeError("integrality goes with plain bounds. Among variables, use Integer.")
    variables = read_variables(bounds)
    widths = [domain.width for _, domain, _ in variables]
    entries = _spread([domain.entries for _, domain, _ in variables], widths)
    codes = _spread([domain.codes for _, domain, _ in variables], widths)
    return Space(*entries, _scaling(codes), variables, make_coding(variables))


def _spread(extents: list[Extent], widths: list[int]) -> Bounds:
    low, high, is_whole = np.repeat(np.array(extents, float), widths, axis=0).T.copy()
    return Bounds(low, high, is_whole > 0)


def _scaling(codes: Bounds) -> Scaling:
    low, high, is_whole = codes
    free = np.flatnonzero(low < high).astype(np.int64)
    integers = np.flatnonzero(is_whole[free]).astype(np.int64)
    _, exponent = np.frexp(np.maximum(np.abs(low), np.abs(high))[free])
    scale = aligned(np.ldexp(1.0, exponent - 1))
    return Scaling(low, free, aligned(low[free]), aligned(high[free]), integers, scale)


def search_box(space: Space) -> Box:
    _, free, low, high, integers, scale = space.scaling
    step = np.zeros(len(free))
    step[integers] = 1 / scale[integers]
    # Half a step beyond each end gives the ends of an integer range their full share.
    return Box(low / scale - step / 2, high / scale + step / 2, step)


def encode(space: Space, points: Floats) -> Floats:
    """An absent variable is in the middle of its range, where it misleads a search least."""
    if space.variables is None:
        return np.ascontiguousarray(points[:, space.free] / space.scaling.scale)
    _, free, low, high, _, scale = space.scaling
    codes = np.hstack([domain.encode(points[:, at]) for _, domain, at in space.variables])
    codes = np.where(space.absent(points)[:, free], low / 2 + high / 2, codes[:, free])
    return np.ascontiguousarray(codes / scale)


def decoded(space: Space, trials: Floats, padded: Floats | None = None) -> Floats:
    """If `trials` are the upper left corner of `padded`, that spares a copy."""
    points = np.empty((len(trials), len(space.low)))
    source = np.ascontiguousarray(trials) if padded is None else padded
    call_unchecked(to_codes, space.scaling, source, points)
    if space.coding is not None:
        call_unchecked(to_units, space.coding, points)
    variables = space.variables
    return points if variables is None else variables.filled(points, variables.placeholders)


@kernel
def to_codes(scaling: Scaling, trials: Floats, points: Floats) -> None:
    """Turn an optimizer's trials into codes that are inside their bounds, and whole where asked."""
    free_count, variables = len(scaling.free), len(scaling.lowest)
    for i in range(len(points)):
        point = points[i]
        unscale(scaling, trials[i], point)
        for k in scaling.integers:
            point[k] = np.rint(point[k]) + 0.0  # adding 0.0 turns -0.0 into 0.0
        if free_count < variables:  # spread the free variables out, from the last one down
            source = free_count - 1
            for k in range(variables - 1, -1, -1):
                is_free = source >= 0 and scaling.free[source] == k
                point[k] = point[source] if is_free else scaling.lowest[k]
                source -= is_free


@subroutine
def unscale(scaling: Scaling, trial: Floats, codes: Floats) -> None:
    """Fill the first `codes` with those of the free variables. NaN too goes to a bound."""
    scale, low, high, size = scaling.scale, scaling.low, scaling.high, len(scaling.free)
    if size < VECTOR_SIZE:
        for k in range(size):
            x = trial[k] * scale[k]
            x = x if x > low[k] else low[k]
            codes[k] = x if x < high[k] else high[k]
    else:
        for first in range(0, size, VECTOR_SIZE):
            j = vector_at(min(first, size - VECTOR_SIZE))
            vector = trial[j] * scale[j]
            vector = where(vector > low[j], vector, low[j])
            codes[j] = where(vector < high[j], vector, high[j])
