"""How many objectives a run has, which of them it maximises, and which outputs they are."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.column_names import plain_name
from metaheur._problem.specification import NO_GOAL, Specification

SEVERAL = 0  # as a count: as many as the function turns out to return, but two at least
MOST_OBJECTIVES = 30  # hypervolumes can be computed for so many
ALL = 2**MOST_OBJECTIVES - 1


class Goals(NamedTuple):
    objectives: int = 1
    maximized: int = 0  # a bit for each objective
    specification: Specification = NO_GOAL
    variables: frozenset[str] = frozenset()  # the plain names of their columns; no output has one
    sigma: Floats | None = None  # in a fit, what divides the residuals
    sigma_shape: tuple[int, ...] = ()  # as it was given
    is_sigma_absolute: bool = False

    @property
    def are_named(self) -> bool:
        return bool(self.specification.goal)

    @property
    def is_fit(self) -> bool:
        return self.sigma is not None

    @property
    def returns_objectives(self) -> bool:
        """Or else they are derived from named outputs or from residuals."""
        return not self.specification.goal and self.sigma is None

    @property
    def is_one_number(self) -> bool:
        """Whether that is what the objective returns."""
        return self.objectives == 1 and self.returns_objectives

    @property
    def are_several(self) -> bool:
        return self.objectives != 1

    @property
    def fewest(self) -> int:
        return self.objectives or 2

    @property
    def maximize(self) -> bool | list[bool]:
        """The argument that they were read from."""
        return self.senses(self.objectives) if self.objectives > 1 else bool(self.maximized)

    def weighted(self, residuals: Floats) -> Floats:
        return residuals if self.sigma is None else residuals / self.sigma

    def senses(self, count: int) -> list[bool]:
        return [bool(self.maximized >> k & 1) for k in range(count)]

    def admit(self, count: int) -> bool:
        return count == self.objectives or (not self.objectives and 2 <= count <= MOST_OBJECTIVES)

    def named_by(self, specification: Specification, variables: Iterable[str]) -> "Goals":
        """With an objective for each name in its goal. One sense serves them all."""
        count, shown = len(specification.goal), check.shown(list(specification.goal))
        if self.is_fit:
            raise ValueError(
                f"goal is {shown}, but a fit minimises the sum of squares. Leave it out."
            )
        if (self.are_several and not self.admit(count)) or count > MOST_OBJECTIVES:
            raise ValueError(
                f"goal is {shown}; expected {self if self.are_several else Goals(SEVERAL)} names, "
                "one for each objective. For one objective, use minimize() or maximize()."
            )
        return Goals(count, self.maximized, specification, frozenset(map(plain_name, variables)))

    def __str__(self) -> str:
        return str(self.objectives or f"2 to {MOST_OBJECTIVES}")


ONE_COST = Goals()


def read_goals(maximize: Any, several: bool = False) -> Goals:
    """A list means several objectives in any case."""
    if isinstance(maximize, str) or not (isinstance(maximize, Sequence) or np.ndim(maximize)):
        if not isinstance(maximize, bool | np.bool_):
            raise TypeError(
                f"maximize is {check.shown(maximize)}; expected True or False, or a list of them "
                "with one for each objective."
            )
        return Goals(SEVERAL if several else 1, ALL * bool(maximize))
    senses = [check.flag(f"maximize[{k}]", sense) for k, sense in enumerate(maximize)]
    if not 2 <= len(senses) <= MOST_OBJECTIVES:
        raise ValueError(
            f"maximize is {check.shown(senses)}; expected one entry for each of 2 to "
            f"{MOST_OBJECTIVES} objectives. For one objective, use minimize() or maximize()."
        )
    return Goals(len(senses), sum(sense << k for k, sense in enumerate(senses)))
