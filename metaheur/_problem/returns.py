"""What users' functions return: how it is read, and what is wrong with it."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._compile.numba_internals import allow_skipped_fields
from metaheur._problem.as_numbers import as_numbers, hint_for
from metaheur._problem.goals import Goals
from metaheur._problem.named_returns import Named, has_names, read_named
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.residuals import read_residuals, sum_of_squares
from metaheur._problem.variables.whereabouts import at

NO_CONSTRAINTS = np.empty(0)
USE_PARETO = "For several objectives, use pareto()."
USE_FIT = "For the residuals of a model, use fit()."


class Outcome(NamedTuple):
    """The objective and the constraints from one call, for an objective to return.

    It works in Python and in ``@numba.njit`` functions. A vectorised function returns one
    `Outcome` whose fields have a row for each point.

    Example:
        >>> def simulate(x):
        ...     return Outcome(x[0] + x[1], inequalities=4 - x[0] * x[1])
        >>> round(minimize(simulate, [(0, 5), (0, 5)], max_evaluations=2000, seed=1).fun, 4)
        4.0
    """

    objective: Any
    """The number to minimise, several for `pareto`, or the named outputs if there is a goal."""
    inequalities: Any = ()
    """A number or an array; feasible where every entry is at most 0."""
    equalities: Any = ()
    """A number or an array; feasible where every entry is 0."""


allow_skipped_fields(Outcome)  # as ``equalities=`` alone does


class Outputs(NamedTuple):
    """An `Outcome` that has been checked: of one point, or with a row for each of several."""

    objective: Any  # several have an axis of their own, as constraints always do
    inequalities: Floats
    equalities: Floats
    named: Named | None = None  # the objective is NaN then, until it is derived from them
    residuals: Sequence[Floats | None] = ()  # of a fit, for each point

    @classmethod
    def of(cls, rows: Evaluated) -> "Outputs":
        """As the function gave them."""
        layout = rows.layout
        if layout.named is None:
            residuals = list(map(rows.residuals.get, range(len(rows)))) if rows.residuals else ()
            return cls(*layout.split(rows.outputs), residuals=residuals)
        own = layout.own.split(rows.outputs[:, layout.own_columns])
        return cls(*own, Named(layout.named, rows.cells))

    @property
    def layout(self) -> OutputLayout:
        objective, inequalities, equalities, named, residuals = self
        has_axis = getattr(objective, "ndim", 0) == inequalities.ndim
        objectives = objective.shape[-1] if has_axis else 1
        own = OutputLayout(inequalities.shape[-1], equalities.shape[-1], objectives)
        if residuals:
            return own._replace(
                residuals=max(0 if each is None else len(each) for each in residuals)
            )
        return own if named is None else own.beside(named.layout)


def read_outputs(returned: Any, x: Floats, goals: Goals) -> Outputs:
    """What the objective returned for one point."""
    if type(returned) is Outputs:
        return returned
    inequalities = equalities = NO_CONSTRAINTS
    if isinstance(returned, Outcome):
        inequalities = _read_field(returned.inequalities, "objective's Outcome.inequalities", x)
        equalities = _read_field(returned.equalities, "objective's Outcome.equalities", x)
        returned = returned.objective
    if goals.are_named:
        return Outputs(math.nan, inequalities, equalities, _read_named(returned, goals, x))
    if goals.sigma is not None:
        residuals = read_residuals(returned, goals.sigma_shape, x)
        fun = math.nan if residuals is None else sum_of_squares(residuals, goals.sigma)
        return Outputs(fun, inequalities, equalities, None, [residuals])
    return Outputs(_read_objective(returned, x, goals), inequalities, equalities)


def read_constraints(returned: Any, name: str, x: Floats) -> Floats:
    if type(returned) is np.ndarray and returned.dtype is NO_CONSTRAINTS.dtype:
        return returned.flatten()
    if isinstance(returned, float):
        return np.array([returned])
    return as_numbers(returned, name, "a number or an array of numbers", x).ravel()


def read_output_rows(returned: Any, count: int, goals: Goals) -> Outputs:
    """What a vectorised objective returned for `count` points."""
    inequalities = equalities = absent = np.empty((count, 0))
    if isinstance(returned, Outcome):
        inequalities, equalities = (
            absent if _is_left_out(each) else read_rows(each, f"objective's Outcome.{kind}", count)
            for kind, each in zip(Outcome._fields[1:], returned[1:], strict=True)
        )
        returned = returned.objective
    if goals.are_named:
        named = _read_named(returned, goals, None, count)
        return Outputs(np.full(count, np.nan), inequalities, equalities, named)
    if goals.sigma is not None:
        table = read_rows(returned, "residuals", count)
        rows = [read_residuals(row, goals.sigma_shape, None) for row in table]
        funs = np.array([sum_of_squares(row, goals.sigma) for row in table])
        return Outputs(funs, inequalities, equalities, None, rows)
    return Outputs(_read_objective_rows(returned, count, goals), inequalities, equalities)


def read_rows(returned: Any, name: str, count: int) -> Floats:
    """The constraints of `count` points, one row each."""
    expected = f"shape ({count},) or ({count}, m)"
    values = _as_rows(returned, name, count, expected)
    if values.ndim != 2 or len(values) != count:
        raise _wrong_rows(name, values, count, expected)
    return values


def wrong_objective_shape(shape: tuple[int, ...], x: Floats) -> str:
    hint = f" {USE_PARETO} {USE_FIT}" * (math.prod(shape) > 1)
    return f"objective returned an array of shape {shape}{at(x)}; expected a single number.{hint}"


def _read_named(
    returned: Any, goals: Goals, x: Floats | None, count: int | None = None
) -> Named | None:
    """None for NaN, which stands for all outputs."""
    if has_names(returned):
        return read_named(returned, goals, x, count)
    expected = f"a dict or a named tuple with the goal {goals.specification.goal[0]!r}"
    if (
        not np.isnan(values := as_numbers(returned, "objective", expected, x)).all()
        or not values.size
    ):
        raise TypeError(f"objective returned {reprlib.repr(returned)}{at(x)}; expected {expected}.")
    return None


def _read_objective_rows(returned: Any, count: int, goals: Goals) -> Floats:
    is_flat = type(returned) is np.ndarray and returned.shape == (count,)
    if is_flat and returned.dtype.kind == "f" and goals.objectives == 1:
        return np.array(returned, float)  # the usual case, kept short
    expected = f"shape ({count}, {goals.objectives or 'k'})".replace(" 1)", ")")
    values = _as_rows(returned, "objective", count, expected)
    is_table = values.ndim == 2 and len(values) == count
    if is_table and values.shape[1] == 1 and (not goals.are_several or np.isnan(values).all()):
        return values[:, 0]
    if is_table and goals.admit(values.shape[1]):
        return values
    if not goals.are_several:
        raise _wrong_rows("objective", values, count, expected, USE_PARETO * is_table)
    hint = "Join the objectives with numpy.column_stack." * (values.shape[1:] == (count,))
    raise _wrong_rows("objective", np.asarray(returned), count, expected, hint)


def _as_rows(returned: Any, name: str, count: int, expected: str) -> Floats:
    values = as_numbers(returned, name, f"numbers of {expected}")
    is_flat = values.shape == (count,) or (values.ndim == 0 and count == 1)
    return values.reshape(count, 1) if is_flat else values


def _wrong_rows(name: str, values: Any, count: int, expected: str, hint: str = "") -> ValueError:
    return ValueError(
        f"{name} returned shape {values.shape} for {count} points; expected {expected}, "
        f"one row for each point. {hint}".rstrip()
    )


def _read_objective(returned: Any, x: Floats, goals: Goals) -> float | Floats:
    """One NaN stands for all of several objectives."""
    are_several = goals.are_several
    if isinstance(returned, float) and not are_several:
        return returned
    values = as_numbers(returned, "objective", f"{goals} numbers" if are_several else "a number", x)
    if values.size == 1 and (not are_several or math.isnan(values.item())):
        return float(values.item())
    if goals.admit(values.size):
        return values.ravel()
    if not are_several:
        hint = hint_for(returned, "objective")
        raise ValueError(wrong_objective_shape(values.shape, x) + hint)
    hint = " For one objective, use minimize()." if values.size == 1 else ""
    raise ValueError(
        f"objective returned {reprlib.repr(returned)}{at(x)}; expected {goals} numbers, "
        f"one for each {'entry of maximize' if goals.objectives else 'objective'}.{hint}"
    )


def _read_field(field: Any, name: str, x: Floats) -> Floats:
    return NO_CONSTRAINTS if _is_left_out(field) else read_constraints(field, name, x)


def _is_left_out(field: Any) -> bool:
    return field is None or (isinstance(field, (tuple, list)) and not field)
