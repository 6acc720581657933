"""Plan the purchases of 3 products from 3 suppliers over 4 periods, and check the answers."""

import statistics

from metaheur import UPSO, DefaultSolver, DifferentialEvolution
from metaheur.problems import InventoryProblem

inventory = InventoryProblem(model="coupled")
optimum = inventory.solve_exactly().profit
# The objective is minus the profit. A run stops early if it is within half a cent of the optimum.
limits = {"max_evaluations": 50_050, "target": 0.005 - optimum}

optimizers = {
    "UPSO": UPSO(),
    "Differential Evolution": DifferentialEvolution(),
    "UPSO with local search": UPSO(local_search=True),
    "Differential Evolution with local search": DifferentialEvolution(local_search=True),
    "The default solver": DefaultSolver(),
}
plans = []
for name, optimizer in optimizers.items():
    results = [optimizer.minimize(inventory, seed=seed, **limits) for seed in range(1, 6)]
    profit = statistics.median(-result.fun if result.feasible else 0 for result in results)
    print(f"{name}: {profit / optimum:.1%} of the proved {optimum:,.2f}, as the median of 5 runs")
    plans += [inventory.plan(result.x) for result in results if result.feasible]

print(f"\nThe best plan:\n{max(plans, key=lambda plan: plan.profit)}")
