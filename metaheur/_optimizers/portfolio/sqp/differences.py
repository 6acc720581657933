"""The cost and the constraints as one vector, and its Jacobian by finite differences."""

import math

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._compile.kernels import allocating_kernel
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._problem.scores import COST, Scoring, constraints_of, copy_row

LARGEST_BATCH = 2**20  # numbers; more probes than that are asked for in parts


def function_values(scores: Floats, scoring: Scoring) -> Floats:
    """The cost, then each constraint as an inequality. An equality h is both h and -h."""
    constraints = constraints_of(scores, scoring)
    mirrored = -constraints[..., scoring.inequalities :]
    return np.concatenate([scores[..., COST, None], constraints, mirrored], axis=-1)


def jacobian_at(
    context: Context,
    at: Point,
    axes: Ints,
    steps: Floats,
    low: Floats,
    high: Floats,
    central: bool,
    known: Floats | None = None,
) -> Steps[Floats]:
    """By [function, axis], from one batch of points in [low, high]; 0 where none is finite.

    `known` holds the scores of the first `probes`, if they were asked for ahead.
    """
    if len(axes) > 1 and len(axes) * max(context.variables, len(at.score)) > LARGEST_BATCH:
        halves = []
        for half in (slice(len(axes) // 2), slice(len(axes) // 2, None)):
            arguments = axes[half], steps[half], low[half], high[half]
            halves.append((yield from jacobian_at(context, at, *arguments, central)))
        return np.hstack(halves)
    points = probes(at.x, axes, steps, low, high, 2 if central else 1)
    scores = (yield from context.evaluate(points)) if known is None else known
    if len(scores) < len(points):
        scores = np.concatenate([scores, (yield from context.evaluate(points[len(scores) :]))])
    values = function_values(np.concatenate([scores, at.score[None]]), context.scoring)
    jacobian, is_finite = difference_quotients(at.x, values[-1], axes, points, values)
    if is_finite or central:
        return jacobian
    # The function may be defined on the other side.
    return (yield from jacobian_at(context, at, axes, steps, low, high, True, scores))


@allocating_kernel
def probes(x: Floats, axes: Ints, steps: Floats, low: Floats, high: Floats, sides: int) -> Floats:
    points = np.empty((sides * len(axes), len(x)))
    for row in range(len(points)):
        k = row % len(axes)
        here = x[axes[k]]
        step = steps[k] if high[k] - here >= min(steps[k], here - low[k]) else -steps[k]
        if row >= len(axes):  # next to a bound, both probes go the same way
            step = -step if low[k] <= here - step <= high[k] else 2 * step
        copy_row(x, points[row])
        points[row, axes[k]] = min(max(here + step, low[k]), high[k])
    return points


@allocating_kernel
def difference_quotients(
    x: Floats, at_x: Floats, axes: Ints, points: Floats, at_points: Floats
) -> tuple[Floats, bool]:
    jacobian = np.empty((len(at_x), len(axes)))
    is_finite = True
    for k in range(len(axes)):
        other = k + len(points) - len(axes)
        a = points[k, axes[k]] - x[axes[k]]
        b = points[other, axes[k]] - x[axes[k]]
        for row in range(len(jacobian)):
            first = (at_points[k, row] - at_x[row]) / a
            second = (at_points[other, row] - at_x[row]) / b
            derivative = (a * second - b * first) / (a - b)  # of the parabola through three points
            if not math.isfinite(derivative):
                derivative = first if math.isfinite(first) else second
            is_finite &= math.isfinite(derivative)
            jacobian[row, k] = derivative if math.isfinite(derivative) else 0.0
    return jacobian, is_finite
