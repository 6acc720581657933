"""An optimizer at work, as a run sees it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from metaheur._arrays import Floats, Ints
from metaheur._problem.handlers import ConstraintHandler, FeasibilityRules
from metaheur._problem.ranking import Ranking
from metaheur._problem.scores import COST, VIOLATION, best_and_varied, best_first, keys_of
from metaheur._problem.variables.kinds import Kinds
from metaheur._problem.variables.space import Box

SURE = 2.0  # standard errors; a mean that is further than this from a value is taken to differ


@runtime_checkable
class Search(Protocol):
    """One run of an optimizer. Any object with these two methods is one.

    If all its random numbers come from `Opening.seed`, a checkpoint brings it back exactly, by
    telling it again what it was told before.

    Example:
        >>> class Sampling:
        ...     def __init__(self, opening):
        ...         self.opening, self.rng = opening, np.random.default_rng(opening.seed)
        ...     def propose(self, request):
        ...         return [self.rng.uniform(self.opening.low, self.opening.high)]
        ...     def accept(self, done):
        ...         pass
        >>> class RandomSearch(Optimizer):
        ...     def begin(self, opening):
        ...         return Sampling(opening)
        >>> RandomSearch().minimize(lambda x: x[0], [(0, 9)], integrality=[True], seed=1).fun
        0.0
    """

    @abstractmethod
    def propose(self, request: Request, /) -> ArrayLike:
        """Return points to evaluate, as rows. Row `i` gets the number ``request.first + i``.

        The run moves them into the box and rounds integers. A search may return no rows only
        while some of its points are still out.
        """

    @abstractmethod
    def accept(self, done: Evaluations, /) -> None:
        """Take the values of points that were proposed.

        A run passes on each proposal whole and in order, before it asks for the next. Only with
        ``asynchronous``, ``batch_size`` or ``ask(k)`` does it ask while others are out, and then
        a later proposal may come back first.
        """


@dataclass(slots=True)
class Request:
    """What a run asks of `Search.propose`.

    Example:
        >>> Request(first=50, most=150, progress=0.25).most
        150
    """

    first: int
    """The number that the first point will get. Numbers rise by one, and are never used again."""
    most: int
    """How many evaluations the budget has left. Further points wait for a larger budget.

    If the budget is infinite, it is an estimate from the time that is left.
    """
    progress: float
    """The share of the budget that is spent, from 0 to 1."""
    # For `AskTellSearch.ask`: how many further points, or 0 for the search's next generation,
    count: int = field(default=0, repr=False)
    workers: int = field(default=0, repr=False)  # and how many will then be pending


@dataclass(slots=True, eq=False)
class Evaluations:
    """Points of a search with their values, one row each. A run makes them.

    Example:
        >>> class Curious(DifferentialEvolution):
        ...     def begin(self, opening):
        ...         done = opening.evaluated
        ...         print(done.cost[done.best_first()].tolist())
        ...         return super().begin(opening)
        >>> _ = Curious(3).minimize(np.sum, [(0, 9)], x0=[[7], [2], [5]], max_evaluations=9)
        [2.0, 5.0, 7.0]
    """

    numbers: Sequence[int]
    """The numbers that the points got when they were proposed; -1 in an `Opening`."""
    x: Floats
    """The points, in the search box."""
    scores: Floats

    @property
    def keys(self) -> Floats:
        """Shape (n, 2), from the constraint handler, and never NaN. The lower key wins; the second
        column breaks ties in the first. Some handlers' keys change as the budget is spent."""
        return keys_of(self.scores)

    @property
    def cost(self) -> Floats:
        """The objective, in the sign that is minimised. NaN where an evaluation failed."""
        return self.scores[:, COST]

    @property
    def violation(self) -> Floats:
        """The sum of the amounts by which each point violates constraints; 0 if feasible."""
        return self.scores[:, VIOLATION]

    def best_first(self) -> Ints:
        """Return the rows in the order of their keys."""
        return best_first(self.scores)


