"""The state of one run, and the two steps that move it: hand out a batch, settle it."""

import math
import os
import secrets
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._jit import call_unchecked
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.search import Brief, Opening, Search
from metaheur._problem.handlers import Rule
from metaheur._problem.ranking import Ranking
from metaheur._problem.scores import Layout, assess
from metaheur._problem.space import decode, encode, read_points
from metaheur._problem.task import Task
from metaheur._run.batch import Batch, width_of
from metaheur._run.ledger import (
    BATCHES,
    EVALUATIONS,
    FAILURES,
    book,
    has_reached,
    make_ledger,
    record,
)

EVALUATIONS_PER_VARIABLE = 10_000  # the default budget
FIRST_POINTS, SEARCH = range(2)  # the streams of random numbers that a seed gives


class Engine:
    def __init__(
        self, optimizer: Optimizer, task: Task, budget: Any, seed: Any, x0: Any, target: Any
    ) -> None:
        variables = len(task.space.low)
        self.optimizer, self.task, self.seed = optimizer, task, read_seed(seed)
        self.budget = read_budget(budget, variables)
        self.target = None if target is None else check.limit("target", target)
        self.x0 = np.empty((0, variables))
        if x0 is not None:
            self.x0 = read_points(task.space, "x0", x0, whole=True)
        if len(self.x0) > self.budget:
            raise ValueError(
                f"x0 has {len(self.x0)} points, but max_evaluations is {self.budget}. "
                "Give fewer points or a larger budget."
            )
        self.all_fixed = len(task.space.free) == 0
        if self.all_fixed:
            self.budget = 1
        else:
            _check_memory(optimizer, len(task.space.free), self.budget)
        self.target_cost = math.nan if self.target is None else task.sign * self.target
        self.counts = {"objective": 1}  # how many values each function returns
        self.ledger = make_ledger(variables, width_of(self.counts), self.budget)
        self.ranking = Ranking(self.layout(self.counts), Rule())
        self.search: Search | None = None  # until the first points are scored
        self.pending: Batch | None = None

    @property
    def evaluations(self) -> int:
        return self.ledger.counts.item(EVALUATIONS)

    @property
    def reached_target(self) -> bool:
        return self.target is not None and has_reached(self.ledger, self.target_cost)

    @property
    def done(self) -> bool:
        return self.evaluations >= self.budget or self.reached_target

    @property
    def handler(self) -> Any:
        return self.optimizer._default_handler() if self.task.handler is None else self.task.handler

    def layout(self, counts: dict[str, int]) -> Layout:
        return Layout(self.task.sign, counts.get("inequalities", 0), self.task.tolerance)

    def next_batch(self) -> Batch:
        """The batch that awaits values; a new one if there is none."""
        if self.pending is None:
            spent, space = self.evaluations, self.task.space
            search = self.search
            trials = self._draw() if search is None else search.propose(spent / self.budget)
            points = np.empty((min(len(trials), self.budget - spent), len(space.low)))
            call_unchecked(decode, space, np.ascontiguousarray(trials), points)
            if spent == 0:
                points[: len(self.x0)] = self.x0[: len(points)]  # exactly, whatever the scaling
            self.pending = Batch(points, self.counts)
        return self.pending

    def settle(self) -> None:
        """Book the pending batch, all of which is evaluated, and pass its scores on."""
        batch, search = self.pending, self.search
        assert batch is not None
        scores, spent = batch.scores, self.evaluations
        if search is None:
            self.adopt(batch.counts)
            assess(scores, self.layout(batch.counts))
            self.ranking = Ranking.of(self.handler, self.layout(batch.counts), scores)
        kept = scores[:0] if search is None else search.kept
        (layout, rule, custom), progress = self.ranking, spent / self.budget
        if custom is None:
            call_unchecked(book, self.ledger, batch.points, scores, kept, layout, rule, progress)
        else:
            assess(scores, layout)
            self.ranking.apply(kept[: len(scores)], scores, progress)
            record(self.ledger, batch.points, scores)
        failures = len(batch.failed)
        if failures:
            self.ledger.counts[FAILURES] += failures
        self.pending = None
        if spent + len(scores) == self.budget:
            self.close()
        elif search is not None:
            search.accept(scores)
        elif failures < len(scores):  # otherwise the counts may be unknown still: draw again
            self.begin_search(encode(self.task.space, batch.points), scores)

    def adopt(self, counts: dict[str, int]) -> None:
        """Learn the numbers of constraints. Until then the ledger holds only failures."""
        if counts != self.counts:
            self.counts = counts
            self.ledger = self.ledger._replace(scores=np.full((2, width_of(counts)), np.nan))

    def begin_search(self, trials: Floats, scores: Floats) -> None:
        seed = np.random.SeedSequence(self.seed, spawn_key=(SEARCH,))
        brief = Brief(self.budget, self.ranking, self.task.handler is None, self.task.draw)
        self.search = self.optimizer._begin(Opening(self.task.box, trials, scores, seed), brief)

    def first_size(self) -> int:
        return self.optimizer._first_size(len(self.task.space.free), self.budget)

    def close(self) -> None:
        if self.search is not None:
            self.search.close()

    def _draw(self) -> Floats:
        if self.all_fixed:
            return np.empty((1, 0))
        attempt = int(self.ledger.counts[BATCHES])
        given = encode(self.task.space, self.x0[: 0 if attempt else None])
        seed = np.random.SeedSequence(self.seed, spawn_key=(FIRST_POINTS, attempt))
        count = max(self.first_size() - len(given), 0)
        return np.concatenate([given, self.task.draw(count, np.random.default_rng(seed))])


def read_seed(seed: Any) -> int:
    # 48 bits survive a trip through JSON or a spreadsheet.
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**48))
    return secrets.randbits(48) if seed is None else check.whole("seed", seed, 0, 2**256)


def read_budget(budget: Any, variables: int) -> int:
    if budget is None:
        return EVALUATIONS_PER_VARIABLE * variables
    return check.whole("max_evaluations", budget, 1)


def _check_memory(optimizer: Optimizer, variables: int, budget: int) -> None:
    needed = 8 * optimizer._floats_needed(variables, budget)
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows
        available = 2**35
    if needed > available:
        raise ValueError(
            f"{type(optimizer).__name__} with a population_size of "
            f"{optimizer._first_size(variables, budget):,} and {variables:,} variables needs about "
            f"{needed / 2**30:,.0f} GiB of memory; the limit here is {available / 2**30:,.0f} GiB. "
            "Use a smaller population_size."
        )
