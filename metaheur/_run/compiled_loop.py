"""Many generations in one compiled loop, for problems whose functions are all compiled."""

import contextlib
import functools
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from metaheur._arrays import Floats, Ints
from metaheur._evaluation.alarm import Alarm
from metaheur._evaluation.batch import Batch
from metaheur._evaluation.compiled import evaluate_points, explained
from metaheur._evaluation.team import Table, Team, evaluate_rows
from metaheur._jit import call_unchecked, make_record, specialised, subroutine
from metaheur._lines import aligned
from metaheur._problem.compiled_function import CompiledFunction, WrongCount
from metaheur._problem.handlers import Rule
from metaheur._problem.scores import Layout, copy_row
from metaheur._problem.variables.coding import Coding, to_units
from metaheur._problem.variables.space import Scaling, to_codes, unscale
from metaheur._run.engine import Engine
from metaheur._run.ledger import Ledger, book, has_reached, has_waited
from metaheur._run.point_index import Index, holds_any
from metaheur._search.compiled import CompiledSearch

SAMPLES = 50  # a record gets at least so many of a budget's generations
_loops: dict[tuple[Any, ...], Any] = {}


class Slice:
    """How far one call of the loop got."""

    evaluations: int  # in the whole run
    expected: int  # by its end
    generations: int
    most_generations: int
    first: int  # the rows of the latest generation
    end: int
    is_unsettled: bool  # that generation is left to Python
    lacks_points: bool  # it was evaluated straight from its trials


class Workspace(NamedTuple):
    scaling: Scaling
    layout: Layout
    rule: Rule
    budget: int
    target_cost: float
    patience: int
    table: Table
    x: Floats
    slice: Slice


