"""The evaluations that a run keeps, for its log or for its checkpoint."""

import numpy as np

from metaheur._arrays import Bools
from metaheur._evaluation.batch import SLOW
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.scores import best_and_varied
from metaheur._problem.task import Task
from metaheur._run.recorder import Recorder
from metaheur._storage.tables.columns import checked_schema

MOST_CHEAP_ROWS, MOST_CHEAP_NUMBERS = 4096, 2**21
LEAST_EXPENSIVE_SECONDS = 1e-3  # for each point of a slow call that gave many


def is_expensive(seconds: float, points: int) -> bool:
    """Whether a call that gave so many points took so long that they must all be kept."""
    return seconds >= max(SLOW, LEAST_EXPENSIVE_SECONDS * points)


class EvaluationRecord(Recorder):
    """Expensive rows stay for good. Of the cheap ones a bounded sample does, favouring the best.

    A row never changes once it is added, so what `rows` returned stays true.
    """

    def __init__(self, task: Task, is_log: bool) -> None:
        self.task, self.is_log = task, is_log
        self.schema = checked_schema(task.space.named) if is_log and task.space.named else None
        self.is_sample = False  # whether cheap rows have been dropped
        self.log_start: int | None = 0 if is_log else None  # the log's rows before this run
        self._is_next_expensive = False
        self._variables = len(task.space.low)
        self.replace(Evaluated.nothing(self._variables), np.zeros(0, bool))

    def rows(self) -> Evaluated:
        points, outputs = np.hsplit(self._table[: self._size], [self._variables])
        named = None if self._named is None else self._named[: self._size]
        return Evaluated(points, outputs, self._counts, self._errors, named)

    @property
    def expensive(self) -> Bools:
        return self._expensive[: self._size]

    def replace(self, rows: Evaluated, expensive: Bools, room: int = 0) -> None:
        self._size, self._counts, self._errors = len(rows), rows.layout, dict(rows.errors)
        self._table = np.empty((len(rows) + room, self._variables + rows.layout.width))
        self._table[: len(rows)] = np.hstack([rows.points, rows.outputs])
        named = rows.layout.named
        self._named = np.vstack([rows.cells, named.blank(room)]) if named else None
        self._expensive = np.append(expensive, np.zeros(room, bool))
        self._cheap = len(rows) - np.count_nonzero(expensive)

    @property
    def allows_compiled_loop(self) -> bool:
        return self.is_sample and not self.is_log

    def mark_expensive(self) -> None:
        """The rows that are added next."""
        self._is_next_expensive = True

    def add(self, rows: Evaluated) -> None:
        """`rows` may have more constraints than the earlier ones, but not fewer."""
        start, end = self._size, self._size + len(rows)
        expensive = self._is_next_expensive or self.is_log
        self._is_next_expensive = False
        if end > len(self._table) or rows.layout != self._counts:
            self.replace(
                self.rows().widened(rows.layout), self.expensive, room=len(rows) + start // 2 + 64
            )
        self._table[start:end, : self._variables] = rows.points
        self._table[start:end, self._variables :] = rows.outputs
        if self._named is not None:
            self._named[start:end] = rows.cells
        self._expensive[start:end] = expensive
        for row, error in rows.errors.items():
            self._errors[start + row] = error
        self._size, self._cheap = end, self._cheap + (0 if expensive else len(rows))
        if self._cheap > (most := self._most_cheap(rows.layout)):
            self._thin(most // 2)

    def _most_cheap(self, layout: OutputLayout) -> int:
        return max(min(MOST_CHEAP_ROWS, MOST_CHEAP_NUMBERS // (self._variables + layout.size)), 2)

    def _thin(self, count: int) -> None:
        rows, stays = self.rows(), self.expensive.copy()
        cheap = np.flatnonzero(~stays)
        scores = rows.take(cheap).scores(self.task.scoring(rows.layout))
        stays[cheap[best_and_varied(scores, count)]] = True
        self.replace(rows.take(stays), self.expensive[stays], room=2 * count)
        self.is_sample = True
