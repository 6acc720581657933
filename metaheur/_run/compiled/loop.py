"""When the compiled loop takes a run over, with how many threads, and what it hands back."""

import contextlib
import functools
import itertools
import math
from time import monotonic
from typing import Any

import numba
import numba.experimental.function_type  # numba would import it only to compile something
import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._compile.kernels import call_unchecked, make_record, specialised
from metaheur._compile.simd import aligned
from metaheur._evaluation.batch import SLOW, Batch
from metaheur._evaluation.in_process import explained
from metaheur._evaluation.pools.pool import core_count
from metaheur._evaluation.watchdog import Watchdog
from metaheur._evaluation.worker_threads import LoopRows, ThreadAutotuner, WorkerThreads
from metaheur._problem.compiled_function import CompiledFunction, RowLayout, WrongCount
from metaheur._problem.variables.space import to_codes
from metaheur._run.compiled.kernel import Cursor, Delegated, Workspace, run_generations
from metaheur._run.replay_log import Ask, Tell
from metaheur._run.search_host import call_plainly
from metaheur._run.state import RunState
from metaheur._run.stopping import UNLIMITED
from metaheur._search.compiled import CompiledSearch
from metaheur._search.delegation import DelegatingSearch, Delegation

SAMPLES = 50  # a record gets at least so many of a budget's generations
MOST_ROWS, MOST_NUMBERS = 4096, 2**18  # in one call that keeps all its rows
SHORTEST_RUN = 5000  # evaluations; in a shorter one, delegations would not earn back their loading
FEWEST_GENERATIONS = 3  # entering the loop takes as long as Python does for so many
_variants: dict[tuple[Any, ...], Any] = {}


