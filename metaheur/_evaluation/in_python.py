"""Evaluation by calling the problem's function from Python."""

import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._evaluation.batch import UNWATCHED, Batch, Watch
from metaheur._problem.function import EvaluationFailed, Function
from metaheur._problem.goals import Goals
from metaheur._problem.outputs import OutputLayout
from metaheur._problem.returns import Outcome, Outputs, read_outputs
from metaheur._problem.scores import cells_of

WHOLE = slice(None)
PLAIN = frozenset({float, int, np.float64, np.float32, np.int64})  # not bool, which is refused
_ARRAY = np.ndarray  # looking it up in NumPy's module takes as long as writing a cell
_LEFT_OUT, _OUTCOMES = (), (Outcome, Outputs)


def evaluate_in_python(function: Function, batch: Batch, watch: Watch = UNWATCHED) -> bool:
    """Evaluate the open points of `batch`. Returns False if the watch ended that early."""
    is_whole = batch.is_all_open
    rows: Any = range(len(batch.done)) if is_whole else batch.open_rows().tolist()
    if not rows:
        return True
    points, started = batch.points if is_whole else batch.points[rows], monotonic()
    try:
        answer = function.over(points)
    except EvaluationFailed as failure:  # only ever of a single point
        batch.fail(rows[0], str(failure))
    else:
        if not isinstance(answer, Outputs):
            return _one_by_one(answer, function.goals, batch, rows, points.copy(), watch, started)
        batch.write(WHOLE if is_whole else rows, answer)
    if watch.after_call:
        watch.after_call(batch, monotonic() - started, len(rows))
    return True


def _one_by_one(
    call: Callable[[Floats], Any],
    goals: Goals,
    batch: Batch,
    rows: Sequence[int],
    points: Floats,
    watch: Watch,
    started: float,
) -> bool:
    (deadline, after_call), done, layout = watch, batch.done.data, batch.layout
    is_watched, is_derived = deadline < math.inf or after_call, not goals.returns_objectives
    is_plain = layout.width == 1 and not is_derived
    cells, width = cells_of(batch.scores)
    for row, x in zip(rows, points, strict=False):  # finding an array's end is slow
        try:
            value = call(x)
        except EvaluationFailed as failure:
            batch.fail(row, str(failure))
        else:
            cell = row * width
            if is_plain and isinstance(value, float):
                cells[cell] = value
            elif is_derived or not put_answer(value, cells, cell, layout):
                batch.write(row, read_outputs(value, batch.points[row], goals))
                if batch.layout != layout:  # it has new scores
                    cells, width = cells_of(batch.scores)
                    layout, is_plain = batch.layout, False
            done[row] = True
        if is_watched:
            should_stop = after_call and after_call(batch, monotonic() - started, 1)
            started = monotonic()
            if should_stop or started >= deadline:
                return row == rows[-1]
    return True


def put_answer(answer: Any, cells: Any, first: int, layout: OutputLayout) -> bool:
    """Write a usual answer, faster than NumPy can. Any other is left to `read_outputs`.

    False, with some cells written, unless it holds plain numbers in the expected counts.
    """
    objective, inequalities, equalities = (
        answer[:3] if type(answer) in _OUTCOMES else (answer, _LEFT_OUT, _LEFT_OUT)
    )
    start = first + layout[2]
    middle = start + layout[0]
    try:
        if layout[2] == 1 and type(objective) in PLAIN:
            cells[first] = objective
        elif layout[2] == 1 or not _put_field(objective, cells, first, layout[2]):
            return False
        if type(inequalities) is _ARRAY:  # the usual cases, kept short
            cells[start:middle] = inequalities
        elif not _put_field(inequalities, cells, start, layout[0]):
            return False
        if equalities is _LEFT_OUT:
            return not layout[1]
        return _put_field(equalities, cells, middle, layout[1])
    except Exception:  # an array of another shape or type, or an int that no float holds
        return False


def _put_field(values: Any, cells: Any, cell: int, count: int) -> bool:
    kind = type(values)
    if kind is _ARRAY:
        cells[cell : cell + count] = values
        return True
    if kind is not list and kind is not tuple:
        values = () if values is None else (values,)
    if len(values) != count:
        return False
    for value in values:
        if type(value) not in PLAIN:
            return False
        cells[cell] = value
        cell += 1
    return True
