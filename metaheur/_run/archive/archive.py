"""The feasible points that no evaluated point dominates, in bounded memory."""

from dataclasses import replace

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.dominance import nondominated, unbeaten_but_for_rounding
from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.scores import TIER, signs_of
from metaheur._problem.task import Task
from metaheur._run.archive.thinning import corners, evenly
from metaheur._run.recorder import Costs, EvaluatedRows
from metaheur._search.state import Count, Stateful

FRONT_SIZE = 5000  # the most points that a user gets; up to twice as many are kept
MOST_BOUNDS = 4 * FRONT_SIZE
FEWEST_ARRIVALS, MOST_ARRIVALS, MOST_NUMBERS = 4096, 16_384, 2**21  # between two reviews


class FrontArchive(Stateful):
    """Points are filtered many at a time. A review is due at an exact count of them, so the front
    does not depend on how they were grouped, nor on who looked at it meanwhile.

    A point that is thinned away still dominates others, and so its costs stay as a bound.
    Too many bounds are merged into corners, which keep out all that they did, and a little more.
    """

    STATE = {
        "_waiting": Count(),
        "_rows": EvaluatedRows(key="", valid=lambda self, rows: self._are_possible(rows)),
        "_pruned_bounds": Costs(key="guards", valid=lambda _, costs: costs < np.inf),
    }

    def __init__(self, task: Task) -> None:
        self.task = task
        self._members = Evaluated.nothing(len(task.space.low))
        self._arrivals: list[Evaluated] = []
        self._waiting = 0  # their rows
        self._pruned_bounds = np.empty((0, 0))

    def eligible(self, rows: Evaluated) -> Evaluated:
        """A copy of those that are feasible, and have neither NaN nor an infinite cost."""
        is_eligible = rows.scores(self.task.scoring(rows.layout))[:, TIER] == 0
        return replace(rows, errors={}).take(is_eligible)

    def costs(self, rows: Evaluated) -> Floats:
        return rows.objectives * signs_of(self.task.scoring(rows.layout))

    def add(self, rows: Evaluated) -> None:
        """They must be `eligible`."""
        while len(rows):
            room = max(self._due - self._waiting, 1)
            part, rows = rows.take(slice(room)), rows.take(slice(room, None))
            self._arrivals.append(part)
            self._waiting += len(part)
            if len(part) == room:
                self._review()

    def front(self, *pending: Evaluated) -> Evaluated:
        """With the `pending` rows, which it does not keep. Sorted by the first objective."""
        rows, _ = self._filtered([*self._arrivals, *map(self.eligible, pending)])
        rows = rows.take(unbeaten_but_for_rounding(self.costs(rows)))
        rows = rows.take(evenly(self.costs(rows), FRONT_SIZE))
        return rows.take(np.lexsort(rows.objectives.T[::-1]))

    @property
    def _rows(self) -> Evaluated:
        return joined([self._members, *self._arrivals])

    @_rows.setter
    def _rows(self, rows: Evaluated) -> None:
        members = len(rows) - self._waiting
        self._members, self._arrivals = rows.take(slice(members)), [rows.take(slice(members, None))]

    def _are_possible(self, rows: Evaluated) -> bool:
        has_objectives = not len(rows) or self.task.goals.admit(rows.layout.objectives)
        return has_objectives and self._waiting <= len(self.eligible(rows)) == len(rows)

    @property
    def _due(self) -> int:
        """A review takes time for what is kept too, so it waits for more arrivals than that."""
        kept = len(self._members) + len(self._pruned_bounds)
        width = len(self.task.space.low) + self._members.named_layout.width
        return min(max(3 * kept, FEWEST_ARRIVALS), MOST_ARRIVALS, MOST_NUMBERS // width + 1)

    def _review(self) -> None:
        members, bounds = self._filtered(self._arrivals)
        if len(members) > 2 * FRONT_SIZE:
            stays = evenly(costs := self.costs(members), FRONT_SIZE)
            members, dropped = members.take(stays), np.delete(costs, stays, axis=0)
            bounds = np.concatenate([bounds.reshape(-1, costs.shape[1]), dropped])
        if len(bounds) > MOST_BOUNDS:
            bounds = corners(bounds, MOST_BOUNDS // 2)
        self._members, self._pruned_bounds, self._arrivals, self._waiting = members, bounds, [], 0

    def _filtered(self, arrivals: list[Evaluated]) -> tuple[Evaluated, Floats]:
        """The members with those arrivals, and the bounds that they still need."""
        parts, bounds, members = [self._members, *arrivals], self._pruned_bounds, len(self._members)
        values = joined([replace(part, points=part.points[:, :0], named=None) for part in parts])
        stays = nondominated(costs := self.costs(values))
        if len(bounds):
            new = members + np.flatnonzero(stays[members:])
            is_needed, is_clear = _nondominated_in_both(bounds, costs[new])
            # A corner may dominate a point that nothing evaluated does. That is sure to be so if
            # the point dominates a member, and then it must take that member's place.
            beaten, doubtful = costs[:members][~stays[:members]], new[~is_clear]
            stays[doubtful] = ~_nondominated_in_both(-beaten, -costs[doubtful])[1]
            bounds = bounds[is_needed]
        ends = np.cumsum([len(part) for part in parts])  # only the points that stay are copied
        return joined([*map(Evaluated.take, parts, np.split(stays, ends))]), bounds


def _nondominated_in_both(first: Floats, second: Floats) -> list[Bools]:
    return np.split(nondominated(np.concatenate([first, second])), [len(first)])
