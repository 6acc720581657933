"""The quadratic programs of a descent, scaled so that DAQP's absolute tolerances suit them."""

from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats

PRECISION = 1e-13  # of a constraint, as a share of the program's size
SOFTNESS = 1e-6  # the weight of a step's length against the misses that it leaves
MOST_SOFT = 400  # constraints; all may be active at once, which takes cubic time
SOFT = 8  # DAQP's mark for a constraint that may be missed


class Region(NamedTuple):
    """The steps with ``normals @ step <= room`` and ``down <= step <= up``."""

    normals: Floats
    room: Floats
    down: Floats
    up: Floats


class Solution(NamedTuple):
    step: Floats
    multipliers: Floats  # one for each of the normals


def lowest_step(region: Region, gradient: Floats, axes: Floats) -> Solution | None:
    """Minimise ``gradient @ step + z @ z / 2`` for ``step = axes @ z``. None if nothing fits."""
    count, pull = len(gradient), gradient @ axes
    if not len(region.room):
        step = -(axes @ pull)
        if ((region.down <= step) & (step <= region.up)).all():
            return Solution(step, region.room)
    rows = np.concatenate([axes, region.normals @ axes])
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    lengths[lengths == 0] = 1.0
    upper = np.concatenate([region.up, region.room]) / lengths
    lower = np.concatenate([region.down, np.full(len(region.room), -np.inf)]) / lengths
    size = max(np.abs(pull).max(), -upper.min())
    solution = _solve(pull / size, rows / lengths[:, None], upper / size, lower / size)
    if solution is None:
        return None
    multipliers = size * solution.multipliers / lengths
    step = _onto_boundaries(region, size * (axes @ solution.step), multipliers)
    return Solution(step, np.maximum(multipliers[count:], 0.0))


def shortest_step(region: Region, soft: bool = False) -> Floats | None:
    """The shortest step into the region. With `soft`, one that misses the normals least."""
    count, size = len(region.up), -region.room.min(initial=0.0)
    if not 0 < size < np.inf:
        return None
    upper = np.concatenate([region.up, region.room]) / size
    lower = np.concatenate([region.down, np.full(len(region.room), -np.inf)]) / size
    kinds = np.zeros(len(upper), np.intc)
    kinds[count:] = SOFT * soft
    solution = _solve(np.zeros(count), region.normals, upper, lower, kinds)
    return None if solution is None else _onto_bounds(region, size * solution.step)


def relaxed(region: Region) -> Region:
    """An empty region, with its constraints eased to most of what a step can do for them."""
    movable = np.flatnonzero(region.normals.any(axis=1))
    worst = movable[np.argsort(region.room[movable], kind="stable")[:MOST_SOFT]]
    part = region._replace(normals=region.normals[worst], room=region.room[worst])
    step = shortest_step(part, soft=True)
    reached = 0.0 if step is None else 0.9 * (region.normals @ step)
    return region._replace(room=np.maximum(region.room, reached))


def _solve(
    pull: Floats, rows: Floats, upper: Floats, lower: Floats, kinds: NDArray[np.intc] | None = None
) -> Solution | None:
    """Minimise ``pull @ z + z @ z / 2``. Limits beyond the number of rows come first, for z."""
    if not np.isfinite(pull.sum() + rows.sum()) or np.isnan(upper).any():
        return None
    z, _, outcome, details = daqp.solve(
        np.eye(len(pull)),
        pull,
        rows,
        np.minimum(upper, 1e30),
        np.maximum(lower, -1e30),
        np.zeros(len(upper), np.intc) if kinds is None else kinds,
        primal_tol=PRECISION,
        rho_soft=SOFTNESS,
        iter_limit=100 + 10 * len(pull),
    )
    return Solution(z, details["lam"]) if outcome > 0 and np.isfinite(z).all() else None


def _onto_boundaries(region: Region, step: Floats, multipliers: Floats) -> Floats:
    """Meet the active constraints to the last digit.

    A dual method subtracts their push from the gradient's pull, and both may dwarf the step.
    """
    on_bounds, active = multipliers[: len(step)], multipliers[len(step) :] > 0
    step = np.where(on_bounds > 0, region.up, np.where(on_bounds < 0, region.down, step))
    if active.any():
        normals = region.normals[active]
        misses = region.room[active] - normals @ step
        if np.abs(misses).max() > 1e-9 * np.abs(step).max():
            step += np.linalg.lstsq(normals * (on_bounds == 0), misses, rcond=1e-10)[0]
    return _onto_bounds(region, step)


def _onto_bounds(region: Region, step: Floats) -> Floats:
    """A variable that is off its bound by a rounding error could incur a fixed charge."""
    error = 1e-12 * np.abs(step).max()
    step = np.where(step < region.down + error, region.down, step)
    return np.where(step > region.up - error, region.up, step)
