"""Where the default tolerance does not suit a problem's units, or its rounding."""

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.last_digits import have_few_bits
from metaheur._problem.outputs import Evaluated
from metaheur._problem.scores import VIOLATION, signs_of
from metaheur._problem.task import Task

FIRST_ROWS = 50  # they are spread out, and so show the sizes of the outputs
ROUNDING = 1e-12  # as a share of a constraint's size
REAL_GAIN = 1e-6  # as a share of an objective's size
MOST_NEAR_MISSES = 1000  # that are compared with a front
IN_ITS_UNITS = "Divide it by its typical size, or give a tolerance= in its units."
AS_A_BAND = "Require a narrow band (low, high) in its place."
MISSED_BY_ROUNDING = (
    " A better point missed an inequality only by rounding, as 0.1 + 0.2 exceeds 0.3. "
    "To allow it, give a small tolerance=."
)


def require_equalities_beyond_tolerance(task: Task, drawn: Evaluated) -> None:
    """Refuse an equality that many random points would all but meet, although it varies."""
    if task.given_tolerance is not None or task.has_former_tolerance or task.initial_points:
        return
    for k, values in enumerate(drawn.layout.tables(drawn.outputs)[2].T):
        varied = np.unique(values[np.isfinite(values) & ~have_few_bits(values)])
        size = np.quantile(np.abs(varied), 1 / 3, method="higher") if len(varied) > 1 else np.inf
        if size <= 10 * task.tolerance.equalities:
            name, limit, _ = drawn.layout.limits[drawn.layout.inequalities + k]
            distance = (
                f"within a share of {size:.1g} of {limit:g}" if limit else f"about {size:.1g}"
            )
            raise ValueError(
                f"{name} is only {distance} at many random points, so the default "
                f"tolerance of {task.tolerance.equalities:g} would let it pass there. "
                + (IN_ITS_UNITS if name.startswith("equalities[") else AS_A_BAND)
            )


def has_missed_by_rounding(task: Task, seen: Evaluated, best: Floats) -> bool:
    """Whether a row of `seen` would beat all feasible objectives in `best`, but for rounding."""
    if task.given_tolerance is not None or not seen.layout.inequalities:
        return False
    if not len(seen := seen.finite()):
        return False
    scoring = task.scoring(seen.layout)
    objectives, inequalities, equalities = seen.layout.tables(seen.outputs)
    fun_sizes, sizes, _ = seen.layout.tables(np.median(np.abs(seen.outputs[:FIRST_ROWS]), axis=0))
    is_near = (inequalities <= ROUNDING * sizes).all(axis=1)
    is_near &= (np.abs(equalities) <= scoring.tolerance.equalities).all(axis=1)
    is_near &= seen.scores(scoring)[:, VIOLATION] > 0
    costs = objectives[is_near] * signs_of(scoring)
    costs = costs[np.argsort(costs[:, 0])[:MOST_NEAR_MISSES]]
    lowest = best * signs_of(scoring) - REAL_GAIN * np.maximum(fun_sizes, np.abs(best))
    return any(not (lowest <= cost).all(axis=1).any() for cost in costs)
