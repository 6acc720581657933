"""SciPy's constraints, as parts of a problem's function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bools, Floats
from metaheur._problem.function import Data, Gathered, Part, WithArgs, extended
from metaheur._problem.returns import read_constraints
from metaheur._problem.variables.space import Space
from metaheur._problem.variables.whereabouts import at


@dataclass(frozen=True, eq=False, kw_only=True)
class Range(Part):
    """low <= call(x) <= high, which may stand for inequalities and equalities at once."""

    low: Floats
    high: Floats
    kept: Bools  # SciPy's keep_feasible, which is for inequalities only

    @property
    def kinds(self) -> tuple[str, ...]:
        equal = self.low == self.high
        limited = ~equal & (np.isfinite(self.low) | np.isfinite(self.high))
        return ("inequalities",) * bool(limited.any()) + ("equalities",) * bool(equal.any())

    def data(self) -> Data:
        return [*super().data(), (f"{self.name}'s keep_feasible", self.kept)]

    def add_at(self, gathered: Gathered, x: Floats) -> bool:
        values = read_constraints(self.call_at(x), self.name, x)
        if self.low.size not in (1, values.size):
            raise ValueError(
                f"{self.name} returned {values.size} values{at(x)}; "
                f"expected {self.low.size}, one for each of its limits."
            )
        low, high = self.low, self.high
        if low.size != values.size:
            low, high = np.repeat(low, values.size), np.repeat(high, values.size)
        equal = low == high
        lower, upper = ~equal & (low > -np.inf), ~equal & (high < np.inf)
        inequalities = np.concatenate([low[lower] - values[lower], values[upper] - high[upper]])
        gathered[1:3] = map(extended, gathered[1:3], (inequalities, values[equal] - low[equal]))
        return self.is_unrelaxable and bool(
            (self.kept & ~((low <= values) & (values <= high))).any()
        )


def listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, np.ndarray):
        return list(constraints.flat)
    if isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str):
        return list(constraints)
    return [] if constraints is None else [constraints]


def read_range(name: str, constraint: Any, space: Space) -> Range:
    variables, named = len(space.low), space.named
    if isinstance(constraint, Mapping):
        kind = check.choice(f"{name}['type']", str(constraint.get("type")).lower(), ("eq", "ineq"))
        if not callable(constraint.get("fun")):
            raise TypeError(f"{name}['fun'] is {constraint.get('fun')!r}; expected a function.")
        function: Any = WithArgs(constraint["fun"], tuple(constraint.get("args", ())))
        limits = (0.0, 0.0 if kind == "eq" else np.inf)
    elif hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        limits = (constraint.lb, constraint.ub)
        function = getattr(constraint, "fun", np.asarray)  # a Bounds object limits x itself
        named = named if hasattr(constraint, "fun") else None
        if hasattr(constraint, "A"):
            if (columns := constraint.A.shape[1]) != variables:
                raise ValueError(f"{name}.A has {columns} columns; expected {variables}.")
            function = WithArgs(_product, (constraint.A,))
    else:
        raise TypeError(
            f"{name} is {constraint!r}; expected a LinearConstraint, a NonlinearConstraint or a "
            "dict with 'type' and 'fun'. For g(x) <= 0, use NonlinearConstraint(g, -np.inf, 0)."
        )
    try:
        sides = np.broadcast_arrays(*limits, getattr(constraint, "keep_feasible", False))
        low, high, kept = (np.array(side, float).ravel() for side in sides)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} has limits and keep_feasible that are no numbers, or differ in length."
        ) from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(f"{name} has limits {low} and {high}, between which no value lies.")
    kept = (kept != 0) & (low < high)
    return Range(
        name, function, named=named, is_unrelaxable=any(kept), low=low, high=high, kept=kept
    )


def _product(x: Floats, matrix: Any) -> Any:
    return matrix.dot(x)
