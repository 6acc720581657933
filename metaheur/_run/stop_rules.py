"""When a run ends, beyond its target, and how far it expects to get by then."""

import math
from dataclasses import dataclass
from time import monotonic
from typing import Any

from metaheur import _checks as check

EVALUATIONS_PER_VARIABLE = 10_000  # the default budget
UNLIMITED = check.LARGEST_COUNT


def read_budget(budget: Any, variables: int) -> int:
    if budget is None:
        return EVALUATIONS_PER_VARIABLE * variables
    return check.whole("max_evaluations", budget, 1)


def read_limit(budget: Any, variables: int) -> int:
    """Like `read_budget`, for a run that something else can end."""
    is_infinite = isinstance(budget, float) and budget == math.inf
    return UNLIMITED if is_infinite else read_budget(budget, variables)


def read_patience(patience: Any) -> int:
    return UNLIMITED if patience is None else check.whole("patience", patience, 1)


@dataclass(frozen=True)
class Clock:
    """A run's time limit, which stands in for a budget that has none."""

    started: float = 0.0
    deadline: float = math.inf
    spent_before: int = 0  # evaluations, by an earlier call

    def expected(self, spent: int, usual: int) -> int:
        """How many evaluations the run will have made in the end, if it goes on as fast."""
        if self.deadline == math.inf or spent == self.spent_before:
            return spent + max(usual - spent, spent)
        now = monotonic()
        rate = (spent - self.spent_before) / max(now - self.started, 1e-6)
        return spent + 1 + int(min(rate * max(self.deadline - now, 0.0), UNLIMITED / 4))
