"""The loop behind `minimize`: evaluate generations until a rule says stop."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

import numpy as np

from metaheur._arrays import Floats
from metaheur._evaluation.batch import SLOW, UNWATCHED, Batch, Watch
from metaheur._evaluation.in_process import InProcess
from metaheur._evaluation.on_workers import Reply, WorkerEvaluator, are_own_threads
from metaheur._evaluation.pools.pool import LONGEST_WAIT
from metaheur._evaluation.watchdog import Watchdog
from metaheur._problem.compiled_function import CompiledFunction
from metaheur._problem.variables.whereabouts import naming
from metaheur._run.closing import ClosingSteps
from metaheur._run.compiled.loop import CompiledLoop
from metaheur._run.execution_mode import ExecutionMode
from metaheur._run.interrupts import InterruptGuard, ungarbled
from metaheur._run.probe import Source
from metaheur._run.progress import ProgressBar
from metaheur._run.report import report, summary
from metaheur._run.saving import CheckpointWriter
from metaheur._run.search_host import TimeIsUp
from metaheur._run.state import RunState
from metaheur._run.stopping import Clock
from metaheur._run.verification import verified

Closable = TypeVar("Closable", ProgressBar, CompiledLoop)


@dataclass(eq=False)
class MainLoop:
    state: RunState
    workers: Any = 1
    forgive: bool = False
    callback: Callable[[Any], object] | None = None
    progress: bool = False
    writer: CheckpointWriter | None = None
    timeout: float = math.inf
    closing: Sequence[ClosingSteps] = ()

    def __post_init__(self) -> None:
        function, workers, timeout = self.state.task.function, self.workers, self.timeout
        if not function.has_objective:
            raise TypeError("objective is None; give a function, or use start() to ask and tell.")
        self.is_in_process = workers == 1 and timeout == math.inf
        self.function = function.forgiving() if self.forgive else function
        self.compiled = None if self.forgive else CompiledFunction.of(function)
        self.has_own_threads = bool(self.compiled) and are_own_threads(workers, timeout, function)
        self.watchdog = Watchdog()
        self.here = InProcess(self.function, self.compiled)
        self.on_workers: WorkerEvaluator | None = None
        self.dispatcher: Dispatcher | None = None
        self.guard = InterruptGuard(with_sigterm=self.writer is not None)
        self.resources = contextlib.ExitStack()
        self.generation_seconds = math.inf
        self.state.host.interruptibly = self.guard.unshield

    def run(
        self,
        known: Source | None = None,
        max_seconds: float | None = None,
        mode: ExecutionMode = ExecutionMode(),  # noqa: B008 (a tuple)
        knows_own_log: bool = False,
        verify: bool = True,
    ) -> Any:
        """Returns a `Result`, or a `Front` if the task has several objectives."""
        state, writer = self.state, self.writer
        deadline = math.inf if max_seconds is None else monotonic() + max_seconds
        with (
            self.guard,
            self.resources,
            contextlib.closing(state),
            contextlib.closing(self.watchdog),
            naming(state.task.space.named),
        ):
            sources = writer.resume(state, verify) if writer else []
            if known is not None:
                rows = verified(state, known, sources, self._evaluate) if verify else known.rows
                state.learn(rows, is_own_log=knows_own_log)
            if not state.done:
                state.set_mode(mode)
            if writer:
                writer.prepare()
            reason, was_done, before = "", state.done, state.evaluations
            try:
                with ungarbled():
                    if not was_done:
                        state.steps.forget_origins()
                        reason = self._generations(
                            Watch(deadline, self._after_call if writer or self.forgive else None)
                        )
                    for steps in self.closing:
                        self._take_steps(steps)
                if writer and (state.evaluations > before or not was_done):
                    self.guard.shield(writer.finish)
            except BaseException as error:
                self._rescue(error)
                raise
            return report(state, reason, closing=self.closing)

    def _generations(self, watch: Watch) -> str:
        """Run until something stops it, and return the reason unless the run is done."""
        state, tally, writer = self.state, self.state.tally, self.writer
        self.watchdog.deadline = watch.deadline
        state.rules.clock = Clock(monotonic(), watch.deadline, state.evaluations)
        bar = self._closing(ProgressBar(state)) if self.progress else None
        if state.mode.is_asynchronous and not self.is_in_process:
            self.dispatcher = Dispatcher(state, self._worker_evaluator(), writer, self.guard)
        dispatcher, compiled_loop, reason = self.dispatcher, self._compiled_loop(), ""
        while (may_start := not (reason or state.done)) or (dispatcher and dispatcher.is_busy):
            before = tally.evaluations, tally.generations
            if dispatcher:
                dispatcher.step(may_start=may_start)
            else:
                self._step(compiled_loop, watch)
            if bar:
                bar.update()
            if writer:
                self.guard.shield(writer.after_generation, self.generation_seconds)
            has_moved = (tally.evaluations, tally.generations) != before
            reason = reason or self._reason_to_stop(has_moved, watch.deadline)
        return reason

    def _take_steps(self, steps: ClosingSteps) -> None:
        """Only whole checkpoints hold them, since a journal is redone by asking the search."""
        writer, self.dispatcher = self.writer, None
        batches = steps.batches()
        while (batch := self.guard.shield(next, batches, None)) is not None:
            self._evaluate(batch, Watch(after_call=self._after_step))
            self.guard.shield(steps.commit)
            if writer:
                writer.note_gap()
                self.guard.shield(writer.after_generation, self.generation_seconds)

    def _after_step(self, batch: Batch, seconds: float, points: int) -> None:
        if self.writer:
            self.writer.note_gap()
        self._after_call(batch, seconds, points)

    def _step(self, compiled_loop: CompiledLoop | None, watch: Watch) -> None:
        """One generation, or as many as one call of the compiled loop takes."""
        started = monotonic()
        try:
            batch = self.guard.shield(self._next_batch, compiled_loop)
        except TimeIsUp:
            return
        if batch is not None:
            if self._evaluate(batch, watch):
                self.guard.shield(self.state.commit)
            self.generation_seconds = monotonic() - started

    def _next_batch(self, compiled_loop: CompiledLoop | None) -> Batch | None:
        """None if the compiled loop has run instead, or there are no more points."""
        # Slow generations gain nothing in that loop, and here their points are saved one by one.
        if not (compiled_loop and self.generation_seconds < SLOW / 4 and compiled_loop.may_run):
            return self.state.next_batch()
        if self.writer:
            self.writer.note_gap()
        self.generation_seconds = compiled_loop.run(self.generation_seconds)
        return None

    def _reason_to_stop(self, has_moved: bool, deadline: float) -> str:
        if self.callback and (has_moved or self.state.done):
            answer = self.callback(report(self.state))
            if isinstance(answer, int | np.bool_) and answer:
                return "The callback stopped the run."
        is_late = monotonic() >= deadline or any(steps.are_due for steps in self.closing)
        return "The time limit (max_seconds) was reached." if is_late else ""

    def _evaluate(self, batch: Batch, watch: Watch = UNWATCHED) -> bool:
        if self.is_in_process:
            return self.here.evaluate(self.watchdog, batch, watch)
        evaluator = self._worker_evaluator()
        evaluator.has_batch_size = bool(self.state.mode.batch_size)
        return evaluator.evaluate(batch, watch)

    def _worker_evaluator(self) -> WorkerEvaluator:
        if self.on_workers is None:
            here = functools.partial(self.here.evaluate, self.watchdog)
            evaluator = WorkerEvaluator(
                self.workers,
                self.function,
                is_compiled=bool(self.compiled),
                is_urgent=bool(self.writer),
                timeout=self.timeout,
                forgive=self.forgive,
                here=here if self.has_own_threads else None,
            )
            self.on_workers = self.resources.enter_context(evaluator)
        return self.on_workers

    def _compiled_loop(self) -> CompiledLoop | None:
        """None if the run has no use for it."""
        is_here = self.is_in_process or self.has_own_threads
        if not (self.compiled and is_here) or self.callback or any(self.state.mode):
            return None
        return self._closing(CompiledLoop(self.state, self.compiled, self.watchdog, self.workers))

    def _closing(self, resource: Closable) -> Closable:
        self.resources.callback(resource.close)
        return resource

    def _after_call(self, batch: Batch, seconds: float, points: int) -> None:
        if batch.errors:
            self.state.tally.warn_if_all_fail(batch)
        if self.writer and self.writer.after_call(batch, seconds, points):
            self.guard.shield(self.writer.flush)

    def _rescue(self, error: BaseException) -> None:
        """Keep what the run has found, in its files and on the exception."""
        notes = []
        if self.dispatcher and self.guard.whole:
            with contextlib.suppress(Exception):  # the workers themselves may be what failed
                self.dispatcher.collect(may_wait=isinstance(error, Exception) and bool(self.writer))
        if self.writer and self.guard.whole:
            try:
                self.guard.shield(self.writer.finish)
            except (OSError, ValueError) as failure:
                if str(failure) != str(error):
                    notes.append(f"The run's files were not updated: {failure}")
        result = report(self.state, f"The run was stopped by {type(error).__name__}.")
        if result.nfev:
            notes.append(
                f"The result of {result.nfev} points so far ({summary(result)}) is in this "
                "exception's `partial_result`."
            )
        with contextlib.suppress(AttributeError, TypeError):  # some exceptions are frozen
            error.partial_result = result  # type: ignore[attr-defined]
            for note in notes:
                error.add_note(note)


@dataclass(eq=False)
class Dispatcher:
    """An asynchronous run's hand-overs: a point to each free worker, and each value to the run."""

    state: RunState
    evaluator: WorkerEvaluator
    writer: CheckpointWriter | None
    guard: InterruptGuard

    def __post_init__(self) -> None:
        self._unstarted = self.state.pending.points  # what was pending when an earlier call ended
        self._error: BaseException | None = None

    @property
    def is_busy(self) -> bool:
        return self.evaluator.pool.running > 0

    def step(self, *, may_start: bool) -> None:
        if may_start:
            self._start()
        self._take_in(LONGEST_WAIT)
        if self._error is not None:
            raise self._error

    def collect(self, *, may_wait: bool) -> None:
        """For a run that is breaking off: the values that have arrived, or all that are to come."""
        self._take_in(0)
        while may_wait and self.is_busy:
            self._take_in(LONGEST_WAIT)

    def _start(self) -> None:
        state, pool = self.state, self.evaluator.pool
        free = pool.free
        points, self._unstarted = self._unstarted[:free], self._unstarted[free:]
        if not len(points) and free:
            with contextlib.suppress(TimeIsUp):
                points = self.guard.shield(self._ask, free, pool.running + free)
            self._flush()
        if len(points):
            self.evaluator.submit(points, state.layout, state.precedent)
        pool.expect(state.rules.budget - state.evaluations - pool.running)

    def _ask(self, count: int, workers: int) -> Floats:
        points = self.state.ask(count, workers)
        if self.writer and len(points):
            self.writer.note_asked(points, workers)
        return points

    def _take_in(self, seconds: float) -> None:
        for reply in self.evaluator.completed(seconds):
            self.guard.shield(self._commit, reply)
        self._flush()

    def _commit(self, reply: Reply) -> None:
        batch = self.state.pending.batch
        assert batch is not None
        if reply.raised:
            self._error = reply.raised.error if self._error is None else self._error
            return
        batch.merge(batch.open_rows_at(reply.batch.points[0])[:1], reply.batch.evaluated())
        if self.writer:
            self.writer.after_call(batch, reply.seconds, 1)
        self.state.commit()

    def _flush(self) -> None:
        if self.writer:
            self.guard.shield(self.writer.flush)
