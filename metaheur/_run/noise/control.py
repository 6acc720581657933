"""When a run evaluates a point again: to test for noise, and in the races of a noisy run."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.outputs import Evaluated, OutputLayout, joined
from metaheur._problem.task import Task
from metaheur._run.cache import EvaluationCache
from metaheur._run.incumbent import Incumbent, has_waited
from metaheur._run.noise.detection import NoiseTest, has_jitter
from metaheur._run.noise.selection import Selection
from metaheur._run.pending import PendingPoints
from metaheur._run.point_index import first_rows
from metaheur._run.recorder import Recorder
from metaheur._run.repeat_shares import closing_size, interim_size, interval
from metaheur._run.search_host import SearchHost
from metaheur._run.stopping import UNLIMITED, StopRules
from metaheur._run.tally import Tally
from metaheur._search.state import Nested


class ControlledRun(Protocol):
    """The parts of the run's state that repeats depend on."""

    task: Task
    rules: StopRules
    tally: Tally
    layout: OutputLayout
    incumbent: Incumbent  # in a noisy run, the luckiest value
    cache: EvaluationCache
    pending: PendingPoints
    host: SearchHost

    @property
    def has_met_a_rule(self) -> bool: ...

    def start_anew(self, rows: Evaluated | None = None) -> None: ...


