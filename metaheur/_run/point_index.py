"""A hash table of points, which kernels can search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats, Ints
from metaheur._compile.kernels import kernel, subroutine
from metaheur._problem.outputs import Evaluated

MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)  # odd, with mixed bits
DIGEST = 2  # numbers of 53 bits


class Index(NamedTuple):
    """It is at most half full."""

    points: Floats
    slots: NDArray[np.int32]  # a row of `points`, or -1

    @classmethod
    def with_room(cls, points: Floats) -> "Index":
        slots = np.full(2 ** max(2 * len(points) - 1, 1).bit_length(), -1, np.int32)
        return cls(np.ascontiguousarray(points), slots)


def first_rows(points: Floats) -> Ints:
    """For each point, the first row that has it."""
    rows = np.empty(len(points), np.int64)
    _insert_all(Index.with_room(points), rows)
    return rows


def rows_of(points: Floats, among: Floats) -> Ints:
    """For each point, its first row among those, or -1."""
    if not len(among):
        return np.full(len(points), -1)
    rows = first_rows(np.concatenate([among, points]))[len(among) :]
    return np.where(rows < len(among), rows, -1)


@kernel
def _insert_all(index: Index, first_rows: Ints) -> None:
    for row in range(len(first_rows)):
        slot = slot_of(index, index.points[row])
        if index.slots[slot] < 0:
            index.slots[slot] = row
        first_rows[row] = index.slots[slot]


@subroutine
def slot_of(index: Index, point: Floats) -> int:
    """The slot that holds the point, or else the empty one where it belongs."""
    last = len(index.slots) - 1
    slot = _hash(point) & last
    while index.slots[slot] >= 0 and not _are_equal(index.points[index.slots[slot]], point):
        slot = (slot + 1) & last
    return slot


@subroutine
def fill_digest(point: Floats, digest: Floats) -> None:
    first, second = MIXERS
    for j in range(len(point)):  # side by side, as each step waits for the one before
        first, second = _mixed(first, point[j], MIXERS[0]), _mixed(second, point[j], MIXERS[1])
    digest[0], digest[1] = _top_bits(first), _top_bits(second)


@subroutine
def _hash(point: Floats) -> int:
    code = MIXERS[0]
    for j in range(len(point)):
        code = _mixed(code, point[j], MIXERS[0])
    return _top_bits(code)


@subroutine
def _mixed(code: np.uint64, value: float, mixer: np.uint64) -> np.uint64:
    code ^= np.float64(value + 0.0).view(np.uint64)  # -0.0 is 0.0
    # Whole numbers differ in their top bits only, which a product alone would not spread.
    code = (code ^ (code >> np.uint64(32))) * mixer
    return (code ^ (code >> np.uint64(29))) * mixer


@subroutine
def _top_bits(code: np.uint64) -> int:
    return int(np.int64(code >> np.uint64(11)))


@subroutine
def _are_equal(first: Floats, second: Floats) -> bool:
    equal = True
    for j in range(len(first)):
        equal &= first[j] == second[j]
    return equal


def not_among(rows: Evaluated, points: Floats) -> Evaluated:
    return rows.take(rows_of(rows.points, among=points) < 0)
