"""The kinds of variables, as users declare them.

They are checked where they are used, since only there can an error say which variable it is.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from metaheur._checks import store

MOST_ITEMS = 2**20  # of a permutation, or of a range


class Variable:
    """What the five kinds share."""

    when: Mapping[str, Any] | None


@dataclass(frozen=True)
class Real(Variable):
    """Any number from `low` to `high`. Among variables, a plain pair stands for one.

    Args:
        low: The least value.
        high: The greatest value.
        step: The distance between the values, which are then the decimals that you would type.
            It must divide ``high - low``.
        log: Search by ratios, so that each decade gets the same share. The range must lie above 0
            or below it, and have no `step`.
        when: The choices that it depends on, such as ``{"kernel": "poly"}``. A list means any of
            its items, and all names must hold. Otherwise the variable is absent from the dict.

    Example:
        >>> variables = {"rate": Real(1e-9, 1.0, log=True)}
        >>> result = minimize(lambda p: np.log(p["rate"] / 2e-7) ** 2, variables, seed=1)
        >>> f"{result.params['rate']:.3g}"
        '2e-07'
    """

    low: float
    high: float
    _: KW_ONLY
    step: float | None = None
    log: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number from `low` to `high`, both included.

    Args:
        low: The least value.
        high: The greatest value.
        step: The distance between the values. It must divide ``high - low``.
        log: Search by ratios. The range must lie above 0 or below it, and `step` must be 1.
        when: The choices that it depends on, as for `Real`.

    Example:
        >>> minimize(lambda p: abs(p["trees"] - 333), {"trees": Integer(10, 1000, step=10)}).params
        {'trees': 330}
    """

    low: float
    high: float
    _: KW_ONLY
    step: int = 1
    log: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)


@dataclass(frozen=True)
class Ordered(Variable):
    """One of the `items`, whose neighbours in the list are alike, such as sizes in a catalogue.

    With `when`, it depends on other choices, as a `Real` can.

    Example:
        >>> minimize(lambda p: abs(p["pipe"] - 27), {"pipe": Ordered([15, 20, 25, 32])}).params
        {'pipe': 25}
    """

    items: Iterable[Any]
    when: Mapping[str, Any] | None = field(default=None, hash=False, kw_only=True)

    def __post_init__(self) -> None:
        store(self, items=_kept(self.items))


@dataclass(frozen=True)
class Category(Variable):
    """One of the `items`, which have no order. They may be any objects.

    With `when`, it depends on other choices, as a `Real` can.

    Example:
        >>> minimize(lambda p: p["rule"]([1, 5]), {"rule": Category([max, min, sum])}).params
        {'rule': <built-in function min>}
    """

    items: Iterable[Any]
    when: Mapping[str, Any] | None = field(default=None, hash=False, kw_only=True)

    def __post_init__(self) -> None:
        store(self, items=_kept(self.items))


@dataclass(frozen=True)
class Permutation(Variable):
    """All of the `items` in some order, as a list. A number n stands for 0 to n - 1.

    With `when`, it depends on choices, as a `Real` can.

    Example:
        >>> hours = {"paint": 3, "cut": 1, "weld": 2}
        >>> def waiting(p):
        ...     return np.cumsum([hours[job] for job in p["order"]]).sum()
        >>> minimize(waiting, {"order": Permutation(hours)}).params
        {'order': ['cut', 'weld', 'paint']}
    """

    items: int | Iterable[Any]
    when: Mapping[str, Any] | None = field(default=None, hash=False, kw_only=True)

    def __post_init__(self) -> None:
        store(self, items=_kept(self.items))


def _kept(items: Any) -> Any:
    """A tuple, which no one can change or use up. Anything else is left to be refused."""
    is_list = isinstance(items, Iterable) and not isinstance(items, str | bytes | set | frozenset)
    is_huge = isinstance(items, range) and bool(items[MOST_ITEMS:])
    return tuple(items) if is_list and not is_huge and getattr(items, "ndim", None) != 0 else items
