"""The proved optimum. The original model is a mixed-integer linear program."""

from typing import Any

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur.problems._inventory.model import Model, inequalities, objective

OPTIMAL, TIME_LIMIT, INFEASIBLE = range(3)


def solve_milp(model: Model, high: Floats, is_order: Bools, max_seconds: float | None) -> Floats:
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The functions are linear, so one step along each axis reads off their coefficients.
    origin = np.zeros(len(high))
    base_cost, base = objective(origin, model), inequalities(origin, model)
    costs, rows = np.zeros(len(high)), []
    for k, step in enumerate(np.maximum(high, 1.0)):
        x = origin.copy()
        x[k] = step
        costs[k] = (objective(x, model) - base_cost) / step
        rows.append(sparse.csr_matrix((inequalities(x, model) - base) / step))
    constraints = LinearConstraint(sparse.vstack(rows).T, -np.inf, -base)

    options: Any = {"mip_rel_gap": 0.0, "time_limit": max_seconds or np.inf, "presolve": False}
    found = milp(
        costs,
        constraints=constraints,
        integrality=is_order.astype(int),
        bounds=Bounds(0, high),
        options=options,
    )
    if found.status == INFEASIBLE:
        raise ValueError(
            "This instance has no feasible plan: demand cannot be met within the suppliers' "
            "capacity and the storage_capacity."
        )
    if found.status == TIME_LIMIT:
        raise TimeoutError(f"No optimum was proved within max_seconds={max_seconds}.")
    if found.status != OPTIMAL or found.x is None:
        raise RuntimeError(f"The MILP solver failed: {found.message}")

    # The solver's orders are whole only to its tolerance. Fix them, and solve for the rest again.
    orders = np.rint(found.x) + 0.0
    low, high = np.where(is_order, orders, 0.0), np.where(is_order, orders, high)
    exact = milp(costs, constraints=constraints, bounds=Bounds(low, high)).x
    if exact is None:
        raise RuntimeError("The MILP solver lost precision. Give the data in larger units.")
    return np.clip(exact, low, high)
