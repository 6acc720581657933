"""Tasks on a Dask cluster, as futures of the standard library."""

import asyncio
import contextlib
import math
import pickle
import threading
import uuid
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from time import monotonic
from typing import Any

import distributed

from metaheur._evaluation.futures_crew import FuturesCrew
from metaheur._evaluation.shipping import Raised, pack
from metaheur._evaluation.stopwatch import timing
from metaheur._evaluation.tasks import Ended, Task, died

RECOUNT_SECONDS = 0.5  # a cluster may grow or shrink, but asking it takes time
CLOSE_SECONDS = 0.5  # a worker that hangs with the GIL never answers
MOST_TRIALS = 3


class DaskTasks(FuturesCrew):
    """Dask spends a millisecond or two on each task that is sent alone, or that it has to look
    into. So tasks are sent together, and all that travels is bytes.

    Dask itself repeats the tasks of a worker that dies, and after a few deaths blames them all.
    Unless such a suspect was alone on its worker, it gets a trial on a worker of its own.
    """

    def __init__(self, client: Any, shared: Any, timeout: float) -> None:
        super().__init__(timeout)
        self._client, self._name = client, f"metaheur-{uuid.uuid4().hex}"
        self._threads: dict[str, int] = {}  # by the address of the worker
        self._counted_at = -math.inf
        self._by_key: dict[str, Task] = {}
        self._keys: dict[Task, str] = {}
        self._places: dict[str, str] = {}  # by key: the worker on which its clock runs
        self._suspects: list[Task] = []
        self._trials: dict[str, Task] = {}  # by the address of the worker
        self._set_aside: set[str] = set()  # the workers that hold a trial, or are emptied for one
        self._tried: dict[Task, int] = {}
        parcel = Parcel(pack(shared))
        with contextlib.suppress(OSError):  # from a worker that is just leaving
            client.register_plugin(parcel, name=self._name)
        if timeout < math.inf:
            client.subscribe_topic(self._name, self._on_clock)

    @property
    def size(self) -> int:
        if monotonic() - self._counted_at > RECOUNT_SECONDS:
            self._threads, self._counted_at = self._client.nthreads(), monotonic()
        return max(sum(self._threads.values()), 1)

    @property
    def spare(self) -> int:
        return math.ceil(self.size / 16)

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
        ended = super().settle(task, future)
        if ended and isinstance(ended.outcome, Raised):
            return Ended(task, error=ended.outcome.error)
        return ended

    def read_clocks(self) -> None:
        """A task whose worker is gone waits for another, which is no fault of its own."""
        now = monotonic()
        if late := [task for task in self.tasks.values() if task.deadline <= now]:
            self._threads = self._client.nthreads()
            for task in late:
                if self._places.get(self._keys[task]) not in self._threads:
                    task.deadline, task.has_begun = math.inf, False

    def close(self, error: BaseException | None) -> None:
        super().close(error)
        with contextlib.suppress(Exception):  # the client may be closed
            if self.timeout < math.inf:
                self._client.unsubscribe_topic(self._name)
            self._in_loop(self._unregister()).result(CLOSE_SECONDS)

    async def _unregister(self) -> None:
        with contextlib.suppress(Exception):
            await self._client.unregister_worker_plugin(self._name)

    def _send(self, tasks: Sequence[Task], **placement: Any) -> None:
        keys = [f"metaheur-{uuid.uuid4().hex}" for _ in tasks]
        self._by_key.update(zip(keys, tasks, strict=True))
        self._keys.update(zip(tasks, keys, strict=True))
        calls = [
            pickle.dumps((self._name, key, self.timeout, task.function, task.item))
            for key, task in zip(keys, tasks, strict=True)
        ]
        sent = self._client.map(_run, calls, key=keys, **placement)
        for task, each in zip(tasks, sent, strict=True):
            self.follow(task, self._in_loop(_outcome(each)))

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
            self._tried[task] = self._tried.get(task, -1) + 1
            if company == {self._keys[task]} or self._tried[task] >= MOST_TRIALS:
                return died(task, f"Dask's {address}")
        self._forget(task)
        task.deadline, task.has_begun = math.inf, False
        self._suspects.append(task)
        self._counted_at = -math.inf
        return None

    def _hold_trials(self) -> list[Ended]:
        load, verdicts = self._client.processing(), []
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


class Parcel(distributed.WorkerPlugin):
    """A packed object that the scheduler gives to each worker, also to those that join later."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self._lock = payload, threading.Lock()
        self._content: Any = None

    def unpacked(self) -> Any:
        with self._lock:
            if self._content is None:
                self._content = pickle.loads(self._payload)
        return self._content

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._payload,)


def _run(call: bytes) -> bytes:
    worker: Any = distributed.get_worker()
    name, key, timeout, function, item = pickle.loads(call)

    def report(seconds_left: float) -> None:
        # Wait until it is sent, since the evaluation may never let go of the GIL.
        sending = worker.scheduler.log_event(topic=name, msg=(key, seconds_left, worker.address))
        asyncio.run_coroutine_threadsafe(sending, worker.loop.asyncio_loop).result()

    try:
        shared = worker.plugins[name].unpacked()
        with timing(timeout, report):
            return pickle.dumps(function(shared, item))
    except Exception as error:  # Dask would log it
        return pickle.dumps(Raised(error))


async def _outcome(task: Any) -> Any:
    # asyncio logs errors for a fetch that is cut off, or whose failure nobody looks at.
    fetch = asyncio.ensure_future(task)
    fetch.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        await asyncio.wait([fetch])  # `shield` would log that failure in Python 3.14
        return pickle.loads(fetch.result())
    finally:
        task.release()  # which also withdraws a task that is no longer awaited
