"""Tasks on a Dask cluster, as futures of the standard library."""

import asyncio
import contextlib
import itertools
import math
import pickle
import uuid
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary

import distributed

from metaheur._evaluation.pools.dask_plugins import NoRepeats, Parcel, run
from metaheur._evaluation.pools.futures_crew import FuturesCrew
from metaheur._evaluation.pools.shipping import Raised, pack_shared
from metaheur._evaluation.pools.tasks import Ended, Task, died

RECOUNT_SECONDS = 0.5  # a cluster may grow or shrink, but asking it takes time
CLOSE_SECONDS = 0.5  # a worker that hangs with the GIL never answers
HAND_OVER_SECONDS = 0.15  # from a task's end to its successor's start, on a busy scheduler
MOST_PLACEHOLDERS = 1000
MOST_TRIALS = 3  # for a suspect that is never alone, since others use the cluster too


class DaskTasks(FuturesCrew):
    """Dask spends a millisecond or two on each task that is sent alone, or that it has to look
    into. So tasks are sent together, and all that travels is bytes.

    The tasks of a worker that dies are suspects. Each gets a trial on a worker of its own, and is
    blamed only if that one dies too.
    """

    def __init__(self, client: Any, shared: Any, timeout: float) -> None:
        super().__init__(timeout)
        self._client, self._name = client, f"metaheur-{uuid.uuid4().hex}"
        self._threads: dict[str, int] = client.nthreads()  # by the address of the worker
        self._counted_at = monotonic()
        self._task_seconds = math.inf  # a recent mean
        self._sent: WeakKeyDictionary[Future[Any], Any] = WeakKeyDictionary()  # Dask's own futures
        self._numbers = itertools.count()
        self._by_key: dict[str, Task] = {}
        self._keys: dict[Task, str] = {}
        self._places: dict[str, str] = {}  # by key: the worker on which its clock runs
        self._suspects: list[Task] = []
        self._trials: dict[str, Task] = {}  # by the address of the worker
        self._set_aside: set[str] = set()  # the workers that hold a trial, or are emptied for one
        self._tried: dict[Task, int] = {}
        self._placeholders: list[Any] | None = None
        parcel = Parcel(pack_shared(shared))
        client.register_plugin(NoRepeats(self._name), name=self._name)
        with contextlib.suppress(OSError):  # from a worker that is just leaving
            client.register_plugin(parcel, name=self._name)
        if timeout < math.inf:
            client.subscribe_topic(self._name, self._on_clock)

    @property
    def size(self) -> int:
        if monotonic() - self._counted_at > RECOUNT_SECONDS:
            self._counted_at = math.inf
            self._in_loop(self._recount())
        return max(sum(self._threads.values()), 1)

    @property
    def spare(self) -> int:
        return max(math.ceil(self.size * min(HAND_OVER_SECONDS / self._task_seconds, 1)), 1)

    def room(self, limit: int) -> int:
        if self._set_aside and self._set_aside.issuperset(self._threads):
            return 0
        return super().room(limit) - len(self._suspects)

    def submit(self, tasks: Sequence[Task]) -> None:
        others = [address for address in self._threads if address not in self._set_aside]
        if self._set_aside and others:
            self._send(tasks, workers=others, allow_other_workers=True)
        else:
            self._send(tasks)

    def expect(self, tasks: int) -> None:
        """An adaptive cluster grows by the work that waits. Ours cannot be sent ahead, since the
        next points depend on values to come. So tasks that no worker may take stand for it."""
        if self._placeholders is None:
            keys = [
                f"{self._name}-{next(self._numbers)}" for _ in range(min(tasks, MOST_PLACEHOLDERS))
            ]
            nowhere = {"resources": {self._name: 1}, "pure": False}
            self._placeholders = self._client.map(len, [b""] * len(keys), key=keys, **nowhere)
        while len(self._placeholders) > tasks:
            self._placeholders.pop().release()

    def wait(self, seconds: float) -> list[Ended]:
        verdicts = self._hold_trials() if self._suspects or self._set_aside else []
        ended = verdicts + super().wait(0 if verdicts else seconds)
        for each in ended:
            self._forget(each.task)
            self._tried.pop(each.task, None)
        return ended

    def settle(self, task: Task, future: Future[Any]) -> Ended | None:
        error = None if future.cancelled() else future.exception()
        if isinstance(error, distributed.KilledWorker):
            return self._judge(task, error.last_worker.address)
        if error or future.cancelled():
            return super().settle(task, future)
        outcome, seconds = future.result()
        if isinstance(outcome, Raised):
            return Ended(task, error=outcome.error)
        before = seconds if self._task_seconds == math.inf else self._task_seconds
        self._task_seconds = max(0.95 * before + 0.05 * seconds, 1e-3)
        return Ended(task, outcome)

    def read_clocks(self) -> None:
        """A task whose worker is gone waits for another, which is no fault of its own."""
        now = monotonic()
        if late := [task for task in self.tasks.values() if task.deadline <= now]:
            self._threads = self._client.nthreads()
            for task in late:
                if self._places.get(self._keys[task]) not in self._threads:
                    task.deadline, task.has_begun = math.inf, False

    def close(self, error: BaseException | None) -> None:
        with contextlib.suppress(Exception):  # the client may be closed
            # Or Dask would take their threads for free, and leave later tasks waiting there.
            hanging = [self._sent[future] for future in self.abandoned]
            distributed.fire_and_forget(hanging)  # type: ignore[no-untyped-call, unused-ignore]
            self.expect(0)
        super().close(error)
        with contextlib.suppress(Exception):
            if self.timeout < math.inf:
                self._client.unsubscribe_topic(self._name)
            self._in_loop(self._unregister()).result(CLOSE_SECONDS)

    async def _recount(self) -> None:
        with contextlib.suppress(Exception):  # the tasks tell of a scheduler that is gone
            self._threads = await self._client.nthreads()
        self._counted_at = monotonic()

    async def _unregister(self) -> None:
        with contextlib.suppress(Exception):
            await self._client.unregister_scheduler_plugin(self._name)
            await self._client.unregister_worker_plugin(self._name)

    def _send(self, tasks: Sequence[Task], **placement: Any) -> None:
        keys = [f"{self._name}-{next(self._numbers)}" for _ in tasks]
        self._by_key.update(zip(keys, tasks, strict=True))
        self._keys.update(zip(tasks, keys, strict=True))
        calls = [
            pickle.dumps((self._name, key, self.timeout, task.function, task.item))
            for key, task in zip(keys, tasks, strict=True)
        ]
        sent = self._client.map(run, calls, key=keys, pure=False, **placement)
        for task, each in zip(tasks, sent, strict=True):
            self._sent[future := self._in_loop(_outcome(each))] = each
            self.follow(task, future)

    def _in_loop(self, coroutine: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    def _on_clock(self, event: tuple[float, Any]) -> None:
        key, seconds_left, address = event[1]
        if task := self._by_key.get(key):
            self._places[key] = address
            task.set_clock(seconds_left)

    def _forget(self, task: Task) -> None:
        key = self._keys.pop(task, "")
        self._by_key.pop(key, None)
        self._places.pop(key, None)
        self._trials = {at: each for at, each in self._trials.items() if each is not task}

    def _judge(self, task: Task, address: str) -> Ended | None:
        """Blame a task for the death of that worker, or make it a suspect."""
        events = [message for _, message in self._client.get_events(address)]
        removals = [e for e in events if isinstance(e, dict) and e.get("action") == "remove-worker"]
        if not any(removal.get("expected") for removal in removals):
            company = {key for removal in removals for key in removal.get("processing-tasks", ())}
            trials = self._tried[task] = self._tried.get(task, -1) + 1
            if (trials and company == {self._keys[task]}) or trials >= MOST_TRIALS:
                return died(task, f"Dask's {address}")
        self._forget(task)
        task.deadline, task.has_begun = math.inf, False
        self._suspects.append(task)
        return None

    def _hold_trials(self) -> list[Ended]:
        self._threads, load, verdicts = self._client.nthreads(), self._client.processing(), []
        for address in self._trials.keys() - load.keys():
            task = self._trials.pop(address)
            for future in [each for each, held in self.tasks.items() if held is task]:
                if future.cancel():  # it is bound to that worker, so Dask cannot repeat it
                    del self.tasks[future]
                    verdicts.append(self._judge(task, address))
        # Keys that are not ours, or were given up, may never leave their worker.
        ours = {address: len(self._by_key.keys() & keys) for address, keys in load.items()}
        fit = [at for at in load if len(load[at]) - ours[at] < self._threads.get(at, 1)] or [*load]
        places = sorted(set(fit) - self._trials.keys(), key=lambda at: (len(load[at]), at))
        places = places[: len(self._suspects)]
        for address in [at for at in places if not ours[at]]:
            task = self._trials[address] = self._suspects.pop(0)
            self._send([task], workers=[address])
        self._set_aside = {*places, *self._trials}
        return [each for each in verdicts if each]


async def _outcome(task: Any) -> Any:
    # asyncio logs errors for a fetch that is cut off, or whose failure nobody looks at.
    fetch = asyncio.ensure_future(task)
    fetch.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        await asyncio.wait([fetch])  # `shield` would log that failure in Python 3.14
        return pickle.loads(fetch.result())
    finally:
        task.release()  # which also withdraws a task that is no longer awaited
