"""A benchmark problem, in the one form that every solver is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metaheur import FunctionProblem, Permutation

LAST_TARGET = 1e-8


@dataclass
class Case:
    """Inequalities must be <= 0 and equalities == 0, both within `tolerance`.

    A case with a `reference` has several objectives, and its functions take points as rows.
    """

    objective: Callable[[np.ndarray], Any]
    low: np.ndarray
    high: np.ndarray
    optimum: float  # or the best known value; of a front, the least of each objective, or NaN
    integrality: np.ndarray | None = None
    inequalities: Callable[[np.ndarray], Any] | None = None
    equalities: Callable[[np.ndarray], Any] | None = None
    tolerance: float = 0.0
    gap_unit: float = 1.0  # in which the distance from the optimum is scored
    solved_gap: float = LAST_TARGET  # at which a run ends
    variables: list | None = None  # their kinds, where bounds do not say it all
    reference: np.ndarray | None = None  # of the hypervolume
    noiseless: "Case | None" = None  # of a noisy case; it judges the point that is returned
    residuals: Callable[[np.ndarray], np.ndarray] | None = None  # of a sum of squares
    native: Callable[..., Any] | None = None  # makes the package's own form of it, if there is one

    def __post_init__(self) -> None:
        self.low, self.high = np.array(self.low, float), np.array(self.high, float)
        if self.integrality is None:
            self.integrality = np.zeros(self.low.size, bool)
        self.integrality = np.array(self.integrality, bool)

    @property
    def bounds(self) -> np.ndarray:
        return np.column_stack([self.low, self.high])

    @property
    def constrained(self) -> bool:
        return self.inequalities is not None or self.equalities is not None

    @property
    def is_permutation(self) -> bool:
        return self.variables is not None and isinstance(self.variables[0], Permutation)

    def solved_within(self, share: float) -> "Case":
        """With gaps as shares of the optimum, unless that is 0."""
        return replace(self, gap_unit=abs(self.optimum) or 1.0, solved_gap=share)

    def problem(self, function: Callable | None = None, **options):
        """As metaheur takes it. A `function` that returns an `Outcome` stands in for its own."""
        if self.native and not function:
            return self.native(**options)
        space = (self.variables, None) if self.variables else (self.bounds, self.integrality)
        constraints = () if function else (self.inequalities, self.equalities)
        options |= {"tolerance": self.tolerance, "vectorized": self.reference is not None}
        return FunctionProblem(function or self.objective, *space, *constraints, **options)
