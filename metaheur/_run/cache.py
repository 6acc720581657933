"""The points that cost no evaluation: those that are known, and those that the run remembers."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._compile.kernels import call_unchecked, kernel, subroutine
from metaheur._problem.outputs import Evaluated, OutputLayout, joined
from metaheur._problem.scores import OUTPUTS, copy_row, scores_with
from metaheur._problem.variables.space import Space
from metaheur._run.point_index import DIGEST, Index, fill_digest, first_rows, slot_of
from metaheur._run.recorder import EvaluatedRows
from metaheur._search.state import Flag, Stateful

MOST_ROWS, MOST_NUMBERS = 2**18, 2**22  # remembered; at either, the older half is forgotten
UNSEEN, DUPLICATE = -1, -2  # a duplicate is unseen too, but equals an earlier point of its look-up


class CacheTable(NamedTuple):
    """A digest of 106 bits stands for each point, so a row takes little room in any dimension."""

    digests: Index
    outputs: Floats
    size: Ints  # one number
    remembers: bool
    latest: Index  # the digests of the points that were looked up last,
    found: Ints  # and for each its row, `UNSEEN` or `DUPLICATE`


class EvaluationCache(Stateful):
    """Known points come first in its table, and are never forgotten.

    In a noisy run it finds nothing, and known points only give the search its start.
    """

    STATE = {
        "remembers": Flag(valid=lambda self, remembers: not (remembers and self.is_noisy)),
        "_remembered": EvaluatedRows(width=DIGEST),
    }

    def __init__(self, space: Space, is_noisy: bool) -> None:
        self.space = space
        self.is_noisy = is_noisy
        self.remembers = False  # the points that the run evaluates
        self.known = Evaluated.nothing(len(space.low))  # distinct points
        self._cells = space.size
        self._layout = OutputLayout()
        self._table: CacheTable | None = None
        self._looked_up: Floats | None = None  # the points whose digests are the latest

    @property
    def cells(self) -> float:
        """How many points it takes to have them all."""
        return self._cells if self.remembers else math.inf

    @property
    def unseen_cells(self) -> float:
        return self.cells - (0 if self._table is None else self._table.size.item())

    def add_known(self, rows: Evaluated) -> None:
        """Of the rows at one point, the first without NaN stays."""
        if len(rows):
            remembered = self._remembered
            rows = joined([self.known, replace(rows, errors={}, residuals={})])
            rows = rows.take(np.argsort(~rows.defined, kind="stable"))
            self.known = rows.take(first_rows(rows.points) == np.arange(len(rows)))
            self._remembered = remembered

    def start_remembering(self) -> None:
        if not (self.remembers or self.is_noisy):
            self.remembers = True
            self._remembered = self._remembered

    def switch_to_noise(self) -> None:
        self.is_noisy = True
        self.remembers = False
        self._table = None

    def look_up(self, points: Floats) -> Ints | None:
        """For each point its row, `UNSEEN` or `DUPLICATE`. None if all are unseen."""
        if (table := self.table_for(len(points))) is None:
            return None
        has_any = call_unchecked(look_up, table, np.ascontiguousarray(points))
        self._looked_up = points
        return table.found[: len(points)].copy() if has_any else None

    def values(self, points: Floats, rows: Ints) -> Evaluated:
        assert self._table is not None
        return Evaluated(points, self._table.outputs[rows], self._layout)

    def all_values(self) -> Evaluated:
        """Oldest first, with digests in the place of points."""
        if (table := self._table) is None:
            return Evaluated.nothing(DIGEST)
        rows = slice(table.size.item())
        return Evaluated(table.digests.points[rows], table.outputs[rows], self._layout)

    def remember(self, points: Floats, scores: Floats, layout: OutputLayout) -> None:
        """`layout` must be the widest so far."""
        if layout.counts != self._layout.counts:
            self._remembered = self._remembered.widened(layout)
        if not self._store(points, scores):  # some may not have fitted
            remembered = self._remembered
            half = len(remembered) // 2
            self._remembered = remembered.take(slice(len(remembered) - half, None))
            latest = slice(len(points) - min(len(points), half - 1), None)
            self._store(points[latest], scores[latest])

    def unseen(self, points: Floats, pending: Floats) -> Floats:
        """Those of `points` that it does not hold, once each, unless they are pending."""
        found = self.look_up(np.concatenate([pending, points]))
        return points if found is None else points[found[len(pending) :] == UNSEEN]

    def table_for(self, count: int) -> CacheTable | None:
        """For kernels that look up as many points at once."""
        self._looked_up = None
        if self._table is not None and count > len(self._table.found):
            latest, found = _room_to_look_up(2 * count)
            self._table = self._table._replace(latest=latest, found=found)
        return self._table

    def _store(self, points: Floats, scores: Floats) -> bool:
        if points is not self._looked_up:  # or else their digests are at hand
            self.look_up(points)
        return call_unchecked(store, self._table, scores)

    @property
    def _remembered(self) -> Evaluated:
        return self.all_values().take(slice(len(self.known), None))

    @_remembered.setter
    def _remembered(self, rows: Evaluated) -> None:
        """All room is reserved at once. The system provides it only as it is used."""
        if self.is_noisy or not (self.remembers or len(self.known)):
            self._table = None
            return
        layout = self._layout = self.known.layout.union(rows.layout)
        most = min(MOST_ROWS, MOST_NUMBERS // (DIGEST + layout.width), self._cells + 1)
        room = len(self.known) + (max(int(most), 2) if self.remembers else 1)
        digests = Index.with_room(np.empty((room, DIGEST)))
        size = np.zeros(1, np.int64)
        outputs = np.empty((room, layout.width))
        self._table = CacheTable(digests, outputs, size, self.remembers, *_room_to_look_up(0))
        if len(self.known):
            self._store(self.known.points, scores_with(self.known.widened(layout).outputs))
        if len(rows):
            table = self._table._replace(latest=Index(np.array(rows.points), digests.slots[:0]))
            call_unchecked(store, table, scores_with(rows.widened(layout).outputs))
        self._looked_up = None


def _room_to_look_up(count: int) -> tuple[Index, Ints]:
    return Index.with_room(np.empty((count, DIGEST))), np.empty(count, np.int64)


@kernel
def look_up(table: CacheTable, points: Floats) -> bool:
    """Fill `found`. Returns whether any point is not `UNSEEN`."""
    index, latest, found = table.digests, table.latest, table.found
    has_any = False
    for i in range(len(points)):
        fill_digest(points[i], latest.points[i])
    for i in range(len(points)):  # in a loop of their own, the waits for memory overlap
        found[i] = index.slots[slot_of(index, latest.points[i])]
    for i in range(len(points)):
        own = slot_of(latest, latest.points[i])
        if latest.slots[own] < 0:
            latest.slots[own] = i
        elif found[i] < 0 and table.remembers:
            found[i] = DUPLICATE
        has_any |= found[i] != UNSEEN
    for i in range(len(points) - 1, -1, -1):  # in reverse, so that each is still found
        own = slot_of(latest, latest.points[i])
        latest.slots[own] = -1 if latest.slots[own] == i else latest.slots[own]
    return has_any


@kernel
def store(table: CacheTable, scores: Floats) -> bool:
    """Add the points that were looked up last. Returns False if that has filled the table."""
    index, size = table.digests, table.size
    for i in range(len(scores)):
        slot = slot_of(index, table.latest.points[i])
        if index.slots[slot] < 0 and has_room(table, 0):
            index.slots[slot] = size[0]
            copy_row(table.latest.points[i], index.points[size[0]])
            copy_row(scores[i, OUTPUTS], table.outputs[size[0]])
            size[0] += 1
    return has_room(table, 0)


@subroutine
def has_room(table: CacheTable, count: int) -> bool:
    """Whether there is some left after so many more points."""
    return bool(table.size[0] + count < len(table.outputs))
