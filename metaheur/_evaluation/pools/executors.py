"""Tasks on an executor of the standard library's kind: threads, or a user's processes."""

import contextlib
import functools
import itertools
import math
import os
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from metaheur._evaluation.pools import shipping
from metaheur._evaluation.pools.futures_crew import FuturesCrew
from metaheur._evaluation.pools.stopwatch import timing
from metaheur._evaluation.pools.tasks import Ended, Task


def size_of(executor: Executor) -> int | None:
    sizes = (
        getattr(executor, name, None) for name in ("_max_workers", "max_workers", "num_workers")
    )
    return next((size for size in sizes if isinstance(size, int) and size > 0), None)


class _OnExecutor(FuturesCrew):
    spare = 0

    def __init__(self, executor: Executor, timeout: float) -> None:
        super().__init__(timeout)
        self.executor = executor

    @property
    def size(self) -> int | None:
        return size_of(self.executor)

    def send(self, task: Task, *call: Any) -> None:
        try:
            future = self.executor.submit(*call)
        except BrokenExecutor as error:
            (future := Future()).set_exception(error)
        self.follow(task, future)


class Threads(_OnExecutor):
    def __init__(self, threads: int | ThreadPoolExecutor, shared: Any, timeout: float) -> None:
        self._shared, self._is_ours = shared, isinstance(threads, int)
        executor = ThreadPoolExecutor(threads, "metaheur") if isinstance(threads, int) else threads
        super().__init__(executor, timeout)

    def submit(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            self.send(task, self._run, task)

    def close(self, error: BaseException | None) -> None:
        super().close(error)
        if self._is_ours:  # a thread cannot be interrupted, so after Ctrl-C its task ends unwatched
            self.executor.shutdown(not isinstance(error, KeyboardInterrupt))

    def _run(self, task: Task) -> Any:
        with timing(self.timeout, task.set_clock):
            return task.function(self._shared, task.item)


class UsersProcesses(_OnExecutor):
    """The shared object goes out through a file, and the clocks of the tasks come back so."""

    def __init__(self, executor: Executor, shared: Any, timeout: float) -> None:
        super().__init__(executor, timeout)
        self._payload = shipping.pack_shared(shared)
        self._folder = tempfile.TemporaryDirectory(prefix="metaheur-", ignore_cleanup_errors=True)
        self._path = os.path.join(self._folder.name, uuid.uuid4().hex)
        Path(self._path).write_bytes(self._payload)
        self._numbers = itertools.count()
        self._clocks: dict[Task, tuple[Path, str]] = {}  # the file, and its last reading
        self._is_remote = False

    def submit(self, tasks: Sequence[Task], payload: bytes | None = None) -> None:
        for task in tasks:
            clock = f"{self._path}-{next(self._numbers)}"
            if self.timeout < math.inf:
                self._clocks[task] = Path(clock), ""
            timed = functools.partial(_run_timed, task.function, self.timeout, clock)
            self.send(task, shipping.run, timed, self._path, payload, task.item)

    def settle(self, task: Task, future: Future[Any]) -> Ended | None:
        if task in self._clocks:
            with contextlib.suppress(OSError):
                self._clocks.pop(task)[0].unlink()
        if future.cancelled() or not isinstance(future.exception(), shipping.NotReceived):
            return super().settle(task, future)
        self._is_remote, task.deadline, task.has_begun = True, math.inf, False
        self.submit([task], self._payload)
        return None

    def read_clocks(self) -> None:
        for future, task in self.tasks.items():
            path, before = self._clocks[task]
            try:
                if (reading := path.read_text()) != before and reading.endswith("\n"):
                    self._clocks[task] = path, reading
                    task.set_clock(float(reading.split()[-1]))
            except OSError:  # it has not begun, or only the executor can tell
                if self._is_remote and not task.has_begun and future.running():
                    task.set_clock(self.timeout)

    def close(self, error: BaseException | None) -> None:
        super().close(error)
        self._folder.cleanup()


def _run_timed(
    function: Callable[[Any, Any], Any], timeout: float, clock: str, shared: Any, item: Any
) -> Any:
    def report(seconds_left: float) -> None:
        with contextlib.suppress(OSError), open(clock, "a") as file:
            file.write(f"{seconds_left}\n")

    with timing(timeout, report):
        return function(shared, item)
