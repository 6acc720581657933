"""`goal` and `require`: which named outputs are the objectives, and what others must meet."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metaheur import _checks as check

PAIR = "a pair (low, high), with None for an open side"


class Requirement(NamedTuple):
    """A side holds one limit for all entries of the output, or one for each."""

    name: str
    low: tuple[float, ...]
    high: tuple[float, ...]


class Specification(NamedTuple):
    goal: tuple[str, ...] = ()  # empty if the function returns its objectives themselves
    requirements: tuple[Requirement, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*self.goal, *(requirement.name for requirement in self.requirements)]

    def uses(self, output: str) -> bool:
        """Whether it names that output, or an entry of it."""
        return any(name == output or name.startswith(f"{output}[") for name in self.names)


NO_GOAL = Specification()


def is_goal(goal: Any) -> bool:
    names = goal if isinstance(goal, list | tuple) else [goal]
    return len(names) > 0 and all(isinstance(name, str) for name in names)


def read_specification(goal: Any, require: Any) -> Specification:
    if goal is None and require is not None:
        raise TypeError('require needs a goal. Name the output to optimise, as in goal="mass".')
    if goal is None:
        return NO_GOAL
    if not is_goal(goal):
        raise TypeError(
            f"goal is {check.shown(goal)}; expected the name of an output, or a list of names."
        )
    names = (goal,) if isinstance(goal, str) else tuple(goal)
    if len(set(names)) < len(names):
        raise ValueError(f"goal is {check.shown(goal)}; name each output once.")
    return Specification(names, read_requirements(require))


def read_requirements(require: Any) -> tuple[Requirement, ...]:
    require = {} if require is None else require
    if not (isinstance(require, Mapping) and all(isinstance(name, str) for name in require)):
        raise TypeError(
            f"require is {check.shown(require)}; expected a dict with, for each name of an "
            f"output, {PAIR}."
        )
    return tuple(_read_requirement(name, pair) for name, pair in require.items())


def _read_requirement(name: str, pair: Any) -> Requirement:
    argument = f"require[{name!r}]"
    pair = list(pair) if isinstance(pair, np.ndarray) and pair.ndim else pair
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        limit = check.shown(pair) if np.isscalar(pair) else "5"
        raise TypeError(
            f"{argument} is {check.shown(pair)}; expected {PAIR}. Write (None, {limit}) for at "
            f"most, ({limit}, None) for at least, or ({limit}, {limit}) for exactly that."
        )
    low = _read_side(f"{argument}[0]", pair[0], -math.inf)
    high = _read_side(f"{argument}[1]", pair[1], math.inf)
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise ValueError(f"{argument} has {len(low)} low limits, but {len(high)} high ones.")
    if np.greater(low, high).any() or math.inf in low or -math.inf in high:
        raise ValueError(
            f"{argument} is {check.shown(pair)}: low is above high. Each pair is (low, high)."
        )
    return Requirement(name, low, high)


def _read_side(argument: str, side: Any, open_side: float) -> tuple[float, ...]:
    """A truth value counts as 0 or 1, as it does in an output."""
    limits = np.asarray(side, object).ravel().tolist()
    numbers = (float(each) if isinstance(each, bool | np.bool_) else each for each in limits)
    return tuple(open_side if each is None else check.limit(argument, each) for each in numbers)
