"""Coordinate search, for variables that act on their own.

Each episode samples one axis on a grid, and searches the deepest valleys by successive parabolic
interpolation.
"""

import math
from collections.abc import Iterable

import numpy as np

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Context, Point, PointInBox, Steps
from metaheur._optimizers.portfolio.method import Method
from metaheur._problem.scores import MERIT, TIER
from metaheur._search.state import Count

SAMPLES = 32
VALLEYS = (6, 4, 2, 1, 1)  # how many of the deepest valleys each round looks into
REACHES = (1.0, 0.15, 0.4)  # of one sweep after another, as shares of each range
# After a sweep of each reach through the same point, further ones only fill in between its samples.
FEWEST_FRESH = 60  # episodes
BACKOFF_OF_REPEATS = 10


class CoordinateSearch(Method):
    STATE = Method.STATE | {"searches": Count(), "searches_before": Count(), "centre": PointInBox()}
    backoff_rate = 0.5

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = np.flatnonzero(~context.nominal)
        self.searches = 0
        self.centre = context.best  # the incumbent that its lines go through
        self.searches_before = 0  # that point became the centre

    @property
    def backoff(self) -> float:
        fresh = max(len(REACHES) * len(self.axes), FEWEST_FRESH)
        is_repeating = self.searches - self.searches_before > fresh
        return super().backoff * (BACKOFF_OF_REPEATS if is_repeating else 1)

    def episode(self) -> Steps[bool]:
        context = self.context
        found = start = context.best
        if start.clearly_beats(self.centre):
            self.centre = start
            self.searches_before = self.searches
        sweep, turn = divmod(self.searches, len(self.axes))
        axis = self.axes[turn]
        self.searches += 1
        warp = context.axes.decades.warp_at(start.x)
        here = float(warp.of(start.x)[axis])
        low, high = context.box.low[axis], context.box.high[axis]
        reach = (high - low) * REACHES[sweep % len(REACHES)]
        reach = max(reach, SAMPLES / 2 * context.axes.step_at(start.x)[axis])
        low, high = max(low, here - reach), min(high, here + reach)
        spacing = (high - low) / SAMPLES
        wanted = (low + spacing * (np.arange(SAMPLES) + context.rng.random())).tolist()
        merits = {here: _merits(start.score[None], start).item()}  # by place
        for count in (*VALLEYS, 0):
            if not (wanted and len(points := _along(context, start.x, axis, wanted, merits))):
                break
            scores = yield from context.evaluate(points)
            found = min(found, context.best_of(points, scores), key=lambda point: point.key)
            places = warp.of(points)[:, axis].tolist()
            merits.update(zip(places, _merits(scores, start).tolist(), strict=True))
            wanted = _valley_floors(merits)[:count]
        if found is not start and context.best.x[axis] != found.x[axis]:  # others have moved it
            yield from context.visit(np.where(found.x == start.x, context.best.x, found.x))
        # Small moves within the same valley are better left to the other methods.
        return found.clearly_beats(start) and abs(warp.of(found.x)[axis] - here) > spacing / 2


def _along(
    context: Context, x: Floats, axis: int, places: list[float], known: Iterable[float]
) -> Floats:
    """Copies of `x` at those places on the axis, in order, each once, and none that is known."""
    points = x[None].repeat(len(places), axis=0)
    points[:, axis] = places
    warp = context.axes.decades.warp_at(x)
    points[:, axis] = warp.inverse(points)[:, axis]
    points = context.snap(points)
    rows = {place: row for row, place in enumerate(warp.of(points)[:, axis].tolist())}
    return points.take([rows[place] for place in sorted(rows.keys() - known)], axis=0)


def _merits(scores: Floats, start: Point) -> Floats:
    if not start.is_feasible:
        return scores[:, TIER]
    return np.where(scores[:, TIER] == 0, scores[:, MERIT], np.inf)


def _valley_floors(merits: dict[float, float]) -> list[float]:
    """Where parabolas through the samples put the bottom of each valley, deepest first."""
    samples = sorted(merits.items())
    valleys = []
    for (a, left), (b, middle), (c, right) in zip(samples, samples[1:], samples[2:], strict=False):
        if left > middle <= right:
            slope = (middle - left) / (b - a)
            if second_difference := ((right - middle) / (c - b) - slope) / (c - a):
                floor = (a + b) / 2 - slope / (2 * second_difference)
                valleys.append((middle - second_difference * ((floor - b) * (floor - b)), floor))
    return [floor for _, floor in sorted(each for each in valleys if math.isfinite(each[0]))]
