"""The points that are handed out, and their values as they come in."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.function import NAMES
from metaheur._problem.named_returns import fitted_to
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.returns import Outputs
from metaheur._problem.scores import empty_scores, outputs_of
from metaheur._problem.variables.whereabouts import at

SLOW = 0.1  # seconds; an evaluation that takes this long must never be lost
AS_BEFORE = "as before. The number of constraints must not change."


class Batch:
    """`layout` may grow until an evaluation without NaN has shown them.

    From then on, `precedent` says so, in the words of the error for a count that differs.
    """

    __slots__ = ("done", "errors", "layout", "named", "points", "precedent", "residuals", "scores")

    def __init__(self, points: Floats, layout: OutputLayout, precedent: str) -> None:
        self.points, self.layout, self.precedent = points, layout, precedent
        self.scores = empty_scores(len(points), layout.width)
        self.named = layout.named.blank(len(points)) if layout.named else None
        self.done = np.zeros(len(points), bool)
        self.errors: dict[int, str] = {}  # by row: the exceptions that count as NaN
        self.residuals: dict[int, Floats] = {}

    @property
    def is_all_open(self) -> bool:
        return 1 not in self.done.tobytes()  # NumPy's any is slow

    @property
    def is_all_done(self) -> bool:
        return 0 not in self.done.tobytes()

    @property
    def first_error(self) -> str | None:
        return self.errors[min(self.errors)] if self.errors else None

    def is_counted(self) -> bool:
        if not self.precedent and self.evaluated(self.done).defined.any():
            self.precedent = AS_BEFORE
        return bool(self.precedent)

    def open_rows(self) -> Ints:
        return np.logical_not(self.done).nonzero()[0]

    def open_rows_at(self, x: Floats) -> Ints:
        rows = self.open_rows()
        return np.compress((self.points[rows] == x).all(axis=1), rows)

    def evaluated(self, rows: Ints | Bools | slice | None = None) -> Evaluated:
        """Those rows, or a view of all."""
        outputs = outputs_of(self.scores)
        whole = Evaluated(
            self.points, outputs, self.layout, self.errors, self.named, self.residuals
        )
        return whole if rows is None else whole.take(rows)

    def part(self, rows: Bools) -> "Batch":
        part, values = Batch(self.points[rows], self.layout, self.precedent), self.evaluated(rows)
        part.scores = self.scores[rows]
        part.done = self.done[rows]
        part.errors = dict(values.errors)
        part.named = values.named
        part.residuals = dict(values.residuals)
        return part

    def write(self, rows: int | slice | Ints, outputs: Outputs) -> None:
        if outputs.layout != self.layout:
            outputs = self._fitted(rows, outputs)
        table, layout = outputs_of(self.scores), self.layout
        if outputs.named is None:
            for room, values in zip(layout.split(table), outputs[:3], strict=True):
                if room.size:
                    room[rows] = values
        else:
            assert self.named is not None
            self.named[rows] = outputs.named.cells
            table[rows] = layout.derived(outputs.named.cells, *outputs[1:3])
        if outputs.residuals:
            pairs = zip(
                np.atleast_1d(np.arange(len(table))[rows]).tolist(), outputs.residuals, strict=True
            )
            self.residuals |= {row: values for row, values in pairs if values is not None}
        self.done[rows] = True

    def fail(self, row: int, error: str) -> None:
        self.scores[row], self.errors[int(row)] = np.nan, error
        self.done[row] = True

    def merge(self, rows: Ints, part: Evaluated) -> None:
        """Take values that were found elsewhere for the points in `rows`."""
        if len(rows):
            self.errors |= {int(rows[row]): error for row, error in part.errors.items()}
            self.write(rows, Outputs.of(part))

    def _fitted(self, rows: int | slice | Ints, outputs: Outputs) -> Outputs:
        """Outputs of other counts than before. A NaN may stand for those that are missing."""
        seen, (objective, *constraints, named, residuals) = outputs.layout, outputs
        first = np.min(np.arange(len(self.done))[rows])
        layout = self.layout.union(seen)
        if seen.residuals not in (0, layout.residuals):
            raise ValueError(
                f"residuals returned {seen.residuals} values{at(self.points[first])}; expected "
                f"{layout.residuals}, as before. Return NaN for a residual that has no value."
            )
        if self.is_counted():
            layout = self.layout.beside(layout.named)._replace(residuals=layout.residuals)
            if layout.counts != self.layout.counts:
                raise ValueError(
                    f"objective returned outputs{at(self.points[first])} whose requirements make "
                    f"{layout}; expected {self.layout}, {self.precedent}"
                )
        objectives = np.asarray(objective)
        objectives = objectives if objectives.ndim == constraints[0].ndim else objectives[..., None]
        has_failed = np.isnan(objectives).any(axis=-1)
        if layout.named:
            named = fitted_to(layout.named, named, has_failed.shape, self.points[first])
            has_failed = np.isnan(layout.named.derive(named.cells)).any(axis=-1)
            has_failed |= not layout.named.specification.goal
            objectives = np.full((*has_failed.shape, layout.objectives), np.nan)
        own = layout.own
        fitted = np.full((*has_failed.shape, own.width), np.nan)
        for name, values, room in zip(
            NAMES, (objectives, *constraints), own.tables(fitted), strict=True
        ):
            size, count = values.shape[-1], room.shape[-1]
            has_nan = np.all(has_failed | np.isnan(values).any(axis=-1))
            if size > count or (size < count and not has_nan):
                raise self.miscount(name, size, first)
            room[..., :size] = values
        self.widen(layout)
        return Outputs(*own.split(fitted), named, residuals)

    def widen(self, layout: OutputLayout) -> None:
        if layout != self.layout:
            rows = self.evaluated().widened(layout)
            self.named = rows.cells if layout.named else None
            self.scores, self.layout = self.layout.widen_scores(self.scores, layout), layout

    def miscount(self, kind: str, count: int, row: Any) -> ValueError:
        if kind == "objective":
            expected = f"{self.layout.objectives}. The number of objectives must not change."
        else:
            expected = f"{getattr(self.layout.own, kind)}, {self.precedent or AS_BEFORE}"
        hint = "" if count else " Where an evaluation fails, return NaN."
        return ValueError(
            f"{kind} returned {count} values{at(self.points[row])}; expected {expected}{hint}"
        )


class Watch(NamedTuple):
    """What an evaluator looks out for between two calls."""

    deadline: float = math.inf  # no call starts after it
    # Called with the batch, the seconds that a call took, and the points that it finished.
    # If it returns True, the evaluator stops.
    after_call: Callable[[Batch, float, int], bool | None] | None = None


UNWATCHED = Watch()
