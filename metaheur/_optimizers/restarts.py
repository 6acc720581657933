"""When a population has collapsed, and how a member starts anew. UPSO and DE share both."""

import math
from abc import abstractmethod
from typing import Any

from metaheur._arrays import Bits, Floats
from metaheur._jit import make_record, subroutine
from metaheur._optimizers.random_bits import LANES, refill, uniform
from metaheur._problem.gains import negligible
from metaheur._problem.scores import MERIT, TIER, Key, beats, key_of
from metaheur._problem.variables.space import Box
from metaheur._search.compiled import CompiledSearch, State
from metaheur._search.stored import Stored

INTERVAL = 8  # generations between two looks, so that looking takes no time to speak of
ALIKE = 0.05  # members are, if they differ by less than this share of what they have gained
LAST_DIGITS = 1e-14  # of a merit; members never agree better than rounding lets them
LEFT_TO_GAIN = 3.0  # by a population that is converging, as a multiple of its spread


class Watch:
    """How far the population has come. Unless the handler has its own, a tier is a violation."""

    generations: int
    restarts: int
    looks: int  # in a row, at which most members were alike
    highest_tier: float
    tier: float  # at the last look
    par: float  # only what the merit falls below this counts as a gain


def make_watch() -> Watch:
    return make_record(Watch, tier=math.inf)


class RestartingSearch(CompiledSearch[State]):
    """Its state has a `watch`, and a row of `scores` for each member."""

    @property
    @abstractmethod
    def members(self) -> Floats:
        """The points that those scores are of, with their padding."""

    @property
    def restarts(self) -> int:
        return int(self._watch.restarts)

    @property
    def _watch(self) -> Watch:
        state: Any = self.state
        watch: Watch = state.watch
        return watch

    def _numbers(self) -> dict[str, float]:
        return {name: getattr(self._watch, name) for name in Watch.__annotations__}

    def _restore_numbers(self, stored: Stored) -> None:
        watch = self._watch
        watch.generations, watch.restarts = stored.whole("generations"), stored.whole("restarts")
        watch.highest_tier, watch.tier = stored.number("highest_tier"), stored.number("tier")
        watch.looks, watch.par = stored.whole("looks"), stored.number("par")


@subroutine
def is_restart_due(watch: Watch, scores: Floats, patience: int) -> bool:
    """Whether the members were alike at more than `patience` looks in a row.

    Call it once in each generation. If it says yes, it counts the restart as made.
    """
    watch.generations += 1
    if watch.generations % INTERVAL != 1:
        return False
    # The best member may be left from an earlier population, far from where this one gathers.
    tier, merit = runner_up(scores)
    if tier == math.inf:
        return False
    if tier != watch.tier:
        watch.highest_tier, watch.tier, watch.par = max(watch.highest_tier, tier), tier, merit
    tier_spread = ALIKE * min(tier, watch.highest_tier - tier)  # the way ahead, and the way behind
    # Until a restart has shown that the members gather too early, they get the time to converge.
    merit_spread = ALIKE * (watch.par - merit) if watch.restarts else negligible(merit, watch.par)
    merit_spread = max(merit_spread, LAST_DIGITS * abs(merit))
    alike = 0
    for i in range(len(scores)):
        if scores[i, TIER] == tier:
            alike += scores[i, MERIT] <= merit + merit_spread
        else:
            alike += scores[i, TIER] <= tier + tier_spread
    watch.looks = watch.looks + 1 if alike > len(scores) // 2 + 1 else 0  # the best two always are
    if watch.looks <= patience:
        return False
    watch.restarts, watch.looks = watch.restarts + 1, 0
    watch.par = merit - LEFT_TO_GAIN * merit_spread
    return True


@subroutine
def runner_up(scores: Floats) -> Key:
    best = second = (math.inf, math.inf)
    for i in range(len(scores)):
        if beats(scores[i], second):
            key = key_of(scores[i])
            best, second = (key, best) if beats(scores[i], best) else (best, key)
    return second


@subroutine
def draw_anew(x: Floats, score: Floats, box: Box, generator: Bits, draws: Bits) -> None:
    """Put a member at a random point. It is not evaluated there, and so loses to any trial."""
    for j in range(len(x)):
        if j % LANES == 0:
            refill(generator, draws[:LANES])
        x[j] = box.low[j] + uniform(draws[j % LANES]) * (box.high[j] - box.low[j])
    for k in range(len(score)):
        score[k] = math.inf if k <= MERIT else math.nan
