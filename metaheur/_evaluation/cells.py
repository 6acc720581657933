"""Writes the usual answers of a Python function into a batch, faster than NumPy can.

Nothing here raises or warns. Any other answer is left to `read_outputs`, which does.
"""

from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.evaluated import Counts

PLAIN = frozenset({float, int, np.float64, np.float32, np.int64})  # not bool, which gets a warning
_ARRAY = np.ndarray  # looking it up in NumPy's module takes as long as writing a cell
_LEFT_OUT = ()


def cells_of(scores: Floats) -> Any:
    """A view of the rows, one after another."""
    return scores.data.cast("B").cast("d")


def put_outcome(outcome: Any, cells: Any, first: int, counts: Counts) -> bool:
    """False, with some cells written, unless it holds plain numbers in the expected counts."""
    objective, inequalities, equalities = outcome
    if type(objective) not in PLAIN:
        return False
    try:
        cells[first], middle = objective, first + 1 + counts[0]
        if type(inequalities) is _ARRAY:  # the usual cases, kept short
            cells[first + 1 : middle] = inequalities
        elif not _put_field(inequalities, cells, first + 1, counts[0]):
            return False
        if equalities is _LEFT_OUT:
            return not counts[1]
        return _put_field(equalities, cells, middle, counts[1])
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