class NoiseControl(Recorder):
    """The run is a plain one until the test finds noise that matters, unless it is noisy at once.

    A noisy run has small races between its search's generations, and ends with a large one.
    """

    STATE = {"_test": Nested(is_optional=True), "_selection": Nested(key="")}

    def __init__(self, run: ControlledRun) -> None:
        self.run = run
        self.rules = run.rules  # a resume lifts the run's for a while, but the path depends on them
        self.test = NoiseTest(len(run.task.space.low))
        self.selection = Selection(run.task)
        self.is_active = True  # until the test has ended without finding noise
        self._last_size = 0  # of the search's generations
        if run.cache.is_noisy:
            self.test.end()

    @property
    def allows_compiled_loop(self) -> bool:
        return not self.is_active

    @property
    def has_candidates(self) -> bool:
        return not np.isnan(self.run.incumbent.best_score).any()

    @property
    def seems_at_target(self) -> bool:
        return bool(self.selection.gains.sure_cost <= self.rules.target_cost)

    @property
    def is_done(self) -> bool:
        """Before the budget is spent."""
        run, race = self.run, self.selection.race
        if not run.cache.is_noisy:
            owes_first_test = self.test.due_at == 0 and len(self.test.rows) > 0
            return run.has_met_a_rule and not owes_first_test
        if not self.has_candidates:  # and so no races
            return has_waited(run.incumbent, run.tally.evaluations, run.rules.patience)
        return race is not None and race.is_closing and race.is_over and self._has_met_a_rule

    def add(self, rows: Evaluated) -> None:
        if not self.is_active:
            return
        cache, evaluations = self.run.cache, self.run.tally.evaluations
        if cache.is_noisy:
            self._add_noisy(rows, evaluations)
        elif not self.test.is_over and (repeats := self.test.add(rows, evaluations)):
            self.judge(repeats, self.test.rows)
        self.is_active = cache.is_noisy or not self.test.is_over

    def add_known(self, rows: Evaluated) -> None:
        if self.run.cache.is_noisy and not self.run.tally.evaluations:
            self.selection.add_to_sample(rows)

    def judge(self, repeats: Evaluated, others: Evaluated) -> None:
        """Go on as the `repeats` of one point call for, given the values of some `others`."""
        run, host, test = self.run, self.run.host, self.test
        if not np.isfinite(repeats.outputs).all():  # a failure shows nothing; a later test may
            return
        if test.matters(repeats, others):
            run.cache.switch_to_noise()
            host.has_seen_noise = True
            host.is_exhausted = False
            self.selection.add_to_sample(test.rows)
            self.selection.opened_at = run.tally.evaluations
            test.end()
            run.start_anew(test.rows)
        elif not host.has_seen_noise and has_jitter(repeats.outputs):
            host.has_seen_noise = True
            run.start_anew(test.rows)
        elif not host.has_seen_noise:
            test.note_agreement(repeats.outputs[0], run.tally.evaluations)

    def reconsider(self, recorded: Evaluated) -> None:
        """Other outputs matter now. A point that the record has twice shows whether they vary."""
        firsts = first_rows(recorded.points)
        if len(repeated := firsts[firsts != np.arange(len(firsts))]):
            self.judge(recorded.at(recorded.points[repeated[-1]]), recorded)

    def repeats(self, most: int, pending: Floats, workers: int) -> Floats:
        """The points to evaluate again now. While a noisy run closes, there always are some."""
        has_given_x0 = self.run.pending.numbered >= len(self.run.host.x0)  # it goes by numbers
        if most <= 0 or not (self.has_candidates and has_given_x0):
            return pending[:0]
        if not self.run.cache.is_noisy:
            return self._test_point(pending)
        spent = self.run.tally.evaluations + len(pending)
        self._open_race_if_due(spent, workers)
        return self.selection.hand_out(most, pending, self.rules.budget - spent, workers > 0)

    def room(self, spent: int, workers: int) -> int:
        """The evaluations that the budget has left for the search."""
        if not self.run.cache.is_noisy:
            return UNLIMITED
        room = self._search_end(workers) - spent
        return room if room > 0 or self.has_candidates else UNLIMITED

    def horizon(self, spent: int) -> int:
        """The evaluations by which the search of a noisy run should have ended."""
        total = self.rules.expected(spent)
        if (further := self.rules.clock.further(self.run.tally.evaluations)) < math.inf:
            total = min(total, spent + int(further) + 1)
        return max(total - self._closing_size(total, 0), spent + 1)

    @property
    def _test(self) -> NoiseTest | None:
        return None if self.run.cache.is_noisy else self.test

    @property
    def _selection(self) -> Selection | None:
        return self.selection if self.run.cache.is_noisy else None

    @property
    def _has_met_a_rule(self) -> bool:
        gains = self.selection.gains
        return self.seems_at_target or gains.measured_at - gains.gained_at >= self.rules.patience

    def _add_noisy(self, rows: Evaluated, evaluations: int) -> None:
        selection = self.selection
        is_searched = selection.race is None or not selection.race.wants(rows.points).all()
        selection.add(rows, evaluations)
        if is_searched:
            self._last_size = len(rows)
        if is_searched and self.run.task.goals.are_several:  # a front gains by its single values
            gained_at = int(self.run.incumbent.gain.evaluation)
            selection.gains = selection.gains._replace(gained_at=gained_at, measured_at=evaluations)

    def _test_point(self, pending: Floats) -> Floats:
        """The point to evaluate again, if that is due."""
        run, test, evaluations = self.run, self.test, self.run.tally.evaluations
        has_sample = evaluations >= run.host.lacking() or run.has_met_a_rule
        has_sample &= len(test.rows) > 0
        is_pending = len(test.subject) > 0 and (pending == test.subject.points).all(axis=1).any()
        if is_pending or not has_sample or evaluations < test.due_at:
            return pending[:0]
        if run.cache.unseen_cells == self.rules.budget - evaluations:
            test.end()  # the budget is just enough for all points of the grid
            return pending[:0]
        # The best of all may be a known point, so only the tests that follow jitter take it.
        rows = test.rows
        if test.due_at > 0 and run.host.has_seen_noise:
            rows = joined([rows, run.incumbent.best(run.layout)])
        test.subject = rows.take(rows.best_first(run.task.scoring(rows.layout))[:1])
        return test.subject.points.copy()

    def _open_race_if_due(self, spent: int, workers: int) -> None:
        run, selection, race = self.run, self.selection, self.selection.race
        size = self._size_if_closing(spent, workers)
        if race is not None and race.is_closing:
            selection.race = replace(race, is_closing=size > 0)  # the run may have been given more
            return
        last, evaluations = selection.opened_at, run.tally.evaluations
        is_free = run.host.search is not None and (race is None or race.is_over)
        if size or (is_free and evaluations >= last + interval(last, self.rules)):
            wanted = size or interim_size(last, self.rules)
            luckiest = run.incumbent.best(run.layout)
            selection.open(run.host.candidates, luckiest, wanted, evaluations, is_closing=size > 0)

    def _size_if_closing(self, spent: int, workers: int) -> int:
        """The evaluations for a race that ends the run. 0 while the search should go on."""
        rules, evaluations = self.rules, self.run.tally.evaluations
        left = rules.budget - spent
        if spent >= self._search_end(workers):
            return left
        if self._has_met_a_rule:
            return min(left, self._closing_size(spent + 1, workers))
        in_time = rules.clock.further(evaluations) - (spent - evaluations)
        size = self._closing_size(spent - rules.clock.spent_before + 1, workers)
        return min(left, size, max(int(in_time), 2)) if in_time < size + self._last_size else 0

    def _search_end(self, workers: int) -> int:
        if not len(self.run.task.space.free):
            return 1
        end = self.rules.budget - self._closing_size(self.rules.budget, workers)
        return max(end, len(self.run.host.x0))

    def _closing_size(self, total: int, workers: int) -> int:
        return closing_size(total, self.run.task.goals, workers)
