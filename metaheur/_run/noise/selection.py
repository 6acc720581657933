"""Ranking and selection: which points stand for a noisy run, and what is known of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.scores import COST, VIOLATION, Scoring, best_first, is_undefined
from metaheur._problem.specification import Specification
from metaheur._problem.task import Task
from metaheur._run.incumbent import HISTORY_ROWS, Incumbent, extend_history
from metaheur._run.noise.means import Means
from metaheur._run.noise.race import Race, finalists_for
from metaheur._run.point_index import first_rows
from metaheur._run.recorder import EvaluatedRows
from metaheur._run.repeat_shares import fresh_repeats, winners_for
from metaheur._search.state import Count, Nested, Numbers, OrNone, Rows, Stateful

SHOWN_REPEATS = 30  # of the last winners join the sample; they show how large the noise is
SAMPLE_ROWS, SAMPLE_NUMBERS = 4096, 2**20


class Gains(NamedTuple):
    """What the races during the search have found. The stop rules go by it."""

    sure_cost: float = math.inf  # the last winner's true mean is no higher, and it is feasible
    violation: float = math.inf  # the means at the latest real gain
    cost: float = math.inf
    gained_at: float = 0
    measured_at: float = 0


class Estimate(NamedTuple):
    incumbent: Incumbent  # with means in the place of values
    repeats: Evaluated


def _is_history(selection: "Selection", rows: Floats) -> bool:
    are_counts = (rows[:, 0] >= 0) & (rows[:, 0] <= selection.opened_at + 1)
    return len(rows) <= HISTORY_ROWS and bool(are_counts.all())


class Selection(Stateful):
    """One race after the other. The latest winners stand, once they are measured well enough.

    They do not stand for having lower means than the last, which would flatter the result.
    """

    STATE = {
        "sample": EvaluatedRows(),
        "opened_at": Count(),
        "_earlier": EvaluatedRows(),
        "_earlier_at": Count(valid=lambda self, count: count <= self.opened_at),
        "gains": Numbers(),
        "_history": Rows(valid=_is_history),
        "race": OrNone(Nested(), lambda self: Race.among(self._earlier.points), key="hearing"),
    }

    def __init__(self, task: Task) -> None:
        nothing = Evaluated.nothing(len(task.space.low))
        self.task = task
        self.gains = Gains()
        self.race: Race | None = None
        self.opened_at = 0
        self._sample_parts = [nothing]
        self._earlier = nothing  # the repeats that stood before,
        self._earlier_at = 0  # and from when
        self._history = np.empty((0, 3))  # of the winners before those

    @property
    def sample(self) -> Evaluated:
        """The search's latest rows. Unlike the record, it does not favour lucky ones."""
        rows = joined(self._sample_parts)
        room = min(SAMPLE_ROWS, SAMPLE_NUMBERS // (rows.points.shape[1] + rows.layout.size))
        self._sample_parts = [rows.take(slice(-max(room, 2), None))]
        return self._sample_parts[0]

    @sample.setter
    def sample(self, rows: Evaluated) -> None:
        self._sample_parts = [rows]

    def add_to_sample(self, rows: Evaluated) -> None:
        self._sample_parts.append(replace(rows, errors={}))
        if len(self._sample_parts) * (len(rows) + 1) > SAMPLE_ROWS // 4:
            self._sample_parts = [self.sample]

    def open(
        self,
        favoured: Callable[[Evaluated], Floats],
        luckiest: Evaluated,
        size: int,
        evaluations: int,
        is_closing: bool,
    ) -> None:
        """Begin a race of `size` evaluations. `favoured` gives a model's candidates, if any."""
        last, fresh = self._standing_rows(self.race), fresh_repeats(size)
        winners = winners_for(fresh, self.task.goals)
        count = finalists_for(size - fresh, winners)
        rows = joined([self.sample, last.take(slice(SHOWN_REPEATS))])
        modelled = favoured(rows)
        best = Means.of(rows).best_points(self._scoring(rows), count)
        former = Means.of(last).best_points(self._scoring(rows), winners) if len(last) else best[:0]
        parts = [modelled[:1], best[:winners], former, modelled[1:], luckiest.points, best]
        candidates = np.concatenate(parts)
        race = Race.among(candidates[np.unique(first_rows(candidates))[:count]])
        race = replace(
            race, winners=winners, has_model_choice=len(modelled) > 0, is_closing=is_closing
        )
        if last is not self._earlier:
            self._history = self._incumbent_of(self._earlier).history_rows
            self._earlier, self._earlier_at = last, self.opened_at
        self.race = race.begun(size, fresh)
        self.opened_at = evaluations

    def hand_out(self, most: int, pending: Floats, left: int, must_fill: bool) -> Floats:
        """Up to `most` repeats, of the `left` that the budget has beyond the `pending` points.

        A race waits for each round's values, unless it closes a run that must fill its workers.
        """
        points = pending[:0]
        while (race := self.race) is not None and (room := most - len(points)) > 0:
            away = np.concatenate([pending, points])
            owed = race.owed(away)
            must_go_on = race.is_closing and (must_fill or not len(points))
            if race.is_decided and must_go_on and not len(owed):
                owed = np.tile(race.finalists, (race.level, 1))
            elif not race.is_decided:
                spare = max(left - len(points) - race.quota, 0)
                owed = owed[:spare]
                is_blind = len(points) > 0 or not len(race.rows)
                if not len(owed) and must_go_on and is_blind and spare:
                    self.race = race.lengthened()
                elif not len(owed) and (must_go_on or not race.wants(away).any()):
                    self.race = race.next_round(self._scoring(race.rows))
            if not len(owed) and self.race is race:
                break
            points = np.concatenate([points, owed[:room]])
        return points

    def add(self, rows: Evaluated, evaluations: int) -> None:
        """Take in any evaluations, which have brought the run's count to `evaluations`."""
        race = self.race
        if race is None or not (are_wanted := race.wants(rows.points)).any():
            return self.add_to_sample(rows)
        self.add_to_sample(rows.take(~are_wanted))
        self.race = race = race.with_rows(rows)
        if race.is_over and not race.is_closing and not self.task.goals.are_several:
            self._note_gain(Means.of(race.rows), evaluations)

    def estimate(self, uncommitted: Evaluated) -> Estimate | None:
        """The repeats of the points that stand. None until a point has a fresh value."""
        rows = self._standing_rows(self.race and self.race.with_rows(uncommitted))
        return Estimate(self._incumbent_of(rows), rows) if rows.defined.any() else None

    def start_over(self, specification: Specification, evaluations: int) -> None:
        """Under other goals or requirements. The winners stand until the next race has ended."""
        winners = self._standing_rows(self.race)
        is_comparable = winners.layout.objectives == len(specification.goal)
        self._earlier = winners.take(slice(None if is_comparable else 0)).under(specification)
        self.sample = self.sample.under(specification)
        self.race, self.gains, self._history = None, Gains(), self._history[:0]
        self._earlier_at, self.opened_at = self.opened_at, evaluations

    @property
    def has_started_over(self) -> bool:
        """And has had no race since."""
        return self.race is None and len(self._earlier) > 0

    def _standing_rows(self, race: Race | None) -> Evaluated:
        if race is None or not race.is_decided or not race.rows.defined.any():
            return self._earlier
        is_ripe = len(race.rows) >= min(race.quota, max(len(self._earlier), 2))
        return race.rows if is_ripe else self._earlier

    def _incumbent_of(self, rows: Evaluated) -> Incumbent:
        """The best mean of `rows`, after a history of those that stood before."""
        incumbent = Incumbent.empty(len(self.task.space.low), rows.layout)
        incumbent.set_history(self._history)
        stages = [(self._earlier, self._earlier_at)] if len(self._earlier) else []
        stages += [] if rows is self._earlier else [(rows, self.opened_at)]
        for repeats, began in stages:
            means = Means.of(repeats).rows
            scores = means.scores(self._scoring(means))
            best = best_first(scores)[0]
            incumbent.best_point[:], incumbent.best_score[:] = means.points[best], scores[best]
            extend_history(incumbent, began + 1, scores[best])
        return incumbent

    def _note_gain(self, means: Means, evaluations: int) -> None:
        """A gain is real if it exceeds the standard error."""
        scoring, gains = self._scoring(means.rows), self.gains._replace(measured_at=evaluations)
        score, sure = means.rows.scores(scoring)[0], means.bounds(scoring)[0]
        if not is_undefined(score):
            error = float(np.nan_to_num(means.objective_errors[0, 0]))
            if (score[VIOLATION], score[COST] + error) < (gains.violation, gains.cost):
                gains = gains._replace(
                    violation=score[VIOLATION], cost=score[COST], gained_at=evaluations
                )
        self.gains = gains._replace(sure_cost=sure[COST] if score[VIOLATION] == 0 else math.inf)

    def _scoring(self, rows: Evaluated) -> Scoring:
        return self.task.scoring(rows.layout)
