"""`minimize` and `maximize`."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike
from typing_extensions import Unpack

from metaheur import _checks as check
from metaheur._optimizers.default_solver import DefaultSolver
from metaheur._optimizers.optimizer import Optimizer
from metaheur._problem.protocol import BoundsLike, Problem
from metaheur._problem.scipy_style import as_problem
from metaheur._problem.task import Maximized, make_task
from metaheur._run.autosave import Autosave
from metaheur._run.driver import Driver
from metaheur._run.engine import Engine
from metaheur._run.options import Options, Seed, Workers
from metaheur._run.result import Result


def minimize(
    problem: Problem | Callable[..., Any],
    bounds: BoundsLike | None = None,
    *,
    optimizer: Optimizer | None = None,
    max_evaluations: float | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    target: float | None = None,
    max_seconds: float | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    workers: Workers = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    on_error: Literal["raise", "nan"] = "raise",
    args: tuple[Any, ...] = (),
    integrality: ArrayLike | None = None,
    constraints: Any = (),
) -> Result:
    """Find the feasible point with the lowest objective value.

    Args:
        problem: A `Problem`, such as a `FunctionProblem`; or a function, with `bounds`.
        bounds: With a function: one (low, high) pair for each variable, or SciPy's ``Bounds``.
        optimizer: None runs `DefaultSolver`.
        max_evaluations: The most points to evaluate. None allows 10,000 for each variable.
        seed: A whole number that makes the run repeatable. None draws one; the result reports it.
        x0: One point or several, evaluated first. The result is never worse than the best of them.
        target: Stop after the first generation with a feasible value at or below this.
        max_seconds: Stop after this much wall time. Evaluations under way are finished.
        callback: Called with the result so far after each generation. Return True to stop.
        progress: Show a progress bar on stderr.
        workers: How many points to evaluate at once (-1 for all cores), or a
            `concurrent.futures.Executor`, or a Dask ``Client``. It does not change the result.
        checkpoint: A file in which the run is saved as it goes. The same call resumes from it.
        on_error: "nan" counts an exception in your functions as a NaN value, and goes on.
        args: With a function: further arguments for it.
        integrality: With a function: one boolean for each variable, True for integers.
        constraints: With a function: SciPy's ``LinearConstraint``, ``NonlinearConstraint`` or
            constraint dict (whose "ineq" means at least 0), or a list of them.

    Returns:
        The best feasible point evaluated, or the least violating one if none was feasible.

    Raises:
        ValueError: An argument is out of range, a function returned the wrong shape, or the
            checkpoint is damaged or from another call.
        TypeError: An argument, or what a function returned, has the wrong type.
        OSError: The checkpoint cannot be written.
        RuntimeError: A worker died.

    An exception from your functions, or Ctrl-C, reaches you unchanged, with the `Result` so far
    as its attribute ``partial_result``.

    Example:
        >>> result = minimize(lambda x: (x[0] - 3) ** 2 + x[1], [(0, 5), (1, 4)], seed=1)
        >>> result.x.round(4).tolist(), round(result.fun, 4)
        ([3.0, 1.0], 1.0)
    """
    task = make_task(as_problem(problem, bounds, args, integrality, constraints))
    optimizer = DefaultSolver() if optimizer is None else check_optimizer("optimizer", optimizer)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; expected a function of the result so far.")
    if max_seconds is not None:
        max_seconds = check.limit("max_seconds", max_seconds, 0, strict=True)
    forgive = check.choice("on_error", on_error, ("raise", "nan")) == "nan"
    autosave = None if checkpoint is None else Autosave(checkpoint)
    if autosave is not None and seed is None:
        seed = autosave.stored_seed
    engine = Engine(optimizer, task, max_evaluations, seed, x0, target)
    driver = Driver(engine, workers, forgive, callback, check.flag("progress", progress), autosave)
    return driver.run(max_seconds)


def maximize(
    problem: Problem | Callable[..., Any],
    bounds: BoundsLike | None = None,
    *,
    optimizer: Optimizer | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the feasible point with the highest objective value.

    Arguments and errors are those of `minimize`. All values are in your own sign, and `target`
    stops the run at or above it.

    Example:
        >>> round(maximize(lambda x: x[0] * (4 - x[0]), [(0, 5)], seed=1).fun, 6)
        4.0
    """
    maximized: Any = Maximized(problem)
    return minimize(maximized, bounds, optimizer=optimizer, **options)


def check_optimizer(name: str, optimizer: Any) -> Optimizer:
    if not isinstance(optimizer, Optimizer):
        known = ", ".join(sorted(f"{kind.__name__}()" for kind in Optimizer.__subclasses__()))
        raise TypeError(f"{name} is {optimizer!r}; expected one of {known}.")
    return optimizer
