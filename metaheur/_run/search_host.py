"""Where a run's points come from: an initial sample, and then the search."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._problem.handlers import Rule
from metaheur._problem.outputs import Evaluated, OutputLayout, joined
from metaheur._problem.ranking import Ranking
from metaheur._problem.scores import assess, empty_scores, keys_of, scores_with
from metaheur._problem.task import Task
from metaheur._problem.variables.decades import Decades
from metaheur._problem.variables.kinds import kinds_in
from metaheur._problem.variables.space import decoded, encode
from metaheur._run.cache import MOST_ROWS, EvaluationCache
from metaheur._run.default_tolerance import require_equalities_beyond_tolerance
from metaheur._run.pending import Arrivals, PendingPoints
from metaheur._run.point_index import not_among
from metaheur._run.repeat_shares import closing_size, fresh_repeats
from metaheur._run.replay_log import Ask, ReplayLog, Tell
from metaheur._run.stopping import UNLIMITED, StopRules
from metaheur._search.ask_tell import MOST_PENDING, AskTellSearch
from metaheur._search.protocol import (
    Algorithm,
    Evaluations,
    Opening,
    Request,
    RunContext,
    first_evaluations,
)
from metaheur._search.state import Arrays, Count, Field, Flag, Numbers, Stateful, Stored, named
from metaheur._search.users_search import UsersSearch, begin_search

FIRST_POINTS, SEARCH, NEW_POINTS = range(3)  # the streams of random numbers that a seed gives
# Cache hits cost no budget, so something else must end a search that has closed in on them.
HITS_PER_EVALUATION, MOST_IDLE_HITS, MOST_IDLE_DRAWS = 10, 2000, 20_000
NO_TRIALS = np.empty((0, 0))


class TimeIsUp(BaseException):
    """Breaks off a search's own work."""


