"""The state of one run, and the steps that move it: `ask`, `commit` and `tell`."""

import math
from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._evaluation.batch import AS_BEFORE, Batch
from metaheur._problem.compiled_function import CompiledFunction
from metaheur._problem.outputs import Evaluated, OutputLayout, joined
from metaheur._problem.task import Task
from metaheur._run.archive.recorder import FrontRecorder
from metaheur._run.arguments import (
    check_objectives,
    check_size,
    read_noisy,
    read_seed,
    read_x0,
    require_memory,
)
from metaheur._run.best_outputs import BestOutputs, with_named
from metaheur._run.cache import EvaluationCache
from metaheur._run.execution_mode import ExecutionMode
from metaheur._run.incumbent import Incumbent, has_reached, has_waited
from metaheur._run.margins import Margins
from metaheur._run.missing_data import MissingData
from metaheur._run.noise.control import NoiseControl
from metaheur._run.pending import Arrivals, Numbered, PendingPoints, chained
from metaheur._run.point_index import not_among
from metaheur._run.record import EvaluationRecord
from metaheur._run.recorder import Recorder
from metaheur._run.replay_log import ReplayLog
from metaheur._run.rivals import Rivals
from metaheur._run.search_host import SearchHost
from metaheur._run.stopping import UNLIMITED, StopRules
from metaheur._run.taken_steps import TakenSteps
from metaheur._run.tally import Tally
from metaheur._search.protocol import Algorithm, Request
from metaheur._search.state import Nested, Number, Numbers, Stateful
from metaheur._storage.fingerprint import Fingerprint

AS_KNOWN = "as in known. Known points need the values of all constraints, and no others."
REPEATS_OF_ONLY_POINT = 100  # in a noisy run whose bounds fix every variable


