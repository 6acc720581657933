"""Restart regimes: how each kind of evolutionary run is planned, begun and ended.

The two of CMA-ES follow those of BIPOP-CMA-ES (Hansen, 2009), with constants of our own.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.cmaes import CMAES, CmaSearch
from metaheur._optimizers.lshade import LSHADE, ShadeSearch
from metaheur._optimizers.portfolio.context import Context
from metaheur._optimizers.portfolio.subspace import Subspace
from metaheur._problem.scores import MERIT
from metaheur._search.compiled import CompiledSearch
from metaheur._search.protocol import Opening
from metaheur._search.state import Count, Stateful

# Initial step sizes, as shares of each range.
LARGE_STEPS = 0.16, 0.11, 0.08, 0.055, 0.04  # one run after another takes the next, in a cycle
SMALL_STEPS = 0.005, 0.1  # the range from which each run draws
FIRST_SHADE_RUN = 2000  # evaluations for each variable
S = TypeVar("S", bound=CompiledSearch[Any])


class Plan(NamedTuple):
    size: int  # of the population
    longest: int  # the evaluations that the run paces itself by, if the budget has them
    step: float = LARGE_STEPS[0]  # the initial step size of CMA-ES
    is_from_best: bool = False  # or from random points


class RestartRegime(Stateful, ABC, Generic[S]):
    STATE = {"runs": Count(), "spent": Count(), "spent_since_win": Count()}
    name: str
    weight = 1.0  # in sharing the evaluations of evolution
    takes_categories = False  # or it holds those of the best point, as it does permutations
    is_paced = False  # its runs end at their horizon

    def __init__(self, context: Context) -> None:
        self.context = context
        self.free = ~context.nominal | (context.axes.categorical & self.takes_categories)
        self.variables = int(self.free.sum())
        self.runs = 0
        self.spent = 0
        self.spent_since_win = 0  # since a run of its own last ended with the incumbent

    def subspace(self, origin: Floats, seed: int) -> Subspace:
        return Subspace(self.context, self.free, origin, seed)

    def fits(self, allowance: int) -> bool:
        """A run that is much shorter than the earlier ones would not beat them."""
        return 2 * allowance * self.runs >= self.spent

    @abstractmethod
    def plan(self, allowance: int, workers: int) -> Plan:
        """The next run, given the evaluations and the workers that evolution can expect."""

    @abstractmethod
    def new_search(self, opening: Opening, plan: Plan) -> S: ...

    @abstractmethod
    def race_against_incumbent(self, search: S) -> None:
        """A run that settles far above the incumbent ends early. A polish can find the rest."""

    def note_run(self, used: int, has_won: bool) -> None:
        self.runs += 1
        self.spent += used
        self.spent_since_win = 0 if has_won else self.spent_since_win + used


class CmaRegime(RestartRegime[CmaSearch]):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.generations = 60 + 6 * self.variables  # about how many a run takes
        self.smallest = CMAES().first_size(self.variables, context.budget)

    def new_search(self, opening: Opening, plan: Plan) -> CmaSearch:
        return CMAES(plan.size, initial_step=plan.step)._search(opening)

    def race_against_incumbent(self, search: CmaSearch) -> None:
        best = self.context.best
        if best.is_feasible and self.context.run_context.may_rerank:
            search.race_against(best.score[MERIT])

    def _affordable(self, wanted: float, allowance: int, workers: int) -> int:
        most = min(2**17 // self.variables, 2000)
        size = int(min(wanted, allowance / self.generations, most))
        # A generation takes a round in any case, so workers that it leaves out gain it nothing.
        return max(self.smallest, size, min(workers, most))


class LargeCmaRegime(CmaRegime):
    """Each run has a larger population, to see the trend beneath ever more valleys.

    Even the first is large, since local search has dealt with the smooth, single ones.
    """

    name = "large"

    def plan(self, allowance: int, workers: int) -> Plan:
        wanted = 3 * self.smallest * 2.5 ** min(self.runs, 10)
        size = self._affordable(wanted, allowance, workers)
        longest = size * self.generations
        may_start_afresh = self.spent_since_win > 0 and allowance > longest / 2
        is_afresh = may_start_afresh and self.context.rng.random() < 0.5
        return Plan(size, longest, LARGE_STEPS[self.runs % len(LARGE_STEPS)], not is_afresh)


class SmallCmaRegime(CmaRegime):
    """Short runs with small steps, for valleys within valleys that a large step blurs."""

    name = "small"
    weight = 1 / 3

    def fits(self, allowance: int) -> bool:
        return True

    def plan(self, allowance: int, workers: int) -> Plan:
        rng = self.context.rng
        wanted = self.smallest * 2 ** (min(self.runs, 5) * rng.random() ** 2)
        size = self._affordable(wanted, allowance, workers)
        is_from_best = self.runs == 0 or rng.random() < 0.6
        step = math.exp(rng.uniform(*np.log(SMALL_STEPS)))
        return Plan(size, size * self.generations, step, is_from_best)


class ShadeRegime(RestartRegime[ShadeSearch]):
    """Runs grow longer, so that a huge budget with a time limit still sees some of them end."""

    name = "shade"
    takes_categories = True
    is_paced = True

    def plan(self, allowance: int, workers: int) -> Plan:
        longest = max(FIRST_SHADE_RUN * self.variables, 2 * self.spent)
        if allowance < 2 * longest:  # the rest would be too little for another run
            longest *= 2
        # Sized for half the run, the population converges soon enough to be judged.
        return Plan(LSHADE().first_size(self.variables, min(longest, allowance) // 2), longest)

    def new_search(self, opening: Opening, plan: Plan) -> ShadeSearch:
        return LSHADE(plan.size)._search(opening)

    def race_against_incumbent(self, search: ShadeSearch) -> None:
        search.race_against(self.context.best.score[MERIT])
