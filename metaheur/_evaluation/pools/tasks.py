"""What a pool asks of its workers, whatever their kind, and what can become of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any, NamedTuple, Protocol


class WorkerDied(RuntimeError):
    pass


@dataclass(eq=False)
class Task:
    """A call of ``function(shared, item)``."""

    function: Callable[[Any, Any], Any]
    item: Any
    sent_at: float = math.inf
    deadline: float = math.inf  # finite only while its clock runs
    has_begun: bool = False  # known only if there is a timeout

    def set_clock(self, seconds_left: float) -> None:
        self.deadline, self.has_begun = monotonic() + seconds_left, True


class Ended(NamedTuple):
    task: Task
    outcome: Any = None
    error: BaseException | None = None
    is_lost: bool = False  # it hung or killed its worker, and the pool can go on without it


class Crew(Protocol):
    """The workers of one kind."""

    @property
    def size(self) -> int | None:
        """How many tasks can run at once now, if that can be known."""

    @property
    def spare(self) -> int:
        """How many more should be queued, to hide the time of the hand-over."""

    @property
    def given_up(self) -> int:
        """How many calls ran out of time, and still hold their workers."""

    @property
    def is_starting(self) -> bool: ...

    def room(self, limit: int) -> int:
        """How many tasks it takes now, if it is to hold no more than `limit`."""

    def submit(self, tasks: Sequence[Task]) -> None: ...

    def wait(self, seconds: float) -> list[Ended]:
        """The tasks that have ended. It may return early with none."""

    def expect(self, tasks: int) -> None:
        """At most so many further tasks will come."""

    def close(self, error: BaseException | None) -> None: ...


def timed_out(task: Task, timeout: float) -> Ended:
    error = TimeoutError(f"The evaluation took longer than timeout={timeout:g} s")
    return Ended(task, error=error, is_lost=True)


def died(task: Task, how: str) -> Ended:
    return Ended(task, error=WorkerDied(f"A worker died ({how}) while evaluating"), is_lost=True)
