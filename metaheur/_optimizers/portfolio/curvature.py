"""What a descent has learnt of the curvature, by BFGS updates, and the step that follows."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.quadratic_program import Region, Solution, lowest_step

DAMPING = 0.2  # one update leaves at least this share of the curvature along its step
MEMORY = 10  # the updates that a limited memory holds


class Curvature(Protocol):
    def step(self, region: Region, gradient: Floats) -> Solution | None:
        """The lowest point of the quadratic model in the region, or None if none is found."""

    def learn(self, step: Floats, change: Floats) -> None:
        """Take in how the gradient of the Lagrangian changed over a step."""


class FullCurvature:
    """The inverse Hessian is ``axes @ axes.T``, which no rounding error can make indefinite."""

    def __init__(self, variables: int, inverse: float) -> None:
        self.axes = math.sqrt(inverse) * np.eye(variables)

    def step(self, region: Region, gradient: Floats) -> Solution | None:
        return lowest_step(region, gradient, self.axes)

    def learn(self, step: Floats, change: Floats) -> None:
        try:  # along the axes, the Hessian so far is the identity
            s, y = np.linalg.solve(self.axes, step), change @ self.axes
        except np.linalg.LinAlgError:
            return
        expected, found = s @ s, s @ y
        if found < DAMPING * expected:
            share = (1 - DAMPING) * expected / (expected - found)
            y, found = share * y + (1 - share) * s, DAMPING * expected
        turn = s / (np.sqrt(found) * np.sqrt(expected)) - y / found
        if np.isfinite(axes := self.axes + step[:, None] * turn).all():
            self.axes = axes


class RecentCurvature:
    """Limited-memory BFGS on the variables that no bound holds. It knows no other constraints."""

    def __init__(self, inverse: float) -> None:
        self.inverse = inverse
        self.updates: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def step(self, region: Region, gradient: Floats) -> Solution | None:
        free = np.where(gradient > 0, region.down < 0, region.up > 0)
        step = self._times_inverse(-gradient * free, free)
        if not np.isfinite(step).all():
            return None
        for _ in range(50):  # cut off at the bounds, a long step may lead uphill
            projected = np.clip(step, region.down, region.up)
            if gradient @ projected < 0:
                return Solution(projected, region.room)
            step /= 2
        return None

    def learn(self, step: Floats, change: Floats) -> None:
        self.updates.append((step, change))

    def _times_inverse(self, vector: Floats, free: Bools) -> Floats:
        pairs = [(s * free, y * free) for s, y in self.updates]
        convex = [(s, y, s @ y) for s, y in pairs if s @ y > 0]
        shares = []
        for s, y, found in reversed(convex):
            shares.append(s @ vector / found)
            vector = vector - shares[-1] * y
        if convex:
            _, y, found = convex[-1]
            self.inverse = float(found / (y @ y))
        vector = self.inverse * vector
        for s, y, found in convex:
            vector += (shares.pop() - y @ vector / found) * s
        return vector
