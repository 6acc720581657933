"""A step on all variables at once, integers included: the optimum of the linearised problem."""

import heapq
import math

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.differences import outputs, slopes_at
from metaheur._optimizers.portfolio.landscape import Landscape, Point, Steps

MOST_SLOPES = 250_000  # variables × constraints
MOST_NODES = 300  # a limit on time would make runs unrepeatable
STEP = 1e-6  # as a share of a continuous variable's range


def linear_step(
    land: Landscape, at: Point, low: Floats, high: Floats, reach: float
) -> Steps[Floats | None]:
    """The best point within `reach`, a share of each range, if the functions were linear."""
    axes = np.flatnonzero(low < high)
    if not at.is_finite or len(axes) * len(at.score) > MOST_SLOPES:
        return None
    low, high, x, integer = low[axes], high[axes], at.x[axes], land.integer[axes]
    unit = np.where(integer, land.box.step[axes], high - low)
    steps = np.where(integer, unit, STEP * unit)
    slopes = (yield from slopes_at(land, at, axes, steps, low, high, False)) * unit
    norms = np.abs(slopes).max(axis=1)
    norms[norms == 0] = 1.0
    slopes /= norms[:, None]
    room = (land.layout.tolerance - outputs(at.score, land.layout.inequalities)[1:]) / norms[1:]
    radius = np.where(integer, np.ceil(reach * (high - low) / unit), reach)
    limits = np.maximum((low - x) / unit, -radius), np.minimum((high - x) / unit, radius)
    if not (np.isfinite(slopes).all() and np.isfinite(room).all()):
        return None

    move = _branch_and_bound(slopes, room, integer, *limits)
    if move is None:
        return None
    target = at.x.copy()
    target[axes] = np.clip(x + move * unit, low, high)
    return land.snap(target)


def _branch_and_bound(
    slopes: Floats, room: Floats, integer: Bools, low: Floats, high: Floats
) -> Floats | None:
    """Dive from the most promising node to a whole solution, again and again.

    SciPy's `milp` solves only the relaxations. Its own branching sometimes prints to stdout, and
    cannot be interrupted.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = LinearConstraint(sparse.csc_array(slopes[1:]), -np.inf, room)
    best, best_cost = None, math.inf
    waiting = [(-math.inf, 0, low, high)]
    for node in range(1, MOST_NODES):
        if not waiting or waiting[0][0] >= best_cost:
            break
        _, _, low, high = heapq.heappop(waiting)
        relaxed = milp(
            slopes[0], bounds=Bounds(low, high), constraints=rows, options={"presolve": False}
        )
        if relaxed.x is None or relaxed.fun is None or relaxed.fun >= best_cost:
            continue
        fraction = np.where(integer, np.abs(relaxed.x - np.rint(relaxed.x)), 0.0)
        if fraction.max() < 1e-6:
            best, best_cost = relaxed.x, relaxed.fun
            continue
        axis = np.argmax(fraction * (np.abs(slopes[0]) + 1e-9) * (fraction >= 1e-6))
        below, above = high.copy(), low.copy()
        below[axis], above[axis] = np.floor(relaxed.x[axis]), np.ceil(relaxed.x[axis])
        now, later = (low, below), (above, high)
        if slopes[1:, axis].sum() < 0:  # dive in the direction that eases the constraints
            now, later = later, now
        heapq.heappush(waiting, (-math.inf, node, *now))
        heapq.heappush(waiting, (relaxed.fun, node, *later))
    return best
