"""The loop behind `minimize`: evaluate generations until a rule says stop."""

import contextlib
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from metaheur._optimizers.search import CompiledSearch
from metaheur._run.autosave import Autosave
from metaheur._run.compiled_evaluator import CompiledEvaluator
from metaheur._run.compiled_loop import CompiledLoop
from metaheur._run.engine import Engine
from metaheur._run.interrupts import InterruptGuard
from metaheur._run.parallel_evaluator import ParallelEvaluator
from metaheur._run.pools import check_workers
from metaheur._run.progress import ProgressBar
from metaheur._run.python_evaluator import PythonEvaluator
from metaheur._run.report import report
from metaheur._run.result import Result

SLICE_SECONDS = 0.1  # how long the compiled loop runs before Python gets a turn


class Driver:
    def __init__(
        self,
        engine: Engine,
        workers: Any = 1,
        forgive: bool = False,
        callback: Callable[[Result], object] | None = None,
        progress: bool = False,
        autosave: Autosave | None = None,
    ) -> None:
        functions = engine.task.functions
        if not functions or functions[0].name != "objective":
            raise TypeError("objective is None; give a function, or use start() to ask and tell.")
        self.engine, self.workers, self.callback = engine, check_workers(workers), callback
        self.progress, self.autosave = progress, autosave
        self.evaluator = PythonEvaluator(functions, forgive)
        self.compiled = None if forgive else CompiledEvaluator.of(functions)
        self.loop: CompiledLoop | None = None
        self.guard = InterruptGuard()
        self.generation_seconds = math.inf

    def run(self, max_seconds: float | None = None) -> Result:
        engine = self.engine
        deadline = math.inf if max_seconds is None else monotonic() + max_seconds
        with contextlib.closing(engine):
            if self.autosave:
                self.autosave.resume(engine)
            if engine.done:
                return report(engine)
            try:
                with self.guard:
                    reason = self._generations(deadline)
                if self.autosave:
                    self.autosave.save(engine)
            except BaseException as error:
                self._rescue(error)
                raise
            return report(engine, reason)

    def _generations(self, deadline: float) -> str:
        """Run until something stops it, and return the reason unless the engine is done."""
        engine = self.engine
        with contextlib.ExitStack() as resources:
            evaluate, bar = self.evaluator.evaluate, None
            if self.workers != 1:
                parallel = ParallelEvaluator(self.workers, self.evaluator, self.compiled)
                evaluate = resources.enter_context(parallel).evaluate
            if self.progress:
                bar = resources.enter_context(contextlib.closing(ProgressBar(engine)))
            while not engine.done:
                if self.compiled and self._can_stay_compiled():
                    self._compiled_slice(self.compiled, deadline)
                else:
                    self._one_generation(evaluate, deadline)
                if bar:
                    bar.update()
                if self.autosave:
                    self.autosave.after_generation(engine, self.generation_seconds)
                if self.callback and engine.pending is None:
                    answer = self.callback(report(engine))
                    if isinstance(answer, int | np.bool_) and answer:
                        return "The callback stopped the run."
                if monotonic() >= deadline:
                    return "The time limit (max_seconds) was reached."
        return ""

    def _one_generation(self, evaluate: Callable[..., None], deadline: float) -> None:
        started = monotonic()
        if isinstance(self.engine.search, CompiledSearch):
            batch = self.guard.shield(self.engine.next_batch)
        else:  # the default solver may think for long, and can be interrupted at any moment
            batch = self.engine.next_batch()
        evaluate(batch, deadline)
        if deadline == math.inf or batch.done.all():
            self.guard.shield(self.engine.settle)
        self.generation_seconds = monotonic() - started

    def _can_stay_compiled(self) -> bool:
        # Slow generations gain nothing there, and Python can stop between their points.
        is_fast = self.generation_seconds < SLICE_SECONDS / 4
        is_alone = self.workers == 1 and self.callback is None
        return is_fast and is_alone and CompiledLoop.suits(self.engine)

    def _compiled_slice(self, evaluator: CompiledEvaluator, deadline: float) -> None:
        self.loop = self.loop or CompiledLoop(self.engine, evaluator)
        started = monotonic()
        seconds = min(SLICE_SECONDS, max(deadline - started, 0.0))
        generations = max(1, int(seconds / max(self.generation_seconds, 1e-7)))
        self.guard.shield(self.loop.advance, generations)
        self.generation_seconds = (monotonic() - started) / generations

    def _rescue(self, error: BaseException) -> None:
        """Keep what the run has found, on the exception and in the checkpoint."""
        result = report(self.engine, f"The run was stopped by {type(error).__name__}.")
        with contextlib.suppress(AttributeError, TypeError):  # some exceptions are frozen
            error.partial_result = result  # type: ignore[attr-defined]
            if result.nfev:
                error.add_note(
                    f"The best of {result.nfev} points so far (fun={result.fun:.8g}, "
                    f"feasible={result.feasible}) is in this exception's `partial_result`."
                )
        if self.autosave and self.guard.whole:
            try:
                self.autosave.save(self.engine)
            except OSError as failure:
                error.add_note(f"The checkpoint was not updated: {failure}")
