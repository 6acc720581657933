"""What any problem looks like."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike, NDArray

from metaheur._problem.variables.declared import Variable


class LowerUpper(Protocol):
    """Such as `scipy.optimize.Bounds`."""

    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


BoundsLike: TypeAlias = (
    Iterable[Sequence[float] | Variable] | Mapping[str, object] | NDArray[Any] | LowerUpper
)
PointsLike: TypeAlias = ArrayLike | Mapping[Any, Any] | Sequence[Mapping[Any, Any]]
Requirements: TypeAlias = Mapping[str, Sequence[Any]]


@runtime_checkable
class Problem(Protocol):
    """Any object with `bounds` and `objective`. It need not inherit from this class.

    It may also have the members ``integrality``, ``inequalities``, ``equalities``, ``tolerance``,
    ``constraint_handler``, ``vectorized``, ``goal``, ``require``, ``initial_points`` and
    ``constraint_types``, which mean what the arguments of `FunctionProblem` mean. If `bounds` is a
    dict of variables, its functions get a dict of values.

    Example:
        >>> class Beam(Problem):
        ...     bounds = [(0.1, 2.0), (1, 10)]
        ...     integrality = [False, True]
        ...     def objective(self, x):
        ...         return x[0] * (x[1] + 1)
        ...     def inequalities(self, x):
        ...         return 4 - x[0] * x[1]
        >>> minimize(Beam(), max_evaluations=2000, seed=1).x.round(4).tolist()
        [0.4, 10.0]
    """

    bounds: Any
    """(low, high) pairs, SciPy's ``Bounds``, or a dict or list of variables."""

    @abstractmethod
    def objective(self, x: Any, /) -> Any:
        """Return the number to minimise, several for `pareto`, an `Outcome`, or named outputs."""
