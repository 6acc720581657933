"""The values that one variable can take, in three forms.

A *value* is what a function finds in its dict. Its *entries* are the floats that stand for it in
`x`. Their *codes* are what optimizers search: a logarithm, a count of steps, a place in a list, or
a key for each item of a permutation. Arrays of entries or codes have a row for each point, and
`width` columns.

All kinds of `Domain` have the same methods, which `Interval` describes.
"""

import contextlib
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.variables.bounds import is_real
from metaheur._problem.variables.items import Items, shown_value


class Extent(NamedTuple):
    low: float
    high: float
    is_whole: bool


class Lattice(NamedTuple):
    """Value k is ``(first + stride * k) * numerator / denominator``, which rounds only once."""

    first: int = 0
    stride: int = 0
    numerator: float = 1.0
    denominator: float = 1.0


class Interval:
    """Real numbers if `step` is 0, or else whole ones."""

    width = 1

    def __init__(self, low: float, high: float, step: int, is_log: bool) -> None:
        self.step: float = step
        self.is_log = is_log and low < high
        self.sign = -1.0 if low < 0 else 1.0  # on a log scale, codes are sign * log(sign * x)
        self.lattice: Lattice | None = None  # if its codes count steps
        self.placeholder = [low]  # its entries where it is absent
        self.entries = self.codes = Extent(low, high, step > 0)
        steps = (int(high) - int(low)) // step if step else math.inf
        self.size = steps + 1.0 if low < high else 1.0  # how many values it has
        if self.is_log:  # half a step beyond each end gives it its full share
            first, last = math.log(abs(low - step / 2)), math.log(abs(high + step / 2))
            self.codes = Extent(self.sign * first, self.sign * last, False)
        elif step > 1:
            self.codes = Extent(0.0, steps, True)
            self.lattice = Lattice(int(low), step)

    def value(self, entries: Sequence[float]) -> float:
        return int(entries[0]) if self.entries.is_whole else entries[0]

    def plain_value(self, entries: Sequence[float]) -> float:
        """The value as JSON can hold it."""
        return self.value(entries)

    def entries_of(self, value: Any) -> list[float] | None:
        """None if it is not even of this kind. `holds` checks the rest."""
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if is_real(value):
                return [float(value)]
        return None

    def holds(self, entries: Floats) -> Bools:
        x, (low, high, _) = entries[:, 0], self.entries
        is_inside = (low <= x) & (x <= high)
        if not self.step:
            return is_inside
        whole = np.where(is_inside, x, low).astype(np.int64)
        return np.asarray((whole == x) & ((whole - int(low)) % self.step == 0))

    def encode(self, entries: Floats) -> Floats:
        if self.is_log:
            return np.clip(self.sign * np.log(np.abs(entries)), self.codes.low, self.codes.high)
        return (entries - self.entries.low) / self.step if self.lattice else entries

    def every_value(self) -> Floats:
        """Their entries. Ask only if `size` is small."""
        return self.entries.low + self.step * np.arange(self.size)[:, None]

    @property
    def expected(self) -> str:
        """Its values in words, for an error."""
        low, high = (self.value([end]) for end in self.entries[:2])
        steps = f" in steps of {self.step}" * bool(self.lattice)
        return f"a {'whole ' * self.entries.is_whole}number from {low} to {high}{steps}"

    @property
    def declaration(self) -> str:
        """Files are matched to their variables by this text, so it must never change."""
        low, high = (self.value([end + 0.0]) for end in self.entries[:2])
        options = f", step={self.step}" * bool(self.lattice) + ", log=True" * self.is_log
        return f"{'Integer' if self.entries.is_whole else 'Real'}({low}, {high}{options})"


