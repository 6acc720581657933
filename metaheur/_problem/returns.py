"""Reading what users' functions return, and saying what is wrong with it."""

import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from metaheur._arrays import Floats


def as_numbers(returned: Any, name: str, expected: str, x: Floats | None = None) -> Floats:
    """Return a float array of any shape, or raise an error that names the function."""
    if type(returned) is not np.ndarray and isinstance(returned, np.ma.MaskedArray):
        returned = np.where(np.ma.getmaskarray(returned), np.nan, returned.data)
    try:
        values = np.asarray(returned)
    except ValueError:  # ragged
        values = np.asarray(None)
    kind = values.dtype.kind
    is_constraint = name.endswith(("equalities", "]"))  # or such as "constraints[0]"
    if kind in "fiu" or (kind == "b" and not is_constraint):
        return values.astype(float, copy=False)
    if kind == "O" and all(isinstance(entry, numbers.Real | Decimal) for entry in values.flat):
        return values.astype(float)
    hint = " Is a `return` missing?" if returned is None else ""
    if kind == "b":
        hint = " Return by how much the constraint is missed, not whether it holds."
    raise TypeError(f"{name} returned {reprlib.repr(returned)}{at(x)}; expected {expected}.{hint}")


def read_objective(returned: Any, x: Floats) -> float:
    values = as_numbers(returned, "objective", "a number", x)
    if values.size != 1:
        raise ValueError(wrong_objective_shape(values.shape, x))
    return float(values.item())


def read_constraints(returned: Any, name: str, x: Floats) -> Floats:
    return as_numbers(returned, name, "a number or an array of numbers", x).ravel()


def read_rows(returned: Any, name: str, count: int) -> Floats:
    """The values of `count` points, one row each."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype.kind == "f":
        return returned[:, None]  # the usual case, without building the texts below
    expected = f"shape ({count},)" + ("" if name == "objective" else f" or ({count}, m)")
    values = as_numbers(returned, name, f"numbers of {expected}")
    if values.shape == (count,) or (values.ndim == 0 and count == 1):
        return values.reshape(count, 1)
    if values.ndim != 2 or len(values) != count or (name == "objective" and values.shape[1] != 1):
        raise ValueError(
            f"{name} returned shape {values.shape} for {count} points; expected {expected}, "
            "one row for each point."
        )
    return values


def wrong_objective_shape(shape: tuple[int, ...], x: Floats) -> str:
    return f"objective returned an array of shape {shape}{at(x)}; expected a single number."


def changed_count(name: str, count: int, before: int, x: Floats) -> str:
    return (
        f"{name} returned {count} values{at(x)}; expected {before}, as before. "
        "The number of constraints must not change."
    )


def at(x: Floats | None) -> str:
    if x is None:
        return ""
    shown = [f"{value:.6g}" for value in x[:8]] + ["..."] * (len(x) > 8)
    return f" at x=[{', '.join(shown)}]"
