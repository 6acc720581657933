"""A purchasing plan, and how it prints."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from metaheur._arrays import Bools, Floats


@dataclass(frozen=True, eq=False, repr=False)
class InventoryPlan:
    """What to buy, from whom and when. It prints as a table.

    Example:
        >>> plan = InventoryProblem().solve_exactly()
        >>> plan.orders[2].tolist(), plan.feasible
        ([True, False, True, True], True)
    """

    x: Floats
    """The plan as a point of its problem."""
    quantities: Floats
    """Units bought, by [product, supplier, period]."""
    orders: Bools
    """Whether an order is placed, by [supplier, period]."""
    stock: Floats
    """Good units left at the end of a period, by [product, period]."""
    profit: float
    """The sum of `terms`."""
    terms: dict[str, float]
    """The profit by term; costs are negative."""
    violations: dict[str, float]
    """The total violation of each type of constraint, "I" to "IV"."""

    @property
    def feasible(self) -> bool:
        """Whether no constraint is violated."""
        return not any(self.violations.values())

    def __repr__(self) -> str:
        products, suppliers, periods = self.quantities.shape
        lines = [_row("period", (str(t + 1) for t in range(periods)))]
        for j in range(suppliers):
            if self.orders[j].any() or self.quantities[:, j].round(1).any():
                marks = ("order" if placed else "-" for placed in self.orders[j])
                lines.append(_row(f"supplier {j + 1}", marks))
                lines += [_units(i, self.quantities[i, j]) for i in range(products)]
        lines += ["stock", *(_units(i, self.stock[i]) for i in range(products)), ""]
        totals = self.terms | {"profit": self.profit}
        lines += [f"{name:<16}{amount + 0.0:>14,.2f}" for name, amount in totals.items()]
        violated = [f"type {kind} by {size:.6g}" for kind, size in self.violations.items() if size]
        lines.append(f"INFEASIBLE: violates {', '.join(violated)}" if violated else "feasible")
        return "\n".join(lines)


def _units(product: int, amounts: Floats) -> str:
    return _row(f"  product {product + 1}", (f"{a:,.1f}" if a else "-" for a in amounts.round(1)))


def _row(label: str, cells: Iterable[str]) -> str:
    return f"{label:<16}" + "".join(f" {cell:>9}" for cell in cells)
