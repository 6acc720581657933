"""Time for each evaluation, warm, on Rosenbrock with 50 individuals: beside peers, and by size."""

import argparse
import warnings
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.tables import machine, publish, table
from benchmarks.timing import (
    POPULATION,
    box,
    compiled_rosenbrock,
    fastest,
    griewank,
    of_rows,
    rosenbrock,
)
from metaheur import (
    CMAES,
    LSHADE,
    UPSO,
    DefaultSolver,
    DifferentialEvolution,
    FunctionProblem,
    Outcome,
)
from metaheur.problems import InventoryProblem

N = 30
Named = namedtuple("Named", "cost first")
SPEC = {"goal": "cost", "require": {"first": (None, 9)}}
DE = DifferentialEvolution(strategy="rand/1")
OPTIMIZERS = (UPSO(), DE, LSHADE(), CMAES(), DefaultSolver())
COMPILED = FunctionProblem(compiled_rosenbrock, box(N))
PYTHON = FunctionProblem(rosenbrock, box(N))
VECTORISED = FunctionProblem(lambda points: rosenbrock(points.T), box(N), vectorized=True)


def ours(optimizer, problem, budget, **options):
    return lambda: optimizer.minimize(problem, max_evaluations=budget, seed=1, **options).nfev


def pygmo_run(name, **settings):
    def run():
        import pygmo

        population = pygmo.population(pygmo.rosenbrock(N), POPULATION, seed=1)
        algorithm = pygmo.algorithm(getattr(pygmo, name)(gen=4000, seed=1, **settings))
        return algorithm.evolve(population).problem.get_fevals()

    return run


def scipy_run(vectorized=False, updating="deferred"):
    def run():
        start = np.random.default_rng(1).uniform(*box(1)[0], (POPULATION, N))
        options = {"init": start, "maxiter": 200, "tol": 0, "polish": False, "seed": 1}
        options |= {"updating": updating, "vectorized": vectorized, "mutation": 0.5}
        return POPULATION * (
            differential_evolution(rosenbrock, box(N), strategy="rand1bin", **options).nit + 1
        )

    return run


def minionpy_run(name, function, bounds, budget):
    values_of = of_rows(function)

    def run():
        import minionpy

        def batch(points):
            return values_of(np.asarray(points)).tolist()

        options = {"algo": name, "maxevals": budget, "seed": 1}
        return minionpy.Minimizer(batch, bounds, **options).optimize().nfev

    return run


def cma_run():
    import cma

    strategy = cma.CMAEvolutionStrategy(np.full(N, 2.5), 3, {"seed": 1, "verbose": -9})
    for _ in range(500):
        points = strategy.ask()
        strategy.tell(points, [compiled_rosenbrock(x) for x in points])
    return strategy.countevals


def bare_loop(function):
    points = np.random.default_rng(1).uniform(*box(1)[0], (10_000, N))

    def run():
        for x in points:
            function(x)
        return len(points)

    return "a bare loop over the objective", run


def with_listed_limits(x):
    return Outcome(rosenbrock(x), [x[0] - 9, x[1] - 9, x[2] - 9])


def with_limits(x):
    return Outcome(rosenbrock(x), x[:3] - 9)


def by_name(x):
    return {"cost": rosenbrock(x), "first": x[:3]}


@numba.njit
def compiled_by_name(x):
    return Named(compiled_rosenbrock(x), (x[0], x[1], x[2]))


