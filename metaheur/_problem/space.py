"""The user's box, the box that optimizers search, and the map between them."""

from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._jit import call_unchecked, unaliased_kernel

LARGEST_INTEGER = 2**53  # beyond it, floats skip whole numbers


class Box(NamedTuple):
    """What an optimizer searches: the variables that are not fixed, scaled to at most about 1."""

    low: Floats
    high: Floats
    step: Floats  # the distance between an integer variable's values; 0 for a continuous one


class Space(NamedTuple):
    """The user's variables. The fields after `free` cover the free ones only."""

    low: Floats
    high: Floats
    integrality: Bools
    free: Ints
    free_low: Floats
    free_high: Floats
    integers: Ints  # which are integers
    scale: Floats  # powers of two: scaling is exact, and no width or velocity overflows


def make_space(bounds: Any, integrality: Any) -> Space:
    pairs = read_pairs(bounds)
    mask = _read_mask(integrality, len(pairs))
    for index, (pair, integer) in enumerate(zip(pairs.tolist(), mask.tolist(), strict=True)):
        if fault := _fault_of(pair[0], pair[1], integer):
            raise ValueError(f"bounds[{index}] is {tuple(pair)}: {fault}")
    ends: Floats = pairs.astype(float)
    low = np.where(mask, np.ceil(ends[:, 0]) + 0.0, ends[:, 0])
    high = np.where(mask, np.floor(ends[:, 1]), ends[:, 1])
    free = np.flatnonzero(low < high).astype(np.int64)
    integers = np.flatnonzero(mask[free]).astype(np.int64)
    _, exponent = np.frexp(np.maximum(np.abs(low), np.abs(high))[free])
    scale = np.ldexp(1.0, exponent - 1)
    return Space(low, high, mask, free, low[free], high[free], integers, scale)


def search_box(space: Space) -> Box:
    # Half a step beyond each end gives the ends of an integer range their full share.
    step = space.integrality[space.free] / space.scale
    low, high = space.free_low / space.scale, space.free_high / space.scale
    return Box(low - step / 2, high + step / 2, step)


def encode(space: Space, points: Floats) -> Floats:
    return np.ascontiguousarray(points[:, space.free] / space.scale)


def decoded(space: Space, trials: Floats, padded: Floats | None = None) -> Floats:
    """If `trials` are the upper left corner of `padded`, that spares a copy."""
    points = np.empty((len(trials), len(space.low)))
    call_unchecked(
        decode, space, np.ascontiguousarray(trials) if padded is None else padded, points
    )
    return points


@unaliased_kernel
def decode(space: Space, trials: Floats, points: Floats) -> None:
    """Turn an optimizer's trials into points that are inside the bounds and whole where asked."""
    free_count, variables = len(space.free), len(space.low)
    for i in range(len(points)):
        trial, point = trials[i], points[i]
        for j in range(free_count):
            x = trial[j] * space.scale[j]
            x = x if x > space.free_low[j] else space.free_low[j]  # NaN too goes to the bound
            point[j] = x if x < space.free_high[j] else space.free_high[j]
        for j in space.integers:
            point[j] = np.rint(point[j]) + 0.0  # adding 0.0 turns -0.0 into 0.0
        if free_count < variables:  # spread the free variables out, from the last one down
            source = free_count - 1
            for j in range(variables - 1, -1, -1):
                is_free = source >= 0 and space.free[source] == j
                point[j] = point[source] if is_free else space.low[j]
                source -= is_free


def contains(low: Floats, high: Floats, integrality: Bools, points: Floats) -> Bools:
    """Which points are inside the bounds, and whole where they must be."""
    is_whole = ~integrality | (points == np.rint(points))
    return np.asarray(((low <= points) & (points <= high) & is_whole).all(axis=1))


def read_points(space: Space, name: str, given: Any, *, whole: bool) -> Floats:
    """Check one point or several that the user supplied, and return them as rows."""
    variables = len(space.low)
    try:
        points = np.array(given)
        points = points.astype(float, casting="unsafe" if points.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} is {given!r}; expected rows of {variables} numbers.") from None
    rows = np.atleast_2d(points)
    if rows.ndim > 2 or rows.shape[1] != variables or not rows.size:
        raise ValueError(
            f"{name} has shape {points.shape}; expected ({variables},) or (n, {variables}): "
            "one number for each variable."
        )
    outside = ~((space.low <= rows) & (rows <= space.high))
    fractional = space.integrality & (rows != np.rint(rows)) & whole
    for row, column in np.argwhere(outside | fractional)[:1]:
        place = f"{name}[{row}][{column}]" if points.ndim == 2 else f"{name}[{column}]"
        limits = (float(space.low[column]), float(space.high[column]))
        fault = (
            f"outside its bounds {limits}. Move it inside, or widen the bounds."
            if outside[row, column]
            else "but that variable is an integer. Round it."
        )
        raise ValueError(f"{place} is {rows[row, column]}, {fault}")
    return rows


def read_pairs(bounds: Any) -> Any:
    """The bounds as a (d, 2) array of Python numbers, in which large integers are still exact."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    elif hasattr(bounds, "__next__"):  # such as zip(low, high)
        bounds = list(bounds)
    pairs = np.array(bounds, dtype=object)
    if pairs.size == 0:
        raise ValueError("bounds is empty: there are no variables. Give one (low, high) for each.")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            f"bounds has shape {pairs.shape}; expected one (low, high) pair for each variable, "
            "such as [(0, 1)] or zip(lows, highs)."
        )
    for index, end in np.ndenumerate(pairs):
        if end is None or isinstance(end, str | bytes) or not _is_real(end):
            raise ValueError(
                f"bounds[{index[0]}] is {tuple(pairs[index[0]])}: expected two finite numbers, "
                "since the search needs a box."
            )
        pairs[index] = int(end) if isinstance(end, int | np.integer) else float(end)
    return pairs


def _is_real(value: Any) -> bool:
    if isinstance(value, int | float):
        return True
    return hasattr(value, "__float__") and np.ndim(value) == 0 and not np.iscomplexobj(value)


def _read_mask(integrality: Any, variables: int) -> Bools:
    if integrality is None or isinstance(integrality, bool | np.bool_):
        return np.full(variables, bool(integrality))
    mask = np.array(integrality, dtype=object)
    remedy = f"Give {variables} booleans, True for each integer variable, not a list of indices."
    if mask.shape != (variables,):
        raise ValueError(
            f"integrality is {integrality!r}, of length {mask.size}, "
            f"but bounds has length {variables}. {remedy}"
        )
    for index, entry in enumerate(mask):
        if entry not in (0, 1):
            raise ValueError(f"integrality[{index}] is {entry!r}. {remedy}")
    return mask.astype(bool)


def _fault_of(low: float, high: float, integer: bool) -> str | None:
    if not all(abs(end) <= float(np.finfo(float).max) for end in (low, high)):
        return "bounds must be finite. Give the widest range in which the answer can lie."
    if low > high:
        return "low is above high. Each pair is (low, high)."
    if integer and max(abs(low), abs(high)) > LARGEST_INTEGER:
        return "an integer variable must stay within ±2^53. Narrow it, or make it continuous."
    if integer and np.ceil(low) > np.floor(high):
        return "the variable is an integer, but no integer lies in this range. Widen it."
    return None
