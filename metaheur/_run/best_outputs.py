"""The named outputs or the residuals of the incumbent, which kernels do not keep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metaheur._problem.outputs import Evaluated
from metaheur._run.recorder import Recorder


class BestOutputs(Recorder):
    needs_every_row = needs_residuals = True

    def __init__(self, best: Callable[[], Evaluated]) -> None:
        """`best` gives the incumbent's row, without them."""
        self.row = best()
        self._best = best
        self._values = b""

    def add(self, rows: Evaluated) -> None:
        best = self._best()
        if (values := best.points.tobytes() + best.outputs.tobytes()) != self._values:
            self.row = with_named(best, self.row, rows)
            self._values = values

    def add_known(self, rows: Evaluated) -> None:
        self.add(rows)


def with_named(best: Evaluated, *tables: Evaluated) -> Evaluated:
    """That row, with all that the first equal one in `tables` has beside its outputs."""
    for rows in tables if len(best) else ():
        same = rows.at(best.points[0]).widened(best.layout)
        for row, outputs in enumerate(same.outputs):
            if np.array_equal(outputs, best.outputs[0], equal_nan=True):
                return replace(same.take(slice(row, row + 1)), errors={})
    return best
