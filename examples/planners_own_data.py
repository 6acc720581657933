"""Plan purchases from your own numbers: python planners_own_data.py [your_data.json]"""

import sys
from pathlib import Path

from metaheur import minimize
from metaheur.problems import InventoryData, InventoryProblem

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("bakery.json")
try:
    data = InventoryData.load(path)
except (OSError, ValueError) as error:
    sys.exit(str(error))
inventory = InventoryProblem(data)

result = minimize(inventory, max_evaluations=10_000, seed=1)
print(inventory.plan(result.x))
print(f"proved optimum: {inventory.solve_exactly().profit:,.2f}")

dearer = data.replace(transaction_cost=2 * data.transaction_cost)
print(f"if an order cost twice as much: {InventoryProblem(dearer).solve_exactly().profit:,.2f}")
