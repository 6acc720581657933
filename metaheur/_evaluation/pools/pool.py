"""Threads, processes, executors and Dask behind one interface.

A pool holds one shared object, which travels to each worker once, and runs
``function(shared, item)`` for many items.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent import futures
from time import monotonic
from typing import Any, Self

import numba

from metaheur import _checks as check
from metaheur._evaluation.pools.executors import Threads, UsersProcesses, size_of
from metaheur._evaluation.pools.tasks import Crew, Ended, Task
from metaheur._evaluation.threads import threading_layer

LONGEST_WAIT = 0.25  # seconds; lets Ctrl-C through on every platform
WIDEST_UNKNOWN = 1024  # tasks that an executor of unknown size gets at once


def is_dask_client(workers: Any) -> bool:
    return "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client)


def check_workers(workers: Any) -> Any:
    if workers is None:
        return 1
    if is_dask_client(workers) or isinstance(workers, futures.Executor):
        return workers
    try:
        return core_count() if workers == -1 else check.whole("workers", workers, 1, 4096)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"workers is {workers!r}; expected a positive whole number, -1 for all cores, "
            "a concurrent.futures.Executor or a dask.distributed.Client."
        ) from None


def most_workers(workers: Any) -> int:
    """How many tasks can run at once, on an adaptive cluster once it has grown. 0 if unknown."""
    if isinstance(workers, int):
        return workers
    if not is_dask_client(workers):
        return size_of(workers) or 0
    threads = workers.nthreads().values()
    most = getattr(getattr(workers.cluster, "_adaptive", None), "maximum", math.inf)
    return int(max(sum(threads), most * max(threads, default=1) if most < math.inf else 0))


class Pool:
    def __init__(
        self, workers: Any, shared: Any, *, threads: bool, timeout: float = math.inf
    ) -> None:
        self._workers, self._shared = workers, shared
        self._threads, self._timeout = threads, timeout
        self._waiting: deque[Task] = deque()
        self._ended: list[Ended] = []  # tasks from `submit` that ended during a `map`
        self._mapped: dict[Task, int] = {}
        self.running = 0  # tasks from `submit` that `wait` has not returned

    def __enter__(self) -> Self:
        self._crew = self._hire()
        self._guessed_size = 0 if self._crew.size else core_count()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        self._crew.close(error)

    @property
    def size(self) -> int:
        """How many tasks run at once now. For an executor that does not tell, a guess."""
        return self._crew.size or self._guessed_size

    @property
    def width(self) -> int:
        """How many tasks are sure to occupy all workers."""
        return self._crew.size or WIDEST_UNKNOWN

    @property
    def is_at_strength(self) -> bool:
        """Whether `size` is a fact, and that many workers could be busy."""
        crew = self._crew
        return bool(crew.size) and not crew.is_starting and not crew.given_up

    @property
    def free(self) -> int:
        """How many more tasks should be submitted now. Never 0 with none to wait for."""
        wanted = self.size + self._crew.spare - self._crew.given_up
        return max(max(wanted, 1) - self.running, 0)

    def submit(self, tasks: Sequence[Task]) -> None:
        self._waiting += tasks
        self.running += len(tasks)
        self._hand_over(self.width + self._crew.spare)

    def wait(self, seconds: float) -> list[Ended]:
        """The submitted tasks that have ended, after at most `seconds` for the first."""
        deadline = monotonic() + seconds
        while not self._ended:
            left = deadline - monotonic() if self.running else 0
            self._ended += self._step(left, self.width + self._crew.spare)
            if monotonic() >= deadline or not self.running:
                break
        self._hand_over(self.width + self._crew.spare)
        ended, self._ended = self._ended, []
        self.running -= len(ended)
        return ended

    def map(
        self, function: Callable[[Any, Any], Any], items: Iterable[Any], *, ahead: bool = True
    ) -> Generator[tuple[int, Ended], None, None]:
        """Yield each item's index as its task ends. With `ahead`, some are queued early."""
        mapped = self._mapped = {Task(function, item): index for index, item in enumerate(items)}
        self._waiting += mapped
        depth = 4 if ahead and self._timeout == math.inf else 1  # queued tasks may not cancel
        try:
            while mapped:
                for ended in self._step(LONGEST_WAIT, self.width * depth):
                    if ended.task in mapped:
                        yield mapped.pop(ended.task), ended
                    else:
                        self._ended.append(ended)
        finally:
            self.start_no_more()

    def start_no_more(self) -> None:
        """Let the `map` under way end with the tasks that it has sent."""
        self._waiting = deque(t for t in self._waiting if self._mapped.pop(t, None) is None)

    def expect(self, tasks: int) -> None:
        """At most so many more will be submitted. The workers may grow in number, or leave."""
        self._crew.expect(tasks + len(self._waiting))

    def _step(self, seconds: float, limit: int) -> list[Ended]:
        self._hand_over(limit)
        return self._crew.wait(min(max(seconds, 0), LONGEST_WAIT))

    def _hand_over(self, limit: int) -> None:
        if (count := min(len(self._waiting), self._crew.room(limit))) > 0:
            tasks = [self._waiting.popleft() for _ in range(count)]
            for task in tasks:
                task.sent_at = monotonic()
            self._crew.submit(tasks)

    def _hire(self) -> Crew:
        workers, shared, timeout = self._workers, self._shared, self._timeout
        is_number = isinstance(workers, int)
        if isinstance(workers, futures.ThreadPoolExecutor) or (is_number and self._threads):
            return Threads(workers, shared, timeout)
        if is_number:  # these two modules would slow every import of the package
            from metaheur._evaluation.pools.processes import Processes

            return Processes(workers, core_count(), shared, timeout)
        if is_dask_client(workers):
            from metaheur._evaluation.pools.dask_tasks import DaskTasks

            return DaskTasks(workers, shared, timeout)
        return UsersProcesses(workers, shared, timeout)


def core_count() -> int:
    import loky

    # Asking for its current number would start numba's threads.
    by_numba = numba.get_num_threads() if threading_layer() else numba.config.NUMBA_NUM_THREADS
    return int(min(loky.cpu_count(), by_numba))
