"""Jumps of the cost along one variable, as at a price break.

A gradient does not see a jump, so each step runs into it. As a bound, it lets the rest move on.
"""

import itertools

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Point, Steps
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel
from metaheur._problem.scores import COST

ALIKE = 0.2  # two rises are the same jump if they differ by less than this share
NEARNESS = 1e-13  # of the bound to the jump, in the units of steps


def bound_at_jump(model: LocalModel, tried: list[Point]) -> Steps[bool]:
    """Returns whether the points `tried` along a line have led to a new bound."""
    if model.has_integers or (beyond := _beyond_jump(model, tried)) is None:
        return False
    step = model.step_between(model.current, beyond)
    jump = _linearisation_error(model, beyond)

    def crosses(part: Floats) -> Steps[bool | None]:
        """None if it rises by only some of the jump, as a smooth function would."""
        [point] = yield from model.visit(model.current, part[None])
        share = _linearisation_error(model, point) / jump
        return True if abs(share - 1) < ALIKE else False if abs(share) < ALIKE else None

    while len(suspects := np.flatnonzero(step)) > 1:
        half = np.where(np.arange(len(step)) < suspects[len(suspects) // 2], step, 0.0)
        if (is_across := (yield from crosses(half))) is None:
            return False
        step = half if is_across else step - half
    if not (yield from crosses(step)):
        return False
    near, far = np.zeros(len(step)), step  # of a bisection
    while np.abs(far - near).max() > NEARNESS:
        if (is_across := (yield from crosses(middle := (near + far) / 2))) is None:
            return False
        near, far = (near, middle) if is_across else (middle, far)
    axis = suspects[0]
    limits = model.high if step[axis] > 0 else model.low
    limits[axis] = model.places(model.current, near[None])[0, model.axes[axis]]
    return True


def _beyond_jump(model: LocalModel, tried: list[Point]) -> Point | None:
    """The nearest point that is above the linearisation by as much as one much farther out."""

    def distance(point: Point) -> float:
        return float(np.abs(model.step_between(model.current, point)).max())

    for near, far in itertools.pairwise(sorted(tried, key=distance)):
        rise = _linearisation_error(model, near)
        is_level = abs(_linearisation_error(model, far) - rise) < ALIKE * rise
        if is_level and 0 < 1.5 * distance(near) < distance(far):
            return near
    return None


def _linearisation_error(model: LocalModel, point: Point) -> float:
    expected = model.gradient @ model.step_between(model.current, point)
    return float(point.score[COST] - model.current.score[COST] - expected)
