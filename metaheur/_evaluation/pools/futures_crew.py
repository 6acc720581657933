"""Workers that are reached through futures. They cannot be killed, so a task is given up."""

import contextlib
import math
import queue
from concurrent.futures import BrokenExecutor, CancelledError, Future
from time import monotonic
from typing import Any

from metaheur._evaluation.pools.tasks import Ended, Task, WorkerDied, timed_out

CLOCK_SECONDS = 0.05  # how often the clocks of the tasks are read
# For how long all workers may be held by calls that were given up: the longer of these two.
STUCK_SECONDS, STUCK_TIMEOUTS = 60.0, 10


class FuturesCrew:
    is_starting = False

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.tasks: dict[Future[Any], Task] = {}
        self.abandoned: set[Future[Any]] = set()
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._read_at = self._alive_at = monotonic()

    @property
    def size(self) -> int | None:
        raise NotImplementedError

    @property
    def given_up(self) -> int:
        return len(self.abandoned)

    def room(self, limit: int) -> int:
        return limit - len(self.tasks) - self.given_up

    def wait(self, seconds: float) -> list[Ended]:
        is_timed, done = self.timeout < math.inf, []
        with contextlib.suppress(queue.Empty):
            done.append(
                self._done.get(timeout=min(seconds, CLOCK_SECONDS) if is_timed else seconds)
            )
            while True:
                done.append(self._done.get_nowait())
        self.abandoned.difference_update(done)
        settled = [self.settle(self.tasks.pop(each), each) for each in done if each in self.tasks]
        ended = [each for each in settled if each]
        if is_timed and monotonic() - self._read_at >= CLOCK_SECONDS:
            self._read_at = monotonic()
            ended += self._overdue()
            self._check_for_life(bool(ended))
        return ended

    def expect(self, tasks: int) -> None:
        pass

    def close(self, error: BaseException | None) -> None:
        for future in (*self.tasks, *self.abandoned):
            future.cancel()

    def follow(self, task: Task, future: Future[Any]) -> None:
        self.tasks[future] = task
        future.add_done_callback(self._done.put)

    def settle(self, task: Task, future: Future[Any]) -> Ended | None:
        """What became of a task whose future is done, or None if it goes round again."""
        error = CancelledError() if future.cancelled() else future.exception()
        if isinstance(error, BrokenExecutor | CancelledError):
            broken = WorkerDied(
                "A worker died, or the pool was shut down, and a pool of yours cannot be mended. "
                f"With workers=n, those that die are replaced. The pool reports: {error!r}"
            )
            broken.__cause__ = error
            return Ended(task, error=broken)
        return Ended(task, error=error) if error else Ended(task, future.result())

    def read_clocks(self) -> None:
        """Bring the deadlines of the tasks up to date."""

    def _overdue(self) -> list[Ended]:
        now = monotonic()
        self.read_clocks()
        late = [each for each, task in self.tasks.items() if task.deadline <= now]
        late = [each for each in late if not each.done()]
        self.abandoned.update(late)
        return [timed_out(self.tasks.pop(each), self.timeout) for each in late]

    def _check_for_life(self, has_news: bool) -> None:
        is_full = self.given_up >= (self.size or 1)
        if has_news or not is_full or any(task.has_begun for task in self.tasks.values()):
            self._alive_at = monotonic()
        elif monotonic() - self._alive_at > max(STUCK_SECONDS, STUCK_TIMEOUTS * self.timeout):
            raise TimeoutError(
                f"All workers are held by {self.given_up} evaluations that took longer than "
                f"timeout={self.timeout:g} s and have not returned. A pool of yours cannot be "
                "killed; pass a number as workers, or limit the time inside the function."
            )
