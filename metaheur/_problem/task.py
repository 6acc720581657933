"""A problem is checked here, once, and becomes a `Task`."""

import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.column_names import numbered
from metaheur._problem.function import NAMES, Function, Part
from metaheur._problem.goals import ONE_COST, Goals
from metaheur._problem.handlers import ConstraintHandler
from metaheur._problem.outputs import OutputLayout
from metaheur._problem.scores import Scoring, Tolerance
from metaheur._problem.specification import is_goal, read_specification
from metaheur._problem.variables.given_points import read_points
from metaheur._problem.variables.space import Box, Space, encode, make_space, search_box

FORMER_TOLERANCE = 1e-6  # the default for inequalities too, up to checkpoint 5 and study 2


@dataclass(frozen=True)
class Task:
    space: Space
    box: Box
    function: Function
    given_tolerance: float | None
    handler: ConstraintHandler | None
    initial_points: Callable[[int, np.random.Generator], Any] | None
    goals: Goals
    has_former_tolerance: bool = False  # it goes on with a run that an earlier release stored

    @property
    def tolerance(self) -> Tolerance:
        given = FORMER_TOLERANCE if self.has_former_tolerance else self.given_tolerance
        return Tolerance() if given is None else Tolerance(given, given)

    def for_stored_run(self, has_former_tolerance: bool) -> "Task":
        """With the tolerance of that run, unless the user has given one."""
        inherits = has_former_tolerance and self.given_tolerance is None
        return replace(self, has_former_tolerance=inherits)

    def tolerance_settings(self) -> dict[str, Any]:
        """As files store it."""
        if self.has_former_tolerance:
            return {"tolerance": FORMER_TOLERANCE, "has_former_tolerance": True}
        return {"tolerance": self.given_tolerance}

    @property
    def first_layout(self) -> OutputLayout:
        """The shape of a row, until an evaluation has shown more."""
        return OutputLayout(objectives=self.goals.fewest)

    def scoring(self, layout: OutputLayout) -> Scoring:
        maximized, has_unrelaxable = self.goals.maximized, bool(self.function.unrelaxable)
        return Scoring(
            maximized, layout.inequalities, self.tolerance, has_unrelaxable, layout.objectives
        )

    def lacking(self, layout: OutputLayout) -> list[str]:
        """The kinds of constraints that the problem has, and rows of this shape do not."""
        return [kind for kind in self.function.kinds if not getattr(layout.own, kind)]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw points to start from, in the search box."""
        if self.initial_points is None or count == 0:
            return rng.uniform(self.box.low, self.box.high, (count, len(self.box.low)))
        name = f"initial_points({count}, rng)"
        points = read_points(self.space, name, self.initial_points(count, rng), whole=False)
        if len(points) != count:
            raise ValueError(f"{name} returned {len(points)} points; expected {count}.")
        return encode(self.space, points)


def make_task(problem: Any, goals: Goals = ONE_COST) -> Task:
    if isinstance(problem, type):
        raise TypeError(f"problem is the class {problem.__name__}; pass {problem.__name__}().")
    for member in ("bounds", "objective"):
        if not hasattr(problem, member):
            raise TypeError(
                f"problem is {problem!r}, which has no `{member}`. "
                "Wrap a function as FunctionProblem(objective, bounds)."
            )
    space = make_space(problem.bounds, getattr(problem, "integrality", None))
    if is_goal(goal := getattr(problem, "goal", None)):  # anything else is its own data
        specification = read_specification(goal, getattr(problem, "require", None))
        goals = goals.named_by(specification, _column_names(space))
    vectorized = _vectorized_names(getattr(problem, "vectorized", False))
    tolerance = getattr(problem, "tolerance", None)
    calls = {name: _callable(problem, name) for name in NAMES}
    parts = [
        Part(name, call, name in vectorized, space.named, goals)
        for name, call in calls.items()
        if call is not None
    ]
    return Task(
        space,
        search_box(space),
        Function(parts),
        None if tolerance is None else check.number("tolerance", tolerance, 0),
        _handler(getattr(problem, "constraint_handler", None)),
        _callable(problem, "initial_points"),
        goals,
    )


def _column_names(space: Space) -> list[str]:
    if space.named is None:
        return numbered("x", len(space.low))
    entries = (numbered(str(key), domain.width) for key, domain, _ in space.named)
    return [*(str(member.key) for member in space.named), *itertools.chain(*entries)]


def _callable(problem: Any, name: str) -> Callable[..., Any] | None:
    function: Callable[..., Any] | None = getattr(problem, name, None)
    if function is not None and not callable(function):
        hint = " For several constraints, return them in one array." * name.endswith("equalities")
        raise TypeError(f"{name} is {function!r}; expected one function.{hint}")
    return function


def _vectorized_names(vectorized: Any) -> Collection[str]:
    if isinstance(vectorized, str):
        vectorized = [vectorized]
    if isinstance(vectorized, Collection):
        return [check.choice("a name in vectorized", name, NAMES) for name in vectorized]
    return NAMES if check.flag("vectorized", vectorized) else ()


def _handler(handler: Any) -> ConstraintHandler | None:
    if isinstance(handler, type):
        name = handler.__name__
        raise TypeError(f"constraint_handler is the class {name}; pass {name}().")
    if handler is None or isinstance(handler, ConstraintHandler):
        return handler
    raise TypeError(
        f"constraint_handler is {handler!r}; expected StaticPenalty(), FeasibilityRules(), "
        "EpsilonConstraint(), or an object with a method key(objective, violations, progress)."
    )