class CompiledLoop:
    """Does what `Engine.next_batch` and `Engine.settle` do, with the same kernels."""

    def __init__(self, engine: Engine, function: CompiledFunction, alarm: Alarm, rows: int) -> None:
        space, rules, (layout, rule, _) = engine.task.space, engine.rules, engine.guide.ranking
        self.engine, self.function, self.owner = engine, function, engine.guide.search
        self.alarm, self.seconds = alarm, 0.0  # that the latest call took
        points = np.empty((rows, len(space.low)))
        self.batch = batch = Batch(points, engine.counts, engine.precedent)
        self.work = Workspace(
            *(space.scaling, layout, rule, rules.budget, rules.target_cost, rules.patience),
            Table(points, batch.scores, batch.done, layout.inequalities, alarm.flag),
            aligned(space.low),
            make_record(Slice),
        )

    def advance(self, generations: int, team: Team | None) -> None:
        """At most that many generations. The alarm ends them sooner."""
        engine, search = self.engine, self.owner
        assert isinstance(search, CompiledSearch)
        if engine.record is not None:
            expected = engine.rules.expected(engine.evaluations)
            generations = min(generations, expected // (SAMPLES * search.size) + 1)
        reached = self._begin(generations)
        space = engine.task.space
        is_direct = space.scaling.is_plain and not (space.coding or engine.recall.known or team)
        try:
            self._call(_generations, search, team, space.scaling if is_direct else None)
        finally:
            self._count()
            if reached.is_unsettled:
                self._leave_to_python(search)
            elif engine.record is not None and reached.generations:
                rows = self._filled_batch(search).evaluated(np.arange(reached.end))
                engine.record.add(rows, dear=False)

    def _begin(self, generations: int) -> Slice:
        engine, reached = self.engine, self.work.slice
        reached.evaluations, reached.most_generations = engine.evaluations, generations
        reached.expected, reached.is_unsettled = engine.rules.expected(engine.evaluations), False
        reached.generations = reached.first = reached.end = 0
        return reached

    def _call(
        self, loop: Callable[..., None], search: CompiledSearch[Any], team: Team | None, *more: Any
    ) -> None:
        engine, known = self.engine, self.engine.recall.known
        data = search.state, engine.ledger, known and known.index, engine.task.space.coding
        arguments = *data, team and team.board, self.work, *more
        compiled = _compiled(loop, self.function, search, arguments)
        try:
            with team.at_work(self.work.table) if team else contextlib.nullcontext():
                self.alarm.wind()
                started = monotonic()
                compiled(self.function.calls, *arguments)
                self.seconds = monotonic() - started
        except WrongCount as error:
            raise explained(error, self._filled_batch(search)) from None

    def _filled_batch(self, search: CompiledSearch[Any]) -> Batch:
        if self.work.slice.lacks_points:
            points = self.batch.points[: self.work.slice.end]
            call_unchecked(to_codes, self.work.scaling, search.padded_trials, points)
        return self.batch

    def _count(self) -> None:
        engine, reached = self.engine, self.work.slice
        engine.count_new(int(reached.evaluations) - engine.evaluations, int(reached.generations))

    def _leave_to_python(self, search: CompiledSearch[Any]) -> None:
        """Make the latest generation the pending one, with the values that it has."""
        first, end, search.is_ready = self.work.slice.first, self.work.slice.end, True
        pending, rows = self.engine.next_batch(), self.batch.done[first:end].nonzero()[0]
        assert pending is not None
        pending.merge(rows, self._filled_batch(search).evaluated(first + rows))


def _compiled(
    loop: Callable[..., None],
    function: CompiledFunction,
    search: CompiledSearch[Any],
    arguments: tuple[Any, ...],
) -> Any:
    """The loop, as a function of the user's `calls` and these arguments."""
    key = loop, function.calls_type, *map(type, arguments)
    if key not in _loops:  # working out the types takes as long as 10,000 evaluations
        state = numba.typeof(search.state)
        steps = (
            _address_of(search.propose_step, state, types.float64),
            _address_of(search.accept_step, state, types.float64[:, ::1]),
        )
        kinds = (*map(numba.typeof, steps), function.calls_type, *map(numba.typeof, arguments))
        _loops[key] = functools.partial(specialised(loop, kinds), *steps)
    return _loops[key]


def _address_of(step: Any, *argument_types: Any) -> Any:
    """Given the kernel itself, numba would look its address up at each call, for 0.2 ms."""
    step.compile(argument_types)
    return types.CompileResultWAP(step.overloads[argument_types])


def _generations(
    propose: Any,
    accept: Any,
    calls: Any,
    state: Any,
    ledger: Ledger,
    known: Index | None,
    coding: Coding | None,
    board: Ints | None,
    work: Workspace,
    direct: Scaling | None,
) -> None:
    """With a `direct` scaling, the function's copy of a trial is the only point made of it.

    That spares a pass over the generation, and a table that would crowd it out of the cache.
    """
    reached, table = work.slice, work.table
    reached.lacks_points = direct is not None
    while may_go_on(ledger, work):
        before, progress = reached.evaluations, reached.evaluations / reached.expected
        size = propose(state, progress)
        scores, done = table.scores[:size], table.done[:size]
        if direct is None:
            rows = table.points[:size]
            if not lay_out(state.trials, 0, size, known, coding, work):
                return
            if not evaluate_rows(calls, board, table, 0, size, work.x):
                return
        else:
            rows, count = state.trials[:size], table.inequalities
            if not reserve(0, size, work):
                return
            if not evaluate_points(calls, rows, scores, done, count, work.x, table.alarm, direct):
                return
        is_news = book(ledger, before, rows, scores, state.scores, work.layout, work.rule, progress)
        if direct is not None:  # noqa: SIM102 (numba drops this branch only if it stands alone)
            if is_news:
                copy_row(ledger.best_point, work.x)
                unscale(direct, work.x, ledger.best_point)
        accept(state, scores)
        count_settled(reached)


@subroutine
def may_go_on(ledger: Ledger, work: Workspace) -> bool:
    reached = work.slice
    return not (
        reached.generations >= reached.most_generations
        or reached.evaluations >= reached.expected
        or has_reached(ledger, work.target_cost)
        or has_waited(ledger, reached.evaluations, work.patience)
    )


@subroutine
def lay_out(
    trials: Floats,
    first: int,
    size: int,
    known: Index | None,
    coding: Coding | None,
    work: Workspace,
) -> bool:
    """Put a generation into the table. Returns False if only Python can deal with it."""
    is_affordable, points = reserve(first, size, work), work.table.points[first : first + size]
    to_codes(work.scaling, trials, points)
    if coding is not None:
        to_units(coding, points)
    if known is not None:  # noqa: SIM102 (numba drops this branch only if it stands alone)
        if holds_any(known, points):
            return False
    return is_affordable


@subroutine
def reserve(first: int, size: int, work: Workspace) -> bool:
    """Open rows of the table for a generation. Returns whether the budget has that many."""
    reached, done = work.slice, work.table.done[first:]
    reached.first, reached.end, reached.is_unsettled = first, first + size, True
    for i in range(size):
        done[i] = False
    return bool(size <= work.budget - reached.evaluations)


@subroutine
def count_settled(reached: Slice) -> None:
    reached.evaluations += reached.end - reached.first
    reached.generations += 1
    reached.is_unsettled = False
