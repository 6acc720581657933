"""The quadratic programs of a descent, scaled so that DAQP's absolute tolerances suit them."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from metaheur._arrays import Floats
from metaheur._jit import kernel

PRECISION = 1e-13  # of a constraint, as a share of the program's size
SOFTNESS = 1e-6  # the weight of a step's length against the misses that it leaves
MOST_SOFT = 400  # constraints; all may be active at once, which takes cubic time
FAR = 1e30  # DAQP's infinity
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
        if _is_within(step, region.down, region.up):
            return Solution(step, region.room)
    rows = np.concatenate([axes, region.normals @ axes])
    lower, upper, lengths = limits = np.empty((3, len(rows)))
    size = _normalise(pull, rows, region.room, region.down, region.up, limits)
    if not 0 < size < math.inf or (solution := _solve(pull, rows, lower, upper)) is None:
        return None
    step, multipliers = axes @ (size * solution.step), size * solution.multipliers / lengths
    # A dual method subtracts the constraints' push from the pull, and both may dwarf the step.
    if _settle(step, multipliers, *region):
        active = multipliers[count:] > 0
        normals, free = region.normals[active], multipliers[:count] == 0
        step += np.linalg.lstsq(normals * free, region.room[active] - normals @ step, 1e-10)[0]
        _settle(step, multipliers, *region)
    return Solution(step, np.maximum(multipliers[count:], 0.0))


def shortest_step(region: Region, soft: bool = False) -> Floats | None:
    """The shortest step into the region. With `soft`, one that misses the normals least."""
    count, size = len(region.up), -region.room.min(initial=0.0)
    if not (0 < size < math.inf and np.isfinite(region.normals).all()):
        return None
    upper = np.minimum(np.concatenate([region.up, region.room]) / size, FAR)
    lower = np.full(len(upper), -FAR)
    lower[:count] = np.maximum(region.down / size, -FAR)
    solution = _solve(np.zeros(count), region.normals, lower, upper, len(region.room) * soft)
    if solution is None:
        return None
    step: Floats = size * solution.step
    _settle(step, solution.multipliers, *region)
    return step


def relaxed(region: Region) -> Region:
    """An empty region, with its constraints eased to most of what a step can do for them."""
    movable = np.flatnonzero(region.normals.any(axis=1))
    worst = movable[np.argsort(region.room[movable], kind="stable")[:MOST_SOFT]]
    part = region._replace(normals=region.normals[worst], room=region.room[worst])
    step = shortest_step(part, soft=True)
    reached = 0.0 if step is None else 0.9 * (region.normals @ step)
    return region._replace(room=np.maximum(region.room, reached))


def _solve(
    pull: Floats, rows: Floats, lower: Floats, upper: Floats, soft: int = 0
) -> Solution | None:
    """Minimise ``pull @ z + z @ z / 2``, with the last `soft` of the limits soft.

    Where there are more limits than rows, the first are those of z itself.
    """
    kinds = np.zeros(len(upper), np.intc)
    kinds[len(kinds) - soft :] = SOFT
    z, lowest, outcome, details = daqp.solve(
        np.eye(len(pull)),
        pull,
        rows,
        upper,
        lower,
        kinds,
        primal_tol=PRECISION,
        rho_soft=SOFTNESS,
        iter_limit=100 + 10 * len(pull),
    )
    return Solution(z, details["lam"]) if outcome > 0 and math.isfinite(lowest) else None


@kernel
def _is_within(step: Floats, down: Floats, up: Floats) -> bool:
    is_within = True
    for j in range(len(step)):
        is_within &= down[j] <= step[j] <= up[j]
    return is_within


@kernel
def _normalise(
    pull: Floats, rows: Floats, room: Floats, down: Floats, up: Floats, out: Floats
) -> float:
    """Scale each row to length 1, and the program to size 1. Returns its size, or NaN.

    `out` receives the rows' lower limits, upper limits and former lengths.
    """
    count, size, total = len(pull), 0.0, 0.0
    for j in range(count):
        size, total = max(size, abs(pull[j])), total + pull[j]
    for i in range(len(rows)):
        square = 0.0
        for j in range(count):
            square += rows[i, j] ** 2
        length = out[2, i] = math.sqrt(square) if square else 1.0
        for j in range(count):
            rows[i, j] /= length
        out[0, i] = down[i] / length if i < count else -math.inf
        out[1, i] = (up[i] if i < count else room[i - count]) / length
        size, total = max(size, -out[1, i]), total + length + min(out[1, i], FAR)
    for j in range(count):
        pull[j] /= size
    for i in range(len(rows)):
        out[0, i], out[1, i] = max(out[0, i] / size, -FAR), min(out[1, i] / size, FAR)
    return size if math.isfinite(total) else math.nan


@kernel
def _settle(
    step: Floats, multipliers: Floats, normals: Floats, room: Floats, down: Floats, up: Floats
) -> bool:
    """Put the step exactly on the bounds that it meets, as one digit may incur a fixed charge.

    Returns True if it is still off an active constraint.
    """
    length = error = 0.0
    for j in range(len(step)):
        length = max(length, abs(step[j]))
    for j in range(len(step)):
        if multipliers[j] < 0 or step[j] < down[j] + 1e-12 * length:
            step[j] = down[j]
        elif multipliers[j] > 0 or step[j] > up[j] - 1e-12 * length:
            step[j] = up[j]
    for i in range(len(room)):
        if multipliers[len(step) + i] > 0:
            miss = -room[i]
            for j in range(len(step)):
                miss += normals[i, j] * step[j]
            error = max(error, abs(miss))
    return bool(error > 1e-9 * length)
