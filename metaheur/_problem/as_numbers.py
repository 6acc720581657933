"""Anything that a user's function returns as numbers, turned into floats."""

import contextlib
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.variables.whereabouts import at

BY_HOW_MUCH = (
    "A truth value is no constraint: give by how much it is missed, not whether it holds. "
    "For x <= 2, that is x - 2."
)


def as_numbers(returned: Any, name: str, expected: str, x: Floats | None = None) -> Floats:
    """Return a new float array of any shape, or raise an error that names the function."""
    if type(returned) is not np.ndarray and isinstance(returned, np.ma.MaskedArray):
        returned = np.where(np.ma.getmaskarray(returned), np.nan, returned.data)
    values = _as_array(returned)
    kind, is_constraint = values.dtype.kind, name.endswith(("equalities", "]"))  # "constraints[0]"
    if is_constraint and holds_truth_value(returned):
        raise TypeError(
            f"{name} returned {reprlib.repr(returned)}{at(x)}; expected {expected}. {BY_HOW_MUCH}"
        )
    if kind in "fiub":
        return np.array(values, float)
    if kind == "O" and (converted := _converted(values)) is not None:
        return converted
    hint = hint_for(returned, name)
    raise TypeError(f"{name} returned {reprlib.repr(returned)}{at(x)}; expected {expected}.{hint}")


def holds_truth_value(returned: Any) -> bool:
    if isinstance(returned, np.ndarray) and returned.dtype.kind == "O":
        returned = returned.tolist()
    if isinstance(returned, (list, tuple)):
        return any(holds_truth_value(entry) for entry in returned if not isinstance(entry, float))
    return isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_


def _as_array(returned: Any) -> Any:
    """Of None, if there is no way to make one."""
    with contextlib.suppress(Exception):  # it is ragged, or a tensor that tracks gradients
        return np.asarray(returned)
    with contextlib.suppress(Exception):
        return np.asarray([_as_array(entry) for entry in returned])
    with contextlib.suppress(Exception):
        return np.asarray(float(returned))
    return np.asarray(None)


def _converted(objects: Any) -> Floats | None:
    def is_real(entry: Any) -> bool:
        is_complex = isinstance(entry, numbers.Complex) and not isinstance(entry, numbers.Real)
        return hasattr(entry, "__float__") and not is_complex and not isinstance(entry, str)

    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if all(map(is_real, objects.flat)):
            return np.array([float(entry) for entry in objects.flat]).reshape(objects.shape)
    return None


def hint_for(returned: Any, name: str) -> str:
    """What the function may have been meant to do."""
    if returned is None:
        return " For no value, give NaN." if "output" in name else " Is a `return` missing?"
    names = list(returned if isinstance(returned, Mapping) else getattr(returned, "_fields", ()))
    if name == "objective" and names:
        return f" To optimise one of its outputs, name it, as in goal={names[0]!r}."
    is_several = name == "objective" and type(returned) is tuple
    return " To give constraints too, return Outcome(objective, inequalities)." * is_several
