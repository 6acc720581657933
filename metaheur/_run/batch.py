"""The points of one generation, and their values as they come in."""

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._problem.returns import changed_count
from metaheur._problem.scores import CONSTRAINTS, OBJECTIVE


def width_of(counts: dict[str, int]) -> int:
    return CONSTRAINTS + counts.get("inequalities", 0) + counts.get("equalities", 0)


def columns_of(counts: dict[str, int], name: str) -> slice:
    start = OBJECTIVE if name == "objective" else CONSTRAINTS
    if name == "equalities":
        start += counts.get("inequalities", 0)
    return slice(start, start + counts.get(name, 0))


class Batch:
    """`counts` says how many values each function returns; its first answer settles that."""

    __slots__ = ("counts", "done", "failed", "points", "scores")

    def __init__(self, points: Floats, counts: dict[str, int]) -> None:
        self.points = points
        self.counts = counts.copy()
        self.scores = np.empty((len(points), width_of(counts)))
        self.done = np.zeros(len(points), bool)
        self.failed: list[int] = []  # the rows whose exceptions count as NaN

    def open_rows(self) -> Ints:
        return np.logical_not(self.done).nonzero()[0]

    def columns(self, name: str, count: int, row: int) -> slice:
        """Where the `count` values go that the function `name` gave for the point in `row`."""
        if name not in self.counts:
            start = columns_of(self.counts, name).start
            self.scores = np.ascontiguousarray(
                np.insert(self.scores, np.full(count, start), np.nan, axis=1)
            )
            self.counts[name] = count
        if count != self.counts[name]:
            raise ValueError(changed_count(name, count, self.counts[name], self.points[row]))
        return columns_of(self.counts, name)

    def write(self, name: str, rows: Ints, values: Floats) -> None:
        columns = self.columns(name, values.shape[1], rows[0])
        self.scores[slice(None) if len(rows) == len(self.done) else rows, columns] = values

    def fail(self, row: int) -> None:
        self.scores[row] = np.nan
        self.done[row] = True
        self.failed.append(int(row))

    def merge(self, rows: Ints, part: "Batch") -> None:
        """Take what a worker found for the points in `rows`."""
        for name in part.counts:
            self.write(name, rows, part.scores[:, columns_of(part.counts, name)])
        for row in rows[part.failed]:
            self.fail(row)
        self.done[rows] = part.done
