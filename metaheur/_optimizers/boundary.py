"""What happens to a component that leaves the box."""

from typing import Literal, TypeAlias

import numpy as np

from metaheur._arrays import Floats
from metaheur._jit import subroutine

Boundary: TypeAlias = Literal["clip", "bounce"]
BEND = 0.05  # how far from each end of the unit interval `fold` starts to curve


@subroutine
def clip(x: float, low: float, high: float) -> float:
    x = x if x > low else low  # in this form NaN too goes to the bound
    return x if x < high else high


@subroutine
def confine(x: float, low: float, high: float, bounce: bool) -> float:
    """Stop at the bound, or come back from it by as much as `x` went beyond."""
    wall = clip(x, low, high)
    return clip(wall + (wall - x), low, high) if bounce else wall


@subroutine
def fold(u: float) -> float:
    """Map any number into [0, 1], by mirroring with rounded corners.

    An optimum on a bound becomes the bottom of a smooth valley, which a distribution can settle in.
    """
    if BEND <= u <= 1 - BEND:
        return u
    span = 1 + 2 * BEND
    inward = span - abs((u + BEND) % (2 * span) - span)  # the distance from the lower mirror
    if inward < 2 * BEND:
        return inward**2 / (4 * BEND)
    if inward > 1:
        return 1 - (span - inward) ** 2 / (4 * BEND)
    return inward - BEND


def unfold(u: Floats) -> Floats:
    """The inverse of `fold`."""
    nearest = np.maximum(np.minimum(u, 1 - u), 0)
    curved = 2 * np.sqrt(BEND * nearest) - BEND
    return np.where(nearest >= BEND, u, np.where(u < 0.5, curved, 1 - curved))