class CompiledLoop:
    """The result does not depend on how much of a run it takes."""

    _batch: Batch
    _work: Workspace
    _trials: Floats  # these two are for delegations
    _ends: Ints

    def __init__(
        self, state: RunState, function: CompiledFunction, watchdog: Watchdog, threads: int
    ) -> None:
        self.state = state
        self.function = function
        self.watchdog = watchdog
        self._thread_count = min(threads, core_count())  # threads that stay awake need a core each
        self._autotuner = ThreadAutotuner() if self._thread_count > 1 else None
        self._threads: WorkerThreads | None = None
        self._owner: object = None  # the search that the workspace is for

    @property
    def may_run(self) -> bool:
        """Whether it can take the next generations."""
        state, search = self.state, self.state.host.search
        if isinstance(search, DelegatingSearch):
            is_suited = self._is_worth_taking(search.delegation)
        else:
            is_suited = isinstance(search, CompiledSearch) and not search.is_ready
        return (
            is_suited
            and not (state.pending.batch or state.pending.ready or state.pending.arrivals())
            and bool(state.precedent)
            and self.function.suits(state.layout)
            and state.host.ranking.custom is None
            and all(recorder.allows_compiled_loop for recorder in state.recorders)
        )

    def run(self, generation_seconds: float) -> float:
        """One call, until the watchdog or the autotuner ends it. Returns a generation's seconds."""
        state, tuner, before = self.state, self._autotuner, self.state.evaluations
        if self._owner is not state.host.search or self._batch.layout != state.layout:
            self._make_workspace()
        most = math.ceil(tuner.seconds / generation_seconds) if tuner else UNLIMITED
        if tuner and tuner.wants_threads and self._threads is None:
            self._threads = WorkerThreads(state.task.function, self._thread_count)
        seconds = self._advance(most, self._threads if tuner and tuner.wants_threads else None)
        generations = int(self._work.cursor.generations)
        if seconds >= SLOW:  # the watchdog waited for one evaluation, which must not be lost
            if state.record and state.pending.batch:
                state.record.mark_expensive()
            return SLOW
        if tuner and generations:
            tuner.note(seconds, state.evaluations - before, generations)
        return max(seconds / max(generations, 1), 1e-7)

    def close(self) -> None:
        if self._threads is not None:
            self._threads.close()

    @property
    def _most_rows(self) -> int:
        width = len(self.state.task.space.low) + self.state.layout.size
        return min(MOST_ROWS, MOST_NUMBERS // width)

    def _is_worth_taking(self, delegation: Delegation | None) -> bool:
        """Repeated points are left to Python, and where they have just come up, more will."""
        state = self.state
        if delegation is None or state.rules.planned < SHORTEST_RUN:
            return False
        rows = min(delegation.budget.end - delegation.budget.used, self._most_rows)
        generations = rows // delegation.search.size - 1
        return min(generations, state.tally.generations_since_hit) >= FEWEST_GENERATIONS

    def _make_workspace(self) -> None:
        state, search = self.state, self.state.host.search
        space, rules, ranking = state.task.space, state.rules, state.host.ranking
        keeps_rows = any(recorder.needs_every_row for recorder in state.recorders)
        if isinstance(search, CompiledSearch):
            rows = max(len(search.trials), self._most_rows if keeps_rows else 0)
        else:
            rows, keeps_rows = self._most_rows, True
            self._trials = np.empty((rows, len(space.free)))
            self._ends = np.zeros(rows + 1, np.int64)
        self._batch = batch = Batch(np.empty((rows, len(space.low))), state.layout, state.precedent)
        self._work = Workspace(
            scaling=space.scaling,
            scoring=ranking.scoring,
            rule=ranking.rule,
            budget=rules.budget,
            target_cost=rules.target_cost,
            patience=rules.patience,
            keeps_rows=keeps_rows,
            table=LoopRows(
                batch.points,
                batch.scores,
                batch.done,
                RowLayout.of(state.layout, batch.named),
                self.watchdog.flag,
            ),
            x=aligned(space.low),
            cursor=make_record(Cursor),
        )
        self._owner = search

    def _advance(self, generations: int, threads: WorkerThreads | None) -> float:
        """At most that many generations. Returns the seconds that they took."""
        state, work, space = self.state, self._work, self.state.task.space
        owner: Any = state.host.search
        delegation: Delegation | None = (
            None if isinstance(owner, CompiledSearch) else owner.delegation
        )
        search, delegated = owner, None
        if delegation is not None:
            owner.hand_over(delegation)
            search = delegation.search
            delegated = Delegated(delegation.budget, delegation.rule, self._trials, self._ends)
        self._reset_cursor(generations, search.size)
        cache = state.cache.table_for(len(self._batch.points))
        is_plain = space.scaling.is_plain and space.coding is None and cache is None
        direct = space.scaling if is_plain and not (threads or work.keeps_rows) else None
        counters = threads and threads.counters
        arguments = (
            search.state,
            state.incumbent,
            work,
            cache,
            space.coding,
            counters,
            delegated,
            direct,
        )
        loop = _variant_for(self.function, search, arguments)
        try:
            with threads.running(work.table) if threads else contextlib.nullcontext():
                self.watchdog.reset()
                started = monotonic()
                loop(self.function.calls, *arguments)
                return monotonic() - started
        except WrongCount as error:
            self._fill_points(search, direct is not None)
            raise explained(error, self._batch) from None
        finally:
            self._fill_points(search, direct is not None)
            self._hand_back(search, delegation)

    def _reset_cursor(self, generations: int, size: int) -> None:
        state, cursor = self.state, self._work.cursor
        cursor.evaluations = state.evaluations
        cursor.expected = expected = state.rules.expected(state.evaluations)
        if self._work.keeps_rows:
            generations = min(generations, len(self._batch.points) // size)
        elif state.record is not None:
            generations = min(generations, expected // (SAMPLES * size) + 1)
        cursor.most_generations = generations
        cursor.generations = cursor.first = cursor.end = 0
        cursor.is_left_over = False

    def _fill_points(self, search: CompiledSearch[Any], is_direct: bool) -> None:
        if is_direct:
            points = self._batch.points[: self._work.cursor.end]
            call_unchecked(to_codes, self._work.scaling, search.padded_trials, points)

    def _hand_back(self, search: CompiledSearch[Any], delegation: Delegation | None) -> None:
        """Count what is committed, and make a generation that is left over the pending one."""
        state, batch, cursor = self.state, self._batch, self._work.cursor
        committed = int(cursor.first if cursor.is_left_over else cursor.end)
        evaluations = int(cursor.evaluations) - state.evaluations
        if delegation is not None:
            self._log_for_replay()
            trials = self._trials[:committed].copy()
            owner: Any = state.host.search
            owner.take_back(delegation, trials, batch.scores[:committed].copy())
        state.pending.numbered += evaluations
        state.count(batch.evaluated(slice(committed)), evaluations, int(cursor.generations))
        if cursor.is_left_over:
            search.is_ready = True
            rows = committed + batch.done[committed : cursor.end].nonzero()[0]
            self._ask_again().merge(rows - committed, batch.evaluated(rows))

    def _ask_again(self) -> Batch:
        """For the generation that is ready. Ctrl-C must wait, or its values would be lost."""
        host = self.state.host
        interruptibly, host.interruptibly = host.interruptibly, call_plainly
        try:
            batch = self.state.next_batch()
        finally:
            host.interruptibly = interruptibly
        assert batch is not None
        return batch

    def _log_for_replay(self) -> None:
        """As if Python had run the delegated generations, which is how a resume runs them again."""
        state, batch, host = self.state, self._batch, self.state.host
        if host.replay_log is None or host.search is None:
            return
        ends = self._ends[: self._work.cursor.generations + 1].tolist()
        for first, end in itertools.pairwise(ends):
            request = state.request_at(state.pending.numbered + first, state.evaluations + first)
            numbers = np.arange(request.first, request.first + end - first)
            ask = Ask.of(request, batch.points[first:end])
            tell = Tell(numbers, batch.scores[first:end].copy(), batch.points[:0])
            for event in (ask, tell):
                host.replay_log.add(event, host.search.snapshot_at or 0)


def _variant_for(
    function: CompiledFunction, search: CompiledSearch[Any], arguments: tuple[Any, ...]
) -> Any:
    """The loop, as a function of the user's `calls` and these arguments."""
    key = function.calls_type, *map(type, arguments)
    if key not in _variants:  # working out the types takes as long as 10,000 evaluations
        steps = _pointers_to_steps(search)
        kinds = (*map(numba.typeof, steps), function.calls_type, *map(numba.typeof, arguments))
        _variants[key] = functools.partial(specialised(run_generations, kinds), *steps)
    return _variants[key]


def _pointers_to_steps(search: CompiledSearch[Any]) -> list[Any]:
    """Given the kernels themselves, numba would look them up at each call."""
    state, pointers = numba.typeof(search.state), []
    steps: Any = (search.propose_step, numba.float64), (search.accept_step, numba.float64[:, ::1])
    for step, second in steps:
        step.compile((state, second))
        pointers.append(numba.types.CompileResultWAP(step.overloads[state, second]))
    return pointers
