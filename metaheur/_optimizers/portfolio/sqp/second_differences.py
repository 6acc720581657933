"""The whole Hessian from one batch. BFGS forgets only slowly what no longer holds."""

import math

import numpy as np

from metaheur._arrays import Floats
from metaheur._models.quadratics import Quadratics, probe_count
from metaheur._numerics.quasi_newton import Bfgs
from metaheur._optimizers.portfolio.context import Steps
from metaheur._optimizers.portfolio.sqp.differences import LARGEST_BATCH
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel
from metaheur._problem.scores import COST

LONGEST_PROBE = 0.01  # in the units of steps
FLATTEST = 1e-4  # as a share of the curvature that was assumed


def rounds_to_measure(model: LocalModel) -> float:
    count = probe_count(len(model.axes))
    size = count * (model.context.variables + len(model.current.score))
    if model.has_integers or size > LARGEST_BATCH:
        return math.inf
    return math.ceil(count / model.context.width)


def measure_hessian(
    model: LocalModel, bfgs: Bfgs, multipliers: Floats, decrease: float
) -> Steps[None]:
    """Replace `bfgs` by the Hessian of the Lagrangian, given the `decrease` of the latest step.

    The probes follow the eigenvectors so far, so that steep directions do not swamp flat ones.
    """
    at = model.current
    directions, lengths, _ = np.linalg.svd(bfgs.factor)
    rise = max(1e-5 * decrease, 1e-11 * abs(at.score[COST]))  # small, but well above rounding
    sizes = np.minimum(math.sqrt(rise) * lengths, LONGEST_PROBE) / 2
    singles = (directions * sizes).T
    i, j = np.triu_indices(len(sizes), 1)
    steps = np.vstack([np.zeros(len(sizes)), singles, 2 * singles, singles[i] + singles[j]])
    box = model.qp_constraints(at)
    inward = np.maximum(box.lower - steps.min(axis=0), 0)
    inward += np.minimum(box.upper - steps.max(axis=0), 0)
    known = [] if inward.any() else [at]
    points = known + (yield from model.visit(at, steps[len(known) :] + inward))
    values = np.array([model.values(point) for point in points])
    lagrangian = values[:, :1] + values[:, 1:] @ multipliers[:, None]
    [hessian] = Quadratics.fit(sizes / lengths, 2 * sizes / lengths, lagrangian).hessians
    if np.isfinite(hessian).all():
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        eigenvalues = np.maximum(np.abs(eigenvalues), FLATTEST)
        bfgs.factor = (directions * lengths) @ eigenvectors / np.sqrt(eigenvalues)
