"""The best points of a fit that lie apart, of which another may fit as well as the result."""

import numpy as np

from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.task import Task
from metaheur._run.recorder import EvaluatedRows, Recorder

MOST_ROWS = 64
APART = 5e-3  # as a share of a variable's size


class Rivals(Recorder):
    """Its `rows` are feasible, and sorted by their sums of squares."""

    STATE = {"rows": EvaluatedRows()}

    def __init__(self, task: Task) -> None:
        self.task = task
        self.rows = Evaluated.nothing(len(task.space.low))

    def add(self, rows: Evaluated) -> None:
        worst = self.rows.outputs[-1, 0] if len(self.rows) == MOST_ROWS else np.inf
        for row in np.flatnonzero(rows.outputs[:, 0] < worst).tolist():
            kept, x, fun = self.rows, rows.points[row], rows.outputs[row, 0]
            is_near = (np.abs(kept.points - x) <= APART * np.abs(x)).all(axis=1)
            if (kept.outputs[is_near, 0] <= fun).any():
                continue
            new = Evaluated(x[None], rows.outputs[[row]], rows.layout.counts)
            if new.layout.width == 1 or new.feasible(self.task.tolerance)[0]:
                both = joined([kept.take(~is_near), new])
                self.rows = both.take(np.argsort(both.outputs[:, 0], kind="stable")[:MOST_ROWS])

    add_known = add
