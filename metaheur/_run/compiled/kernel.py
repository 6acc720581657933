"""The compiled loop: the steps of `RunState`, with the same kernels, for many generations."""

import math
from typing import Any, NamedTuple

from metaheur._arrays import Floats, Ints
from metaheur._compile.kernels import subroutine
from metaheur._evaluation.in_process import evaluate_points
from metaheur._evaluation.worker_threads import LoopRows, evaluate_rows
from metaheur._problem.handlers import Rule
from metaheur._problem.ranking import apply_rule
from metaheur._problem.scores import OUTPUTS, Scoring, copy_row
from metaheur._problem.variables.coding import Coding, to_units
from metaheur._problem.variables.space import Scaling, to_codes, unscale
from metaheur._run.cache import CacheTable, has_room, look_up, store
from metaheur._run.incumbent import Incumbent, commit_rows, has_reached, has_waited
from metaheur._search.delegation import DelegatedBudget, is_over, progress_of


class Cursor:
    """How far one call of the loop has come."""

    evaluations: int  # in the whole run
    expected: int  # by its end
    generations: int
    most_generations: int
    first: int  # the rows of the latest generation
    end: int
    is_left_over: bool  # that generation is left to Python


class Workspace(NamedTuple):
    scaling: Scaling
    scoring: Scoring
    rule: Rule
    budget: int
    target_cost: float
    patience: int
    keeps_rows: bool  # or each generation overwrites the last
    table: LoopRows
    x: Floats
    cursor: Cursor


class Delegated(NamedTuple):
    """For the generations of an inner search, which has a budget and a rule of its own."""

    budget: DelegatedBudget
    rule: Rule
    trials: Floats  # of all rows of the table
    ends: Ints  # of the generations, after a 0


def run_generations(
    propose: Any,
    accept: Any,
    calls: Any,
    search: Any,
    incumbent: Incumbent,
    work: Workspace,
    cache: CacheTable | None,
    coding: Coding | None,
    counters: Ints | None,
    delegated: Delegated | None,
    direct: Scaling | None,
) -> None:
    """It returns at a generation that only Python can finish, such as one with a cached point.

    numba drops each branch for an argument that is None, if that branch stands alone.

    With a `direct` scaling, the function's copy of a trial is the only point made of it. That
    spares a pass over the generation, and a table that would crowd it out of the cache.
    """
    cursor, table = work.cursor, work.table
    while _may_go_on(incumbent, work):
        before, progress = cursor.evaluations, cursor.evaluations / cursor.expected
        own_progress = progress
        if delegated is not None:
            if is_over(delegated.budget):
                return
            own_progress = progress_of(delegated.budget)
        size = propose(search, own_progress)
        first = cursor.end if work.keeps_rows else 0
        if not _reserve(first, size, work):
            return
        scores, kept = table.scores[first : first + size], search.scores[:size]
        if direct is None:
            rows = table.points[first : first + size]
            if not _decode_if_new(search.trials, rows, work.scaling, coding, cache):
                return
            if not evaluate_rows(calls, counters, table, first, first + size, work.x):
                return
        else:
            rows, done = search.trials[:size], table.done[:size]
            layout, watchdog = table.layout, table.watchdog
            if not evaluate_points(calls, rows, scores, done, layout, 0, work.x, watchdog, direct):
                return
        if delegated is not None:
            if _has_nan(scores):  # the search that delegates must hear of it at once
                return
            kept = kept[:0]
        scoring, rule = work.scoring, work.rule
        is_best = commit_rows(incumbent, before, rows, scores, kept, scoring, rule, progress)
        if cache is not None:  # noqa: SIM102
            if cache.remembers:
                store(cache, scores)
        if direct is not None:  # noqa: SIM102
            if is_best:
                copy_row(incumbent.best_point, work.x)
                unscale(direct, work.x, incumbent.best_point)
        cursor.evaluations += size
        cursor.generations += 1
        cursor.is_left_over = False
        if delegated is None:
            accept(search, scores)
        else:
            for i in range(size):
                copy_row(search.trials[i], delegated.trials[first + i])
            delegated.ends[cursor.generations] = cursor.end
            apply_rule(search.scores[:size], scores, scoring, delegated.rule, own_progress)
            delegated.budget.has_converged = accept(search, scores)
            delegated.budget.used += size


@subroutine
def _may_go_on(incumbent: Incumbent, work: Workspace) -> bool:
    cursor = work.cursor
    return not (
        cursor.generations >= cursor.most_generations
        or cursor.evaluations >= cursor.expected
        or has_reached(incumbent, work.target_cost)
        or has_waited(incumbent, cursor.evaluations, work.patience)
    )


@subroutine
def _reserve(first: int, size: int, work: Workspace) -> bool:
    """Open rows of the table for a generation. Returns whether it and the budget have that many."""
    cursor, done = work.cursor, work.table.done[first : first + size]
    cursor.first, cursor.end, cursor.is_left_over = first, first + size, True
    for i in range(len(done)):
        done[i] = False
    return bool(size <= min(len(done), work.budget - cursor.evaluations))


@subroutine
def _decode_if_new(
    trials: Floats,
    points: Floats,
    scaling: Scaling,
    coding: Coding | None,
    cache: CacheTable | None,
) -> bool:
    to_codes(scaling, trials, points)
    if coding is not None:
        to_units(coding, points)
    if cache is not None:
        is_full = cache.remembers and not has_room(cache, len(points))
        return not (look_up(cache, points) or is_full)
    return True


@subroutine
def _has_nan(scores: Floats) -> bool:
    found = False
    for i in range(len(scores)):
        for value in scores[i, OUTPUTS]:
            found |= math.isnan(value)
    return found
