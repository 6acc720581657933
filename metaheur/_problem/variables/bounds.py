"""Plain bounds: a (low, high) pair for each variable, and a mask of the integers."""

import sys
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats

LARGEST_INTEGER = 2**53  # beyond it, floats skip whole numbers


class Bounds(NamedTuple):
    low: Floats
    high: Floats
    integrality: Bools

    def contain(self, points: Floats) -> Bools:
        """Which points are inside, and whole where they must be."""
        is_whole = ~self.integrality | (points == np.rint(points))
        return np.asarray(((self.low <= points) & (points <= self.high) & is_whole).all(axis=1))


def read_bounds(bounds: Any, integrality: Any) -> Bounds:
    pairs = read_pairs(bounds)
    mask = _read_mask(integrality, len(pairs))
    for index, (pair, integer) in enumerate(zip(pairs.tolist(), mask.tolist(), strict=True)):
        if fault := fault_of(pair[0], pair[1], integer):
            raise ValueError(f"bounds[{index}] is {tuple(pair)}: {fault}")
    ends: Floats = pairs.astype(float).T
    low, high = np.where(mask, whole_range(*ends), ends)
    return Bounds(low.copy(), high.copy(), mask)


def whole_range(low: Any, high: Any) -> tuple[Any, Any]:
    return np.ceil(low) + 0.0, np.floor(high)


def read_pairs(bounds: Any) -> Any:
    """The bounds as a (d, 2) array of Python numbers, in which large integers are still exact."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array(bounds, dtype=object)
    if pairs.size == 0:
        raise ValueError("bounds is empty: there are no variables. Give one (low, high) for each.")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            f"bounds has shape {pairs.shape}; expected one (low, high) pair for each variable, "
            "such as [(0, 1)] or zip(lows, highs)."
        )
    for index, end in np.ndenumerate(pairs):
        if not is_real(end):
            raise ValueError(
                f"bounds[{index[0]}] is {tuple(pairs[index[0]])}: expected two finite numbers, "
                "since the search needs a box."
            )
        pairs[index] = int(end) if isinstance(end, int | np.integer) else float(end)
    return pairs


def is_real(value: Any) -> bool:
    if isinstance(value, int | float):
        return True
    is_number = hasattr(value, "__float__") and not isinstance(value, str | bytes)
    return is_number and np.ndim(value) == 0 and not np.iscomplexobj(value)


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


def fault_of(low: float, high: float, integer: bool) -> str | None:
    if not (abs(low) <= sys.float_info.max and abs(high) <= sys.float_info.max):
        return "bounds must be finite. Give a wide range, such as (0, 1e9), and a guess as x0."
    if low > high:
        return "low is above high. Each pair is (low, high)."
    if integer and max(abs(low), abs(high)) > LARGEST_INTEGER:
        return "an integer variable must stay within ±2^53. Narrow it, or make it continuous."
    if integer and np.ceil(low) > np.floor(high):
        return "the variable is an integer, but no integer lies in this range. Widen it."
    return None
