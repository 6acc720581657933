"""Steps on all variables at once, integers included, to the minima of a quadratic model.

That is mixed-integer SQP, as in Exler and Schittkowski (2007), with dives in place of a tree. A
model costs many evaluations but few rounds, where single integer moves cost many of both.
"""

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._models.acquisition import total_violation
from metaheur._models.minimiser import ConstraintLimits, SearchRegion, minimise_model
from metaheur._models.quadratics import Quadratics, probe_count
from metaheur._models.training_set import are_usable, cost_and_constraints
from metaheur._optimizers.portfolio.context import Context, Point, Steps
from metaheur._optimizers.portfolio.sqp.differences import probes

MOST_AXES, MOST_COEFFICIENTS = 30, 100_000  # the model's size
PROBE = 1e-3  # as a share of a variable's range
MOST_STEPS = 8
RADII = (1.0, 0.25, 1 / 16)  # of a step, as shares of each range
DIVES = 4  # for each radius


def miqp_steps(context: Context, point: Point, low: Floats, high: Floats) -> Steps[Point]:
    """Step while that changes the integers and lowers an ℓ1 merit function."""
    axes = np.flatnonzero(low < high)
    is_small = len(axes) <= MOST_AXES and len(axes) ** 2 * len(point.score) <= MOST_COEFFICIENTS
    is_inside = ((low <= point.x) & (point.x <= high)).all()
    if not (len(axes) and is_small and is_inside and point.is_finite):
        return point
    width = (high - low)[axes]
    penalties = 0.0
    for _ in range(min(MOST_STEPS, context.remaining // (2 * probe_count(len(axes))))):
        model = yield from measure_quadratics(context, point, axes, low[axes], high[axes])
        if model is None:
            break
        tolerances = context.tolerances[: len(model.values) - 1]
        limits = ConstraintLimits(context.scoring.inequalities, tolerances)
        bounds = (low - point.x)[axes] / width, (high - point.x)[axes] / width
        grid = context.axes.step_at(point.x)[axes] / width
        steps, multipliers = _candidates(model, *bounds, grid, limits, context.rng)
        points = np.tile(point.x, (len(steps), 1))
        points[:, axes] += steps * width
        points = context.snap(np.clip(points, low, high))
        scores = yield from context.evaluate(points)

        norms = np.abs(model.jacobian).max(axis=1)
        balanced = norms[0] / np.where(norms[1:] > 0, norms[1:], np.inf)
        penalties = np.maximum(penalties / 2, np.maximum(2 * np.abs(multipliers), balanced))
        values = cost_and_constraints(np.vstack([scores, point.score]), context.scoring)
        merits = values[:, 0] + total_violation(limits.excess(values[:, 1:]), 1 / penalties)
        merits = np.nan_to_num(merits, nan=np.inf)
        if not merits[best := int(np.argmin(merits))] < merits[-1]:
            break
        before, point = point, Point(points[best], scores[best])
        if (point.x == before.x)[context.integer].all():
            break
    return point


def measure_quadratics(
    context: Context, at: Point, axes: Ints, low: Floats, high: Floats
) -> Steps[Quadratics | None]:
    """Of steps that are shares of each range. None if a probe has no finite values."""
    count = len(axes)
    width = high - low
    grid = context.axes.step_at(at.x)[axes]
    lengths = np.where(grid > 0, np.ceil(PROBE * width / grid) * grid, PROBE * width)
    singles = probes(at.x, axes, lengths, low, high, 2)
    a, b = (singles[np.arange(2 * count), np.tile(axes, 2)].reshape(2, -1) - at.x[axes]) / width
    i, j = np.triu_indices(count, 1)
    pairs = singles[i]
    pairs[np.arange(len(j)), axes[j]] = singles[j, axes[j]]
    scores = yield from context.evaluate(np.concatenate([singles, pairs]))
    model = Quadratics.fit(
        a, b, cost_and_constraints(np.vstack([at.score, scores]), context.scoring)
    )
    return model if all(are_usable(part).all() for part in model) else None


def _candidates(
    model: Quadratics,
    lower: Floats,
    upper: Floats,
    grid: Floats,
    limits: ConstraintLimits,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Steps with whole integers, and the multipliers of the shortest."""
    steps = []
    longest = np.inf
    for radius in RADII:
        if radius > longest:
            continue
        reach = np.where(grid > 0, np.ceil(radius / grid) * grid, radius)
        box = np.maximum(lower, -reach), np.minimum(upper, reach)
        region = SearchRegion(*box, grid, np.eye(len(grid)), float(np.linalg.norm(reach)))
        path, rounded, multipliers = minimise_model(model, region, limits, rng, DIVES)
        longest = np.abs(path[-1]).max()
        steps.append(rounded)
    return np.unique(np.concatenate(steps), axis=0), multipliers
