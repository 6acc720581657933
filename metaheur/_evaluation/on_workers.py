"""Evaluation on a pool of workers."""

import contextlib
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import Any, NamedTuple, Self

import numpy as np

from metaheur._arrays import Ints
from metaheur._evaluation.batch import SLOW, UNWATCHED, Batch, Watch
from metaheur._evaluation.compiled import evaluate_compiled
from metaheur._evaluation.in_python import evaluate_in_python
from metaheur._evaluation.pools import Pool
from metaheur._evaluation.shipping import Raised
from metaheur._evaluation.threads import may_run_at_once, taking_turns_if_needed, with_own_arguments
from metaheur._problem.compiled_function import CompiledFunction
from metaheur._problem.function import Function
from metaheur._warn import remembering, warn_once

TASK_SECONDS = 0.25  # cheap points are grouped into tasks of up to this length


class Shared:
    """What all tasks of a run need. It travels to each worker once."""

    def __init__(self, function: Function, is_compiled: bool, is_urgent: bool) -> None:
        self.function, self.is_compiled = function, is_compiled
        self.is_urgent = is_urgent  # slow evaluations are saved, so none may wait for its task
        self._by_thread: dict[int, tuple[Function, CompiledFunction | None]] = {}

    def for_this_thread(self) -> tuple[Function, CompiledFunction | None]:
        if (thread := threading.get_ident()) not in self._by_thread:
            is_alone = threading.current_thread() is threading.main_thread()  # in a worker process
            own = self.function if is_alone else with_own_arguments(self.function)
            self._by_thread[thread] = own, CompiledFunction.of(own) if self.is_compiled else None
        return self._by_thread[thread]


class Reply(NamedTuple):
    batch: Batch
    seconds: float
    raised: Raised | None
    warnings: list[str]


class Workforce:
    def __init__(
        self,
        workers: Any,
        function: Function,
        is_compiled: bool,
        is_urgent: bool,
        timeout: float = math.inf,
        forgive: bool = False,
    ) -> None:
        is_ours = isinstance(workers, int) and may_run_at_once(function)
        in_threads = is_compiled and (is_ours or isinstance(workers, ThreadPoolExecutor))
        self.shared = Shared(function, in_threads, is_urgent)
        self.pool = Pool(workers, self.shared, threads=in_threads)
        self.task_seconds = SLOW / 2 if is_urgent else TASK_SECONDS
        self.point_seconds = 0.0 if function.is_all_vectorized else math.inf

    def __enter__(self) -> Self:
        self.pool.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self.pool.__exit__(*exception)

    def evaluate(self, batch: Batch, watch: Watch = UNWATCHED) -> bool:
        """Evaluate the open points of `batch`. Returns False if the deadline came first."""
        while len(rows := batch.open_rows()):
            # Compiled code, which alone releases the GIL, needs the counts. One point shows them.
            is_scout = self.shared.is_compiled and not batch.is_counted() and not batch.done.any()
            self._spread(batch, rows[:1] if is_scout else rows, watch)
            if monotonic() >= watch.deadline:
                return not len(batch.open_rows())
        return True

    def _spread(self, batch: Batch, rows: Ints, watch: Watch) -> None:
        workers = self.pool.size
        rounds = min(len(rows) * self.point_seconds / workers / self.task_seconds, len(rows))
        shares = np.array_split(rows, min(len(rows), workers * max(math.ceil(rounds), 1)))
        parts = [Batch(batch.points[share], batch.counts, batch.precedent) for share in shares]
        seconds, finished = 0.0, 0
        errors: list[BaseException] = []
        may_stop = self.shared.is_urgent or watch.deadline < math.inf
        replies = self.pool.map(_evaluate_part, parts, ahead=not may_stop)
        with contextlib.closing(replies):
            for index, (part, part_seconds, raised, warnings) in replies:
                done = shares[index][part.done]
                batch.merge(done, part.evaluated(part.done))
                seconds, finished = seconds + part_seconds, finished + len(done)
                if watch.after_call and len(done):
                    watch.after_call(batch, part_seconds, len(done))
                for message in warnings:
                    warn_once(message)
                if raised and not self.shared.is_urgent:
                    raise raised.error
                if raised:  # the evaluations under way are worth waiting for, and saving
                    errors.append(raised.error)
                if errors or monotonic() >= watch.deadline:
                    self.pool.start_no_more()
        if errors:
            raise errors[0]
        self.point_seconds = seconds / finished


def _evaluate_part(shared: Shared, part: Batch) -> Reply:
    started, raised = monotonic(), None
    warnings: list[str] = []
    try:
        function, compiled = shared.for_this_thread()
        with taking_turns_if_needed(function), remembering(warnings, quietly=True):
            started = monotonic()
            if compiled and part.precedent:
                evaluate_compiled(compiled, part, until_slow=shared.is_urgent)
            else:
                watch = Watch(after_call=_was_slow) if shared.is_urgent else UNWATCHED
                evaluate_in_python(function, part, watch)
    except BaseException as error:
        raised = Raised(error)
    return Reply(part, monotonic() - started, raised, warnings)


def _was_slow(batch: Batch, seconds: float, points: int) -> bool:
    return seconds >= SLOW
