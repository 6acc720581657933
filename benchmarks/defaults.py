"""The measurements behind the default constraint handlers and UPSO's velocity settings."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.design_problems import DESIGNS
from benchmarks.public_problems import cec2006
from benchmarks.tables import machine, publish, table
from metaheur import CMAES, LSHADE, UPSO, DifferentialEvolution
from metaheur.constraints import EpsilonConstraint, FeasibilityRules, StaticPenalty
from metaheur.problems import InventoryProblem

GROUPS = {
    "inventory, original": ["original"],
    "inventory, simplified": ["simplified"],
    "designs": list(DESIGNS),
    "with equalities": [3, 5, 11, 15],  # of CEC 2006
}
OPTIMIZERS = (UPSO(), DifferentialEvolution(), LSHADE(), CMAES())
HANDLERS = (StaticPenalty(), FeasibilityRules(), EpsilonConstraint())
VELOCITIES = (
    {"boundary_damping": 0.0},
    {"boundary_damping": 1.0},
    {"initial_velocity": 1.0},
    {"velocity_limit": 0.1},
    {"boundary": "bounce"},
)


def score(optimizer, handler, name, seed) -> float:
    """The inventory's profit, elsewhere whether the run is within 1%. NaN if it is infeasible."""
    if name in ("original", "simplified"):
        problem = InventoryProblem(model=name, constraint_handler=handler)
        result = optimizer.minimize(problem, max_evaluations=50_050, seed=seed)
        return -result.fun if result.feasible else np.nan
    case = DESIGNS[name]() if name in DESIGNS else cec2006(name)
    target = case.optimum + 0.01 * abs(case.optimum)
    problem = case.problem(constraint_handler=handler)
    result = optimizer.minimize(problem, max_evaluations=20_000, seed=seed, target=target)
    return float(result.fun <= target) if result.feasible else np.nan


def cells(pool, optimizer, handler, seeds) -> list[str]:
    found = []
    for group, names in GROUPS.items():
        runs = [pool.map(partial(score, optimizer, handler, name), seeds) for name in names]
        scores = np.array([list(each) for each in runs])
        feasible = scores[np.isfinite(scores)]
        quality = f"{feasible.sum() / scores.size:.0%}"
        if group.startswith("inventory"):
            quality = f"{feasible.mean():,.0f}" if feasible.size else "-"
        found.append(f"{feasible.size / scores.size:.0%} / {quality}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    with ProcessPoolExecutor() as pool:
        handlers = [
            [f"{type(o).__name__}, {type(h).__name__}", *cells(pool, o, h, seeds)]
            for o in OPTIMIZERS
            for h in HANDLERS
        ]
        velocities = [
            [
                ", ".join(f"`{k}={v!r}`" for k, v in each.items()),
                *cells(pool, UPSO(**each), None, seeds),
            ]
            for each in VELOCITIES
        ]
    tables = table(["handler", *GROUPS], handlers), table(["UPSO", *GROUPS], velocities)
    publish("defaults", "\n".join([*tables, machine("pygmo")]))


if __name__ == "__main__":
    main()