@dataclass(frozen=True, eq=False)
class Opening:
    """What a search starts from. A run makes it.

    A search works in a box of its own: fixed variables are left out, and each other one is
    scaled to a size of about 1. So measure steps as shares of ``high - low``. A log scale is
    there as its logarithm, a list of items as an index, and a permutation as a sort key for each
    item.

    Example:
        >>> class Curious(UPSO):
        ...     def begin(self, opening):
        ...         print(opening.low, opening.high, opening.step)
        ...         return super().begin(opening)
        >>> _ = Curious().minimize(np.sum, [(0, 96), (3, 3)], max_evaluations=99)
        [0.] [1.5] [0.]
    """

    evaluated: Evaluations
    """At least `Optimizer.first_size` points: known ones, `x0` and random ones."""
    seed: np.random.SeedSequence
    """For `numpy.random.default_rng`."""
    budget: int
    """The run's ``max_evaluations``, or the default one if that is infinite."""
    box: Box = field(repr=False)
    run_context: RunContext = field(repr=False)

    @property
    def low(self) -> Floats:
        """The lower corner of the search box."""
        return self.box.low.copy()

    @property
    def high(self) -> Floats:
        """The upper corner."""
        return self.box.high.copy()

    @property
    def step(self) -> Floats:
        """The distance between an integer variable's values; 0 for a continuous variable."""
        return self.box.step.copy()

    def population(self, size: int) -> tuple[Floats, Floats]:
        """Copies of `size` points and their scores, the best one among them."""
        rows = best_and_varied(self.evaluated.scores, size)
        return self.evaluated.x[rows], self.evaluated.scores[rows]


@dataclass(frozen=True)
class RunContext:
    """What a solver that directs other optimizers needs to know of the run."""

    ranking: Ranking
    may_rerank: bool  # the problem names no handler
    draw: Callable[[int, np.random.Generator], Floats]
    has_known: bool  # some points get their stored values, however often they are proposed
    check_clock: Callable[[], None]  # call it amid long work; it raises if the run must stop
    workers: int = 0  # the points that are out at once; 0 if the run waits for each proposal
    has_seen_noise: bool = False  # a point gave other values when it was evaluated again
    kinds: Kinds = Kinds()  # noqa: RUF009 (a tuple)
    repeats: int = 0  # in a noisy run, those whose mean will be its result
    may_be_saved: bool = True
    has_residuals: bool = False  # a search may ask for those of its points


def first_evaluations(x: Floats, scores: Floats) -> Evaluations:
    return Evaluations([-1] * len(x), x, scores)


class Algorithm(ABC):
    """An optimizer's settings, as a run sees them."""

    _is_paced = False  # whether its search is spent when the budget is, and so cannot go on
    _skips_repeats = False  # on any problem, and not only among integers
    _tests_for_noise = False  # unless the user says whether there is any
    _has_small_generations = False  # so that they are filled up to the number of workers
    _draws_by_decades = False  # as well as uniformly, where a range spans several
    _way_to_save_memory = "a smaller population_size"
    _takes_one_objective, _takes_several_objectives = True, False

    @abstractmethod
    def begin(self, opening: Opening) -> Search:
        """Return a new `~metaheur.search.Search`. An optimizer of your own defines this."""

    def first_size(self, variables: int, budget: int) -> int:
        """Return how many evaluated points `begin` needs: by default 2 for each variable, and 4."""
        return 2 * variables + 4

    def _first_size_of_fit(self, variables: int, budget: int) -> int:
        return self.first_size(variables, budget)

    def _default_handler(self) -> ConstraintHandler:
        return FeasibilityRules()

    def _candidates(self, done: Evaluations, box: Box, run_context: RunContext) -> Floats:
        """Points whose true means may be the best, going by noisy values; the likeliest first."""
        return done.x[:0]

    def _floats_needed(self, variables: int, budget: int) -> int:
        """A generous count of the numbers that a run holds at once."""
        return self.first_size(variables, budget) * (10 * variables + 100)
