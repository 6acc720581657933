"""Runs of CMA-ES and L-SHADE as methods of the portfolio, a slice at a time."""

from abc import abstractmethod

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers import cmaes
from metaheur._optimizers.cmaes import CMAES
from metaheur._optimizers.lshade import LSHADE
from metaheur._optimizers.portfolio.landscape import Landscape, Steps
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.search import CompiledSearch, Opening
from metaheur._problem.handlers import EpsilonConstraint
from metaheur._problem.scores import MERIT, VIOLATION


class Evolution(Method):
    def __init__(self, land: Landscape, share: float) -> None:
        super().__init__(land, share)
        self.search: CompiledSearch | None = None
        self.runs = self.spent = 0
        self.size = 0  # the population of the run under way; 0 between runs
        self.horizon = self.used = 0  # the evaluations planned for that run, and those it has had
        self.level = 0.0  # its first ε-level

    def episode(self) -> Steps[bool]:
        land, brief = self.land, self.land.brief
        started = land.spent
        if self.search is None:
            yield from self._begin_run()
        assert self.search is not None
        ranking = brief.ranking
        if brief.may_rerank:
            ranking = ranking._replace(rule=EpsilonConstraint(self.level)._rule(np.empty(0)))
        while land.spent - started < min(10 * land.variables + brief.budget // 200, 3000):
            progress = min(self.used / self.horizon, 1.0)
            scores = yield from land.evaluate(self.search.propose(progress))
            if land.constrained or ranking.custom:
                share_spent = progress if brief.may_rerank else land.spent / brief.budget
                ranking.apply(self.search.kept[: len(scores)], scores, share_spent)
            self.search.accept(scores)
            self.used += len(scores)
            if self._has_ended(self.search):
                self.search, self.size = None, 0
                break
        self.spent += land.spent - started
        return False

    def rebuild(self) -> None:
        """Make a search of the restored size, for a snapshot to overwrite."""
        self.search = None
        if self.size:
            x, score = self.land.best
            self._start_search(np.tile(x, (self.size, 1)), np.tile(score, (self.size, 1)))

    def _begin_run(self) -> Steps[None]:
        self._plan_run(max(int(self.share * self.land.remaining), 1))
        points = self.land.draw(self.size)
        scores = yield from self.land.evaluate(points)
        self.level = EpsilonConstraint()._rule(scores[:, VIOLATION]).level
        self.runs, self.used = self.runs + 1, self.size
        self._start_search(points, scores)

    def _opening(self, points: Floats, scores: Floats) -> Opening:
        return Opening(self.land.box, points, scores, self.land.new_seed())

    @abstractmethod
    def _plan_run(self, allowance: int) -> None:
        """Set `size` and `horizon`, given the evaluations that this method can still expect."""

    @abstractmethod
    def _start_search(self, points: Floats, scores: Floats) -> None: ...

    @abstractmethod
    def _has_ended(self, search: CompiledSearch) -> bool: ...


class CovarianceAdaptation(Evolution):
    """Each run has a larger population, as long as the budget lets it converge."""

    def __init__(self, land: Landscape, share: float) -> None:
        super().__init__(land, share)
        self.step = 0.2

    def _plan_run(self, allowance: int) -> None:
        n = self.land.variables
        smallest, generations = CMAES()._first_size(n, allowance), 60 + 8 * n
        affordable = min(allowance // generations, 2**17 // n, 2000)
        self.size = int(
            max(
                smallest,
                min(smallest * 1 * 3 ** min(self.runs, 10), affordable),
            )
        )
        self.horizon = min(self.size * generations, allowance)

    def _start_search(self, points: Floats, scores: Floats) -> None:
        land = self.land
        if self.runs == 1 or self.horizon < 0.5 * self.size * (60 + 8 * land.variables):
            points, scores = land.best.x[None], land.best.score[None]
        optimizer = CMAES(self.size, initial_step=0.2)
        self.search = optimizer._begin(self._opening(points, scores), land.brief._replace(budget=0))
        if land.best.is_feasible and land.brief.may_rerank:
            self.search.state.numbers[cmaes.RIVAL] = land.best.score[MERIT]

    def _has_ended(self, search: CompiledSearch) -> bool:
        return bool(search.state.counters[cmaes.RESTARTS])


class SuccessHistory(Evolution):
    """Runs grow longer, so that a huge budget with a time limit still sees some of them end."""

    def _plan_run(self, allowance: int) -> None:
        n = self.land.variables
        longest = max(3000 * n, 2 * self.spent)
        self.horizon = allowance if allowance < 2 * longest else longest
        self.size = LSHADE()._first_size(n, self.horizon)

    def _start_search(self, points: Floats, scores: Floats) -> None:
        self.search = LSHADE(self.size)._begin(self._opening(points, scores), self.land.brief)

    def _has_ended(self, search: CompiledSearch) -> bool:
        return self.used >= self.horizon
