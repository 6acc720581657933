"""What repeated evaluations say about their points."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._problem.dominance import HUGE, nondominated
from metaheur._problem.outputs import Evaluated
from metaheur._problem.scores import TIER, Scoring, best_first, objectives_of, signs_of
from metaheur._run.point_index import first_rows, rows_of
from metaheur._search.protocol import SURE

WEIGHTS = 200
FARTHEST = 10.0  # from the ideal point, in extents of the front; a row beyond counts as there


class Means(NamedTuple):
    """A row for each distinct point. Its failed evaluations count only if it has no others."""

    rows: Evaluated
    repeats: Ints  # the evaluations behind each mean
    errors: Floats  # standard errors, from the spread at all points together; NaN if none shows it
    own_errors: Floats  # from the spread at each point alone

    @classmethod
    def of(cls, rows: Evaluated) -> "Means":
        firsts, points = np.unique(first_rows(rows.points), return_inverse=True)
        points, outputs = points[rows.defined], rows.outputs[rows.defined]
        repeats, means = np.bincount(points, minlength=len(firsts)), rows.outputs[firsts]
        with np.errstate(all="ignore"):
            _average(outputs, points, repeats, means)
            deviations = outputs - means[points]
            is_finite = np.isfinite(deviations).all(axis=1)
            spreads = np.zeros_like(means)
            np.hypot.at(spreads, points[is_finite], deviations[is_finite])
            freedoms = np.maximum(np.bincount(points[is_finite], minlength=len(firsts)) - 1, 0)
            pooled = np.hypot.reduce(spreads, initial=0.0) / np.sqrt(freedoms.sum())
            errors = pooled / np.sqrt(repeats[:, None])
            own_errors = spreads / np.sqrt(freedoms * repeats)[:, None]
        return cls(Evaluated(rows.points[firsts], means, rows.layout), repeats, errors, own_errors)

    @classmethod
    def with_named(cls, rows: Evaluated) -> Evaluated:
        """The `rows` of the means, with those of the named outputs, and the latest texts."""
        means, layout = cls.of(rows), rows.named_layout
        rows = rows.take(rows.defined)
        points = rows_of(rows.points, among=means.rows.points)
        cells = layout.blank(len(means.rows))
        numbers = layout.numbers(cells)
        with np.errstate(all="ignore"):
            _average(layout.numbers(rows.cells), points, means.repeats, numbers)
        cells[:] = numbers
        cells[np.ix_(points, layout.texts)] = rows.cells[:, layout.texts]
        return replace(means.rows, named=cells)

    @property
    def objective_errors(self) -> Floats:
        """Each point's own."""
        return self.rows.layout.tables(self.own_errors)[0]

    def bounds(self, scoring: Scoring, doubt: Floats | float = 1.0) -> Floats:
        """Scores that each point is sure to reach. With a `doubt` of -1, those that it may."""
        means = self.rows
        toward_worse = np.zeros(means.layout.width)
        of_objectives, of_inequalities, _ = means.layout.tables(toward_worse)
        of_objectives[:], of_inequalities[:] = signs_of(scoring), 1.0
        margins = SURE * np.nan_to_num(self.errors, posinf=0.0) * toward_worse
        outputs = means.outputs + np.reshape(doubt, (-1, 1)) * margins
        return Evaluated(means.points, outputs, means.layout).scores(scoring)

    def best_points(self, scoring: Scoring, count: int, doubt: Floats | float = 1.0) -> Floats:
        """At most so many, best first. With several objectives, the first ones span a front."""
        scores = self.bounds(scoring, doubt)
        order = best_first(scores)
        if scoring.objectives > 1:
            feasible = order[: np.count_nonzero(scores[:, TIER] == 0)]
            costs = objectives_of(scores[feasible], scoring) * signs_of(scoring)
            order = np.append(feasible[_by_r2_gain(costs, count)], order[len(feasible) :])
        return self.rows.points[order[:count]]


def _average(values: Floats, points: Ints, repeats: Ints, means: Floats) -> None:
    """Sums of differences keep the last digits, so values that never vary have an error of 0."""
    means[points] = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    sums = np.zeros_like(means)
    np.add.at(sums, points, (values - means[points]) / repeats[points, None])
    means += sums


def _by_r2_gain(costs: Floats, count: int) -> Ints:
    """Up to so many rows, each the one that adds most to the R2 indicator of those before it.

    That is the mean, over many weights, of the least weighted Chebyshev distance to the ideal.
    Once no row adds any, the rest start over. So a lucky row cannot shut its neighbours out.
    """
    if not len(costs):
        return np.empty(0, np.int64)
    front = costs[nondominated(costs)]
    low, high = np.clip([front.min(axis=0), front.max(axis=0)], -HUGE, HUGE)
    shares = np.clip((costs - low) / np.where(high > low, high - low, 1.0), 0, FARTHEST)
    weights = np.random.default_rng(0).dirichlet(np.ones(costs.shape[1]), WEIGHTS)
    weights = np.concatenate([np.eye(costs.shape[1]), weights])
    distances = functools.reduce(np.maximum, map(np.outer, shares.T, weights.T))
    left, chosen = np.argsort(shares.sum(axis=1), kind="stable"), list[int]()
    least = np.full(len(weights), FARTHEST)
    while len(left) and len(chosen) < count:
        if not (gains := np.maximum(least - distances[left], 0).sum(axis=1)).any():
            least[:] = FARTHEST + 1
            continue
        chosen.append(left[gains.argmax()])
        left = np.delete(left, gains.argmax())
        least = np.minimum(least, distances[chosen[-1]])
    return np.array(chosen, np.int64)
