"""L-SHADE: Differential Evolution that learns F and CR.

With jSO's schedules, the rank-based partners of LSHADE-RSP, and DISH's weighting of successes by
distance, which unlike weighting by improvement works with any constraint handler.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bits, Floats, Ints
from metaheur._jit import subroutine, unaliased_kernel
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.padding import LINE, padded, padded_box
from metaheur._optimizers.random_bits import (
    LOWEST_DRAW,
    below,
    make_buffer,
    make_generator,
    normal,
    refill,
    uniform,
)
from metaheur._optimizers.search import Brief, CompiledSearch, Opening
from metaheur._problem.handlers import ConstraintHandler, EpsilonConstraint
from metaheur._problem.scores import beats, copy_row, sort_rows
from metaheur._problem.space import Box

SMALLEST_POPULATION = 4
MOST_NUMBERS = 2**21  # in a population whose size is left to us
SIZE, ARCHIVED, NEXT_SLOT = range(3)  # the counters
F, CR = range(2)  # the columns of `memory` and `settings`
SLOT, CAUCHY, NORMAL_1, NORMAL_2, ELITE, FIRST, SECOND, FORCED, EVICTED, SPARE = range(10)  # draws


@dataclass(frozen=True)
class LSHADE(Optimizer):
    """Success-history Differential Evolution with an archive and a shrinking population.

    It paces itself by `max_evaluations`, and converges as the budget ends.

    Args:
        population_size: The size at the start, at least 4; it shrinks to 4. None chooses it from
            the number of variables and the budget.
        memory_size: How many successful pairs of F and CR are remembered.
        archive_rate: The size of the archive of replaced members, relative to the population.

    Raises:
        ValueError: A setting is out of range.

    Example:
        >>> problem = FunctionProblem(lambda x: np.sum((x - 1) ** 2), [(-5, 5)] * 3)
        >>> LSHADE().minimize(problem, seed=1).x.round(4).tolist()
        [1.0, 1.0, 1.0]
    """

    population_size: int | None = None
    _: KW_ONLY
    memory_size: int = 5
    archive_rate: float = 1.0

    def __post_init__(self) -> None:
        if self.population_size is not None:
            size = check.whole("population_size", self.population_size, SMALLEST_POPULATION)
            check.store(self, population_size=size)
        check.store(
            self,
            memory_size=check.whole("memory_size", self.memory_size, 2, 10_000),
            archive_rate=check.number("archive_rate", self.archive_rate, 0, 4),
        )

    def _default_handler(self) -> ConstraintHandler:
        return EpsilonConstraint()

    def _first_size(self, variables: int, budget: int) -> int:
        if self.population_size is not None:
            return self.population_size
        affordable = 0.15 * math.sqrt(variables * budget)
        useful = 25 * math.log(variables + 1) * math.sqrt(variables)  # as in jSO
        return max(round(min(affordable, useful, MOST_NUMBERS // variables)), 12)

    def _begin(self, opening: Opening, brief: Brief) -> CompiledSearch:
        variables = opening.points.shape[1]
        members, scores = opening.population(self._first_size(variables, brief.budget))
        size = len(members)
        room_for_archive = np.zeros((int(self.archive_rate * size), variables))
        memory = np.tile([0.3, 0.8], (self.memory_size, 1))
        memory[-1] = 0.9  # never updated, so that bold steps stay possible
        population = Population(
            trials=padded(members),
            members=padded(np.concatenate([members, room_for_archive])),
            scores=scores,
            order=np.arange(size, dtype=np.int64),
            settings=np.zeros((size, 2)),
            memory=memory,
            counters=np.array([size, 0, 0], np.int64),
            generator=make_generator(opening.seed),
            draws=make_buffer(SPARE + variables + LINE),
            evictions=np.zeros(size, np.uint32),
            box=padded_box(opening.box),
            variables=variables,
            archive_rate=self.archive_rate,
        )
        return CompiledSearch(population, propose, accept)


class Population(NamedTuple):
    trials: Floats
    members: Floats  # and, from the row len(trials) on, the archive
    scores: Floats
    order: Ints  # the members, best first
    settings: Floats  # F and CR of each trial
    memory: Floats
    counters: Ints
    generator: Bits
    draws: Bits
    evictions: Bits  # for each trial, a draw that picks a place in a full archive
    box: Box
    variables: int  # without the padding
    archive_rate: float


@unaliased_kernel
def propose(population: Population, progress: float) -> int:
    size = shrink(population, progress)
    members, draws, crossings = population.members, population.draws, population.draws[SPARE:]
    low, high = population.box.low, population.box.high
    elite_size = max(2, round(size * (0.25 - 0.125 * progress)))
    elite_weight = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
    for i in range(size):
        refill(population.generator, draws)
        f, cr = draw_settings(population.memory, draws, progress)
        population.settings[i, F], population.settings[i, CR] = f, cr
        population.evictions[i] = draws[EVICTED]
        first, second = draw_partners(population, i)
        x, elite = members[i], members[population.order[below(draws[ELITE], elite_size)]]
        x1, x2, trial = members[first], members[second], population.trials[i]
        crossings[below(draws[FORCED], population.variables)] = LOWEST_DRAW  # one always crosses
        rate = max(cr, uniform(np.uint32(LOWEST_DRAW)))
        for j in range(len(x)):
            own = x[j]
            mutant = own + elite_weight * f * (elite[j] - own) + f * (x1[j] - x2[j])
            mutant = 0.5 * (own + low[j]) if mutant < low[j] else mutant
            mutant = 0.5 * (own + high[j]) if mutant > high[j] else mutant
            trial[j] = mutant if uniform(crossings[j]) <= rate else own
    return size


@subroutine
def shrink(population: Population, progress: float) -> int:
    """Sort the members, and drop the worst until the size is what `progress` allows."""
    counters, order, size = population.counters, population.order, population.counters[SIZE]
    sort_rows(population.scores, order[:size])
    initial = len(population.trials)
    while size > round(initial + (SMALLEST_POPULATION - initial) * progress):
        size -= 1
        worst = order[size]  # the last row takes its place
        copy_row(population.members[size], population.members[worst])
        copy_row(population.scores[size], population.scores[worst])
        for place in range(size):
            order[place] = worst if order[place] == size else order[place]
    counters[SIZE] = size
    counters[ARCHIVED] = min(counters[ARCHIVED], int(population.archive_rate * size))
    return int(size)


@subroutine
def draw_settings(memory: Floats, draws: Bits, progress: float) -> tuple[float, float]:
    slot = memory[below(draws[SLOT], len(memory))]
    # A Cauchy number that is positive, by inverting its distribution instead of drawing again.
    lowest = -math.atan(slot[F] / 0.1)
    f = slot[F] + 0.1 * math.tan(lowest + (math.pi / 2 - lowest) * uniform(draws[CAUCHY]))
    cr = slot[CR] + 0.1 * normal(draws[NORMAL_1], draws[NORMAL_2])
    least_cr = 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0
    return min(f, 0.7 if progress < 0.6 else 1.0), min(max(cr, least_cr), 1.0)


@subroutine
def draw_partners(population: Population, current: int) -> tuple[int, int]:
    """Two distinct rows other than `current`: a member, better ones more often, and any row."""
    size, draws = population.counters[SIZE], population.draws
    place = int(size * (1.0 - math.sqrt(uniform(draws[FIRST]))))
    first = population.order[place]
    if first == current:
        first = population.order[(place + 1) % size]
    second = below(draws[SECOND], size + population.counters[ARCHIVED] - 2)
    second += second >= min(current, first)
    second += second >= max(current, first)
    return first, second if second < size else second - size + len(population.trials)


@unaliased_kernel
def accept(population: Population, scores: Floats) -> None:
    f_sum = f_squares = cr_sum = cr_squares = 0.0
    for i in range(len(scores)):
        member, trial = population.members[i], population.trials[i]
        if beats(population.scores[i], scores[i]):
            continue
        if beats(scores[i], population.scores[i]):  # a tie moves the member but teaches nothing
            weight = distance(member[: population.variables], trial, population.box)
            f, cr = population.settings[i, F], population.settings[i, CR]
            f_sum, f_squares = f_sum + weight * f, f_squares + weight * f * f
            cr_sum, cr_squares = cr_sum + weight * cr, cr_squares + weight * cr * cr
            archive(population, i)
        copy_row(trial, member)
        copy_row(scores[i], population.scores[i])
    if f_sum > 0:  # move one slot halfway to the weighted Lehmer means
        slot = population.memory[population.counters[NEXT_SLOT] % (len(population.memory) - 1)]
        slot[F] = 0.5 * (slot[F] + f_squares / f_sum)
        slot[CR] = 0.5 * (slot[CR] + (cr_squares / cr_sum if cr_sum > 0 else 0.0))
        population.counters[NEXT_SLOT] += 1


@subroutine
def distance(first: Floats, second: Floats, box: Box) -> float:
    total = 0.0
    for j in range(len(first)):
        total += ((first[j] - second[j]) / (box.high[j] - box.low[j])) ** 2
    return math.sqrt(total)


@subroutine
def archive(population: Population, member: int) -> None:
    counters = population.counters
    room, place = int(population.archive_rate * counters[SIZE]), counters[ARCHIVED]
    if room > 0:
        counters[ARCHIVED] = min(place + 1, room)
        place = place if place < room else below(population.evictions[member], room)
        copy_row(population.members[member], population.members[len(population.trials) + place])
