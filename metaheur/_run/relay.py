"""Generations that a search proposes from Python, and that one compiled call each settles.

Most of the default solver's generations are a few points, and take the engine longer than a
cheap function.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from metaheur._arrays import Floats
from metaheur._evaluation.alarm import Alarm
from metaheur._evaluation.compiled import explained
from metaheur._evaluation.held import Held, held
from metaheur._jit import specialised
from metaheur._problem.compiled_function import CompiledFunction, WrongCount
from metaheur._problem.variables.space import decoded
from metaheur._run.compiled_loop import CompiledLoop
from metaheur._run.engine import Engine
from metaheur._run.stint_loop import is_worth_taking, rows_for, settle_new
from metaheur._search.protocol import Request
from metaheur._search.stint import Delegating

MOST_ROWS = 256  # in a larger generation, the engine's time does not matter


class Relay:
    """It keeps no record, so a run that may be saved has no use for it."""

    def __init__(self, engine: Engine, function: CompiledFunction, alarm: Alarm) -> None:
        loop = CompiledLoop(engine, function, alarm, min(rows_for(engine), MOST_ROWS))
        self.engine, self.function, self.owner = engine, function, loop.owner
        self._batch, self._work = loop.batch, loop.work
        self._parts: tuple[Any, ...] = ()
        self._kernel: Callable[[Floats, int, float], bool] | None = None

    def run(self, shield: Callable[..., bool]) -> None:
        """Until the run is done, a stint comes up, or a generation is left pending."""
        engine, search, kernel = self.engine, self.owner, self._loaded()
        assert isinstance(search, Delegating)
        while not (engine.done or is_worth_taking(search.stint, engine)):
            request = engine.request_at(engine.numbered, engine.evaluations)
            if not shield(self._settle, kernel, request, engine.guide.trials_for(request)):
                return

    def _settle(self, kernel: Callable[..., bool], request: Request, trials: Floats) -> bool:
        engine, batch, size, is_settled = self.engine, self._batch, len(trials), False
        fits = size <= len(batch.done)
        try:
            is_settled = fits and kernel(
                np.ascontiguousarray(trials), engine.evaluations, request.progress
            )
        except WrongCount as error:
            raise explained(error, batch) from None
        finally:
            if not is_settled:
                rows = batch.done[: size * fits].nonzero()[0]
                pending = engine.hand_out(request, decoded(engine.task.space, trials))
                pending.merge(rows, batch.evaluated(rows))
        if is_settled:
            engine.count_new(size, generations=1)
            engine.guide.accept(request, batch.points[:size], batch.scores[:size].copy())
        return is_settled

    def _loaded(self) -> Callable[..., bool]:
        engine, known, memory = self.engine, self.engine.recall.known, self.engine.recall.memory
        assert memory is not None
        shelves, coding = memory.shelves_for(len(self._batch.done)), engine.task.space.coding
        parts = engine.ledger, known and known.index, coding, self._work, shelves
        if self._kernel is None or any(a is not b for a, b in zip(parts, self._parts, strict=True)):
            all_types = self.function.calls_type, *map(numba.typeof, parts)
            kept = held((self.function.calls, *parts), numba.types.Tuple(all_types))
            types = tuple(map(numba.typeof, (kept, self._batch.points, 0, 0.0)))
            kernel = specialised(_settle_held, types, may_allocate=True)
            self._kernel, self._parts = functools.partial(kernel, kept), parts
        return self._kernel


def _settle_held(kept: Held, trials: Floats, before: int, progress: float) -> bool:
    calls, ledger, known, coding, work, shelves = kept.value
    work.slice.evaluations = before
    return settle_new(
        calls, trials, 0, len(trials), progress, ledger, known, coding, None, work, shelves
    )
