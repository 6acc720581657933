"""A function, bounds and constraints in SciPy's conventions, turned into a problem."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.function_problem import FunctionProblem
from metaheur._problem.functions import WithArgs
from metaheur._problem.returns import at, read_constraints
from metaheur._problem.task import Maximized


def as_problem(problem: Any, bounds: Any, args: Any, integrality: Any, constraints: Any) -> Any:
    if isinstance(problem, Maximized):
        return Maximized(as_problem(problem.problem, bounds, args, integrality, constraints))
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    if hasattr(problem, "objective") or not callable(problem):
        has_args = not (type(args) is tuple and not args)
        if bounds is not None or integrality is not None or has_args or constraints:
            raise TypeError(
                "bounds, args, integrality and constraints go with a plain function. "
                f"Here the first argument is a {type(problem).__name__}: put them in the problem."
            )
        return problem
    if bounds is None:
        raise TypeError("bounds is missing; give one (low, high) pair for each variable.")
    plain = FunctionProblem(problem, bounds, integrality, args=args)
    if not constraints:
        return plain
    ranges = [
        _read_range(f"constraints[{i}]", c, len(plain.bounds)) for i, c in enumerate(constraints)
    ]
    split = Split(ranges)
    return FunctionProblem(
        plain.objective,
        plain.bounds,
        plain.integrality,
        inequalities=split.inequalities,
        equalities=split.equalities if any((r.low == r.high).any() for r in ranges) else None,
    )


class Range(NamedTuple):
    """low <= function(x) <= high"""

    name: str
    function: Callable[[Floats], Any]
    low: Floats
    high: Floats

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """The inequalities and the equalities that it stands for, at `x`."""
        values = read_constraints(self.function(x.copy()), self.name, x)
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
        return inequalities, values[equal] - low[equal]


class Split:
    """One SciPy constraint may hold both kinds, yet must be evaluated once for each point.

    A run asks for a point's equalities straight after its inequalities, in the same thread.
    """

    def __init__(self, ranges: list[Range]) -> None:
        self.ranges = ranges
        self.latest: dict[int, Floats] = {}

    def inequalities(self, x: Floats) -> Floats:
        inequalities, equalities = zip(*(each.split(x) for each in self.ranges), strict=True)
        self.latest[threading.get_ident()] = np.concatenate(equalities)
        return np.concatenate(inequalities)

    def equalities(self, x: Floats) -> Floats:
        return self.latest[threading.get_ident()]


def _read_range(name: str, constraint: Any, variables: int) -> Range:
    if isinstance(constraint, Mapping):
        kind = check.choice(f"{name}['type']", str(constraint.get("type")).lower(), ("eq", "ineq"))
        if not callable(constraint.get("fun")):
            raise TypeError(f"{name}['fun'] is {constraint.get('fun')!r}; expected a function.")
        function: Any = WithArgs(constraint["fun"], tuple(constraint.get("args", ())))
        limits = (0.0, 0.0 if kind == "eq" else np.inf)
    elif hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        limits = (constraint.lb, constraint.ub)
        function = getattr(constraint, "fun", np.asarray)  # a Bounds object limits x itself
        if hasattr(constraint, "A"):
            if (columns := constraint.A.shape[1]) != variables:
                raise ValueError(f"{name}.A has {columns} columns; expected {variables}.")
            function = constraint.A.dot
    else:
        raise TypeError(
            f"{name} is {constraint!r}; expected a LinearConstraint, a NonlinearConstraint or a "
            "dict with 'type' and 'fun'. For g(x) <= 0, use NonlinearConstraint(g, -np.inf, 0)."
        )
    low, high = (np.array(limit, float).ravel() for limit in np.broadcast_arrays(*limits))
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(f"{name} has limits {low} and {high}, between which no value lies.")
    return Range(name, function, low, high)
