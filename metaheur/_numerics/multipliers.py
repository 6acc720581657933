"""Lagrange multipliers from finite differences, their errors, and the conflicts that they show."""

from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints

STATIONARY = 0.03  # the most that is left of a Lagrangian's gradient, as a share of its terms
RIDGE = 1e-7  # gradients that differ by less are dependent
BOUND_GAP = 0.1  # in steps: how far from its bound a variable without room may still be
REACHES = 0.1, 1, 10, 100, 1000  # in steps: how much room a constraint in a conflict may have
STRAIGHT = 0.3  # the most by which its gradient may change on the way, as a share


class Differences(NamedTuple):
    """Each table has a row for each direction and a column for each function, of size about 1."""

    gradients: Floats  # the change over one step
    curvatures: Floats  # second differences
    errors: Floats  # standard errors of the gradients
    room: Floats  # by [side, direction]: the steps to the bound below and above
    is_continuous: Bools  # by direction
    is_equality: Bools  # by function; its multiplier may be negative

    def multipliers(self, target: int, active: Ints, values: Floats | None = None) -> Floats | None:
        """The weights of all functions in a stationary Lagrangian, or None if there is none.

        `target` has the weight 1, and only the `active` ones have any other. With the functions'
        `values`, the Lagrangian must also stay above 0 within the bounds.
        """
        from scipy.optimize import nnls

        signed = active[self.is_equality[active]]
        functions = np.concatenate([active, signed])
        signs = np.repeat([1.0, -1.0], [len(active), len(signed)])
        normals = np.hstack([self.gradients[:, functions] * signs, self._bounds])
        residual = self.gradients[:, target]
        weights = np.zeros(len(self.is_equality))
        weights[target] = 1.0
        if normals.size:
            solution = nnls(normals, -residual, maxiter=30 * normals.shape[1])[0]
            np.add.at(weights, functions, signs * solution[: len(functions)])
            residual = residual + normals @ solution
        slopes = np.maximum(np.abs(residual) - 3 * self._errors(weights) - RIDGE, 0)
        curvatures = np.abs(self.curvatures @ weights)
        terms = np.linalg.norm(np.abs(self.gradients[self.room.all(axis=0)]) @ np.abs(weights))
        # A slope below the curvature has its minimum within one step.
        if (
            np.linalg.norm(np.maximum(slopes - curvatures, 0)[self.is_continuous])
            > STATIONARY * terms
        ):
            return None
        # A slope that is small only because its step is may still gain much.
        lengths = np.fmin(slopes / curvatures, np.where(residual > 0, *self.room))
        gain = np.sum(lengths * (slopes - lengths * curvatures / 2))
        if values is None:
            return weights if gain < terms + curvatures.sum() + RIDGE else None
        is_held = self.is_continuous & ~self.room.all(axis=0)
        gain += BOUND_GAP * np.abs(self.gradients[is_held] @ weights).sum()
        return weights if gain < (1 - STATIONARY) * weights @ values else None

    def deviations(self, weights: Floats, active: Ints) -> Floats:
        """A row for each active multiplier. The norm of a sum of rows is that sum's standard error.

        It is huge for multipliers that can make up for each other, as their gradients depend.
        """
        normals = np.hstack([self.gradients[:, active], self._bounds])
        count = normals.shape[1]
        residual = np.where(self.room.all(axis=0), self.gradients @ weights, 0.0)
        errors = np.append(np.hypot(self._errors(weights), residual), np.full(count, 100 * RIDGE))
        inverse = np.linalg.pinv(np.vstack([normals, RIDGE * np.eye(count)]))
        return np.asarray(inverse[: len(active)] * errors)

    def conflicts(self, broken: Ints, values: Floats) -> list[list[int]]:
        """Sets of constraints whose gradients cancel, as in Farkas' lemma, with none to spare.

        The constraints are all functions but the first, and each should be at most 0.
        """
        found: list[set[int]] = []
        for target in broken:
            if self.multipliers(target, broken[:0], values) is not None:
                found.append({target})
            elif not any(target in each for each in found):
                found.append(self._conflict_with(target, values))
        found = list(filter(None, found))
        return [sorted(each) for each in found if not any(other < each for other in found)]

    def _conflict_with(self, target: int, values: Floats) -> set[int]:
        """The nearest constraints go first. One with room counts if it is straight that far."""
        may_count = -values * np.abs(self.curvatures).max(axis=0, initial=0.0) < STRAIGHT
        may_count[[0, target]] = False
        for steps in REACHES:
            others = np.flatnonzero(may_count & (values > -steps))
            if (weights := self.multipliers(target, others, values)) is not None:
                needed = others[weights[others] != 0]
                for other in needed[np.argsort(np.abs(weights[needed]))]:
                    if self.multipliers(target, needed[needed != other], values) is not None:
                        needed = needed[needed != other]
                return {target, *needed}
        return set()

    @property
    def _bounds(self) -> Floats:
        """The gradients of those that are active, in columns."""
        axes = np.eye(len(self.gradients))
        return np.hstack([-axes[:, self.room[0] == 0], axes[:, self.room[1] == 0]])

    def _errors(self, weights: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.errors * weights, axis=1))
