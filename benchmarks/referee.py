"""The one wrapper that counts evaluations and judges the points of every solver."""

import functools
import math
from collections.abc import Callable

import numpy as np

from benchmarks.case import Case

TARGETS = 10.0 ** np.linspace(2, -8, 51)  # COCO's distances from the optimum
NO_CONSTRAINTS = np.empty(0)
REMEMBERED_POINTS = 20_000
# For each evaluation of the budget. Without a limit, a solver that only repeats would never end.
FREE_REPEATS = 4

Outputs = tuple[float | np.ndarray, np.ndarray, np.ndarray]  # objective, inequalities, equalities


class Finished(Exception):
    """The budget is spent, or the case is solved."""


class Referee:
    """One evaluation buys the objective and all constraints of one point, and a repeat is free.

    Points are clipped to the box and rounded here, so no solver gains from leaving it.
    """

    def __init__(self, case: Case, budget: int, free_repeats: int = FREE_REPEATS) -> None:
        self.case, self.budget = case, budget
        self.evaluations = self.requests = 0
        self.gap = math.inf  # of the best feasible value from the optimum
        self.hits: list[int] = []  # the evaluation that reached each target
        self.is_covered: bool | None = None  # the true mean, by two standard errors of the reported
        self.on_evaluation: Callable[[], None] = lambda: None  # called once it has been judged
        self._most_repeats = 0 if case.noiseless else free_repeats * budget
        self._recall = functools.lru_cache(REMEMBERED_POINTS)(self._buy)
        self._has_integers = case.integrality.any()
        self._feasible_costs: list[np.ndarray] = []

    @property
    def is_finished(self) -> bool:
        return self.evaluations >= self.budget or self.gap <= self.case.solved_gap

    def objective(self, x) -> float:
        return self.evaluate(x)[0]

    def inequalities(self, x) -> np.ndarray:
        return self.evaluate(x)[1]

    def equalities(self, x) -> np.ndarray:
        return self.evaluate(x)[2]

    def residuals(self, x) -> np.ndarray:
        self.evaluate(x)
        return self.case.residuals(self._within_box(x))

    def evaluate(self, x) -> Outputs:
        self.requests += 1
        may_repeat = self.requests - self.evaluations <= self._most_repeats
        return (self._recall if may_repeat else self._buy)(self._within_box(x).tobytes())

    def evaluate_rows(self, points: np.ndarray) -> Outputs:
        """For several objectives. No repeat is free, and points beyond the budget earn nothing."""
        case, points = self.case, self._within_box(points)
        costs = case.objective(points)
        g, h = (
            np.reshape(function(points) if function else [], (len(points), -1))
            for function in (case.inequalities, case.equalities)
        )
        paid = min(len(points), self.budget - self.evaluations)
        self.evaluations += paid
        is_feasible = (self.excess(g, h) <= 0).all(axis=1)
        self._feasible_costs.append(costs[:paid][is_feasible[:paid]])
        self.on_evaluation()
        return costs, g, h

    def recommend(self, x, evaluations: int, mean: float = 0.0, error: float | None = None) -> None:
        """Judge only the point that a solver returns, and without noise."""
        case = self.case.noiseless or self.case
        value, g, h = _outputs(case, self._within_box(x))
        is_feasible = (self.excess(g, h) <= 0).all()
        self.gap = (value - case.optimum) / case.gap_unit if is_feasible else math.inf
        self.evaluations = evaluations
        if error is not None:
            self.is_covered = bool(abs(mean - value) <= 2 * error + 1e-12)

    def excess(self, g: np.ndarray, h: np.ndarray) -> np.ndarray:
        """All constraints as inequalities that are <= 0 exactly where the point is feasible."""
        return np.concatenate([g, h, -h], axis=-1) - self.case.tolerance

    def figures(self) -> dict:
        """What the run has reached, by the names that the records use."""
        if self.case.reference is not None:
            return self._figures_of_front()
        figures = {"gaps": self.gap, "spent": self.evaluations}
        return figures if self.is_covered is None else figures | {"covered": self.is_covered}

    def _figures_of_front(self) -> dict:
        """Every feasible point counts, whether the solver kept it or not."""
        import moocore

        case, costs = self.case, np.concatenate(self._feasible_costs)
        inside = costs[(costs < case.reference).all(axis=1)]
        figures = {"hypervolumes": 0.0}
        if len(inside):
            front = moocore.filter_dominated(inside)
            figures["hypervolumes"] = float(moocore.hypervolume(front, ref=case.reference))
        if not math.isnan(case.optimum):  # then the gap is that of the worst end
            figures["gaps"] = float(costs.min(axis=0, initial=np.inf).max() - case.optimum)
        return figures

    def _within_box(self, x) -> np.ndarray:
        case = self.case
        x = np.minimum(np.maximum(x, case.low), case.high)
        if self._has_integers:
            x = np.where(case.integrality, np.rint(x) + 0.0, x)  # the sum turns -0.0 into 0.0
        return x

    def _buy(self, point: bytes) -> Outputs:
        if self.is_finished:
            raise Finished
        case, x = self.case, np.frombuffer(point).copy()
        value, g, h = _outputs(case, x)
        gap = math.inf if case.noiseless else (value - case.optimum) / case.gap_unit
        is_best = gap < self.gap and (self.excess(g, h) <= 0).all()
        if is_best and case.is_permutation and len(set(x)) < len(x):  # as a tour that skips a town
            raise ValueError(f"{x} is not a permutation of {len(x)} items.")
        self.evaluations += 1
        if is_best:
            self.gap = gap
            while len(self.hits) < len(TARGETS) and gap <= TARGETS[len(self.hits)]:
                self.hits.append(self.evaluations)
        self.on_evaluation()
        return value, g, h


def _outputs(case: Case, x: np.ndarray) -> Outputs:
    value = float(case.objective(x))
    g = np.array(case.inequalities(x), float, ndmin=1) if case.inequalities else NO_CONSTRAINTS
    h = np.array(case.equalities(x), float, ndmin=1) if case.equalities else NO_CONSTRAINTS
    return value, g, h
