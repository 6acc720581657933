"""The table in which points are scored: one row for each point.

Evaluators fill the columns from `OBJECTIVE` on, `assess` fills `VIOLATION` and `COST`, and the
constraint handler fills the key, which is all that most optimizers look at. Further objectives
follow the first one, and move the constraints to the right.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._jit import kernel, subroutine
from metaheur._lines import LINE, line_at

TIER = 0  # the key: the lower tier wins,
MERIT = 1  # and within a tier the lower merit. Neither is ever NaN.
VIOLATION = 2  # the sum of the amounts by which constraints are missed; 0 if feasible
COST = 3  # the first objective in the sign that is minimised; NaN or +inf if any objective is
OBJECTIVE = 4
CONSTRAINTS = 5  # after one objective: the inequalities, then the equalities
Key: TypeAlias = tuple[float, float]


class Tolerance(NamedTuple):
    """By how much a constraint of each kind may be missed."""

    inequalities: float = 0.0
    equalities: float = 1e-6


class Layout(NamedTuple):
    """How to read the evaluated columns."""

    maximized: int  # a bit for each objective
    inequalities: int
    tolerance: Tolerance
    has_gates: bool = False  # constraints that keep the objective from the points that miss them
    objectives: int = 1


@subroutine
def cost_at(score: Floats, objective: int, layout: Layout) -> float:
    """One of the objectives, in the sign that is minimised."""
    value: float = score[OBJECTIVE + objective]
    return -value if layout.maximized >> objective & 1 else value


def signs_of(layout: Layout) -> Floats:
    """What turns each objective into a cost, and back."""
    return 1.0 - 2.0 * (layout.maximized >> np.arange(layout.objectives) & 1)


def tolerances(layout: Layout, count: int) -> Floats:
    """Those of so many constraints, of which all after the inequalities count as equalities."""
    return np.where(np.arange(count) < layout.inequalities, *layout.tolerance)


@subroutine
def miss(value: float, constraint: int, layout: Layout) -> float:
    """By how much one constraint is missed: in full, or 0 within the tolerance. NaN stays NaN."""
    if constraint < layout.inequalities:
        return 0.0 if value <= layout.tolerance.inequalities else value
    return 0.0 if abs(value) <= layout.tolerance.equalities else abs(value)


@kernel
def assess(scores: Floats, layout: Layout) -> None:
    for i in range(len(scores)):
        assess_row(scores[i], layout)


@subroutine
def assess_row(score: Floats, layout: Layout) -> None:
    score[VIOLATION], score[COST] = 0.0, cost_at(score, 0, layout)
    if len(score) > CONSTRAINTS:  # one branch for the cheapest problems
        _assess_the_rest(score, layout)


@subroutine
def _assess_the_rest(score: Floats, layout: Layout) -> None:
    total, first = 0.0, OBJECTIVE + layout.objectives
    for k in range(first, len(score)):
        total += miss(score[k], k - first, layout)
    score[VIOLATION] = total
    for k in range(1, layout.objectives):
        cost = cost_at(score, k, layout)
        if not (cost < math.inf or math.isnan(score[COST])):
            score[COST] = cost
    if math.isnan(score[OBJECTIVE]):
        _assess_barred(score, layout)


@subroutine
def _assess_barred(score: Floats, layout: Layout) -> None:
    """A point that a gate barred ranks after all that passed, by how far it is from passing."""
    excess, first = 0.0, OBJECTIVE + layout.objectives
    for k in range(first, first + layout.inequalities):
        excess += score[k] if score[k] > 0 else 0.0
    if layout.has_gates and excess > 0:
        score[COST], score[VIOLATION] = math.inf, excess


@subroutine
def is_barred(score: Floats) -> bool:
    return math.isnan(score[OBJECTIVE]) and not math.isnan(score[COST])


@kernel
def _fill_misses(scores: Floats, layout: Layout, out: Floats) -> None:
    first = OBJECTIVE + layout.objectives
    for i in range(len(out)):
        for k in range(out.shape[1]):
            out[i, k] = miss(scores[i, first + k], k, layout)


def misses(scores: Floats, layout: Layout) -> Floats:
    """By how much each point misses each constraint."""
    out = np.empty((len(scores), scores.shape[1] - OBJECTIVE - layout.objectives))
    _fill_misses(scores, layout, out)
    return out


@subroutine
def is_undefined(score: Floats) -> bool:
    return math.isnan(score[COST]) or math.isnan(score[VIOLATION])


@subroutine
def key_of(score: Floats) -> Key:
    """The key in registers, for loops that would otherwise wait to load it again."""
    return score[TIER], score[MERIT]


@subroutine
def beats(score: Floats, other: Floats | Key) -> bool:
    if (score[TIER] < other[TIER]) | (score[TIER] > other[TIER]):  # one branch, where != takes two
        return bool(score[TIER] < other[TIER])
    return bool(score[MERIT] < other[MERIT])


@subroutine
def best_row(scores: Floats) -> int:
    best, key = 0, key_of(scores[0])
    for i in range(1, len(scores)):
        if beats(scores[i], key):
            best, key = i, key_of(scores[i])
    return best


@subroutine
def sort_rows(scores: Floats, order: Ints, ends: Ints) -> None:
    """Fill `order` with the numbers of as many rows, best first, and equals in their own order.

    It is quicksort with no branch on a comparison, which the processor could not predict. In the
    scratch `ends`, each part that is still to be sorted has its end at the index of its start.
    """
    for i in range(len(order)):
        order[i] = i
    start, ends[0] = 0, len(order)
    while start < len(order):
        end = ends[start]
        if end - start < 2:
            start += 1
            continue
        middle = (start + end) >> 1
        pivot, order[middle] = order[middle], order[end - 1]
        tier, merit, split = scores[pivot, TIER], scores[pivot, MERIT], start
        for i in range(start, end - 1):
            row = order[np.uint64(i)]  # an unsigned index is not checked for wrapping around
            own_tier, own_merit = scores[np.uint64(row), TIER], scores[np.uint64(row), MERIT]
            is_ahead = (own_merit < merit) | ((own_merit <= merit) & (row < pivot))
            order[np.uint64(i)], order[np.uint64(split)] = order[np.uint64(split)], row
            split += (own_tier < tier) | ((own_tier <= tier) & is_ahead)
        order[end - 1], order[split] = order[split], pivot
        ends[start], ends[split] = split, split + 1
        if split + 1 < end:
            ends[split + 1] = end


@subroutine
def copy_row(source: Floats, target: Floats) -> None:
    size = len(target)
    if size < LINE:
        for k in range(size):
            target[k] = source[k]
    else:
        for first in range(0, size, LINE):
            j = line_at(min(first, size - LINE))
            target[j] = source[j]


@subroutine
def keep_better(
    trials: Floats, scores: Floats, members: Floats, kept: Floats, winners: Ints
) -> None:
    """Each trial replaces its member if it is strictly better. `winners` is scratch."""
    count = 0
    for i in range(len(scores)):  # without a branch, which the processor could not predict
        winners[count] = i
        count += beats(scores[i], kept[i])
    for k in range(count):
        row = np.uint64(winners[k])
        copy_row(trials[row], members[row])
        copy_row(scores[row], kept[row])


def best_first(scores: Floats) -> Ints:
    return np.lexsort((scores[:, MERIT], scores[:, TIER]))


def best_and_varied(scores: Floats, count: int) -> Ints:
    """`count` rows in their first order: the very best, and worse ones at growing intervals.

    The best alone may all be one point to the last digits, from which nothing more can be learnt.
    """
    order = best_first(scores)
    usable = max(int(np.count_nonzero(scores[:, TIER] < np.inf)), count)
    if len(order) <= count:
        return np.arange(len(order))
    skipped = np.geomspace(1, usable - count + 1, count).astype(np.int64) - 1
    return np.sort(order[np.arange(count) + skipped])
