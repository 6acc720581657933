"""A run's account of what was evaluated: the counts, the best point and the history."""

import math
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._jit import kernel, subroutine
from metaheur._problem.handlers import Rule
from metaheur._problem.ranking import apply_rule
from metaheur._problem.scores import (
    COST,
    OBJECTIVE,
    VIOLATION,
    Layout,
    assess,
    beats,
    copy_row,
    is_undefined,
)

EVALUATIONS, BATCHES, FAILURES, HISTORY_SIZE = range(4)
BEST, FAVOURITE = range(2)  # the best point in truth, and the one with the best key
HISTORY_RESOLUTION = 100  # improvements within 1% of each other's evaluation count share a row


class Ledger(NamedTuple):
    counts: Ints
    points: Floats
    scores: Floats
    history: Floats  # rows of (evaluations, objective, violation)


def make_ledger(variables: int, width: int, budget: int) -> Ledger:
    return Ledger(
        np.zeros(4, np.int64),
        np.full((2, variables), np.nan),
        np.full((2, width), np.nan),
        np.zeros((int(HISTORY_RESOLUTION * math.log(budget)) + 2, 3)),
    )


@kernel
def book(
    ledger: Ledger,
    points: Floats,
    scores: Floats,
    kept: Floats,
    layout: Layout,
    rule: Rule,
    progress: float,
) -> None:
    """All that a generation's values go through under a built-in handler."""
    assess(scores, layout)
    apply_rule(kept[: len(scores)], scores, layout, rule, progress)
    record(ledger, points, scores)


@kernel
def record(ledger: Ledger, points: Floats, scores: Floats) -> None:
    before = ledger.counts[EVALUATIONS]
    for i in range(len(scores)):
        is_first = before + i == 0
        if is_first or improves(scores[i], ledger.scores[BEST]):
            copy_row(points[i], ledger.points[BEST])
            copy_row(scores[i], ledger.scores[BEST])
            extend_history(ledger, before + i + 1, scores[i])
        if is_first or beats(scores[i], ledger.scores[FAVOURITE]):
            copy_row(points[i], ledger.points[FAVOURITE])
            copy_row(scores[i], ledger.scores[FAVOURITE])
    ledger.counts[EVALUATIONS] += len(scores)
    ledger.counts[BATCHES] += 1


@subroutine
def improves(score: Floats, best: Floats) -> bool:
    """Whether `score` is the better result. No handler has a say here."""
    if is_undefined(score) or is_undefined(best):
        return not is_undefined(score)
    if score[VIOLATION] != best[VIOLATION]:
        return bool(score[VIOLATION] < best[VIOLATION])
    return bool(score[COST] < best[COST])


@subroutine
def extend_history(ledger: Ledger, evaluation: int, score: Floats) -> None:
    row = ledger.counts[HISTORY_SIZE]
    if row > 0 and history_slot(ledger.history[row - 1, 0]) == history_slot(float(evaluation)):
        row -= 1
    ledger.history[row, 0] = evaluation
    ledger.history[row, 1] = score[OBJECTIVE]
    ledger.history[row, 2] = score[VIOLATION]
    ledger.counts[HISTORY_SIZE] = row + 1


@subroutine
def history_slot(evaluation: float) -> int:
    return int(HISTORY_RESOLUTION * math.log(evaluation))


@subroutine
def has_reached(ledger: Ledger, target_cost: float) -> bool:
    """A target of NaN is never reached."""
    return bool(ledger.scores[BEST, VIOLATION] == 0 and ledger.scores[BEST, COST] <= target_cost)
