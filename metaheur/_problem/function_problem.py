"""A problem made of plain functions, by the user or from the arguments of `minimize`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaheur._problem.function import Function, WithArgs, takes
from metaheur._problem.goals import Goals
from metaheur._problem.handlers import ConstraintHandler
from metaheur._problem.protocol import BoundsLike, PointsLike, Requirements
from metaheur._problem.returns import USE_PARETO
from metaheur._problem.scipy_style import listed, read_range
from metaheur._problem.specification import read_specification
from metaheur._problem.task import Task, make_task
from metaheur._problem.variables.variable_set import declared


class FunctionProblem:
    """A problem made of functions: plain Python, vectorised or ``@numba.njit``, in any mix.

    Args:
        objective: ``x -> number``, or ``x -> Outcome`` if the same call gives constraints too.
            For `pareto` it gives several numbers. None if you evaluate the points yourself.
        bounds: One (low, high) pair for each variable, or a `scipy.optimize.Bounds`. They must be
            finite. ``low == high`` fixes a variable. Or a dict of `Real`, `Integer`, `Ordered`,
            `Category` and `Permutation`: `x` is then a dict of values. With a list of those it
            stays an array, as vectorised and compiled functions need.
        integrality: One boolean for each variable, True where it takes whole values only.
            Among variables, use `Integer` instead.
        inequalities: ``x -> number or array``; feasible where every entry is at most 0.
        equalities: ``x -> number or array``; feasible where every entry is 0.
        tolerance: By how much each constraint may be violated. None holds inequalities exactly,
            and equalities within 1e-6.
        constraint_handler: How the search weighs violations. None leaves it to the optimizer.
        vectorized: True if the functions take points of shape (n, d) and return (n,) or (n, m).
            If only some do, give their names, such as ``["objective"]``.
        goal: If the objective returns a dict or a named tuple: the name of the output to
            optimise, or a list of names for several objectives.
        require: With `goal`: for some of the outputs, a pair (low, high) by its name, as in
            `minimize`.
        args: Data that each function receives after `x`. Compiled functions get it at full speed.
        initial_points: ``(count, rng) -> array of shape (count, d)``, in place of uniform draws.
            `rng` is a `numpy.random.Generator`. With variables, it may return a list of dicts.
        constraint_types: One label for each constraint, inequalities first. A study adds up
            violations by label.

    Raises:
        ValueError: The bounds or the mask do not describe a box; the message names the entry.
        TypeError: A function is not callable.

    Example:
        >>> problem = FunctionProblem(
        ...     lambda x: x[0] + x[1], [(0, 5), (0, 5)], inequalities=lambda x: 4 - x[0] * x[1]
        ... )
        >>> round(minimize(problem, max_evaluations=2000, seed=1).fun, 4)
        4.0
    """

    def __init__(
        self,
        objective: Callable[..., Any] | None,
        bounds: BoundsLike,
        integrality: ArrayLike | None = None,
        inequalities: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float | None = None,
        constraint_handler: ConstraintHandler | None = None,
        vectorized: bool | Collection[str] = False,
        *,
        goal: str | Sequence[str] | None = None,
        require: Requirements | None = None,
        args: tuple[Any, ...] = (),
        initial_points: Callable[[int, np.random.Generator], PointsLike] | None = None,
        constraint_types: Sequence[str] | None = None,
    ) -> None:
        is_wrapped = type(args) is not tuple
        if (
            isinstance(args, list)
            and takes(objective, None, args)
            and takes(objective, None, *args)
        ):
            raise TypeError(
                "args is a list, and the objective could take it as one argument or as several. "
                "Give a tuple: (args,) for one, or tuple(args) for several."
            )
        args = (args,) if is_wrapped else args
        self._objective, self._inequalities, self._equalities = (
            WithArgs(function, args, is_wrapped) if args and callable(function) else function
            for function in (objective, inequalities, equalities)
        )
        self.bounds: Any = declared(bounds)
        self.integrality: Any = integrality
        read_specification(goal, require)
        self.goal = goal
        self.require = require
        self.tolerance = tolerance
        self.constraint_handler = constraint_handler
        self.vectorized = vectorized
        self.initial_points = initial_points
        self.constraint_types = constraint_types
        space = make_task(self).space
        if space.variables is None:
            self.bounds = np.column_stack([space.low, space.high])
            self.integrality = space.integrality

    # Properties, since attributes would hide the methods of a subclass.
    @property
    def objective(self) -> Any:
        """The objective as a function of `x` alone."""
        return self._objective

    @property
    def inequalities(self) -> Any:
        """The inequalities as a function of `x` alone, or None."""
        return self._inequalities

    @property
    def equalities(self) -> Any:
        """The equalities as a function of `x` alone, or None."""
        return self._equalities


def read_task(problem: Any, goals: Goals, args: Any, constraints: Any, **members: Any) -> Task:
    """`members` are arguments of `FunctionProblem`, None where the caller gave none."""
    given = {name: member for name, member in members.items() if member is not None}
    if not (type(args) is tuple and not args):
        given["args"] = args
    constraints = listed(constraints)
    if hasattr(problem, "objective") or not callable(problem):
        if names := [*given, *["constraints"] * bool(constraints)]:
            raise TypeError(
                f"Arguments such as {' and '.join(names)} go with a plain function. "
                f"Here the first argument is a {type(problem).__name__}: put them in the problem."
            )
    elif "bounds" not in given:
        raise TypeError("bounds is missing; give one (low, high) pair for each variable.")
    else:
        problem = FunctionProblem(problem, **given)
    task = make_task(problem, goals)
    if task.goals.are_several != goals.are_several:
        raise ValueError(f"goal is {problem.goal!r}; expected one name. {USE_PARETO}")
    ranges = [read_range(f"constraints[{k}]", c, task.space) for k, c in enumerate(constraints)]
    return replace(task, function=Function([*task.function.parts, *ranges]))
