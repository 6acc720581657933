"""UPSO and DE on the inventory problem: the paper's, with restarts, and with local search.

A run stops early once it is within 1e-6 of the proved optimum, which cannot change its score.
"""

import argparse

import numpy as np

from benchmarks.inventory_instances import random_instance
from benchmarks.paper.reading import BUDGET
from benchmarks.tables import machine, publish, table
from metaheur import UPSO, DifferentialEvolution
from metaheur.problems import InventoryProblem

FORMS = {
    "`restarts=False`": {"restarts": False},
    "the defaults": {},
    "`local_search=True`": {"local_search": True},
}


def cell(optimizer, runs) -> str:
    """How many runs end feasible, and their mean share of the optimum."""
    shares = []
    for seed, problem, optimum in runs:
        target = -optimum * (1 - 1e-6)
        result = optimizer.minimize(problem, max_evaluations=BUDGET, seed=seed, target=target)
        shares += [-result.fun / optimum] * result.feasible
    return f"{len(shares)} / {f'{np.mean(shares):.1%}' if shares else '-'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--models", nargs="+", default=["coupled", "original"])
    arguments = parser.parse_args()
    seeds = range(2001, 2001 + arguments.seeds)  # lower ones were used for tuning
    columns = {}
    for model in arguments.models:
        bundled = [InventoryProblem(model=model)] * len(seeds)
        drawn = [InventoryProblem(random_instance(3, 3, 4, seed), model) for seed in seeds]
        for name, problems in {"bundled": bundled, "random": drawn}.items():
            optima = [problem.solve_exactly().profit for problem in problems]
            columns[f"{model}, {name}"] = list(zip(seeds, problems, optima, strict=True))
    rows = [
        [f"{kind.__name__}, {form}", *(cell(kind(**settings), runs) for runs in columns.values())]
        for kind in (UPSO, DifferentialEvolution)
        for form, settings in FORMS.items()
    ]
    header = [f"feasible of {len(seeds)} / share of the optimum", *columns]
    publish("memetic", f"{table(header, rows)}\n{machine()}")


if __name__ == "__main__":
    main()
