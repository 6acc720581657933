"""Threads that share each generation of the compiled loop, without returning to Python.

Waking a thread takes as long as hundreds of cheap evaluations. So during one call of the loop they
stay awake, and poll shared counters. Each claims its next points by them, the loop's own
thread too. So none is waited for unless it holds a point, however busy the machine is.
"""

import contextlib
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._compile import atomics
from metaheur._compile.kernels import subroutine
from metaheur._evaluation.in_process import evaluate_points
from metaheur._evaluation.threads import with_own_arguments
from metaheur._evaluation.watchdog import PERIOD
from metaheur._problem.compiled_function import CompiledFunction, RowLayout
from metaheur._problem.function import Function

# The shared counters. The first three count points, and only rise. Row = count + `SHIFT`.
POSTED, CLAIMED, FINISHED, SHIFT, THREADS, IS_OVER = range(6)
SHORTEST_SHARED = 25e-6  # seconds; a quicker generation cannot pay for its way to other cores
TRIAL, SHORTEST_PAUSE, LONGEST_PAUSE = 0.004, 0.06, 1.0  # seconds


class LoopRows(NamedTuple):
    """The points of the compiled loop, and where their values go."""

    points: Floats
    scores: Floats
    done: Bools
    layout: RowLayout
    watchdog: Bools


class WorkerThreads:
    """Its `size` includes the thread that runs the loop."""

    def __init__(self, function: Function, size: int) -> None:
        self.counters = np.zeros(IS_OVER + 1, np.int64)
        self._size = size
        self._executor = ThreadPoolExecutor(size - 1, "metaheur")
        copies = (CompiledFunction.of(with_own_arguments(function)) for _ in range(size - 1))
        self._functions = list(filter(None, copies))
        self._serve: Any = None

    @contextlib.contextmanager
    def running(self, table: LoopRows) -> Iterator[None]:
        """On leaving, it raises what the function raised in another thread."""
        counters = self.counters
        counters[:] = 0
        counters[THREADS] = self._size
        if self._serve is None:
            types = map(numba.typeof, (counters, table, table.points[0]))
            self._serve = self._functions[0].compile(_serve, *types)
        futures = []
        try:
            for function in self._functions:
                futures.append(self._executor.submit(self._run_thread, function, counters, table))
            yield
        finally:
            counters[IS_OVER] = 1
            errors = [future.exception() for future in futures]
        for error in filter(None, errors):
            raise error

    def close(self) -> None:
        self._executor.shutdown()

    def _run_thread(self, function: CompiledFunction, counters: Ints, table: LoopRows) -> None:
        try:
            self._serve(function.calls, counters, table, np.empty(table.points.shape[1]))
        finally:
            counters[IS_OVER] = 1


@subroutine
def evaluate_rows(
    calls: Any, counters: Ints | None, table: LoopRows, first: int, end: int, x: Floats
) -> bool:
    """With the threads that share `counters`, or alone. Returns False if that was broken off."""
    if counters is None:
        return _evaluate(calls, table, first, end, x)
    counters[SHIFT] = first - counters[POSTED]
    atomics.add(counters, POSTED, end - first)
    while atomics.read(counters, FINISHED) < counters[POSTED]:
        if atomics.read(counters, IS_OVER):
            return False
        _evaluate_chunk(calls, counters, table, x)
    return True


def _serve(calls: Any, counters: Ints, table: LoopRows, x: Floats) -> None:
    while not atomics.read(counters, IS_OVER):
        _evaluate_chunk(calls, counters, table, x)


@subroutine
def _evaluate_chunk(calls: Any, counters: Ints, table: LoopRows, x: Floats) -> None:
    """Chunks shrink toward the end of a generation, so that all threads finish together."""
    claimed = atomics.read(counters, CLAIMED)
    unclaimed = atomics.read(counters, POSTED) - claimed
    count = unclaimed // (2 * counters[THREADS]) + 1
    if unclaimed and atomics.replace(counters, CLAIMED, claimed, claimed + count):
        first = claimed + counters[SHIFT]
        if _evaluate(calls, table, first, first + count, x):
            atomics.add(counters, FINISHED, count)
        else:
            atomics.add(counters, IS_OVER, 1)


@subroutine
def _evaluate(calls: Any, table: LoopRows, first: int, end: int, x: Floats) -> bool:
    points, scores, done = table.points[first:end], table.scores[first:end], table.done[first:end]
    return evaluate_points(calls, points, scores, done, table.layout, first, x, table.watchdog)


class ThreadAutotuner:
    """Whether the compiled loop is faster alone or with worker threads.

    That depends on the function and on the machine's load, and both may change. So the way that is
    behind gets a short trial now and then, ever more seldom while it stays behind.
    """

    def __init__(self) -> None:
        self._are_threads_ahead = False
        self._point_seconds = math.inf  # the way that is ahead
        self._pause, self._until_trial = SHORTEST_PAUSE, TRIAL / 4

    @property
    def wants_threads(self) -> bool:
        return self._are_threads_ahead != (self._until_trial <= 0)

    @property
    def seconds(self) -> float:
        """For how long."""
        return self._until_trial if self._until_trial > 0 else TRIAL

    def note(self, seconds: float, points: int, generations: int) -> None:
        """Take the time of a call that had the threads that it wanted."""
        if self._until_trial > 0:
            self._point_seconds = seconds / points
            is_too_quick = seconds / generations < SHORTEST_SHARED and not self._are_threads_ahead
            left = self._until_trial - seconds  # a scrap of time would measure nothing
            self._until_trial = PERIOD if is_too_quick else left * (left > seconds / 2)
            return
        has_won = seconds / points < self._point_seconds
        self._are_threads_ahead ^= has_won
        self._pause = SHORTEST_PAUSE if has_won else min(4 * self._pause, LONGEST_PAUSE)
        self._until_trial = self._pause