class RunState(Stateful):
    """Its `STATE` is a cache, which a checkpoint may drop. The recorders store their own."""

    STATE = {
        "progress": Number(0, 1),
        "incumbent.gain": Numbers(valid=lambda self, gain: gain.evaluation <= self.evaluations),
        "cache": Nested(),
        "pending": Nested(),
        "host": Nested(key=""),
        "margins": Nested(is_optional=True),
        "steps": Nested(is_optional=True),
        "rivals": Nested(is_optional=True),
    }

    def __init__(
        self, algorithm: Algorithm, task: Task, rules: StopRules, seed: Any, x0: Any, noisy: Any
    ) -> None:
        noisy = read_noisy(noisy, algorithm)
        check_objectives(algorithm, task, rules)
        space = task.space
        x0 = read_x0(x0, space, rules.budget)
        if len(space.free):
            check_size(algorithm, len(space.free), rules.planned)
        else:
            rules.budget = min(rules.budget, REPEATS_OF_ONLY_POINT if noisy else 1)
            x0 = x0[:1]
        self.task = task
        self.rules = rules
        self.mode = ExecutionMode()
        self.layout = task.first_layout
        self.precedent = ""  # as in a `Batch`
        self.tally = Tally()
        self.incumbent = Incumbent.empty(len(space.low), self.layout)
        self.pending = PendingPoints(len(space.low))
        self.cache = EvaluationCache(space, bool(noisy))
        if algorithm._skips_repeats or _is_slow_grid(task) or space.is_conditional:
            self.cache.start_remembering()
        self.host = SearchHost(algorithm, task, rules, read_seed(seed), x0, self.cache)
        self.record: EvaluationRecord | None = None
        self.front: FrontRecorder | None = None
        if task.goals.are_several:
            has_patience = rules.patience < UNLIMITED
            self.front = FrontRecorder(task, self._note_gain, has_patience=has_patience)
        self.noise = None if noisy is False else NoiseControl(self)
        self.best_outputs: BestOutputs | None = None
        if not task.goals.returns_objectives:
            self.best_outputs = BestOutputs(lambda: self.incumbent.best(self.layout))
        self.margins = Margins(task)
        self.steps = TakenSteps(len(space.low))
        recorders = self.best_outputs, self.front, self.noise, self.margins
        self.rivals = Rivals(task)
        self.recorders: list[Recorder] = [each for each in recorders if each]
        self.recorders += [self.rivals, MissingData()] * task.goals.is_fit
        self.fingerprint: Fingerprint | None = None
        self.progress = 0.0  # at the latest ask

    def keep_record(self, *, is_log: bool, may_be_saved: bool) -> None:
        """Call it before the first ask. A run that needs no record pays for none."""
        if is_log or may_be_saved:
            self.record = EvaluationRecord(self.task, is_log)
            self.recorders.insert(0, self.record)
        if may_be_saved:
            self.host.replay_log = ReplayLog()
            self.fingerprint = Fingerprint(self.task.function)

    def set_mode(self, mode: ExecutionMode) -> None:
        """A search is planned for its workers, so it begins anew if the run gets or loses them."""
        size, variables = min(mode.batch_size, self.rules.budget), len(self.task.space.low)
        what = f"A batch_size of {size:,} with {variables:,} variables"
        require_memory(size * (10 * variables + 100), what, "a smaller batch_size")
        if any(mode):
            self.cache.start_remembering()
        if any(mode) != any(self.mode):
            self.start_anew()
        self.mode = mode
        if mode.is_asynchronous and (batch := self.pending.batch) and batch.done.any():
            self.commit()

    @property
    def evaluations(self) -> int:
        return self.tally.evaluations

    @property
    def is_noisy(self) -> bool:
        return self.cache.is_noisy

    @property
    def done(self) -> bool:
        if self.tally.evaluations >= self.rules.budget:
            return True
        if self.noise is not None and self.noise.is_active:
            return self.noise.is_done
        return self.has_met_a_rule

    @property
    def has_met_a_rule(self) -> bool:
        """Other than the budget, and going by single values."""
        host, rules = self.host, self.rules
        is_between = not self.pending.batch or self.mode.is_asynchronous or self.steps.have_begun
        return (
            host.is_exhausted
            or self.cache.unseen_cells <= 0
            or (rules.on_evidence and host.has_converged and is_between)
            or (rules.target is not None and has_reached(self.incumbent, rules.target_cost))
            or (
                rules.patience < UNLIMITED
                and has_waited(self.incumbent, self.evaluations, rules.patience)
            )
        )

    def next_batch(self) -> Batch | None:
        """The pending batch, or else a new one. It is empty if all its points cost nothing."""
        if self.pending.batch is None and not any(self.mode):
            self.ask()
        elif self.pending.batch is None:
            size = self.mode.batch_size or 1
            self.ask(size, size)
            if self.mode.is_floor and (rest := self._rest_of_generation()) > 0:
                self.ask(rest, max(size, rest))
        return self.pending.batch

    def next_open_batch(self) -> Batch | None:
        """Commit what needs no evaluation, until something does. None if the run is done."""
        while not self.done and (batch := self.next_batch()) is not None:
            if not batch.done.all():
                return None if self.done else batch
            self.commit()
        return None

    def ask(self, count: int = 0, workers: int = 0) -> Floats:
        """Add so many points to the pending batch, or else a generation, and return them.

        They are fewer if the budget or the grid has no more. `workers` will then be pending.
        """
        self.tell(workers)
        spent = self.tally.evaluations + len(self.pending)
        most = min(count or UNLIMITED, self.rules.budget - spent)
        if self.noise is not None and self.noise.is_active:
            new = self._with_repeats(self.noise, spent, most, workers)
        else:
            new = self._from_search(spent, most, workers)
        if len(new.points) or not (count or self.host.is_exhausted):
            self.pending.hand_out(new, self.layout, self.precedent)
        return new.points

    def commit(self, *, tell: bool = True) -> None:
        """Count, rank and record the pending points that have values."""
        batch, host = self.pending.batch, self.host
        assert batch is not None
        done = batch if batch.is_all_done else batch.part(batch.done)
        if host.search is None and not any(self.mode):  # a refusal now leaves the tolerance open
            host.check_sample(self.pending.numbers[batch.done], done.evaluated())
        is_wider = done.layout.counts != self.layout.counts
        search = None if is_wider else host.search
        if search is None:
            ranking, kept = host.ranking_for(done.scores, done.layout), done.scores[:0]
        else:
            ranking, kept = host.ranking, search.kept
        incumbent = self.incumbent.widened(self.layout, done.layout) if is_wider else self.incumbent
        incumbent.add(self.evaluations, done.points, done.scores, kept, ranking, self.progress)
        # Nothing has changed before this line if the user's handler raised.
        self.incumbent, self.layout = incumbent, done.layout
        if is_wider:
            host.drop_search()
        rows = done.evaluated()
        if self.precedent is not AS_BEFORE and rows.defined.any():
            self.precedent = AS_BEFORE
        if done.errors:
            self.tally.add_failures(done)
        if self.cache.remembers:
            self.cache.remember(done.points, done.scores, done.layout)
        self.pending.arrive(done, rows, are_ranked=not host.suspended)
        self.count(rows, len(done.points), generations=1)
        if tell and not any(self.mode):  # nothing else can arrive before the next ask
            self.tell()

    def count(self, rows: Evaluated, evaluations: int, generations: int) -> None:
        """The end of a commit, in Python or in the compiled loop."""
        self.tally.add(evaluations, generations)
        bare = rows.without_residuals()
        for recorder in self.recorders:
            recorder.add(rows if recorder.needs_residuals else bare)

    def tell(self, workers: int = 0) -> None:
        """Pass the arrivals on to the search, or begin one from them."""
        host, pending = self.host, self.pending
        if host.suspended:
            self.resume_search()
        arrivals = pending.arrivals()
        if not any(self.mode) and (arrivals is None or pending.batch or pending.ready):
            return  # it is told of whole generations
        if host.search is None:
            self._begin_search(arrivals, workers)
        elif arrivals is not None:
            host.tell(arrivals, self.layout, self.progress)
            pending.forget_arrivals()
        if pending.cache_hits:
            paid = self.evaluations + len(pending) + pending.ready
            host.note_cache_hits(pending.cache_hits, paid)
            pending.cache_hits = self.tally.generations_since_hit = 0
            if host.search is None:  # or they would fill the sample of the next one
                pending.forget_duplicates()

    def learn(self, known: Evaluated, *, is_own_log: bool = False) -> None:
        """Take in known points. If any are new to a run under way, its search starts anew."""
        if not len(known):
            return
        batch, layout = self.pending.batch, self.latest_layout
        wider = layout.union(known.layout)
        is_counted = self.precedent or (batch and batch.is_counted())
        is_too_wide = is_counted and wider.counts != layout.counts
        if is_too_wide or (known.defined.any() and wider.counts != known.layout.counts):
            raise ValueError(f"known has {known.layout}, but the problem has {layout}.")
        seen = joined([self.cache.known, self.recorded()])
        new = not_among(known, seen.points)
        if is_own_log and not len(new):  # or a resume would change the run's path
            return
        self.widen(wider)
        if known.defined.any():
            self.precedent = self.precedent or AS_KNOWN
        self.cache.add_known(known.widened(wider))
        if not self.incumbent.history_size[0]:  # even if it has only what is pending
            new = known
        if len(new := new.widened(wider)):
            self.incumbent.add_known(self.evaluations, new, self.task.scoring(wider))
            for recorder in self.recorders:
                recorder.add_known(new)
            self.start_anew()
        self.pending.take_from_cache(self.cache)

    def start_anew(self, rows: Evaluated | None = None) -> None:
        """Drop the search. The next begins from `rows` or the record, and evaluates none again."""
        self.host.drop_search()
        self.pending.forget_duplicates()
        if self.evaluations:
            parts = [self.front.archive.front()] if self.front else []
            parts.append(self.best_of(self.incumbent, self.layout))
            if rows is not None:
                parts.append(rows)
            elif self.record:
                parts.append(self.record.rows())
            self.cache.add_known(joined(parts))
            self.pending.forget_arrivals()

    def resume_search(self) -> None:
        if not self.host.resume(self.layout):
            self.start_anew()

    def widen(self, layout: OutputLayout) -> None:
        if layout != self.layout:
            self.incumbent = self.incumbent.widened(self.layout, layout)
            self.layout = layout
        if self.pending.batch is not None:
            self.pending.batch.widen(layout.union(self.latest_layout))

    @property
    def latest_layout(self) -> OutputLayout:
        return self.layout if self.pending.batch is None else self.pending.batch.layout

    def uncommitted(self) -> Evaluated:
        """What is evaluated of the pending batch."""
        batch = self.pending.batch
        return batch.evaluated(batch.done) if batch else Evaluated.nothing(len(self.task.space.low))

    def best_of(self, incumbent: Incumbent, layout: OutputLayout, *further: Evaluated) -> Evaluated:
        """Its row, with the named outputs: the run's own best, or one of the `further` rows."""
        row = incumbent.best(layout)
        return with_named(row, *further, self.best_outputs.row) if self.best_outputs else row

    def recorded(self) -> Evaluated:
        parts = [self.record.rows()] if self.record else []
        return joined([*parts, self.uncommitted()])

    def request_at(self, first: int, spent: int, count: int = 0, workers: int = 0) -> Request:
        end = (
            self.noise.horizon(spent)
            if self.cache.is_noisy and self.noise
            else self.rules.expected(spent)
        )
        return Request(first, max(end - spent, 1), spent / end, count, workers)

    def close(self) -> None:
        self.host.close()

    def _from_search(self, spent: int, most: int, workers: int) -> Numbered:
        """With `workers`, it asks until `most` points are ready. Without, it asks once."""
        host, pending = self.host, self.pending
        if workers:
            while (lacking := most - pending.ready) > 0:
                if not self._number_more(spent + pending.ready, lacking, workers):
                    host.is_exhausted |= not (pending.ready or len(pending))
                    break
                if pending.ready < most:
                    self.tell(workers)
        elif pending.ready:  # the rest of a generation that is counted already
            self.tally.generations = max(self.tally.generations - 1, 0)
        elif most > 0 and not host.is_exhausted and not self._number_more(spent, 0, 0):
            host.is_exhausted = host.lacking() > 0
        return pending.take_ready(most)

    def _number_more(self, spent: int, count: int, workers: int) -> bool:
        host, pending = self.host, self.pending
        request = self.request_at(pending.numbered, spent, count, workers)
        if host.search is None:
            points = host.first_points(pending, count, self.tally.generations)
        else:
            points = host.ask(request)
        self.progress = request.progress
        pending.add(points, self.cache)
        return len(points) > 0

    def _with_repeats(self, noise: NoiseControl, spent: int, most: int, workers: int) -> Numbered:
        """Repeats go first, and are a generation of their own. They fill what the search leaves."""
        pending = self.pending
        repeats = noise.repeats(most, pending.points, workers)
        if len(repeats) and not workers:
            return pending.number_repeats(repeats)
        spent, most = spent + len(repeats), most - len(repeats)
        searched = self._from_search(spent, min(most, noise.room(spent, workers)), workers)
        parts = [pending.number_repeats(repeats), searched]
        if workers:
            away = np.concatenate([pending.points, repeats, searched.points])
            closing = noise.repeats(most - len(searched.points), away, workers)
            parts.append(pending.number_repeats(closing))
        return chained(parts)

    def _begin_search(self, arrivals: Arrivals | None, workers: int) -> None:
        pending = self.pending
        key = max(self.tally.generations - 1, 0)  # for its random numbers
        if any(self.mode):
            key = pending.numbered  # how the values were grouped must not matter
            arrivals = arrivals or Arrivals(np.empty(0, np.int64), self.cache.known.take(slice(0)))
            if not self.host.can_begin(pending, len(arrivals.numbers), workers):
                return
        if arrivals is not None:
            request = Request(pending.numbered, 1, self.progress)
            self.host.begin(arrivals, self.layout, request, key, workers)
            pending.forget_arrivals()
            pending.forget_duplicates()

    def _note_gain(self) -> None:
        self.incumbent.gain.evaluation = self.evaluations

    def _rest_of_generation(self) -> int:
        """The points that the search would have given at once, beyond those that are pending."""
        host = self.host
        if host.search is not None:
            return host.search.queued
        return max(host.lacking(), len(host.x0)) - len(self.pending)


def _is_slow_grid(task: Task) -> bool:
    """Whether points are likely to come up again, and cost more than looking them up does."""
    if not 1 < max(task.space.sizes) < math.inf:
        return False
    return not (task.function.has_objective and CompiledFunction.of(task.function))
