"""Many generations in one compiled loop, for problems whose functions are all compiled."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from metaheur._arrays import Bools, Floats, Ints
from metaheur._jit import subroutine
from metaheur._optimizers.search import CompiledSearch
from metaheur._problem.handlers import Rule
from metaheur._problem.scores import Layout
from metaheur._problem.space import Space, decode
from metaheur._run.batch import Batch
from metaheur._run.compiled_evaluator import (
    CompiledEvaluator,
    evaluate_points,
    explaining_counts,
    pointer_type,
)
from metaheur._run.engine import Engine
from metaheur._run.ledger import EVALUATIONS, Ledger, book, has_reached

_loops: dict[tuple[Any, type], Any] = {}


class Workspace(NamedTuple):
    space: Space
    layout: Layout
    rule: Rule
    budget: int
    target_cost: float
    points: Floats
    scores: Floats
    done: Bools
    x: Floats
    unsettled: Ints  # the size of the generation that is being evaluated; 0 between generations


class CompiledLoop:
    """Does what `Engine.next_batch` and `Engine.settle` do, with the same kernels."""

    @staticmethod
    def suits(engine: Engine) -> bool:
        is_compiled = isinstance(engine.search, CompiledSearch)
        return is_compiled and engine.ranking.custom is None and engine.pending is None

    def __init__(self, engine: Engine, evaluator: CompiledEvaluator) -> None:
        assert isinstance(engine.search, CompiledSearch)
        state, propose, accept = engine.search
        space, (layout, rule, _) = engine.task.space, engine.ranking
        self.engine = engine
        self.batch = batch = Batch(np.empty((len(state.trials), len(space.low))), engine.counts)
        self.work = Workspace(
            *(space, layout, rule, engine.budget, engine.target_cost),
            *(batch.points, batch.scores, batch.done, np.empty(len(space.low))),
            np.zeros(1, np.int64),
        )
        self.arguments = (evaluator.calls, propose, accept, state, engine.ledger, self.work)
        key = evaluator.calls_type, type(state)
        if key not in _loops:  # working out the types takes as long as 10,000 evaluations
            state_type = numba.typeof(state)
            _loops[key] = evaluator.compile(
                _generations,
                pointer_type(propose, state_type, types.float64),
                pointer_type(accept, state_type, numba.typeof(batch.scores)),
                state_type,
                numba.typeof(engine.ledger),
                numba.typeof(self.work),
                types.int64,
            )
        self.loop = _loops[key]

    def advance(self, generations: int) -> None:
        try:
            with explaining_counts(self.batch):
                self.loop(*self.arguments, generations)
        finally:
            if size := self.work.unsettled[0]:  # a function raised: keep what was evaluated
                pending = Batch(self.batch.points[:size], self.engine.counts)
                pending.scores, pending.done = self.batch.scores[:size], self.batch.done[:size]
                self.engine.pending = pending


def _generations(
    calls: Any, propose: Any, accept: Any, state: Any, ledger: Ledger, work: Workspace, count: int
) -> None:
    for _ in range(count):
        remaining = work.budget - ledger.counts[EVALUATIONS]
        if remaining == 0 or has_reached(ledger, work.target_cost):
            return
        progress = ledger.counts[EVALUATIONS] / work.budget
        size = min(propose(state, progress), remaining)
        points, scores = work.points[:size], work.scores[:size]
        decode(work.space, state.trials, points)
        _evaluate(calls, work, size)
        book(ledger, points, scores, state.scores, work.layout, work.rule, progress)
        if size < remaining:
            accept(state, scores)


@subroutine
def _evaluate(calls: Any, work: Workspace, size: int) -> None:
    work.unsettled[0] = size
    for i in range(size):
        work.done[i] = False
    points, inequalities = work.points[:size], work.layout.inequalities
    evaluate_points(calls, points, work.scores, work.done, inequalities, work.x)
    work.unsettled[0] = 0
