"""When the compiled loop takes a run over, and with how many threads."""

import math
from collections.abc import Callable

from metaheur._evaluation.alarm import Alarm
from metaheur._evaluation.batch import SLOW
from metaheur._evaluation.in_process import WORTH_LOADING
from metaheur._evaluation.pools.pool import core_count
from metaheur._evaluation.team import Team
from metaheur._problem.compiled_function import CompiledFunction
from metaheur._run.compiled_loop import CompiledLoop
from metaheur._run.engine import Engine
from metaheur._run.relay import Relay
from metaheur._run.staffing import Staffing
from metaheur._run.stint_loop import StintLoop, is_worth_taking
from metaheur._run.stop_rules import UNLIMITED
from metaheur._search.compiled import CompiledSearch
from metaheur._search.stint import Delegating


class Slices:
    """Each slice is one call of the loop. It lasts until the alarm, unless it is a trial."""

    def __init__(
        self, engine: Engine, function: CompiledFunction, alarm: Alarm, threads: int
    ) -> None:
        self.engine, self.function, self.alarm, self.threads = engine, function, alarm, threads
        self.staffing = Staffing() if threads > 1 else None
        self._loop: CompiledLoop | None = None
        self._relay: Relay | None = None
        self._team: Team | None = None

    def suit(self, generation_seconds: float) -> bool:
        engine, search, record = self.engine, self.engine.guide.search, self.engine.record
        if isinstance(search, CompiledSearch):
            has_work = not (search.is_ready or engine.recall.memory)
        else:
            has_work = isinstance(search, Delegating) and is_worth_taking(search.stint, engine)
        needs_each_point = record is not None and (record.is_log or not record.is_sample)
        return has_work and not needs_each_point and self._is_plain(generation_seconds)

    def suit_relay(self, generation_seconds: float) -> bool:
        engine = self.engine
        is_worth_it = engine.evaluations >= WORTH_LOADING and engine.since_recall > 1
        is_possible = engine.record is None and isinstance(engine.guide.search, Delegating)
        return is_worth_it and is_possible and self._is_plain(generation_seconds)

    def relay(self, shield: Callable[..., bool]) -> None:
        if self._relay is None or self._relay.owner is not self.engine.guide.search:
            self._relay = Relay(self.engine, self.function, self.alarm)
        self.alarm.wind()
        self._relay.run(shield)

    def advance(self, generation_seconds: float) -> float:
        """Returns the seconds for a generation, measured anew."""
        engine, staffing, loop = self.engine, self.staffing, self._fitting_loop()
        before = engine.evaluations
        most = math.ceil(staffing.seconds / generation_seconds) if staffing else UNLIMITED
        loop.advance(most, self._hired() if staffing and staffing.wants_team else None)
        generations, points = int(loop.work.slice.generations), engine.evaluations - before
        if loop.seconds >= SLOW:  # the alarm waited for one evaluation, which must not be lost
            engine.is_dear = engine.pending is not None
            return SLOW
        if staffing and generations:
            staffing.note(loop.seconds, points, generations)
        return max(loop.seconds / max(generations, 1), 1e-7)

    def close(self) -> None:
        if self._team is not None:
            self._team.close()

    def _is_plain(self, generation_seconds: float) -> bool:
        engine = self.engine
        # Slow generations gain nothing there, and Python saves their points one by one.
        is_between = not (engine.pending or engine.stream) and generation_seconds < SLOW / 4
        return is_between and engine.guide.ranking.custom is None and bool(engine.precedent)

    def _hired(self) -> Team | None:
        """Threads that stay awake need a core each."""
        if self._team is None and (size := min(self.threads, core_count())) > 1:
            self._team = Team(self.engine.task.function, size)
        return self._team

    def _fitting_loop(self) -> CompiledLoop:
        search = self.engine.guide.search
        if self._loop is None or self._loop.owner is not search:
            parts = self.engine, self.function, self.alarm
            if isinstance(search, CompiledSearch):
                self._loop = CompiledLoop(*parts, rows=len(search.trials))
            else:
                self._loop = StintLoop(*parts)
        return self._loop
