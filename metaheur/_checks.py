"""Checks of scalar arguments. Each returns the value as a plain Python object."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def whole(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """A whole number in [low, high]; ``1e5`` counts as one."""
    _require_real(name, value, "a whole number")
    if not (low <= value <= high and value == int(value)):
        limits = f"from {low} to {high}" if value > high else f"of at least {low}"
        raise ValueError(f"{name} is {value}; expected a whole number {limits}.")
    return int(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number in [low, high], or in (low, high] if `strict`."""
    _require_real(name, value, "a number")
    if not (low <= value <= high and math.isfinite(value)) or (strict and value == low):
        limits = [f" above {low:g}" if strict else f" of at least {low:g}"] * (low > -math.inf)
        limits += [f" at most {high:g}"] * (high < math.inf)
        raise ValueError(f"{name} is {value}; expected a finite number{' and'.join(limits)}.")
    return float(value)


def limit(name: str, value: Any, low: float = -math.inf, *, strict: bool = False) -> float:
    """Like `number`, but infinity may stand for no limit."""
    is_open = isinstance(value, float) and math.isinf(value) and value >= low
    return float(value) if is_open else number(name, value, low, strict=strict)


def choice(name: str, value: T, options: Iterable[Any]) -> T:
    valid = list(options)
    if isinstance(value, np.ndarray) or value not in valid:
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, valid))}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; expected True or False.")
    return bool(value)


def store(settings: object, **checked: Any) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in checked.items():
        object.__setattr__(settings, name, value)


def _require_real(name: str, value: Any, expected: str) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}; expected {expected}.")
