"""Reading what a user tells a run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats, Ints
from metaheur._evaluation.batch import Batch
from metaheur._problem.function import KINDS
from metaheur._problem.goals import Goals
from metaheur._problem.named_returns import entries_of, has_names
from metaheur._problem.returns import (
    USE_PARETO,
    Outcome,
    Outputs,
    read_output_rows,
    read_outputs,
    read_rows,
)
from metaheur._problem.variables.given_points import are_dicts, read_dicts
from metaheur._problem.variables.whereabouts import at, naming
from metaheur._run.state import RunState


def rows_told(state: RunState, batch: Batch | None, x: Any) -> Ints:
    """The open row of `batch` for each point of `x`."""
    space, variables = state.task.space, len(state.task.space.low)
    x = x if (from_dicts := read_dicts(space, "x", x)) is None else from_dicts
    expected = f"points that ask() gave, of shape ({variables},) or (n, {variables})"
    try:
        points = np.array(x, float, ndmin=2)
    except (TypeError, ValueError):
        raise TypeError(f"tell() got x={check.shown(x)}; expected {expected}.") from None
    if points.size and points.shape[1:] != (variables,):
        raise ValueError(f"tell() got x of shape {np.shape(x)}; expected {expected}.")
    waiting: dict[bytes, list[int]] = {}
    if batch is not None:
        for row, key in zip(
            batch.open_rows(), point_keys(batch.points[batch.open_rows()]), strict=True
        ):
            waiting.setdefault(key, []).append(row)
    rows = []
    for place, key in enumerate(point_keys(points.reshape(-1, variables))):
        if not waiting.get(key):
            was_told = key in waiting or key in point_keys(state.recorded().points)
            cause = "was told already" if was_told else "was not asked for"
            is_named = space.named and space.has_point(points[place])
            with naming(space.named):
                point = at(points[place]) if is_named else f" = {points[place].tolist()}"
            raise ValueError(
                f"tell() got x[{place}]{point}, which {cause}. Nothing was "
                "changed. Tell each point once, with all the digits that ask() gave."
            )
        rows.append(waiting[key].pop(0))
    return np.array(rows, np.int64)


def point_keys(points: Floats) -> list[bytes]:
    return [point.tobytes() for point in points + 0.0]  # -0.0 is 0.0


def is_one_point(x: Any) -> bool:
    return isinstance(x, Mapping) or (not are_dicts(x) and np.ndim(x) == 1)


def as_one_row(goals: Goals, values: Any, *constraints: Any) -> tuple[Any, ...]:
    """What is told of a single point may come without the axis of the points."""
    objective = values.objective if isinstance(values, Outcome) else values
    if goals.are_named and has_names(objective):
        is_single = np.ndim(entries_of(objective).get(goals.specification.goal[0], 0)) == 0
    elif isinstance(values, Outcome):
        is_single = np.ndim(objective) <= goals.are_several
    else:
        is_single = goals.are_several and not _is_list(values, goals) and np.ndim(values) == 1
    rows = (c if c is None or np.ndim(c) > 1 else [c] for c in constraints)
    return [values] if is_single else values, *rows


def read_told(state: RunState, batch: Batch, rows: Ints, values: Any, *constraints: Any) -> None:
    """Write the arguments of `Run.tell` into those rows of `batch`."""
    goals = state.task.goals
    is_list = _is_list(values, goals)
    has_outcomes = any(isinstance(each, Outcome) for each in (values if is_list else [values]))
    given = {kind: c for kind, c in zip(KINDS, constraints, strict=True) if c is not None}
    if has_outcomes and given:
        raise ValueError(f"tell() got {next(iter(given))} beside an Outcome. Put them in it.")
    if is_list and len(values) != len(rows):
        raise ValueError(f"tell() got {len(values)} outcomes for {len(rows)} points.")
    try:
        given = {kind: read_rows(each, kind, len(rows)) for kind, each in given.items()}
        if is_list:
            for place, (row, outcome) in enumerate(zip(rows, values, strict=True)):
                outputs = read_outputs(outcome, batch.points[row], goals)
                batch.write(row, outputs._replace(**{k: c[place] for k, c in given.items()}))
        else:
            outputs = read_output_rows(_evened(values), len(rows), goals)._replace(**given)
    except (TypeError, ValueError) as error:
        raise type(error)(_as_told(error)) from None
    if not is_list:
        if not (has_outcomes or goals.are_named):
            _check_kinds(state, batch, outputs, set(given))
        try:
            batch.write(rows, outputs)
        except ValueError as error:
            raise ValueError(_as_told(error)) from None
    if batch.is_counted() and (kinds := state.task.lacking(batch.layout)):
        raise ValueError(f"tell() got no {kinds[0]}, but the problem has them.")


def _is_list(values: Any, goals: Goals) -> bool:
    """Whether it holds an `Outcome`, or named outputs, for each point."""
    if has_names(values) or not isinstance(values, list | tuple):
        return False
    return goals.are_named or any(isinstance(each, Outcome) for each in values)


def _evened(values: Any) -> Any:
    """Among rows of several objectives, one NaN stands for a whole row."""
    if type(values) not in (list, tuple):
        return values
    is_lost = [isinstance(each, float) and math.isnan(each) for each in values]
    rows = [each for each in values if isinstance(each, list | tuple) or np.ndim(each)]
    if not (rows and any(is_lost)):
        return values
    lost = [math.nan] * len(rows[0])
    return [lost if is_nan else each for each, is_nan in zip(values, is_lost, strict=True)]


def _check_kinds(state: RunState, batch: Batch, outputs: Outputs, given: set[str]) -> None:
    function = state.task.function
    is_open = not function.has_objective and not batch.is_counted()
    have_failed = np.isnan(outputs.objective).reshape(len(outputs[1]), -1).any(axis=1).all()
    for kind, count, values in zip(KINDS, batch.layout[:2], outputs[1:3], strict=True):
        is_expected = count or kind in function.kinds
        if is_expected and kind not in given and not have_failed:
            raise ValueError(f"tell() got no {kind}, but the problem has them. Pass {kind}=...")
        if values.size and not (is_expected or is_open):
            raise ValueError(
                f"tell() got {kind}, but the problem has none. "
                "If its objective returns them in an Outcome, tell the outcomes."
            )


def _as_told(error: Exception) -> str:
    name, _, rest = str(error).partition(" returned")
    rest = rest.replace(USE_PARETO, "For several objectives, give start() a list as maximize.")
    return f"tell() got as {name.replace('objective', 'values', 1)}{rest}"
