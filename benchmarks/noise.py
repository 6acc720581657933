"""Noisy problems: how good the chosen point truly is, and whether its reported mean is honest.

python -m benchmarks.noise [RUNS]
"""

import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.tables import machine, publish, table
from metaheur import minimize

LOW, HIGH = -5.0, 5.0
POPULATION = 40  # of cma


def normal(deviation):
    return lambda value, rng: value + deviation * rng.normal()


class Case(NamedTuple):
    """Its functions are of the offset from a random optimum, where the gap is 0."""

    gap: Callable
    variables: int
    budget: int
    noise: Callable
    integers: int = 0
    limit: Callable | None = None  # it gets normal noise of deviation 1


def bowl(y):
    return [1, 2, 4, 8] @ y**2


def ackley(y):
    ripples = np.exp(np.cos(2 * np.pi * y).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(y**2))) - ripples


def newsvendor(y):
    return np.sum(np.logaddexp(4 * y + np.log(1 / 5), -y + np.log(4 / 5)))


def powell(y):
    a, b, c, d = y
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def running_sums(y):
    return np.sum(np.cumsum(y) ** 2)


def lognormal(value, rng):
    return (1 + value) * rng.lognormal(-0.045, 0.3) - 1


def heavy(value, rng):
    return value + 5 * rng.standard_t(2.5)


def counted(value, rng):
    return rng.poisson(20 + value) - 20.0


# The search was tuned on the first and on others, but on none of the rest.
CASES = {
    "bowl, σ = 15": Case(bowl, 4, 2000, normal(15)),
    "lopsided, σ = 2": Case(newsvendor, 5, 2000, normal(2)),
    "Powell's quartic, σ = 5": Case(powell, 4, 2000, normal(5)),
    "Ackley, σ = 1": Case(ackley, 5, 3000, normal(1)),
    "largest offset, σ = 0.5": Case(lambda y: np.abs(y).max(), 4, 2000, normal(0.5)),
    "running sums, 30% lognormal": Case(running_sums, 6, 2000, lognormal),
    "running sums, Student's t(2.5)": Case(running_sums, 6, 2000, heavy),
    "running sums, Poisson counts": Case(running_sums, 3, 300, counted),
    "running sums, 4 integers, σ = 5": Case(running_sums, 8, 2000, normal(5), integers=4),
    "lopsided, 30 variables, σ = 1": Case(newsvendor, 30, 6000, normal(1)),
    "Powell's quartic, σ = 1e-6": Case(powell, 4, 2000, normal(1e-6)),
    "Powell's quartic, no noise": Case(powell, 4, 2000, normal(0)),
    "noisy constraint, σ = 2": Case(
        lambda y: y @ y - 2 * y.sum(), 4, 2000, normal(2), limit=lambda y: np.exp(y).sum() - 4
    ),
}


class Trial:
    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed, self.rng = case, seed, np.random.default_rng(1000 + seed)
        self.optimum = self.rng.uniform(-3, 3, case.variables)
        self.optimum[: case.integers] = self.optimum[: case.integers].round()

    def gap(self, x) -> float:
        return float(self.case.gap(x - self.optimum))

    def objective(self, x) -> float:
        return 100 + self.case.noise(self.gap(x), self.rng)

    def limit(self, x) -> float:
        return self.case.limit(x - self.optimum) if self.case.limit else 0.0

    def ours(self, noisy: bool | None):
        case = self.case
        return minimize(
            self.objective,
            [(LOW, HIGH)] * case.variables,
            integrality=np.arange(case.variables) < case.integers,
            inequalities=case.limit and (lambda x: self.limit(x) + self.rng.normal()),
            max_evaluations=case.budget,
            seed=self.seed,
            noisy=noisy,
        )

    def peer(self):
        """The mean of its last distribution, which is what its authors advise under noise."""
        with warnings.catch_warnings(action="ignore"):
            import cma

        case, options = self.case, {"bounds": [LOW, HIGH], "seed": self.seed + 1, "verbose": -9}
        options |= {"popsize": POPULATION, "integer_variables": list(range(case.integers))}
        start = self.rng.uniform(0.8 * LOW, 0.8 * HIGH, case.variables)
        strategy = cma.CMAEvolutionStrategy(start, (HIGH - LOW) / 5, options)

        def rounded(x):
            return np.concatenate([np.round(x[: case.integers]), x[case.integers :]])

        for _ in range(case.budget // POPULATION):
            points = strategy.ask()
            strategy.tell(points, [self.objective(rounded(x)) for x in points])
        return rounded(strategy.result.xfavorite)


def quartiles(trials, points) -> str:
    gaps = [trial.gap(x) for trial, x in zip(trials, points, strict=True)]
    low, median, high = np.quantile(gaps, [0.25, 0.5, 0.75])
    missed = sum(trial.limit(x) > 0 for trial, x in zip(trials, points, strict=True))
    return f"{median:.2g} ({low:.2g} to {high:.2g})" + f", {missed} infeasible" * bool(missed)


def row(name: str, case: Case, runs: int) -> list:
    trials = [Trial(case, seed) for seed in range(runs)]
    results = [trial.ours(noisy=True) for trial in trials]
    covered = sum(
        abs(result.fun - 100 - trial.gap(result.x)) <= 2 * result.standard_error + 1e-12
        for trial, result in zip(trials, results, strict=True)
    )
    return [
        *(name, case.variables, case.budget),
        quartiles(trials, [result.x for result in results]),
        quartiles(trials, [trial.ours(noisy=None).x for trial in trials]),
        "" if case.limit else quartiles(trials, [trial.peer() for trial in trials]),
        f"{covered} of {runs}",
    ]


def main(runs: int = 15) -> None:
    header = ["Problem", "Variables", "Budget", "`noisy=True`", "by default", "`cma`", "Covered"]
    rows = [row(name, case, runs) for name, case in CASES.items()]
    publish(
        "noise",
        f"The true gap of the point returned: median and quartiles of {runs} runs. `cma` has "
        f"{POPULATION} individuals. Covered are the runs with `noisy=True` whose `fun` is within "
        f"two standard errors of the truth.\n\n{table(header, rows)}\n{machine('cma')}\n",
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
