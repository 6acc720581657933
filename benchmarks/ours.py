"""The ways in which metaheur takes part, each as ``solve(referee, seed)``."""

from collections.abc import Callable
from functools import partial

import metaheur
from benchmarks.referee import Referee
from benchmarks.trials import Solver


def our_solver(solve: Callable[..., None], **options) -> Solver:
    return Solver("metaheur", partial(solve, **options))


def solve_refereed(referee: Referee, seed: int, **options) -> None:
    """The referee counts each point, as it does a peer's. Under noise, the last word counts."""
    case, options = referee.case, {"max_evaluations": referee.budget, "seed": seed} | options
    if case.reference is not None:
        problem = case.problem(lambda rows: metaheur.Outcome(*referee.evaluate_rows(rows)))
        metaheur.pareto(problem, **options)
        return
    if case.residuals:
        metaheur.fit(referee.residuals, case.variables or case.bounds, **options)
        return
    problem = case.problem(lambda x: metaheur.Outcome(*referee.evaluate(x)))
    result = metaheur.minimize(problem, **options)
    if case.noiseless:
        referee.recommend(result.x, result.nfev, result.fun, result.standard_error)


def solve_directly(referee: Referee, seed: int, handler=None, **options) -> None:
    """On the case itself, which may be compiled. The referee judges the point that is returned."""
    case = referee.case
    target = case.optimum + case.solved_gap * case.gap_unit
    options |= {"max_evaluations": referee.budget, "seed": seed, "target": target}
    result = metaheur.minimize(case.problem(constraint_handler=handler), **options)
    referee.recommend(result.x, result.nfev)
