"""A constraint handler, put to work on the scores of one run."""

from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._compile.kernels import subroutine
from metaheur._problem.as_numbers import as_numbers
from metaheur._problem.handlers import (
    LARGEST,
    ConstraintHandler,
    Rule,
    has_moving_level,
    is_built_in,
    rank,
)
from metaheur._problem.scores import COST, MERIT, TIER, VIOLATION, Scoring, violations_of


class Ranking(NamedTuple):
    scoring: Scoring
    rule: Rule
    custom: ConstraintHandler | None = None

    @classmethod
    def of(cls, handler: ConstraintHandler, scoring: Scoring, first_scores: Floats) -> "Ranking":
        if is_built_in(handler):
            return cls(scoring, handler._rule(first_scores[:, VIOLATION]))
        return cls(scoring, Rule(), handler)

    def apply(self, kept: Floats, new: Floats, progress: float) -> None:
        """Fill the keys of new scores, and bring those that the optimizer kept up to date."""
        if self.custom is None:
            apply_rule(kept, new, self.scoring, self.rule, progress)
            return
        scores = np.concatenate([kept, new])
        rank(scores, self.scoring, self.rule, progress)  # puts NaN and infinity last
        usable = scores[:, TIER] < np.inf
        if usable.any():
            costs, violations = scores[usable, COST], violations_of(scores[usable], self.scoring)
            keys = _read_keys(self.custom.key(costs, violations, progress), int(usable.sum()))
            scores[usable, TIER], scores[usable, MERIT] = keys
        kept[:], new[:] = scores[: len(kept)], scores[len(kept) :]


@subroutine
def apply_rule(kept: Floats, new: Floats, scoring: Scoring, rule: Rule, progress: float) -> None:
    rank(new, scoring, rule, progress)
    if has_moving_level(rule):
        rank(kept, scoring, rule, progress)


def _read_keys(returned: object, count: int) -> tuple[Floats, Floats]:
    name, expected = "constraint_handler.key", f"an array of shape ({count},) or ({count}, 2)"
    keys = as_numbers(returned, name, expected)
    if keys.shape not in ((count,), (count, 2)):
        raise ValueError(f"{name} returned shape {keys.shape}; expected {expected}.")
    keys = np.nan_to_num(keys, nan=LARGEST)
    return (np.zeros(count), keys) if keys.ndim == 1 else (keys[:, 0], keys[:, 1])
