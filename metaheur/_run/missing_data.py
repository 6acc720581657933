"""The warning that a residual has no value at any point."""

import numpy as np

from metaheur._problem.outputs import Evaluated
from metaheur._run.recorder import Recorder
from metaheur._warn import warn

TELLING_POINTS = 50  # a model may well overflow at fewer


class MissingData(Recorder):
    needs_residuals = True

    def __init__(self) -> None:
        self.points = 0
        self.suspects = np.empty(0, int)  # the residuals that were NaN at all of those

    def add(self, rows: Evaluated) -> None:
        for residuals in rows.residuals.values():
            if self.points and not (len(self.suspects) and self.points < TELLING_POINTS):
                return
            missing = np.flatnonzero(np.isnan(residuals))
            self.suspects = np.intersect1d(self.suspects, missing) if self.points else missing
            self.points += 1
            if self.points == TELLING_POINTS and len(self.suspects):
                warn(
                    f"Residual {self.suspects[0]} was NaN at {self.points} points in a row, and so "
                    "they have no sum of squares. Leave out missing data. The run goes on."
                )
