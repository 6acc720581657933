"""Reading the argument ``known``."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.named_outputs import named_layout
from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.returns import USE_PARETO
from metaheur._problem.scores import Tolerance, violates_unrelaxable
from metaheur._problem.task import Task
from metaheur._problem.variables.space import Space
from metaheur._results.front import Front
from metaheur._run.other_goals import stored_front
from metaheur._run.point_index import first_rows, not_among, rows_of
from metaheur._run.probe import WAYS_OUT, Source
from metaheur._storage.checkpoint import refusal
from metaheur._storage.checkpoint_file import read_checkpoint, refusing
from metaheur._storage.declarations import change_of_variables, declarations_of, with_ranges_of
from metaheur._storage.files import read_path
from metaheur._storage.known_rows import read_table
from metaheur._storage.overwriting import kind_of
from metaheur._storage.tables.reader import LogTable
from metaheur._warn import warn


def read_known(given: Any, task: Task, x0: Floats, budget: int, verify: bool) -> Source:
    """The argument ``known``, without the points that the run cannot take or should evaluate."""
    given = given._as_log() if isinstance(given, Front) else given
    name = f"known {given}" if isinstance(given, str | os.PathLike) else "known"

    def refuse(cause: str, ways_out: str = WAYS_OUT) -> ValueError:
        return ValueError(f"{name} cannot be used: {cause}. {ways_out}.")

    space = task.space
    if given is None or not len((table := _read(given, task)).rows):
        return Source(Evaluated.nothing(len(space.low)), refuse)
    try:
        rows = _unsettled(table.rows).under(task.goals.specification)
    except ValueError as error:
        raise ValueError(f"{name} cannot be used: {error}.") from None
    _require_same_shape(rows, task)
    rows = replace(rows, points=space.canonical(rows.points))
    if table.further and verify and not task.function.has_objective:
        raise refuse(
            f"it has the column {table.further[0]!r}, which is no variable",
            "If its values do not depend on that column, remove it or pass verify=False",
        )
    is_marked = np.array([mark is False for mark in table.marks or [None] * len(rows)])
    is_measured = ~np.isin(np.arange(len(rows)), table.unmeasured)
    if task.goals.are_named:  # the marks are from other requirements, but still show failures
        is_measured = rows.defined | is_marked | (not table.marks)
        is_marked[:] = False
    is_outside = is_measured & ~space.contains(rows.points)
    if is_outside.any():
        warn(
            f"{np.count_nonzero(is_outside)} of the {len(rows)} known points are left out, the "
            f"first in row {(row := np.argmax(is_outside))}: {_fault(space, rows.points[row])}."
        )
    # Where no value says why a row is infeasible, no value of it can be used.
    is_ruled_out = is_marked & rows.feasible(Tolerance(0.0, 0.0))
    outputs = np.where(is_ruled_out[:, None], np.nan, rows.outputs)
    is_usable = is_measured & ~is_outside
    rows = replace(rows, outputs=outputs, errors={}).take(is_usable)
    is_retried = _failures_to_retry(rows, task, x0, budget, is_ruled_out[is_usable])
    return Source(rows.take(~is_retried), refuse, True, bool(table.further))


def _read(given: Any, task: Task) -> LogTable:
    is_path = isinstance(given, str | os.PathLike)
    if not (is_path and kind_of(path := read_path("known", given)) == "checkpoint"):
        return read_table("known", given, task.space.named, task.goals.specification)
    stored, variables = read_checkpoint(path), declarations_of(task.space.variables)
    with refusing(path):
        change = change_of_variables(with_ranges_of(stored.variables, variables), variables)
        paid = stored.paid
        others = joined([stored.known, stored.best, stored_front(stored, task)])
    if change:
        raise refusal(
            path, f"it is from a run with {change}", "A log is matched by names and items"
        )
    others = not_among(others, paid.points)
    return LogTable(joined([paid, others]), None)


def _unsettled(rows: Evaluated) -> Evaluated:
    """The function may give other outputs by now, as long as those that matter are there."""
    named = rows.layout.named
    named = named and named_layout(named.outputs, named.specification)
    return replace(rows, layout=rows.layout._replace(named=named))


def _require_same_shape(rows: Evaluated, task: Task) -> None:
    if (width := rows.points.shape[1]) != len(task.space.low):
        raise ValueError(
            f"known has points of {width} variables, but the problem has {len(task.space.low)}."
        )
    if not task.goals.admit(objectives := rows.layout.objectives):
        raise ValueError(
            f"known has values of {objectives} objective{'s' * (objectives > 1)}, but this call "
            f"has {task.goals}. " + USE_PARETO * (not task.goals.are_several)
        )
    if rows.defined.any() and (kinds := task.lacking(rows.layout)):
        raise ValueError(
            f"known has no {kinds[0]}, but the problem has them. Give their values too."
        )


def _failures_to_retry(
    rows: Evaluated, task: Task, x0: Floats, budget: int, is_ruled_out: Bools
) -> Bools:
    """Those in `x0`, or all if the run could otherwise run out of points."""
    has_failed = ~rows.defined
    if not has_failed.any():
        return has_failed
    is_in_x0 = rows_of(rows.points, among=x0) >= 0
    unknown = task.space.size - len(set(first_rows(rows.points).tolist()))
    is_due = has_failed & ~is_ruled_out & (unknown <= budget)
    scores = rows.scores(task.scoring(rows.layout))
    for row in np.flatnonzero(is_due):
        is_due[row] = not violates_unrelaxable(scores[row])
    return np.asarray(is_due | (has_failed & is_in_x0))


def _fault(space: Space, x: Floats) -> str:
    if space.variables is None:
        return "they are outside the bounds, or an integer is not whole"
    key, domain, _ = space.variables.members[np.argmin(space.variables.holds(x[None]))]
    return f"there the variable {key!r} is not {domain.expected}"
