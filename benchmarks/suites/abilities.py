"""The default solver on what it is documented to do, where no other suite has a row for it."""

from functools import cache, partial

import numpy as np

from benchmarks.abilities import several, single, wide
from benchmarks.fronts.problems import biobj
from benchmarks.kinds import orderings
from benchmarks.kinds.selections import separate_rates
from benchmarks.noisy_problems import exponentials, noisy, normal, tilted
from benchmarks.ours import our_solver, solve_refereed
from benchmarks.records import Records
from benchmarks.tables import table
from benchmarks.trials import Suite, Trial, distinct, grid


def rastrigin(y: np.ndarray) -> float:
    return y @ y + 3 * np.sum(1 - np.cos(2 * np.pi * y))


# name: (the problem, its budget)
ONE_OBJECTIVE = {
    "integer valley": (single.integer_valley, 2000),
    "price breaks": (single.price_breaks, 2000),
    "edge of failures": (single.edge_of_failures, 1500),
    "rounded outputs": (single.rounded_outputs, 1500),
    "solver tolerance": (single.solver_tolerance, 1500),
    "kinks under constraints": (single.kinks_under_constraints, 20_000),
    "100 variables on a ball": (single.many_variables, 25_000),
    "generalised assignment": (single.generalised_assignment, 5000),
    "cubed overloads": (partial(single.generalised_assignment, power=3), 3000),
    "set-ups of 40": (cache(partial(orderings.set_up_times, size=40)), 5000),
    "assignment of 50": (partial(orderings.linear_assignment, size=50), 5000),
    "completion of 60": (partial(orderings.weighted_completion, size=60), 2000),
    "rates that level off": (partial(separate_rates, levels_off=True), 2000),
    "wide, around 0": (wide.valley_around_zero, 3000),
    "wide, saturation": (wide.saturation, 3000),
    "wide, rugged": (wide.rugged_by_decades, 5000),
    "wide, almost 0": (wide.valley_above_almost_zero, 3000),
    "wide, shares": (wide.shares_above_almost_zero, 3000),
    "wide, plants": (wide.plants, 2000),
    "noise, exact constraint": (
        partial(noisy, tilted, 4, normal(2), limit=exponentials, limit_deviation=0.0),
        2000,
    ),
    "noise, categories": (single.noisy_items, 2000),
    "noise, many valleys": (partial(noisy, rastrigin, 4, normal(0.3)), 50_000),
}
# None of these functions of COCO's is among those that the suite of fronts reports.
RUGGED_FRONTS = {
    f"bbob-biobj f{number}": partial(biobj, number, 5) for number in (46, 47, 50, 53, 54, 55)
}
LARGE_RUGGED_FRONTS = {
    f"bbob-biobj f{number}, 10 variables": partial(biobj, number, 10) for number in (46, 47, 50)
}
TWO_OBJECTIVES = {
    "two ellipsoids": (several.two_ellipsoids, 3000),
    "front on a sphere": (several.on_a_sphere, 3000),
    "bowls by item": (several.bowls_by_item, 1500),
    "two tours": (several.two_tours, 5000),
    "two costs of items": (several.two_costs_of_items, 3000),
    "knapsack": (several.knapsack, 1000),
    "profit and peak use": (several.profit_and_peak_use, 3000),
} | {name: (load, 5000) for name, load in RUGGED_FRONTS.items()}
TWO_OBJECTIVES |= {name: (load, 25_000) for name, load in LARGE_RUGGED_FRONTS.items()}
PROBLEMS = ONE_OBJECTIVE | TWO_OBJECTIVES


def report(trials: list[Trial], records: Records) -> str:
    rows = []
    for name in distinct(trials, "function"):
        figure = "gap" if name in ONE_OBJECTIVE else "hypervolume"
        median = np.median(records.figures(f"{figure}s", trials, function=name))
        rows.append([name, f"{PROBLEMS[name][1]:,}", figure, f"{median:.4g}"])
    return table(["problem", "budget", "figure", "median"], rows)


SUITE = Suite(
    "metaheur",
    lambda name, dimension, instance: PROBLEMS[name][0](instance),
    {"metaheur": our_solver(solve_refereed)},
    [
        trial
        for name, (_, budget) in PROBLEMS.items()
        for trial in grid("abilities", ["metaheur"], [name], budget, range(11, 26))
    ],
    report,
    seed=lambda trial: 1000 + trial.instance,
)
