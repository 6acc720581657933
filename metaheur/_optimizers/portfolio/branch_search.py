"""Descents in other branches, where other variables are present than at the best point."""

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Context, Steps
from metaheur._optimizers.portfolio.integer_steps import step_integers
from metaheur._optimizers.portfolio.local_search import LocalSearch
from metaheur._optimizers.portfolio.method import Method

DRAWS = 100  # from which the branches of one episode are taken
LONGEST = 3000  # evaluations, after which an episode begins no further descent


class BranchSearch(Method):
    """A branch that loses at random values may win at its best ones, so each gets a descent."""

    backoff_rate = 1.0
    usual_cost = 30

    def __init__(self, local_search: LocalSearch) -> None:
        super().__init__(local_search.context)
        self.local_search = local_search

    def episode(self) -> Steps[bool]:
        context = self.context
        before = context.best
        end = context.spent + LONGEST
        for x in other_branches(context, before.x):
            if context.spent < end:
                start = yield from step_integers(context, (yield from context.visit(x)))
                yield from self.local_search.try_move(start, context.best)
        return context.best.clearly_beats(before)


def other_branches(context: Context, x: Floats) -> Floats:
    """A point in each branch that another value of one parent opens. New variables are random."""
    axes = context.axes
    is_drawn = np.tile(axes.absent(x), (DRAWS, 1))
    is_drawn[np.arange(DRAWS), context.rng.choice(np.flatnonzero(axes.parent), DRAWS)] = True
    points = np.vstack([x, context.snap(np.where(is_drawn, context.draw(DRAWS), x))])
    _, firsts = np.unique(axes.absent(points), axis=0, return_index=True)
    return points[np.sort(firsts)[1:]]
