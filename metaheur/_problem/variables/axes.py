"""Each variable on its own: its name, the bound that it is on, and a step either way."""

import math

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.variables.decades import WIDE, WIDE_AROUND_ZERO
from metaheur._problem.variables.domains import Choice, Domain, Interval
from metaheur._problem.variables.space import Space

NEAR = 1e-3  # as a share of a size: a search may have converged to three digits only
AT_ZERO = 1e-6  # as a share of the range, for a bound that has no size of its own
LEAST_SIZE = 0.01  # of a value, as a share of a range around 0; one from 0 may be far too wide
USUAL_WIDTH = 100.0  # it stands for that of a vast range


class Axes:
    """Its arrays and keys go by the entries of `x`. A permutation stands at its first one."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.domains = dict(zip(space.starts, space.domains, strict=False))
        self.names = {at.start: str(key) for key, _, at in space.named or ()}
        self.is_vast = any(map(_is_vast, space.domains))
        self.is_small = np.zeros(len(space.low), bool)  # near a bound of 0, but shown to be off it
        self._ends = np.full((2, len(space.low)), np.nan)
        self._reach = np.zeros_like(self._ends)
        for entry, domain in self.domains.items():
            if isinstance(domain, Choice) and domain.is_ordered and domain.size > 1:
                self._ends[:, entry] = _rising(domain)[[0, -1]]
            elif isinstance(domain, Interval) and domain.size > 1:
                self._ends[:, entry] = domain.entries[:2]
                self._reach[:, entry] = [_reach(domain, end) for end in domain.entries[:2]]

    def name(self, entry: int) -> str:
        return self.names.get(entry) or f"x[{entry}]"

    def bounds(self, x: Floats) -> dict[int, str]:
        """The variables that are on one, and which. Fixed and absent ones are left out."""
        entries, sides = (self._is_near(x) & ~self.is_small).T.nonzero()
        return {e: ("low", "high")[s] for e, s in zip(entries.tolist(), sides, strict=True)}

    def near_zero(self, x: Floats) -> Bools:
        """The variables that are near a bound of 0, but not at it. They may be in small units."""
        return np.asarray((self._is_near(x) & (self._ends == 0)).any(axis=0) & (x != 0))

    @property
    def most_steps(self) -> int:
        sizes = (domain.size for domain in self.domains.values() if domain.width == 1)
        return int(sum(min(size - 1, 2) for size in sizes))

    def steps(self, x: Floats, share: float) -> Floats:
        """By [side, entry], the entries a step down and up; NaN where there is no such step."""
        steps, absent = np.full((2, len(x)), np.nan), self.space.absent(x)
        for entry, domain in self.domains.items():
            if domain.size == 1 or absent[entry]:
                continue
            if isinstance(domain, Choice):
                steps[:, entry] = _neighbours(domain, x.item(entry))
            elif isinstance(domain, Interval):
                length = domain.step or self.length(entry, x.item(entry), share)
                steps[:, entry] = np.clip(x[entry] + [-length, length], *domain.entries[:2])
        steps[steps == x] = np.nan
        for entry, side in self.bounds(x).items():
            steps[int(side == "high"), entry] = np.nan
        points = self.points(x, steps)
        sides, entries = np.nonzero(~np.isnan(steps))
        # A variable that a step would bring in has no value to compare by.
        brings_in = (absent & ~self.space.absent(points)).any(axis=1)
        steps[sides, entries] = np.where(brings_in, np.nan, points[range(len(points)), entries])
        return steps

    def points(self, x: Floats, steps: Floats) -> Floats:
        """A row for each of the steps that is not NaN."""
        sides, entries = np.nonzero(~np.isnan(steps))
        points = np.tile(x, (len(entries), 1))
        points[range(len(points)), entries] = steps[sides, entries]
        return self.space.canonical(points)

    def length(self, entry: int, value: float, share: float) -> float:
        """That of a continuous variable's step, unless a bound cuts it short."""
        low, high, _ = self.domains[entry].entries
        span = share * high - share * low
        least = LEAST_SIZE if low < 0 < high else LEAST_SIZE / 10 if 0 in (low, high) else 0.0
        size = 0.0 if self.is_small[entry] else least * _usual_width(self.domains[entry])
        return min(span, share * max(abs(value), size))

    def _is_near(self, x: Floats) -> Bools:
        """By [side, entry]."""
        is_near = np.abs(x / 2 - self._ends / 2) <= self._reach / 2
        return np.asarray(is_near & ~self.space.absent(x))


def _neighbours(domain: Choice, value: float) -> list[float]:
    numbers = _rising(domain).tolist()
    is_ring = not domain.is_ordered and len(numbers) > 2  # so that each item has two others
    padded = [numbers[-1], *numbers, numbers[0]] if is_ring else [math.nan, *numbers, math.nan]
    place = numbers.index(value) + 1
    return [padded[place - 1], padded[place + 1]]


def _rising(domain: Choice) -> Floats:
    numbers = domain.items.numbers
    return numbers[::-1] if numbers[0] > numbers[-1] else numbers


def _reach(domain: Interval, end: float) -> float:
    """How far from that end a value still counts as on it."""
    span = NEAR * domain.entries.high - NEAR * domain.entries.low
    return 0.0 if domain.step else min(span, NEAR * abs(end) or AT_ZERO * _usual_width(domain))


def _usual_width(domain: Domain) -> float:
    low, high, _ = domain.entries
    return USUAL_WIDTH if _is_vast(domain) else high - low


def _is_vast(domain: Domain) -> bool:
    """Whether a bound may only stand for infinity."""
    least, most = sorted(map(abs, domain.entries[:2]))
    has_zero = domain.entries.low <= 0 <= domain.entries.high
    return domain.size == math.inf and most > WIDE_AROUND_ZERO and (has_zero or most > WIDE * least)