def beside_peers() -> str:
    tolerances = {"F": 0.5, "CR": 0.7, "ftol": 0, "xtol": 0}
    compiled_de, bare = ours(DE, COMPILED, 10**6), bare_loop(rosenbrock)
    outcome, wide = FunctionProblem(with_limits, box(N)), [(-600.0, 600.0)] * N
    whole, tenth = (ours(DefaultSolver(), PYTHON, budget) for budget in (10_000 * N, 1000 * N))
    pairs = [
        (
            "DE, compiled",
            compiled_de,
            "pygmo `de`, rand/1/bin too",
            pygmo_run("de", variant=7, **tolerances),
        ),
        (
            "DE, compiled",
            compiled_de,
            "pygmo `de`, its default rand/1/exp",
            pygmo_run("de", ftol=0, xtol=0),
        ),
        ("UPSO, compiled", ours(UPSO(), COMPILED, 10**6), "pygmo `pso`", pygmo_run("pso")),
        ("DE, Python", ours(DE, PYTHON, 10_000), *bare),
        ("UPSO, Python", ours(UPSO(), PYTHON, 10_000), *bare),
        ("DE, Python, `Outcome`", ours(DE, outcome, 10_000), *bare_loop(with_limits)),
        ("UPSO, Python, `Outcome`", ours(UPSO(), outcome, 10_000), *bare_loop(with_limits)),
        (
            "DE, Python, `Outcome` of a list",
            ours(DE, FunctionProblem(with_listed_limits, box(N)), 10_000),
            *bare_loop(with_listed_limits),
        ),
        (
            "DE, Python, named outputs",
            ours(DE, FunctionProblem(by_name, box(N), **SPEC), 10_000),
            *bare_loop(by_name),
        ),
        (
            "DE, compiled, named outputs",
            ours(DE, FunctionProblem(compiled_by_name, box(N), **SPEC), 10**6),
            "pygmo `de`, with no outputs or limits",
            pygmo_run("de", variant=7, **tolerances),
        ),
        ("DE, vectorised", ours(DE, VECTORISED, 100_000), "SciPy DE, vectorised", scipy_run(True)),
        (
            "L-SHADE, compiled",
            ours(LSHADE(), COMPILED, 10**5),
            "minionpy LSHADE",
            minionpy_run("LSHADE", compiled_rosenbrock, box(N), 10**5),
        ),
        ("CMA-ES, compiled", ours(CMAES(), COMPILED, 7000), "`cma`", cma_run),
        (
            "default solver, compiled, Griewank",
            ours(DefaultSolver(), FunctionProblem(griewank, wide), 300_000),
            "minionpy ARRDE",
            minionpy_run("ARRDE", griewank, wide, 300_000),
        ),
        ("default solver, Python, default budget", whole, "SciPy DE, deferred", scipy_run()),
        ("default solver, Python, a tenth of it", tenth, "SciPy DE, deferred", scipy_run()),
        (
            "default solver, Python, a tenth of it",
            tenth,
            "SciPy DE, its default updating",
            scipy_run(updating="immediate"),
        ),
        (
            "the same with named outputs",
            ours(DefaultSolver(), FunctionProblem(by_name, box(N), **SPEC), 1000 * N),
            "the same, with no outputs or limits",
            scipy_run(updating="immediate"),
        ),
    ]
    rows = []
    for name, run, peer, peer_run in pairs:
        try:
            own, other = fastest({name: run, peer: peer_run}).values()
            rows.append([name, f"{own:,.0f}", peer, f"{other:,.0f}", f"{other / own:.2f}"])
        except ImportError as error:
            rows.append([name, "-", peer, f"NOT RUN: {error.name} is not installed", "-"])
    return table(["ours", "ns", "peer", "its ns", "speed ratio"], rows)


@numba.njit
def _repeated(x, times):
    total = 0.0
    for _ in range(times):
        x[0] = np.nextafter(x[0], 0.0)  # or one call would serve for all
        total += compiled_rosenbrock(x)
    return total


def _in_two_threads(run):
    def both():
        with ThreadPoolExecutor(2) as pool:
            return sum(pool.map(lambda _: run(), range(2)))

    return both


def by_threads() -> str:
    """The last column is what this machine gives two threads that never wait for each other."""
    rows = []
    for times, budget in [(1, 10**5), (1, 10**6), (15, 300_000), (60, 10**5), (550, 30_000)]:
        problem = FunctionProblem(_repeated, box(N), args=(times,))
        runs = {workers: ours(DE, problem, budget, workers=workers) for workers in (1, 2)}
        bare = {"alone": functions_alone(problem, budget // 2)}
        bare["twice"] = _in_two_threads(bare["alone"])
        alone, twice, one, two = fastest(bare | runs, rounds=8).values()
        figures = f"{one:,.0f}", f"{two:,.0f}", f"{one / two:.2f}", f"{alone / twice:.2f}"
        rows.append([f"{alone:,.0f} ns, {budget:,} times", *figures])
    header = ["compiled DE, a function of", "ns, 1 worker", "ns, 2 workers", "speed ratio"]
    return table([*header, "bare threads"], rows)


@numba.njit(nogil=True)
def _call_often(objective, inequalities, points, args, rounds):
    total = 0.0
    for _ in range(rounds):
        for x in points:
            total += objective(x, *args)
            if inequalities is not None:
                total += inequalities(x, *args)[0]
    return total


def functions_alone(problem, evaluations=10_000):
    points = np.random.default_rng(1).uniform(*problem.bounds.T, (POPULATION, len(problem.bounds)))
    functions = [getattr(f, "function", f) for f in (problem.objective, problem.inequalities)]

    def run():
        rounds = evaluations // len(points)
        _call_often(*functions, points.copy(), getattr(problem.objective, "args", ()), rounds)
        return rounds * len(points)

    return run


def by_size() -> str:
    problems = {
        f"{n:,} variables": FunctionProblem(compiled_rosenbrock, box(n))
        for n in (10, 30, 100, 1000)
    }
    rows = []
    for name, problem in (problems | {"inventory": InventoryProblem()}).items():
        budgets = [20_000 if isinstance(o, CMAES | DefaultSolver) else 100_000 for o in OPTIMIZERS]
        contenders = {o: ours(o, problem, b) for o, b in zip(OPTIMIZERS, budgets, strict=True)}
        times = fastest({"alone": functions_alone(problem)} | contenders, rounds=2)
        rows.append([name, *(f"{each:,.0f}" for each in times.values())])
    return table(["ns, compiled", "functions alone", *(type(o).__name__ for o in OPTIMIZERS)], rows)


def main(arguments: list[str]) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(arguments)
    warnings.simplefilter("ignore")
    publish(
        "speed",
        "\n".join([beside_peers(), by_threads(), by_size(), machine("pygmo", "minionpy", "cma")]),
    )
