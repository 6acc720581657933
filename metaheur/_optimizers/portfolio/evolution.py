"""Runs of CMA-ES and L-SHADE as methods of the portfolio, a slice at a time."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats
from metaheur._optimizers import cmaes, lshade
from metaheur._optimizers.cmaes import CMAES
from metaheur._optimizers.lshade import LSHADE
from metaheur._optimizers.portfolio.landscape import Landscape, Steps
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.search import CompiledSearch, Opening
from metaheur._problem.handlers import EpsilonConstraint
from metaheur._problem.scores import MERIT, TIER, VIOLATION


class Evolution(Method):
    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self.search: CompiledSearch | None = None
        self.runs = self.spent = 0
        self.size = 0  # the population of the run under way; 0 between runs
        self.horizon = self.used = 0  # the evaluations planned for that run, and those it has had
        self.level = 0.0  # its first ε-level

    def episode(self) -> Steps[bool]:
        land, brief, started = self.land, self.land.brief, self.land.spent
        search, ranking = self.search or (yield from self._begin_run()), brief.ranking
        if brief.may_rerank:
            ranking = ranking._replace(rule=EpsilonConstraint(self.level)._rule(np.empty(0)))
        end = started + min(10 * land.variables + brief.budget // 200, 3000)
        while self.size and (land.spent < end or self.used <= self.size):
            progress = min(self.used / self.horizon, 1.0)
            trials = search.propose(progress)[:, : land.variables]  # without the padding
            scores = yield from land.evaluate(np.ascontiguousarray(trials))
            if land.constrained or ranking.custom is not None:
                share_spent = progress if brief.may_rerank else land.spent / brief.budget
                ranking.apply(search.kept[: len(scores)], scores, min(share_spent, 1.0))
            search.accept(scores)
            self.used += len(scores)
            if self._has_ended(search):
                self.search, self.size = None, 0
        self.spent += land.spent - started
        return False

    def restore_search(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.search = None
        if self.size:
            x, score = self.land.best
            self.search = self._new_search(
                np.tile(x, (self.size, 1)), np.tile(score, (self.size, 1))
            )
            self.search.restore(arrays)

    def _begin_run(self) -> Steps[CompiledSearch]:
        land = self.land
        self._plan_run(allowance=max(int(self.share * land.remaining), 1))
        points = land.draw(self.size)
        scores = yield from land.evaluate(points)
        self.level = EpsilonConstraint()._rule(scores[:, VIOLATION]).level
        self.runs, self.used = self.runs + 1, self.size
        self.search = self._new_search(points, scores)
        return self.search

    def _opening(self, points: Floats, scores: Floats) -> Opening:
        return Opening(self.land.box, points, scores, self.land.new_seed())

    @abstractmethod
    def _plan_run(self, allowance: int) -> None:
        """Set `size` and `horizon`, given the evaluations that this method can still expect."""

    @abstractmethod
    def _new_search(self, points: Floats, scores: Floats) -> CompiledSearch: ...

    @abstractmethod
    def _has_ended(self, search: CompiledSearch) -> bool: ...


class CovarianceAdaptation(Evolution):
    """Each run has a larger population, as long as the budget lets it converge.

    Even the first is large, since local search has dealt with the smooth, single valleys.
    """

    @property
    def _generations(self) -> int:
        """About how many a run takes."""
        return 60 + 6 * self.land.variables

    def _plan_run(self, allowance: int) -> None:
        smallest = CMAES()._first_size(self.land.variables, allowance)
        wanted = int(3 * smallest * 2.5 ** min(self.runs, 10))
        affordable = min(allowance // self._generations, 2**17 // self.land.variables, 2000)
        self.size = max(smallest, min(wanted, affordable))
        self.horizon = min(self.size * self._generations, allowance)

    def _new_search(self, points: Floats, scores: Floats) -> CompiledSearch:
        land = self.land
        if self.runs == 1 or self.horizon < self.size * self._generations / 2:
            points, scores = land.best.x[None], land.best.score[None]  # no time to start afresh
        no_restarts = land.brief._replace(budget=0)  # so no room is set aside for larger ones
        search = CMAES(self.size, initial_step=0.16)._begin(
            self._opening(points, scores), no_restarts
        )
        if land.best.is_feasible and land.brief.may_rerank:
            search.state.numbers[cmaes.RIVAL] = land.best.score[MERIT]
        return search

    def _has_ended(self, search: CompiledSearch) -> bool:
        return bool(search.state.counters[cmaes.RESTARTS])


class SuccessHistory(Evolution):
    """Runs grow longer, so that a huge budget with a time limit still sees some of them end."""

    def _plan_run(self, allowance: int) -> None:
        longest = max(3000 * self.land.variables, 2 * self.spent)
        self.horizon = allowance if allowance < 2 * longest else longest
        self.size = LSHADE()._first_size(self.land.variables, self.horizon)

    def _new_search(self, points: Floats, scores: Floats) -> CompiledSearch:
        return LSHADE(self.size)._begin(self._opening(points, scores), self.land.brief)

    def _has_ended(self, search: CompiledSearch) -> bool:
        scores = search.kept[: search.state.counters[lshade.SIZE]]
        lowest, best = scores[:, MERIT].min(), self.land.best.score[MERIT]
        # A population that has settled in one basin has nothing left that a polish cannot find.
        has_settled = scores[:, MERIT].max() - lowest <= max(
            1e-2 * (lowest - best), 1e-12 * abs(best)
        )
        return self.used >= self.horizon or bool(has_settled and not scores[:, TIER].any())