def call_plainly(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


class SearchArrays(Field):
    """They are checked only when the search is resumed."""

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Arrays:
        return stored.group(key).unchecked()


@dataclass(eq=False)
class SearchHost(Stateful):
    """A search begins from the known points and as many new ones as it needs beyond them.

    That one path serves a new run, ``known=``, and a checkpoint whose search cannot go on.
    """

    STATE = {
        "is_exhausted": Flag(),
        "has_converged": Flag(),
        "has_seen_noise": Flag(),
        "_rule": Numbers(valid=lambda self, rule: rule.until > 0 and (np.array(rule) >= 0).all()),
        "_is_afresh": Flag(),
        "_cache_hits": Count(),
        "_first_drawn": Count(),
        "_first_own": Count(),
        "_seed_key": Count(),
        "_workers": Count(0, MOST_PENDING),
        "_stored_search": SearchArrays(key="search"),
    }

    algorithm: Algorithm
    task: Task
    rules: StopRules
    seed: int
    x0: Floats
    cache: EvaluationCache

    def __post_init__(self) -> None:
        algorithm, task = self.algorithm, self.task
        self.handler = algorithm._default_handler() if task.handler is None else task.handler
        self.ranking = Ranking(task.scoring(task.first_layout), Rule())
        self.search: AskTellSearch | None = None
        self.suspended: Arrays = {}  # a stored search, which `resume` brings back
        self.replay_log: ReplayLog | None = None  # only in a run that may be saved
        self.is_exhausted = False  # no new point can be found
        self.has_converged = False  # the search sees no more to find
        self.has_seen_noise = self.cache.is_noisy
        # The main loop holds Ctrl-C back, but for a search's own work, which may take long.
        self.interruptibly: Callable[..., Any] = call_plainly
        self._decades: Decades | None = None  # if its random points are drawn by them
        if algorithm._draws_by_decades and task.initial_points is None:
            self._decades = Decades(task.box, kinds_in(task.space), task.goals.is_fit)
        self._is_afresh = False  # the next search ignores the known points
        self._cache_hits = 0
        self._first_drawn = UNLIMITED  # the number of the first random point for the next search
        self._first_own = 0  # the number of the search's first point
        self._seed_key = 0  # of its random numbers
        self._workers = 0  # that it began for

    def lacking(self) -> int:
        """How many new points the search needs before it can begin."""
        variables = len(self.task.space.free)
        algorithm, is_fit = self.algorithm, self.task.goals.is_fit
        first_size = algorithm._first_size_of_fit if is_fit else algorithm.first_size
        size = first_size(variables, self.rules.planned) if variables else 1
        return size if self._is_afresh else size - int(self.cache.known.defined.sum())

    def ask(self, request: Request) -> Floats:
        """The search's next points, in the user's units."""
        search = self.search
        assert search is not None
        trials = self._slowly(search.ask, request) if search.is_slow_to_ask else search.ask(request)
        points = decoded(self.task.space, trials, None if request.count else search.padded_trials)
        if self.replay_log is not None and search.snapshot_at is not None:
            self.replay_log.add(Ask.of(request, points), search.snapshot_at)
        self.has_converged = self.rules.on_evidence and search.has_evidence
        return points

    def tell(self, arrivals: Arrivals, layout: OutputLayout, progress: float) -> None:
        search = self.search
        assert search is not None
        numbers, rows, scores = arrivals
        if not len(numbers):
            return
        if scores is None:
            scores = rows.widened(layout).scores(self.ranking.scoring)
            self.ranking.apply(search.kept, scores, progress)
        unsolicited = NO_TRIALS
        if numbers.item(0) < self._first_own:
            unsolicited = encode(self.task.space, rows.points[numbers < self._first_own])
        weighted = self.task.goals.weighted
        residuals = {numbers.item(row): weighted(each) for row, each in rows.residuals.items()}
        tell = Tell(numbers, scores, unsolicited, residuals)
        tell = (
            self._slowly(tell.send_to, search) if search.is_slow_to_tell else tell.send_to(search)
        )
        if self.replay_log is not None and search.snapshot_at is not None:
            self.replay_log.add(tell, search.snapshot_at)

    def first_points(self, pending: PendingPoints, count: int, generation: int) -> Floats:
        """What is left of `x0`, and random points. A `count` of 0 gives all that are lacking."""
        first, space = pending.numbered, self.task.space
        given = self.x0[first:]
        self._first_drawn = min(self._first_drawn, first + len(given))
        if count and len(given):
            return given[:count]
        if count or (self._is_afresh and self.cache.remembers):
            rng = np.random.default_rng(self._seed(NEW_POINTS, first))
            return self._draw_unseen(count or self.lacking(), pending.awaited().points, rng)
        if not len(space.free):
            return decoded(space, np.empty((1, 0)))
        rng = np.random.default_rng(self._seed(FIRST_POINTS, generation))
        drawn = self._draw(max(self.lacking() - len(given), 0), rng)
        return np.concatenate([given, decoded(space, drawn)])

    def can_begin(self, pending: PendingPoints, arrived: int, workers: int) -> bool:
        """For a run that does not wait for all its first points."""
        spare = arrived - self.lacking()
        if spare < 0 or pending.numbered < len(self.x0):
            return False
        # The user's own points are worth a short wait.
        return spare >= 2 * workers or not (pending.awaited().numbers < len(self.x0)).any()

    def check_sample(self, numbers: Ints, rows: Evaluated) -> None:
        require_equalities_beyond_tolerance(self.task, rows.take(numbers >= self._first_drawn))

    def begin(
        self, arrivals: Arrivals, layout: OutputLayout, request: Request, key: int, workers: int
    ) -> None:
        """Begin a search from these points and the known ones, if they are enough by now."""
        task, cache = self.task, self.cache
        numbers, new, scores = arrivals
        self.check_sample(numbers, new)
        earlier = cache.known.take(slice(0) if self._is_afresh else slice(None))
        if not cache.is_noisy:
            new = not_among(new, earlier.points)
        start = joined([earlier, new]).widened(layout)
        if scores is None or len(earlier):
            scores = scores_with(start.outputs)
            self.ranking_for(scores, layout).apply(scores[:0], scores, request.progress)
        ranking = self.ranking_for(scores, layout)

        search = None
        has_values = not np.isnan(start.outputs).all()
        if len(task.space.free) and has_values and len(new) >= self.lacking():
            first = first_evaluations(encode(task.space, start.points), scores)
            search = self._new_search(first, ranking, self.rules.planned, key, workers)
        self.drop_search()  # nothing has changed before this line, whatever the user's code raised
        if has_values and (search is None or (self._is_afresh and not cache.remembers)):
            cache.add_known(new)
        self.search = search
        self.ranking = ranking
        self._first_drawn = UNLIMITED
        self._first_own = request.first
        self._seed_key = key
        self._workers = workers
        self._is_afresh &= search is None
        self.is_exhausted |= not (len(task.space.free) or cache.is_noisy)

    def ranking_for(self, scores: Floats, layout: OutputLayout) -> Ranking:
        """For new scores that no search ranks."""
        assess(scores, scoring := self.task.scoring(layout))
        return Ranking.of(self.handler, scoring, scores)

    def candidates(self, rows: Evaluated) -> Floats:
        """Points whose true means may be the best, from the search or else from noisy `rows`."""
        space, scoring = self.task.space, self.task.scoring(rows.layout)
        if not len(space.free) or self.task.goals.are_several:
            return rows.points[:0]
        if self.search is None or (trials := self.search.candidates) is None:
            done = first_evaluations(encode(space, rows.points), rows.scores(scoring))
            context = self._context(self.ranking._replace(scoring=scoring), self.rules.planned, 0)
            trials = self.interruptibly(self.algorithm._candidates, done, self.task.box, context)
        return decoded(space, trials)

    def note_cache_hits(self, count: int, evaluations: int) -> None:
        """Start afresh if the search finds little but known points, and end if draws do too."""
        allowance = HITS_PER_EVALUATION * evaluations
        self._cache_hits = max(self._cache_hits, allowance) + count
        idle = self._cache_hits - allowance
        if self.search is not None and idle > min(MOST_IDLE_HITS, 2 * self.cache.cells):
            self.drop_search()
            self._is_afresh = True
            self._cache_hits = 0
        self.is_exhausted |= self.search is None and idle > MOST_IDLE_DRAWS

    def drop_search(self) -> None:
        self.close()
        self.search = None
        self.suspended = {}
        self.has_converged = False
        self.replay_log = self.replay_log and ReplayLog()

    def close(self) -> None:
        if self.search is not None:
            self.search.close()

    def suspend(self) -> None:
        """Swap the search for its stored form, which no step that was broken off has touched."""
        if self.search is not None and self.replay_log is not None:
            self._stored_search = self._stored_search

    def resume(self, layout: OutputLayout) -> bool:
        """Bring the suspended search back. Returns False if it cannot go on."""
        stored = Stored(self.suspended)
        if "version" not in stored:
            return False
        no_scores = empty_scores(0, layout.width)
        ranking = self.ranking_for(no_scores, layout)._replace(rule=self._rule)
        first, budget = self._stored_opening(stored, no_scores.shape[1])
        search = self._new_search(first, ranking, budget, self._seed_key, self._workers)
        log = ReplayLog()
        with contextlib.ExitStack() as unless_resumed:
            unless_resumed.callback(search.close)
            if search.version != stored.text("version"):
                return False
            search.restore(stored.group("snapshot"))
            if not self.interruptibly(log.replay, search, stored.group("replay"), self.task):
                return False
            unless_resumed.pop_all()
        self.search = search
        self.ranking = ranking
        self.replay_log = log
        self.suspended = {}
        return True

    @property
    def _rule(self) -> Rule:
        return self.ranking.rule

    @_rule.setter
    def _rule(self, rule: Rule) -> None:
        self.ranking = self.ranking._replace(rule=rule)

    @property
    def _stored_search(self) -> Arrays:
        search = self.search
        if search is None or self.replay_log is None:
            return self.suspended
        if (replay := self.replay_log.arrays(search)) is None:
            return named(is_lost=True)
        arrays = named(version=search.version, snapshot=search.snapshot(), replay=replay)
        if isinstance(search, UsersSearch):
            first, budget = search.opening.evaluated, search.opening.budget
            arrays |= named(opening=named(x=first.x, scores=first.scores, budget=budget))
        return arrays

    @_stored_search.setter
    def _stored_search(self, arrays: Arrays) -> None:
        self.close()
        self.search = None
        self.suspended = arrays

    def _stored_opening(self, stored: Stored, width: int) -> tuple[Evaluations, int]:
        box = self.task.box
        if "opening/x" in stored:
            x = stored.array("opening/x", None, len(box.low))
            scores = stored.array("opening/scores", len(x), width)
            stored.require("opening/scores", len(x) and not np.isnan(keys_of(scores)).any())
            return first_evaluations(x, scores), stored.whole("opening/budget", 1)
        # Any points will do, since its snapshot overwrites them.
        size = self.algorithm.first_size(len(box.low), budget := self.rules.planned)
        if size > max(sum(array.size for array in self.suspended.values()), 1000):
            raise ValueError(f"it declares a population of {size:,}, which it does not hold")
        return first_evaluations(np.tile(box.low, (size, 1)), np.zeros((size, width))), budget

    def _slowly(self, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self.interruptibly(step, *arguments)
        except BaseException:
            self.suspend()
            raise

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = self.task.draw(count, rng)
        return self._decades.redrawn(points, rng) if self._decades else points

    def _draw_unseen(self, count: int, awaited: Floats, rng: np.random.Generator) -> Floats:
        """Fewer than `count` only if there are no more."""
        task, cache, box = self.task, self.cache, self.task.box
        points = cache.unseen(decoded(task.space, self._draw(count, rng)), awaited)
        if len(points) < count:
            more = rng.uniform(box.low, box.high, (2 * count + 50, len(box.low)))
            points = cache.unseen(np.concatenate([points, decoded(task.space, more)]), awaited)
        if len(points) < count and len(task.space.free) and cache.cells <= 4 * MOST_ROWS:
            grid = task.space.every_point()[rng.permutation(int(cache.cells))]
            points = cache.unseen(np.concatenate([points, grid]), awaited)
        return points[:count]

    def _new_search(
        self, first: Evaluations, ranking: Ranking, budget: int, key: int, workers: int
    ) -> AskTellSearch:
        seed = self._seed(SEARCH, key) if key else self._seed(SEARCH)
        context = self._context(ranking, budget, workers)
        opening = Opening(first, seed, budget, self.task.box, context)
        search: AskTellSearch = self.interruptibly(begin_search, self.algorithm, opening)
        return search

    def _context(self, ranking: Ranking, budget: int, workers: int) -> RunContext:
        task = self.task
        repeats = fresh_repeats(closing_size(budget, task.goals))
        return RunContext(
            ranking=ranking,
            may_rerank=task.handler is None,
            draw=self._draw,
            has_known=len(self.cache.known) > 0 or self._is_afresh,
            check_clock=self._check_clock,
            workers=workers,
            has_seen_noise=self.has_seen_noise,
            kinds=kinds_in(task.space),
            repeats=max(repeats, 1) if self.cache.is_noisy else 0,
            may_be_saved=self.replay_log is not None,
            has_residuals=task.goals.is_fit and not self.cache.is_noisy,
        )

    def _check_clock(self) -> None:
        if monotonic() >= self.rules.clock.deadline:
            raise TimeIsUp

    def _seed(self, *stream: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=stream)
