"""Evaluation by calling the user's functions from Python, point by point or vectorised."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._problem.functions import Function
from metaheur._problem.returns import read_constraints, read_objective, read_rows
from metaheur._problem.scores import OBJECTIVE
from metaheur._run.batch import Batch


class EvaluationFailed(Exception):
    """Stands for an exception that the user wants treated as NaN."""


@dataclass(frozen=True)
class Forgiving:
    call: Callable[[Floats], Any]

    def __call__(self, x: Floats) -> Any:
        try:
            return self.call(x)
        except SystemError:  # such as Ctrl-C, garbled by numba
            raise
        except Exception as error:
            raise EvaluationFailed from error


class PythonEvaluator:
    """Each call gets a copy of its points that is never used again, to overwrite or to keep."""

    def __init__(self, functions: tuple[Function, ...], forgive: bool) -> None:
        if forgive:
            functions = tuple(f._replace(call=Forgiving(f.call)) for f in functions)
        self.vectorized = [f for f in functions if f.vectorized]
        self.objective = None if functions[0].vectorized else functions[0].call
        self.constraints = [f for f in functions[1:] if not f.vectorized]

    def evaluate(self, batch: Batch, deadline: float = math.inf) -> None:
        """Evaluate the open points of `batch`: all, or until the deadline has passed."""
        rows = batch.open_rows()
        for function in self.vectorized:
            rows = _call_vectorized(function, batch, rows)
        if self.objective is None and not self.constraints:
            batch.done.fill(True)
        else:
            # Values that vectorised functions gave would be lost by stopping halfway.
            self._call_pointwise(batch, rows, math.inf if self.vectorized else deadline)

    def _call_pointwise(self, batch: Batch, rows: Ints, deadline: float) -> None:
        objective, constraints, points = self.objective, self.constraints, batch.points
        done, timed = batch.done, deadline < math.inf
        for row, x in zip(rows.tolist(), points.take(rows, axis=0), strict=True):
            try:
                if objective is not None:
                    value = objective(x)
                    if not isinstance(value, float):
                        value = read_objective(value, points[row])
                    batch.scores[row, OBJECTIVE] = value
                for name, call, _ in constraints:
                    point = points[row]
                    values = read_constraints(call(point.copy()), name, point)
                    columns = batch.columns(name, len(values), row)
                    batch.scores[row, columns] = values
                done[row] = True
            except EvaluationFailed:
                batch.fail(row)
            if timed and monotonic() >= deadline:
                return


def _call_vectorized(function: Function, batch: Batch, rows: Ints) -> Ints:
    """Write the function's values for `rows`, and return those rows that did not fail."""
    if not len(rows):
        return rows
    try:
        returned = function.call(batch.points.take(rows, axis=0))
    except EvaluationFailed:
        if len(rows) == 1:
            batch.fail(rows[0])
            return rows[:0]
        # One bad point must not spoil the others.
        return np.concatenate([_call_vectorized(function, batch, row) for row in rows[:, None]])
    batch.write(function.name, rows, read_rows(returned, function.name, len(rows)))
    return rows
