"""A variable that is decades off may have no effect, like a rate far too low or far too high."""

import numpy as np

from metaheur._optimizers.portfolio.context import Steps
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel
from metaheur._problem.scores import COST

IDLE = 1e-4  # a derivative that counts as none, as a share of the cost
SAMPLES = 6  # across each range


def leave_plateaus(model: LocalModel) -> Steps[None]:
    """Try other decades for each logarithm without a gradient, and linearise at the best."""
    start = model.current
    is_idle = model.is_log & (np.abs(model.gradient) < IDLE * abs(start.score[COST]))
    for k in np.flatnonzero(is_idle).tolist():
        points = np.tile(model.current.x, (SAMPLES, 1))
        shares = (np.arange(SAMPLES) + model.context.rng.random()) / SAMPLES
        points[:, model.axes[k]] = model.low[k] * (model.high[k] / model.low[k]) ** shares
        found = yield from model.context.visit_best(points)
        if found.clearly_beats(model.best):
            model.current = model.best = found
    if model.current is not start:
        yield from model.linearise()
