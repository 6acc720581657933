"""Writes the usual answers of a Python function into a batch, faster than NumPy can.

Nothing here raises or warns. Any other answer is left to `read_outputs`, which does.
"""

from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.evaluated import Counts

PLAIN = frozenset({float, int, np.float64, np.float32, np.int64})  # not bool, which gets a warning
_ARRAY = np.ndarray  # looking it up in NumPy's module takes as long as writing a cell


def cells_of(scores: Floats) -> Any:
    """A view of the rows, one after another."""
    return scores.data.cast("B").cast("d")


def put_outcome(outcome: Any, cells: Any, first: int, counts: Counts) -> bool:
    """False, with some cells written, unless it holds plain numbers in the expected counts."""
    objective, equalities, count = outcome.objective, outcome.equalities, counts.inequalities
    if type(objective) not in PLAIN:
        return False
    try:
        cells[first] = objective
        if not _put_field(outcome.inequalities, cells, first + 1, count):
            return False
        if type(equalities) is tuple and not equalities:  # the usual case, kept short
            return not counts.equalities
        return _put_field(equalities, cells, first + 1 + count, counts.equalities)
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
