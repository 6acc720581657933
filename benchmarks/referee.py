"""The one wrapper that counts evaluations and judges feasibility for every solver."""

import math

import numpy as np

from benchmarks.case import Case

TARGETS = 10.0 ** np.linspace(2, -8, 51)  # COCO's distances from the optimum
NO_CONSTRAINTS = np.empty(0)


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Referee:
    """One evaluation buys the objective and all constraints of one point, in any order.

    Points are clipped to the box and rounded here, so no solver gains from leaving it.
    """

    def __init__(self, case: Case, budget: int) -> None:
        self.case, self.budget = case, budget
        self.evaluations = 0
        self.gap = math.inf  # of the best feasible value from the optimum
        self.hits: list[int] = []  # the evaluation that reached each target
        self._unclaimed: dict[bytes, dict] = {}
        self._has_integers = case.integrality.any()

    def objective(self, x) -> float:
        return self._claim(x, "objective") if self.case.constrained else self.evaluate(x)[0]

    def inequalities(self, x) -> np.ndarray:
        return self._claim(x, "inequalities")

    def equalities(self, x) -> np.ndarray:
        return self._claim(x, "equalities")

    def evaluate(self, x) -> tuple[float, np.ndarray, np.ndarray]:
        if self.evaluations >= self.budget or len(self.hits) == len(TARGETS):
            raise Finished
        case = self.case
        self.evaluations += 1
        x = np.minimum(np.maximum(x, case.low), case.high)
        if self._has_integers:
            x = np.where(case.integrality, np.rint(x), x)
        value = float(case.objective(x))
        g = np.array(case.inequalities(x), float) if case.inequalities else NO_CONSTRAINTS
        h = np.array(case.equalities(x), float) if case.equalities else NO_CONSTRAINTS
        if value - case.optimum < self.gap and (self.excess(g, h) <= 0).all():
            self.gap = value - case.optimum
            while len(self.hits) < len(TARGETS) and self.gap <= TARGETS[len(self.hits)]:
                self.hits.append(self.evaluations)
        return value, g, h

    def excess(self, g: np.ndarray, h: np.ndarray) -> np.ndarray:
        """All constraints as inequalities that are <= 0 exactly where the point is feasible."""
        return np.concatenate([g, h, -h]) - self.case.tolerance

    def _claim(self, x, part: str):
        key = np.asarray(x, float).tobytes()
        if part not in self._unclaimed.get(key, ()):
            if len(self._unclaimed) > 20_000:
                self._unclaimed.clear()
            parts = ("objective", "inequalities", "equalities")
            self._unclaimed[key] = dict(zip(parts, self.evaluate(x), strict=True))
        return self._unclaimed[key].pop(part)
