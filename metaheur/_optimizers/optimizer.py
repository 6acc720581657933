"""What all optimizers offer."""

# The methods here are conveniences that hand over to the run. They import it when called, which
# keeps every algorithm free of it.

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from typing_extensions import Unpack

from metaheur._problem.handlers import ConstraintHandler, FeasibilityRules

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike

    from metaheur._optimizers.search import Brief, Opening, Search
    from metaheur._problem.protocol import BoundsLike, Problem
    from metaheur._run.options import Options, Seed
    from metaheur._run.result import Result
    from metaheur._run.run import Run


class Optimizer(ABC):
    """The methods that all optimizers share.

    An optimizer holds settings only, so one object can serve any number of runs at once.

    Example:
        >>> problem = FunctionProblem(lambda x: (x[0] - 1) ** 2, [(-5, 5)])
        >>> for optimizer in (UPSO(), DifferentialEvolution()):
        ...     print(optimizer.minimize(problem, seed=1).x.round(3))
        [1.]
        [1.]
    """

    def minimize(
        self,
        problem: Problem | Callable[..., Any],
        bounds: BoundsLike | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Minimise with this optimizer. Arguments and errors are those of `metaheur.minimize`."""
        from metaheur._run.minimize import minimize

        return minimize(problem, bounds, optimizer=self, **options)

    def maximize(
        self,
        problem: Problem | Callable[..., Any],
        bounds: BoundsLike | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Maximise with this optimizer. Arguments and errors are those of `metaheur.maximize`."""
        from metaheur._run.minimize import maximize

        return maximize(problem, bounds, optimizer=self, **options)

    def start(
        self,
        problem: Problem,
        *,
        max_evaluations: float | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        target: float | None = None,
    ) -> Run:
        """Begin a `Run` whose points you evaluate. The arguments are as in `metaheur.minimize`."""
        from metaheur._run.run import Run

        return Run._begin(self, problem, max_evaluations, seed, x0, target)

    def __call__(self, fun: Callable[..., Any], x0: ArrayLike, **options: Any) -> Any:
        """Serve as the ``method`` of `scipy.optimize.minimize`, and return its kind of result."""
        from metaheur._run.scipy_method import minimize_for_scipy

        return minimize_for_scipy(self, fun, x0, **options)

    def _default_handler(self) -> ConstraintHandler:
        return FeasibilityRules()

    def _floats_needed(self, variables: int, budget: int) -> int:
        """A generous count of the numbers that a run holds at once."""
        return self._first_size(variables, budget) * (10 * variables + 100)

    @abstractmethod
    def _first_size(self, variables: int, budget: int) -> int:
        """How many points the search starts from."""

    @abstractmethod
    def _begin(self, opening: Opening, brief: Brief) -> Search: ...
