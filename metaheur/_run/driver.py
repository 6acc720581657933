"""The loop behind `minimize`: evaluate generations until a rule says stop."""

import contextlib
import functools
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from metaheur._evaluation.alarm import Alarm
from metaheur._evaluation.batch import UNWATCHED, Batch, Watch
from metaheur._evaluation.in_process import InProcess
from metaheur._evaluation.on_workers import Workforce, are_own_threads
from metaheur._problem.compiled_function import CompiledFunction
from metaheur._problem.variables.whereabouts import naming
from metaheur._run.compiled.slices import Slices
from metaheur._run.dispatcher import Dispatcher
from metaheur._run.engine import Engine
from metaheur._run.guide import TimeIsUp
from metaheur._run.interrupts import InterruptGuard, ungarbled
from metaheur._run.keeper import Keeper
from metaheur._run.pace import Pace
from metaheur._run.probe import Source
from metaheur._run.progress import ProgressBar
from metaheur._run.report import report, summary
from metaheur._run.stop_rules import Clock
from metaheur._run.verification import verified

USUAL_BATCH = 50  # points


class Driver:
    def __init__(
        self,
        engine: Engine,
        workers: Any = 1,
        forgive: bool = False,
        callback: Callable[[Any], object] | None = None,
        progress: bool = False,
        keeper: Keeper | None = None,
        timeout: float = math.inf,
    ) -> None:
        function = engine.task.function
        if not function.has_objective:
            raise TypeError("objective is None; give a function, or use start() to ask and tell.")
        self.engine, self.workers, self.callback = engine, workers, callback
        self.progress, self.keeper = progress, keeper
        self.forgive, self.timeout = forgive, timeout
        self.is_in_process = workers == 1 and timeout == math.inf
        self.function = function.forgiving() if forgive else function
        self.compiled = None if forgive else CompiledFunction.of(function)
        self.alarm = Alarm()
        self.here = InProcess(self.function, self.compiled)
        self.has_own_threads = bool(self.compiled) and are_own_threads(workers, timeout, function)
        self.workforce: Workforce | None = None
        self.dispatcher: Dispatcher | None = None
        self.guard = InterruptGuard(with_sigterm=keeper is not None)
        self.resources = contextlib.ExitStack()
        self.generation_seconds = math.inf

    def run(
        self,
        known: Source | None = None,
        max_seconds: float | None = None,
        pace: Pace = Pace(),  # noqa: B008 (a tuple)
        knows_own_log: bool = False,
        verify: bool = True,
    ) -> Any:
        """Returns a `Result`, or a `Front` if the task has several objectives."""
        engine, keeper = self.engine, self.keeper
        deadline = math.inf if max_seconds is None else monotonic() + max_seconds
        with (
            self.guard,
            self.resources,
            contextlib.closing(engine),
            contextlib.closing(self.alarm),
            naming(engine.task.space.named),
        ):
            sources = keeper.resume(engine, verify) if keeper else []
            if known is not None:
                rows = verified(engine, known, sources, self._evaluate) if verify else known.rows
                engine.learn(rows, is_own_log=knows_own_log)
            if not engine.done:
                engine.set_pace(pace)
            if keeper:
                keeper.prepare(engine)
            if engine.done:
                return report(engine)
            try:
                with ungarbled():
                    reason = self._generations(
                        Watch(deadline, self._after_call if keeper or self.forgive else None)
                    )
                if keeper:
                    self.guard.shield(keeper.finish, engine)
            except BaseException as error:
                self._rescue(error)
                raise
            return report(engine, reason)

    def _generations(self, watch: Watch) -> str:
        """Run until something stops it, and return the reason unless the engine is done."""
        engine, keeper, bar = self.engine, self.keeper, None
        engine.guide.deadline = self.alarm.deadline = watch.deadline
        engine.rules.clock = Clock(monotonic(), watch.deadline, engine.evaluations)
        if self.progress:
            bar = self.resources.enter_context(contextlib.closing(ProgressBar(engine)))
        dispatcher, reason = None, ""
        if engine.pace.is_asynchronous and not self.is_in_process:
            dispatcher = self.dispatcher = Dispatcher(engine, self._workforce(), keeper, self.guard)
        slices = self._slices()
        while (may_start := not (reason or engine.done)) or (
            dispatcher and dispatcher.workforce.running
        ):
            before = engine.generations
            if dispatcher:
                dispatcher.step(may_start=may_start)
            elif not (slices and self._one_slice(slices, watch)):
                self._one_generation(watch)
            if bar:
                bar.update()
            if keeper:
                self.guard.shield(keeper.after_generation, engine, self.generation_seconds)
            reason = reason or self._reason_to_stop(engine.generations > before, watch.deadline)
        return reason

    def _reason_to_stop(self, has_news: bool, deadline: float) -> str:
        if self.callback and (has_news or self.engine.done):
            answer = self.callback(report(self.engine))
            if isinstance(answer, int | np.bool_) and answer:
                return "The callback stopped the run."
        return "The time limit (max_seconds) was reached." if monotonic() >= deadline else ""

    def _one_generation(self, watch: Watch) -> None:
        engine, started = self.engine, monotonic()
        try:
            batch = self.guard.shield_if(engine.guide.is_quick, engine.next_batch)
        except TimeIsUp:
            return
        if batch is not None and self._evaluate(batch, watch) and not batch.is_cut:
            self.guard.shield(self._settle if self.keeper else engine.settle)
        self.generation_seconds = monotonic() - started

    def _settle(self) -> None:
        assert self.keeper is not None
        self.keeper.collect(self.engine.pending)
        self.engine.settle()

    def _evaluate(self, batch: Batch, watch: Watch = UNWATCHED) -> bool:
        if self.is_in_process:
            return self.here.evaluate(self.alarm, batch, watch)
        workforce = self._workforce()
        workforce.has_batch_size = bool(self.engine.pace.batch_size)
        return workforce.evaluate(batch, watch)

    def _workforce(self) -> Workforce:
        if self.workforce is None:
            here = functools.partial(self.here.evaluate, self.alarm)
            workforce = Workforce(
                self.workers,
                self.function,
                is_compiled=bool(self.compiled),
                is_urgent=bool(self.keeper),
                timeout=self.timeout,
                forgive=self.forgive,
                here=here if self.has_own_threads else None,
            )
            self.workforce = self.resources.enter_context(workforce)
        return self.workforce

    def _after_call(self, batch: Batch, seconds: float, points: int) -> None:
        if batch.errors:
            self.engine.warn_if_all_fail(batch)
        if self.keeper and self.keeper.after_call(self.engine, batch, seconds, points):
            self.guard.shield(self.keeper.flush, self.engine)

    def _slices(self) -> Slices | None:
        """None if the run has no use for shortcuts."""
        is_here = self.is_in_process or self.has_own_threads
        if not is_here or self.callback:
            return None
        slices = Slices(self.engine, self.here, self.alarm, self.guard, self.keeper, self.workers)
        return self.resources.enter_context(contextlib.closing(slices))

    def _one_slice(self, slices: Slices, watch: Watch) -> bool:
        """Returns False if the next generation is for the engine."""
        is_cheap = not (self.workforce and self.workforce.is_worth_sending(USUAL_BATCH))
        if (seconds := slices.advance(self.generation_seconds, watch, is_cheap)) is None:
            return False
        self.generation_seconds = seconds
        return True

    def _rescue(self, error: BaseException) -> None:
        """Keep what the run has found, in its files and on the exception."""
        notes = []
        if self.dispatcher and self.guard.whole:
            with contextlib.suppress(Exception):  # the workers themselves may be what failed
                self.dispatcher.collect(may_wait=isinstance(error, Exception) and bool(self.keeper))
        if self.keeper and self.guard.whole:
            try:
                self.guard.shield(self.keeper.finish, self.engine)
            except (OSError, ValueError) as failure:
                notes += [f"The run's files were not updated: {failure}"] * (
                    str(failure) != str(error)
                )
        result = report(self.engine, f"The run was stopped by {type(error).__name__}.")
        if result.nfev:
            notes.append(
                f"The result of {result.nfev} points so far ({summary(result)}) is in this "
                "exception's `partial_result`."
            )
        with contextlib.suppress(AttributeError, TypeError):  # some exceptions are frozen
            error.partial_result = result  # type: ignore[attr-defined]
            for note in notes:
                error.add_note(note)
