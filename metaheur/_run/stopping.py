"""When a run ends, and how far it expects to get by then."""

import math
from dataclasses import dataclass
from time import monotonic
from typing import Any, NamedTuple

from metaheur import _checks as check
from metaheur._problem.task import Task

EVALUATIONS_PER_VARIABLE = 10_000  # the default budget
UNLIMITED = check.LARGEST_COUNT


class Clock(NamedTuple):
    """The time limit of one call."""

    started: float = 0.0
    deadline: float = math.inf
    spent_before: int = 0  # evaluations, by earlier calls

    def further(self, spent: int) -> float:
        """The evaluations that there is still time for, at the rate so far."""
        if self.deadline == math.inf or spent == self.spent_before:
            return math.inf
        now = monotonic()
        rate = (spent - self.spent_before) / max(now - self.started, 1e-6)
        return min(rate * max(self.deadline - now, 0.0), UNLIMITED / 4)


@dataclass
class StopRules:
    budget: int
    usual_budget: int
    target: float | None = None
    target_cost: float = math.nan  # in the sign that is minimised
    patience: int = UNLIMITED
    on_evidence: bool = False  # whether the search may end the run
    clock: Clock = Clock()  # noqa: RUF009 (a tuple)
    reserved: int = 0  # for an explanation, beyond the `budget`

    @property
    def total(self) -> int:
        """What the user has allowed."""
        return self.budget + self.reserved

    @property
    def planned(self) -> int:
        """The budget by which a search sizes itself."""
        return self.total if self.budget < UNLIMITED else self.usual_budget

    def expected(self, spent: int) -> int:
        """The evaluations in all, by which it paces itself. Without a budget, the clock says."""
        if self.budget < UNLIMITED:
            return self.budget
        if (further := self.clock.further(spent)) == math.inf:
            return max(self.usual_budget, 2 * spent)
        return spent + 1 + int(further)


def read_stop_rules(task: Task, budget: Any, target: Any = None, patience: Any = None) -> StopRules:
    variables = len(task.space.low)
    is_infinite = isinstance(budget, float) and budget == math.inf
    limit = None if target is None else check.limit("target", target)
    return StopRules(
        budget=UNLIMITED if is_infinite else read_budget(budget, variables),
        usual_budget=read_budget(None, variables),
        target=limit,
        target_cost=math.nan if limit is None else -limit if task.goals.maximized else limit,
        patience=UNLIMITED if patience is None else check.whole("patience", patience, 1),
        on_evidence=budget is None and target is None and patience is None,
    )


def read_budget(budget: Any, variables: int) -> int:
    if budget is None:
        return EVALUATIONS_PER_VARIABLE * variables
    return check.whole("max_evaluations", budget, 1)
