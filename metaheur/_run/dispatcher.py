"""An asynchronous run's hand-overs: a point to each free worker, and each value to the run."""

from metaheur._arrays import Floats
from metaheur._evaluation.on_workers import Reply, Workforce
from metaheur._evaluation.pools.pool import LONGEST_WAIT
from metaheur._run.engine import Engine
from metaheur._run.guide import TimeIsUp
from metaheur._run.interrupts import InterruptGuard
from metaheur._run.keeper import Keeper
from metaheur._search.storable import Demand


class Dispatcher:
    def __init__(
        self, engine: Engine, workforce: Workforce, keeper: Keeper | None, guard: InterruptGuard
    ) -> None:
        self.engine, self.workforce, self.keeper, self.guard = engine, workforce, keeper, guard
        self._unstarted = engine.out  # what was out when an earlier call ended
        self._error: BaseException | None = None

    def step(self, *, may_start: bool) -> None:
        if may_start:
            self._start()
        self._take_in(LONGEST_WAIT)
        if self._error is not None:
            raise self._error

    def collect(self, *, may_wait: bool) -> None:
        """For a run that is breaking off: the values that have arrived, or all that are to come."""
        self._take_in(0)
        while may_wait and self.workforce.running:
            self._take_in(LONGEST_WAIT)

    def _take_in(self, seconds: float) -> None:
        for reply in self.workforce.finished(seconds):
            self.guard.shield(self._book, reply)
        self._flush()

    def _start(self) -> None:
        engine, workforce = self.engine, self.workforce
        free = workforce.free
        points, self._unstarted = self._unstarted[:free], self._unstarted[free:]
        if not len(points) and free:
            points = self._ask(Demand(free, workforce.running + free))
        if len(points):
            workforce.start(points, engine.counts, engine.precedent)
        workforce.pool.expect(engine.rules.budget - engine.evaluations - workforce.running)

    def _ask(self, demand: Demand) -> Floats:
        try:
            points = self.guard.shield_if(self.engine.guide.is_quick, self.engine.take, demand)
        except TimeIsUp:
            return self._unstarted
        self.guard.shield(self._put_out, points, demand)
        self._flush()
        return points

    def _put_out(self, points: Floats, demand: Demand) -> None:
        self.engine.put_out(points)
        if self.keeper and len(points):
            self.keeper.note_asked(points, demand.workers)

    def _book(self, reply: Reply) -> None:
        engine, batch = self.engine, self.engine.pending
        assert batch is not None
        if reply.raised:
            self._error = reply.raised.error if self._error is None else self._error
            return
        batch.merge(batch.open_rows_at(reply.batch.points[0])[:1], reply.batch.evaluated())
        if self.keeper:
            self.keeper.after_call(engine, batch, reply.seconds, 1)
            self.keeper.collect(batch)
        engine.settle()

    def _flush(self) -> None:
        if self.keeper:
            self.guard.shield(self.keeper.flush, self.engine)
