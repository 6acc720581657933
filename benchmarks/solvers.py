"""Every solver as ``solve(referee, seed)``. One that returns early is restarted with a new seed."""

import contextlib
import tempfile
from functools import partial

import numpy as np

from benchmarks.referee import Finished, Referee

PENALTY = 1e6  # for the one peer with no constraint handling of its own


def solve_metaheur(referee: Referee, seed: int, name: str = "DefaultSolver", **options) -> None:
    import metaheur

    case = referee.case
    problem = metaheur.FunctionProblem(
        referee.objective,
        case.bounds,
        integrality=case.integrality,
        inequalities=referee.inequalities if case.inequalities else None,
        equalities=referee.equalities if case.equalities else None,
        tolerance=case.tolerance,
    )
    options = {"max_evaluations": referee.budget, "seed": seed} | options
    getattr(metaheur, name)().minimize(problem, **options)


def solve_until_converged(referee: Referee, seed: int) -> None:
    """With no stop rule, and no second run. Its own budget is 10,000 evaluations a variable."""
    solve_metaheur(referee, seed, max_evaluations=None)
    raise Finished


def solve_scipy(referee: Referee, seed: int) -> None:
    from scipy.optimize import NonlinearConstraint, differential_evolution

    case, constraints = referee.case, []
    if case.inequalities:
        constraints.append(NonlinearConstraint(referee.inequalities, -np.inf, case.tolerance))
    if case.equalities:
        constraints.append(NonlinearConstraint(referee.equalities, -case.tolerance, case.tolerance))
    # The default `tol` is relative to the objective's offset, and stops long before 1e-8.
    differential_evolution(
        referee.objective,
        case.bounds,
        constraints=constraints,
        integrality=case.integrality,
        maxiter=referee.budget,
        tol=0,
        atol=1e-9,
        seed=seed,
    )


def solve_cma(referee: Referee, seed: int, bipop: bool = False, population: int = 0) -> None:
    import cma

    case, rng = referee.case, np.random.default_rng(seed)
    low, high = _search_box(referee)
    options = {
        "bounds": [low, high],
        "CMA_stds": high - low,
        "integer_variables": np.flatnonzero(case.integrality).tolist(),
        "seed": seed + 1,
        "verbose": -9,
    }
    options |= {"popsize": population} if population else {}
    growth = 1 if population else 2

    def start():
        return low + (high - low) * rng.uniform(0.1, 0.9, low.size)

    if not case.constrained:
        cma.fmin2(
            referee.objective, start, 0.2, options, restarts=9, incpopsize=growth, bipop=bipop
        )
        return

    def constraints(x):
        return referee.excess(referee.inequalities(x), referee.equalities(x))

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # for its log folder
        for restart in range(9):  # each restart needs a new augmented Lagrangian
            options |= {"popsize_factor": growth**restart, "seed": seed + 1 + restart}
            cma.fmin_con2(referee.objective, start(), 0.2, constraints, options=dict(options))


def solve_pygmo(referee: Referee, seed: int, name: str) -> None:
    import pygmo

    case = referee.case
    low, high = _search_box(referee)
    counts = (0, 0)
    if case.constrained:
        counts = tuple(
            np.size(f(case.low)) if f else 0 for f in (case.inequalities, case.equalities)
        )

    class Wrapped:
        def fitness(self, x):
            value, g, h = referee.evaluate(x)
            return [value, *h, *g]

        def get_bounds(self):
            return low, high

        def get_nic(self):
            return counts[0]

        def get_nec(self):
            return counts[1]

    problem = pygmo.problem(Wrapped())
    problem.c_tol = case.tolerance
    size = 20 if referee.budget <= 1000 * low.size else 50
    generations = referee.budget // size
    inner = {"sade": partial(pygmo.sade, ftol=1e-10, xtol=1e-10), "pso": pygmo.pso}[name]
    if case.constrained:
        # `pso` with `memory=True` crashes inside this wrapper, so it takes ten steps at a time.
        step = inner(1, memory=True, seed=seed) if name == "sade" else inner(10, seed=seed)
        algorithm = pygmo.cstrs_self_adaptive(generations, step, seed)
    else:
        algorithm = inner(generations, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(problem, size, seed=seed))


def solve_pymoo(referee: Referee, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem
    from pymoo.operators.sampling.lhs import LHS
    from pymoo.optimize import minimize

    case = referee.case
    low, high = _search_box(referee)
    probes = (np.atleast_1d(f(case.low) if f else []) for f in (case.inequalities, case.equalities))
    count = referee.excess(*probes).size

    class Wrapped(Problem):
        def _evaluate(self, points, out, *args, **kwargs):
            rows = [referee.evaluate(x) for x in points]
            out["F"] = np.array([value for value, _, _ in rows])
            if count:
                out["G"] = np.array([referee.excess(g, h) for _, g, h in rows])

    problem = Wrapped(n_var=low.size, n_obj=1, n_ieq_constr=count, xl=low, xu=high)
    size = 30 if referee.budget <= 1000 * low.size else 100
    minimize(problem, DE(pop_size=size, sampling=LHS()), ("n_eval", referee.budget), seed=seed)


def solve_minionpy(referee: Referee, seed: int, name: str) -> None:
    import minionpy

    finished = False

    def penalised(x):
        nonlocal finished
        try:
            value, g, h = referee.evaluate(x)
        except Finished:
            finished = True
            return 1e300
        if referee.case.constrained:
            value += PENALTY * np.maximum(referee.excess(g, h), 0).sum()
        return value if np.isfinite(value) else 1e300

    minionpy.Minimizer(
        lambda points: [penalised(x) for x in points],
        list(zip(*_search_box(referee), strict=True)),
        algo=name,
        maxevals=max(referee.budget - referee.evaluations, 100),
        callback=lambda _: finished,
        seed=seed,
        options={"x_tol": 1e-12, "f_tol": -1.0},
    ).optimize()
    if finished:
        raise Finished


def _search_box(referee: Referee) -> tuple[np.ndarray, np.ndarray]:
    """The box, widened so that rounding gives the ends of an integer range their full share."""
    margin = 0.4999 * referee.case.integrality
    return referee.case.low - margin, referee.case.high + margin


# name: (the package it needs, the solver)
SOLVERS = {
    "metaheur": ("metaheur", solve_metaheur),
    "cma IPOP": ("cma", solve_cma),
    "cma BIPOP": ("cma", partial(solve_cma, bipop=True)),
    "minionpy ARRDE": ("minionpy", partial(solve_minionpy, name="ARRDE")),
    "minionpy jSO": ("minionpy", partial(solve_minionpy, name="jSO")),
    "pygmo sade": ("pygmo", partial(solve_pygmo, name="sade")),
    "pygmo pso": ("pygmo", partial(solve_pygmo, name="pso")),
    "pymoo DE": ("pymoo", solve_pymoo),
    "SciPy DE": ("scipy", solve_scipy),
}
# Our other optimizers run only when they are asked for.
ON_REQUEST = {
    name: ("metaheur", partial(solve_metaheur, name=name))
    for name in ("LSHADE", "CMAES", "UPSO", "DifferentialEvolution")
} | {"no stop rule": ("metaheur", solve_until_converged)}
SOLVERS |= ON_REQUEST
