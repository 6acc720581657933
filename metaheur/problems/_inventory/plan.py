"""A purchasing plan, and how it prints."""

from __future__ import annotations

from dataclasses import dataclass, field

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
    """The profit by term; costs are negative. "good sales" are those of the demand, and "surplus"
    is what the stock at the end is worth."""
    violations: dict[str, float]
    """The total violation of each type of constraint, "I" to "IV"."""
    _names: dict[str, list[str]] = field(default_factory=dict, kw_only=True)  # by axis

    @property
    def feasible(self) -> bool:
        """Whether no constraint is violated."""
        return not any(self.violations.values())

    def __repr__(self) -> str:
        products, suppliers, periods = self.quantities.shape
        rows = [["period", *self._names.get("period", map(str, range(1, periods + 1)))]]
        for j in range(suppliers):
            if self.orders[j].any() or self.quantities[:, j].round(1).any():
                marks = ("order" if placed else "-" for placed in self.orders[j])
                rows.append([self._name("supplier", j), *marks])
                rows += [self._units(i, self.quantities[i, j]) for i in range(products)]
        rows += [["stock"], *(self._units(i, self.stock[i]) for i in range(products)), [""]]
        lines = _aligned(rows)
        totals = self.terms | {"profit": self.profit}
        lines += [f"{name:<16}{amount:>z14,.2f}" for name, amount in totals.items()]
        violated = [f"type {kind} by {size:.6g}" for kind, size in self.violations.items() if size]
        lines.append(f"INFEASIBLE: violates {', '.join(violated)}" if violated else "feasible")
        return "\n".join(lines)

    def _name(self, axis: str, place: int) -> str:
        return self._names[axis][place] if axis in self._names else f"{axis} {place + 1}"

    def _units(self, product: int, amounts: Floats) -> list[str]:
        cells = (f"{amount:,.1f}" if amount else "-" for amount in amounts.round(1))
        return [f"  {self._name('product', product)}", *cells]


def _aligned(rows: list[list[str]]) -> list[str]:
    left = max(16, *(len(label) for label, *_ in rows))
    width = max(9, *(len(cell) for _, *cells in rows for cell in cells))
    return [
        (f"{label:<{left}}" + "".join(f" {cell:>{width}}" for cell in cells)).rstrip()
        for label, *cells in rows
    ]
