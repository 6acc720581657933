"""Coordinate descent on the integers, with growing steps. The other variables are held."""

import numpy as np

from metaheur._arrays import Ints
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.integer_descent import descend_integers

MANY_WORKERS = 4  # from so many on, the integers are probed together


def step_integers(context: Context, point: Point) -> Steps[Point]:
    """Change integers while that helps: one after the other, or with workers to spare, at once."""
    is_moved = context.integer & ~context.axes.held(point.x, free=True)
    if context.width >= MANY_WORKERS:
        low, high = np.where(is_moved, [context.low, context.high], point.x)
        return (yield from descend_integers(context, point, low, high))
    for _ in range(10 if is_moved.any() else 0):
        before = point
        point = yield from _sweep(context, point, np.flatnonzero(is_moved))
        if point is before:
            break
    return point


def _sweep(context: Context, point: Point, axes: Ints) -> Steps[Point]:
    for axis in context.rng.permutation(axes):
        origin = point
        stride = context.rng.choice([-1.0, 1.0]) * context.axes.step_at(point.x)[axis]
        point = yield from stride_along(context, point, axis, stride)
        if point is origin:
            point = yield from stride_along(context, point, axis, -stride)
    return point


def stride_along(
    context: Context, point: Point, axis: int, stride: float, growth: float = 2
) -> Steps[Point]:
    """Go on in one direction, ever faster if the stride has `growth`, until that stops helping."""
    while True:
        x = point.x.copy()
        x[axis] = min(max(x[axis] + stride, context.low[axis]), context.high[axis])
        if (x := context.snap(x))[axis] == point.x[axis]:
            return point
        trial = yield from context.visit(x)
        if not trial.key < point.key:
            return point
        point = trial
        stride *= growth
