"""Points that a user supplies: as rows of numbers, or as dicts of values."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from metaheur._arrays import Floats
from metaheur._checks import shown
from metaheur._problem.variables.domains import Arrangement, Choice, Interval
from metaheur._problem.variables.space import Space
from metaheur._problem.variables.variable_set import VariableSet


def read_points(space: Space, name: str, given: Any, *, whole: bool) -> Floats:
    """Check one point or several, and return them as rows."""
    if (points := read_dicts(space, name, given)) is not None:
        return points
    points = _as_numbers(name, given, space)
    if space.variables is None:
        _check_bounds(space, name, points, whole)
    else:
        points = space.canonical(np.atleast_2d(points)).reshape(points.shape)
        _check_domains(space.variables, name, points, whole)
    return np.atleast_2d(points)


def read_dicts(space: Space, name: str, given: Any) -> Floats | None:
    """The rows for a dict of values, or for several. None if `given` is something else."""
    if (variables := space.variables) is None:
        return None
    if variables.is_named and _has_names(given):  # which must not be taken by position
        given = given.to_dict("records") if hasattr(given, "columns") else given.to_dict()
    if isinstance(given, Mapping):
        return np.array([variables.read_params(name, given)])
    if not are_dicts(given):
        return None
    return np.array([variables.read_params(f"{name}[{k}]", each) for k, each in enumerate(given)])


def are_dicts(given: Any) -> TypeGuard[Sequence[Mapping[Any, Any]]]:
    is_list = isinstance(given, list | tuple) and len(given) > 0
    return is_list and all(isinstance(each, Mapping) for each in given)


def _has_names(given: Any) -> bool:
    """Whether it is a data frame, or a row of one, whose columns have names."""
    is_labelled = hasattr(given, "to_dict") and hasattr(given, "keys")
    return is_labelled and all(isinstance(key, str) for key in given.keys())  # noqa: SIM118


def _as_numbers(name: str, given: Any, space: Space) -> Floats:
    width, or_dict = len(space.low), " Or give a dict of values." * (space.variables is not None)
    try:
        points = np.array(given)
        points = points.astype(float, casting="unsafe" if points.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name} is {given!r}; expected rows of {width} numbers.{or_dict}"
        ) from None
    if points.ndim > 2 or np.atleast_2d(points).shape[1] != width or not points.size:
        raise ValueError(
            f"{name} has shape {points.shape}; expected ({width},) or (n, {width}): "
            f"one number for each variable.{or_dict}"
        )
    return points


def _check_bounds(space: Space, name: str, points: Floats, whole: bool) -> None:
    rows = np.atleast_2d(points)
    outside = ~((space.low <= rows) & (rows <= space.high))
    fractional = space.integrality & (rows != np.rint(rows)) & whole
    for row, column in np.argwhere(outside | fractional)[:1]:
        place = f"{name}[{row}][{column}]" if points.ndim == 2 else f"{name}[{column}]"
        limits = (float(space.low[column]), float(space.high[column]))
        fault = (
            f"outside its bounds {limits}. Move it inside, or widen the bounds."
            if outside[row, column]
            else "but that variable is an integer. Round it."
        )
        raise ValueError(f"{place} is {rows[row, column]}, {fault}")


def _check_domains(variables: VariableSet, name: str, points: Floats, whole: bool) -> None:
    rows = np.atleast_2d(points)
    for row, k in np.argwhere(~variables.holds(rows)):
        key, domain, columns = variables.members[k]
        entries, (low, high, _) = rows[row, columns].tolist(), domain.entries
        if isinstance(domain, Interval) and not whole and low <= entries[0] <= high:
            continue
        place, which = f"{name}[{row}]" if points.ndim == 2 else name, f"the variable {key!r}"
        by_place = isinstance(domain, Choice | Arrangement) and not domain.items.are_numbers
        raise ValueError(
            f"{place} has {shown(entries if len(entries) > 1 else entries[0])} for {which}; "
            f"expected {domain.expected}{', by its index in that list' * by_place}."
        )
