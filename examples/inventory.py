"""Plan the purchases of 3 products from 3 suppliers over 4 periods, and check the answers."""

from metaheur import UPSO, DefaultSolver, DifferentialEvolution
from metaheur.problems import InventoryProblem

inventory = InventoryProblem()
optimum = inventory.solve_exactly().profit

optimizers = {
    "UPSO": UPSO(),
    "Differential Evolution": DifferentialEvolution(strategy="best/1", scale_factor=0.7),
    "The default solver": DefaultSolver(),
}
for name, optimizer in optimizers.items():
    result = optimizer.minimize(inventory, max_evaluations=50_050, seed=1)
    plan = inventory.plan(result.x)
    print(f"== {name} ==\n{plan}")
    print(f"{plan.profit:,.2f} is {plan.profit / optimum:.1%} of the proved {optimum:,.2f}\n")
