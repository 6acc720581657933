"""Differential Evolution. Equation numbers are those of Piperagkas et al. (2011)."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bits, Floats, Ints
from metaheur._jit import kernel, subroutine
from metaheur._optimizers.boundary import Boundary, confine
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.random_bits import (
    LOWEST_DRAW,
    below,
    make_buffer,
    make_generator,
    refill,
    uniform,
)
from metaheur._optimizers.search import Brief, CompiledSearch, Opening
from metaheur._problem.scores import beats, best_row, copy_row
from metaheur._problem.space import Box

Strategy: TypeAlias = Literal["best/1", "rand/1", "current-to-best/1", "best/2", "rand/2"]

# Every mutant is a + F (b - c + d - e). Each strategy says who plays a to e.
R1, R2, R3, R4, R5, CURRENT, BEST = range(7)
ROLES = {
    "best/1": (BEST, R1, R2, CURRENT, CURRENT),  # Eq. 9
    "rand/1": (R1, R2, R3, CURRENT, CURRENT),  # Eq. 10
    "current-to-best/1": (CURRENT, BEST, CURRENT, R1, R2),  # Eq. 11
    "best/2": (BEST, R1, R2, R3, R4),  # Eq. 12
    "rand/2": (R1, R2, R3, R4, R5),  # Eq. 13
}


@dataclass(frozen=True)
class DifferentialEvolution(Optimizer):
    """Differential Evolution with binomial crossover and generational selection.

    Args:
        population_size: The number of individuals; at least 3 to 6, by strategy.
        strategy: "best/1", "rand/1", "current-to-best/1", "best/2" or "rand/2" (DE1 to DE5).
        scale_factor: F, which scales the differences; in (0, 2].
        crossover_rate: CR, the chance that a component comes from the mutant.
        boundary: Whether a trial stops at a bound ("clip") or comes back from it ("bounce").

    Raises:
        ValueError: A setting is out of range or unknown, or the population is too small.

    Example:
        >>> problem = FunctionProblem(lambda x: np.sum((x - 1) ** 2), [(-5, 5)] * 3)
        >>> DifferentialEvolution(strategy="rand/1").minimize(problem, seed=1).x.round(4).tolist()
        [1.0, 1.0, 1.0]
    """

    population_size: int = 50
    strategy: Strategy = "current-to-best/1"
    scale_factor: float = 0.5
    crossover_rate: float = 0.7
    _: KW_ONLY
    boundary: Boundary = "clip"

    def __post_init__(self) -> None:
        check.choice("strategy", self.strategy, ROLES)
        check.choice("boundary", self.boundary, get_args(Boundary))
        check.store(
            self,
            population_size=check.whole("population_size", self.population_size, 1),
            scale_factor=check.number("scale_factor", self.scale_factor, 0, 2, strict=True),
            crossover_rate=check.number("crossover_rate", self.crossover_rate, 0, 1),
        )
        if self.population_size <= self._partners:
            raise ValueError(
                f"population_size is {self.population_size}, but strategy {self.strategy!r} mixes "
                f"each individual with {self._partners} others. Use at least {self._partners + 1}."
            )

    @property
    def _partners(self) -> int:
        return sum(role <= R5 for role in ROLES[self.strategy])

    def _first_size(self, variables: int, budget: int) -> int:
        return self.population_size

    def _begin(self, opening: Opening, brief: Brief) -> CompiledSearch:
        members, scores = opening.population(self.population_size)
        population = Population(
            trials=np.zeros_like(members),
            members=members,
            scores=scores,
            generator=make_generator(opening.seed),
            draws=make_buffer(members.size + len(members) * (1 + self._partners)),
            others=np.arange(len(members) - 1, dtype=np.int64),
            cast=np.zeros((len(members), BEST + 1), np.uint32),
            box=opening.box,
            roles=ROLES[self.strategy],
            partners=self._partners,
            scale_factor=self.scale_factor,
            crossover_rate=self.crossover_rate,
            bounce=self.boundary == "bounce",
        )
        return CompiledSearch(population, propose, accept)


class Population(NamedTuple):
    trials: Floats
    members: Floats
    scores: Floats
    generator: Bits
    draws: Bits
    others: Ints  # a permutation from which partners are dealt
    cast: Bits  # for each trial, the member in each role
    box: Box
    roles: tuple[int, int, int, int, int]
    partners: int
    scale_factor: float
    crossover_rate: float
    bounce: bool


@kernel
def propose(population: Population, progress: float) -> int:
    members, trials, cast = population.members, population.trials, population.cast
    low, high, (a, b, c, d, e) = population.box.low, population.box.high, population.roles
    count, size = members.shape
    refill(population.generator, population.draws)
    deal_roles(population, population.draws[count * (size + 1) :])
    for i in range(count):
        base, trial = members[cast[i, a]], trials[i]
        x1, x2, x3, x4 = (
            members[cast[i, b]],
            members[cast[i, c]],
            members[cast[i, d]],
            members[cast[i, e]],
        )
        for j in range(size):
            mutant = base[j] + population.scale_factor * ((x1[j] - x2[j]) + (x3[j] - x4[j]))
            trial[j] = confine(mutant, low[j], high[j], population.bounce)
    cross_over(population)
    return len(trials)


@subroutine
def deal_roles(population: Population, draws: Bits) -> None:
    """Give each member distinct partners other than itself, by a partial Fisher-Yates shuffle."""
    others, cast, partners = population.others, population.cast, population.partners
    best = best_row(population.scores)
    for i in range(len(cast)):
        cast[i, CURRENT], cast[i, BEST] = i, best
    for i in range(len(cast)):
        for k in range(partners):
            pick = np.uint64(k + below(draws[np.uint64(i * partners + k)], len(others) - k))
            other, others[pick] = others[pick], others[k]
            others[k] = other
            cast[i, k] = other + (other >= i)


@subroutine
def cross_over(population: Population) -> None:
    """Eq. 14, on all components of all trials in one loop."""
    trials, members, draws = population.trials.flat, population.members.flat, population.draws
    count, size = population.trials.shape
    for i in range(count):  # one component of each trial always comes from the mutant
        draws[i * size + below(draws[count * size + i], size)] = LOWEST_DRAW
    rate = max(population.crossover_rate, uniform(np.uint32(LOWEST_DRAW)))
    for k in range(count * size):
        mutant, current = trials[k], members[k]
        trials[k] = mutant if uniform(draws[k]) <= rate else current


@kernel
def accept(population: Population, scores: Floats) -> None:
    for i in range(len(scores)):
        if beats(scores[i], population.scores[i]):
            copy_row(population.trials[i], population.members[i])
            copy_row(scores[i], population.scores[i])
