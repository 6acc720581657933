"""`minimize`, `maximize`, `pareto` and `fit`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from metaheur import _checks as check
from metaheur._optimizers.default_solver import DefaultSolver
from metaheur._optimizers.optimizer import Optimizer, check_optimizer
from metaheur._problem.goals import ONE_COST, Goals, read_goals
from metaheur._problem.protocol import BoundsLike, PointsLike, Problem, Requirements
from metaheur._problem.residuals import read_sigma
from metaheur._results.front import Front
from metaheur._results.result import Result
from metaheur._run.options import KnownPoints, Options, ParetoOptions, Seed, Workers
from metaheur._run.solve import solve
from metaheur._storage.log import Log


def minimize(
    problem: Problem | Callable[..., Any],
    bounds: BoundsLike | None = None,
    *,
    goal: str | None = None,
    require: Requirements | None = None,
    optimizer: Optimizer | None = None,
    max_evaluations: float | None = None,
    seed: Seed = None,
    x0: PointsLike | Log | None = None,
    known: KnownPoints = None,
    verify: bool = True,
    target: float | None = None,
    max_seconds: float | None = None,
    patience: float | None = None,
    noisy: bool | None = None,
    explain: bool = False,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    workers: Workers = 1,
    asynchronous: bool = False,
    batch_size: int | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    log: bool | str | os.PathLike[str] | None = None,
    on_error: Literal["raise", "nan"] = "raise",
    args: tuple[Any, ...] = (),
    integrality: ArrayLike | None = None,
    inequalities: Callable[..., Any] | None = None,
    equalities: Callable[..., Any] | None = None,
    tolerance: float | None = None,
    constraints: Any = (),
) -> Result:
    """Find the feasible point with the lowest objective value.

    Args:
        problem: A `Problem`, such as a `FunctionProblem`; or a function, with `bounds`. The
            function returns a number, an `Outcome` that holds constraints too, or named outputs:
            a dict or a named tuple of numbers, arrays and texts.
        bounds: With a function: one (low, high) pair for each variable, or SciPy's ``Bounds``.
            Or a dict of `Real`, `Integer`, `Ordered`, `Category` and `Permutation`: functions then
            get a dict of values. With a list of those they get an array.
        goal: With a function of named outputs: the name of the one to minimise.
        require: With `goal`: a pair (low, high) for each output that has limits, by its name. None
            leaves a side open, and equal sides make an equality. It holds for each entry of an
            array. A checkpoint or a log also serves a call with another `goal` or `require`.
        optimizer: None runs `DefaultSolver`.
        max_evaluations: The most points to evaluate. None allows 10,000 for each variable, and
            with no other stop rule lets the default solver end once it has converged.
            ``math.inf`` leaves the end to the other rules, and the pace to `max_seconds`.
        seed: A whole number that makes the run repeatable. None draws one; the result reports it.
        x0: One point or several, evaluated first. The result is never worse than the best of them.
            With variables, a point may be a dict such as ``result.params``. A `Log`, or rows of
            its data frame, give their points.
        known: Points whose values you have: a `Log`, a data frame with its columns, or the path of
            a log or a checkpoint. They guide the search, may be the result, and cost no budget.
        verify: Before it relies on `known`, a checkpoint or a log, the run evaluates up to three
            of their points again, and refuses values that no longer hold. False trusts them.
        target: Stop after the first generation with a feasible value at or below this.
        max_seconds: Stop after this much wall time. Evaluations under way are finished.
        patience: Stop after this many evaluations in a row that gain only last digits, if any.
        noisy: True if the same point gives other values each time. The run then seeks the best
            mean, and ``result.fun`` is a mean of fresh repeats, with ``result.standard_error``.
            With None the default solver finds out, by evaluating one point twice.
        explain: End with a step either way in each variable, for ``result.explanation``. That takes
            up to two evaluations for each, out of the budget but after `max_seconds` if need be.
        callback: Called with the result so far after each generation. Return True to stop.
        progress: Show a progress bar on stderr.
        workers: How many points to evaluate at once (-1 for all cores), or a
            `concurrent.futures.Executor`, or a Dask ``Client``. The default solver fills its
            generations up to their number.
        asynchronous: Give each free worker its next point at once. A seed then no longer repeats
            the run.
        batch_size: Make each generation this many points, as for so many workers. A seed repeats
            the run with any number of them.
        timeout: The seconds after which one evaluation is ended, and counts as having raised.
        checkpoint: A file in which the run is saved as it goes. The same call resumes from it,
            with a larger `max_evaluations` too.
        log: True keeps every evaluation in ``result.log``. A path also adds them to that CSV file.
        on_error: "nan" counts an exception in your functions as a NaN value, and goes on.
        args: With a function: further arguments for it, and for `inequalities` and `equalities`.
        integrality: With a function: one boolean for each variable, True for integers.
            Among variables, use `Integer` instead.
        inequalities: With a function: ``x -> number or array``, each at most 0 where feasible.
        equalities: With a function: ``x -> number or array``, each 0 where feasible.
        tolerance: With a function: by how much each constraint may be missed. None holds
            inequalities exactly, and equalities within 1e-6. For a requirement, it is a share of
            the limit.
        constraints: With a function: SciPy's ``LinearConstraint``, ``NonlinearConstraint`` or
            constraint dict (whose "ineq" means at least 0), or a list of them.

    Returns:
        The best feasible point evaluated, or the least violating one if none was feasible.
        With `noisy`, means of repeats take the place of its values.

    Raises:
        ValueError: An argument is out of range, a function returned the wrong shape, or a
            file is damaged, in use, or from another call or function.
        TypeError: An argument, or what a function returned, has the wrong type.
        OSError: The checkpoint or the log cannot be written.
        RuntimeError: A worker died.
        TimeoutError: An evaluation took longer than `timeout`.

    An exception from your functions, or Ctrl-C, reaches you unchanged, with the `Result` so far
    as its attribute ``partial_result``.

    Example:
        >>> result = minimize(lambda x: (x[0] - 3) ** 2 + x[1], [(0, 5), (1, 4)], seed=1)
        >>> result.x.round(4).tolist(), round(result.fun, 4)
        ([3.0, 1.0], 1.0)
    """
    result: Result = solve(
        _chosen(optimizer),
        problem,
        bounds,
        ONE_COST,
        goal=goal,
        require=require,
        max_evaluations=max_evaluations,
        seed=seed,
        x0=x0,
        known=known,
        verify=verify,
        target=target,
        max_seconds=max_seconds,
        patience=patience,
        noisy=noisy,
        explain=explain,
        callback=callback,
        progress=progress,
        workers=workers,
        asynchronous=asynchronous,
        batch_size=batch_size,
        timeout=timeout,
        checkpoint=checkpoint,
        log=log,
        on_error=on_error,
        args=args,
        integrality=integrality,
        inequalities=inequalities,
        equalities=equalities,
        tolerance=tolerance,
        constraints=constraints,
    )
    return result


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
    return cast(Result, solve(_chosen(optimizer), problem, bounds, read_goals(True), **options))


def pareto(
    problem: Problem | Callable[..., Any],
    bounds: BoundsLike | None = None,
    *,
    maximize: bool | Sequence[bool] = False,
    optimizer: Optimizer | None = None,
    **options: Unpack[ParetoOptions],
) -> Front:
    """Find the best trade-offs among several objectives, from two to about five.

    Args:
        problem: A `Problem`, or a function with `bounds`. The function returns a tuple or an array
            with a number for each objective, or an `Outcome` that holds those and constraints.
            Or it returns named outputs, and ``goal`` is a list of their names.
        bounds: As in `minimize`.
        maximize: For each objective, True if higher is better. One boolean serves them all.
        optimizer: `DefaultSolver`, which None runs, or `NSGA2`.
        **options: Those of `minimize`, but for ``target`` and ``explain``. A callback gets the
            `Front` so far. For ``patience``, a gain is a point that extends the front by about a
            thousandth of its size.

    Returns:
        The feasible points that no evaluated point dominates. Under noise, means of fresh
        repeats take the place of their values, with ``front.standard_error``.

    Errors are those of `minimize`, and ``partial_result`` is the `Front` so far.

    Example:
        >>> def tank(x):  # the sheet that it takes, and what it holds
        ...     return x[0] ** 2 + 4 * x[0] * x[1], x[0] ** 2 * x[1]
        >>> front = pareto(tank, [(1, 4), (1, 2)], maximize=[False, True], max_evaluations=2000,
        ...                seed=1)
        >>> front.fun[[0, -1]].round(1).tolist()
        [[5.0, 1.0], [48.0, 32.0]]
    """
    goals = read_goals(maximize, several=True)
    return cast(Front, solve(_chosen(optimizer), problem, bounds, goals, **options))


def fit(
    residuals: Problem | Callable[..., Any],
    variables: BoundsLike | None = None,
    sigma: ArrayLike | None = None,
    *,
    absolute_sigma: bool = False,
    optimizer: Optimizer | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the parameters with the least sum of squared residuals, and their standard errors.

    It needs no starting guess. Give each parameter the widest range in which it can lie.

    Args:
        residuals: A function that returns an array, such as ``model - data``, or an `Outcome` that
            holds one and constraints. NaN marks a point where the model has no value. Or a
            `Problem` whose objective does that.
        variables: As `bounds` in `minimize`.
        sigma: The standard deviation of each residual, or one for all. It divides them.
        absolute_sigma: False scales the standard errors by the scatter of the residuals, so that
            only the ratios in `sigma` matter. True takes `sigma` as it is.
        optimizer: None runs `DefaultSolver`, which alone sees the residuals.
        **options: Those of `minimize`, but for ``goal`` and ``require``. The standard errors take
            four to twelve evaluations for each parameter, out of the budget.

    Returns:
        A `Result` whose ``fun`` is the sum of squares of ``residuals / sigma``. It also has
        ``residuals``, ``stderr``, ``correlation`` and ``undetermined``.

    Errors are those of `minimize`.

    Example:
        >>> t, y = np.arange(5.0), np.array([10.1, 6.0, 3.7, 2.2, 1.4])
        >>> ranges = {"start": (1e-3, 1e4), "rate": (1e-4, 1e2)}
        >>> result = fit(lambda p: p["start"] * np.exp(-p["rate"] * t) - y, ranges, seed=1)
        >>> round(result.params["rate"], 3), round(result.stderr["rate"], 3)
        (0.505, 0.006)
    """
    goals = Goals(
        sigma=read_sigma(sigma),
        sigma_shape=np.shape(1.0 if sigma is None else sigma),
        is_sigma_absolute=check.flag("absolute_sigma", absolute_sigma),
    )
    return cast(Result, solve(_chosen(optimizer), residuals, variables, goals, **options))


def _chosen(optimizer: Optimizer | None) -> Optimizer:
    return DefaultSolver() if optimizer is None else check_optimizer("optimizer", optimizer)