class Grid(Interval):
    """Real numbers in so many even steps. Each is the float that is nearest to its decimals."""

    lattice: Lattice

    def __init__(self, low: float, high: float, steps: int) -> None:
        super().__init__(low, high, 0, False)
        step = (as_typed(high) - as_typed(low)) / steps
        largest = max(abs(low), abs(high))
        self.step = float(step)
        self.size = steps + 1.0
        self.codes = Extent(0.0, steps, True)
        self._slack = 1e-9 * self.step + 1e-15 * largest
        # Decimals make it exact. Numbers such as π are cut short, so that 64 bits hold the sums.
        offset = (as_typed(low) / step).limit_denominator(2**60 // math.ceil(largest / self.step))
        unit = step / offset.denominator
        ratio = unit.as_integer_ratio() if 1e-200 < unit < 1e200 else (unit, 1)  # or it overflows
        self.lattice = Lattice(*offset.as_integer_ratio(), *map(float, ratio))

    def holds(self, entries: Floats) -> Bools:
        return np.asarray(self._nearest(entries) == entries)[:, 0]

    def encode(self, entries: Floats) -> Floats:
        codes = np.rint(entries / self.step - self.entries.low / self.step)
        return np.fmin(np.fmax(codes, 0.0), self.codes.high)  # NaN too goes to an end

    def every_value(self) -> Floats:
        return self._decode(np.arange(self.size)[:, None])

    def tidied(self, entries: Floats) -> Floats:
        """With its own values for those that miss them by their last digits, as 0.1 * 3 does."""
        nearest = self._nearest(entries)
        return np.where(np.abs(entries - nearest) <= self._slack, nearest, entries)

    def _nearest(self, entries: Floats) -> Floats:
        return self._decode(self.encode(entries.clip(*self.entries[:2])))

    def _decode(self, codes: Floats) -> Floats:
        """As `to_units` does."""
        first, stride, numerator, denominator = self.lattice
        inner = (first + stride * codes.astype(np.int64)) * numerator / denominator
        return np.select([codes <= 0, codes >= self.codes.high], self.entries[:2], inner)


class Choice:
    width = 1

    def __init__(self, items: Items, is_ordered: bool) -> None:
        self.items, self.is_ordered, self.size = items, is_ordered, float(len(items))
        self.entries, self.codes = _extent_of(items.numbers), Extent(0.0, len(items) - 1.0, True)
        self.placeholder = items.numbers[:1].tolist()

    def value(self, entries: Sequence[float]) -> Any:
        return self.items.by_number[entries[0]]

    def plain_value(self, entries: Sequence[float]) -> Any:
        return self.items.plain_by_number[entries[0]]

    def entries_of(self, value: Any) -> list[float] | None:
        return self.items.numbers_of([value])

    def holds(self, entries: Floats) -> Bools:
        return np.isin(entries[:, 0], self.items.numbers)

    def encode(self, entries: Floats) -> Floats:
        return self.items.places_at(entries).astype(float)

    def every_value(self) -> Floats:
        return self.items.numbers[:, None]

    @property
    def expected(self) -> str:
        return f"one of {shown_value(list(self.items.items))}"

    @property
    def declaration(self) -> str:
        return f"{'Ordered' if self.is_ordered else 'Category'}({self.items.declaration})"


class Arrangement:
    """A permutation. Its items stand in the order of their keys, which lie in [0, 1]."""

    def __init__(self, items: Items) -> None:
        self.items, self.width = items, len(items)
        self.size = math.prod(range(1, len(items) + 1), start=1.0)
        self.entries = _extent_of(items.numbers)
        self.codes = Extent(0.0, float(len(items) > 1), False)
        self.placeholder = items.numbers.tolist()

    def value(self, entries: Sequence[float]) -> list[Any]:
        return list(map(self.items.by_number.__getitem__, entries))

    def plain_value(self, entries: Sequence[float]) -> list[Any]:
        return list(map(self.items.plain_by_number.__getitem__, entries))

    def entries_of(self, value: Any) -> list[float] | None:
        is_list = isinstance(value, Sequence) or np.ndim(value) > 0
        return self.items.numbers_of(list(value)) if is_list and len(value) == self.width else None

    def holds(self, entries: Floats) -> Bools:
        return np.asarray((np.sort(entries) == np.sort(self.items.numbers)).all(axis=1))

    def encode(self, entries: Floats) -> Floats:
        return keys_for(self.items.places_at(entries))

    def every_value(self) -> Floats:
        return np.array(list(itertools.permutations(self.items.numbers.tolist())))

    @property
    def expected(self) -> str:
        return f"a list with each of {shown_value(list(self.items.items))} once"

    @property
    def declaration(self) -> str:
        return f"Permutation({self.items.declaration})"


Domain: TypeAlias = Interval | Choice | Arrangement


def entries_for(domain: Domain, value: Any) -> list[float] | None:
    """Those of a value that a user has given. None if the variable cannot take it."""
    if (entries := domain.entries_of(value)) is None:
        return None
    row = domain.tidied(np.array([entries])) if isinstance(domain, Grid) else np.array([entries])
    return row[0].tolist() if domain.holds(row)[0] else None


def as_typed(number: float) -> Fraction:
    """Its decimals, if it has at most 15 digits but for rounding."""
    decimals = Fraction(f"{number:.15g}")
    is_short = abs(decimals - Fraction(number)) <= 2 * math.ulp(number)
    return decimals if is_short else Fraction(number)


def keys_for(orders: Ints) -> Floats:
    """Evenly spaced keys that put the items in those orders."""
    return np.asarray((np.argsort(orders) + 0.5) / orders.shape[-1])


def _extent_of(numbers: Floats) -> Extent:
    return Extent(numbers.min(), numbers.max(), bool((numbers == np.rint(numbers)).all()))
