"""The covariance of least-squares estimates, from a Jacobian that may not have full rank."""

from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats

PRECISION = 1e-10  # of a singular value, at best
SURE = 3.0  # times its error
INVOLVED = 0.01  # a parameter's part in a direction that changes nothing


class Covariance(NamedTuple):
    """For residuals with a variance of 1."""

    matrix: Floats  # of what the data determine
    rank: int
    is_free: Bools  # by parameter: it can change, with others, and leave the residuals as they are


def covariance_of(jacobian: Floats, equalities: Floats, errors: Floats) -> Covariance:
    """The estimates keep the `equalities`, whose gradients are its rows.

    `errors` are those of the Jacobian's columns, as shares of their lengths. A direction counts
    as one that changes nothing if they could explain all that it changes.
    """
    from scipy.linalg import null_space

    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    basis = np.eye(len(norms))
    if len(equalities):
        rows = equalities / norms
        basis = null_space(rows / np.maximum(np.abs(rows).max(axis=1), 1e-300)[:, None], 1e-8)
    count = basis.shape[1]
    reduced = np.vstack([(jacobian / norms) @ basis, np.zeros((count, count))])
    _, singular, directions = np.linalg.svd(reduced, full_matrices=False)
    directions = basis @ directions.T
    is_null = singular < SURE * np.linalg.norm(errors[:, None] * directions, axis=0) + PRECISION
    factor = directions[:, ~is_null] / singular[~is_null] / norms[:, None]
    return Covariance(
        matrix=factor @ factor.T,
        rank=int(np.count_nonzero(~is_null)),
        is_free=np.linalg.norm(directions[:, is_null], axis=1) > INVOLVED,
    )
