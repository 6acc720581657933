"""A study's figures. Each shows the optimizers on one problem."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._plotting import BESIDE, literal, new_figure
from metaheur._results.front import Front
from metaheur._results.front_plots import Series, draw_fronts
from metaheur._results.history import History
from metaheur._results.result import Result
from metaheur.study._record import Record

Groups = dict[str, list[Record]]


def goal_of(groups: Groups) -> tuple[str, ...]:
    results = (record.result for records in groups.values() for record in records)
    return next((result.goal for result in results if result is not None), ())


def quantity_of(groups: Groups) -> str:
    return next(iter(goal_of(groups)), "objective value")


def axes_for(problem: str, ax: Any) -> Any:
    ax = ax or new_figure().add_subplot()
    ax.set_title(literal(problem))
    return ax


def draw_boxes(ax: Any, samples: dict[str, list[float]], quantity: str) -> None:
    finite = [[value for value in values if np.isfinite(value)] for values in samples.values()]
    ax.boxplot(finite, positions=range(len(samples)))
    _name_ticks(ax, samples)
    ax.set_ylabel(literal(f"{quantity} of the feasible runs", 50))


def draw_median_fronts(
    ax: Any, problem: str, fronts: dict[str, Front], names: list[str], reference: Sequence[float]
) -> Any:
    series = [Series(name, each.fun, each.standard_error) for name, each in fronts.items()]
    ax = draw_fronts(series, names, ax)
    ax.set_title(literal(problem))
    if fronts and len(reference) == 2:
        ax.scatter(*reference, color="black", marker="x", label="reference")
    if fronts:
        ax.legend(title="median run", **BESIDE if len(names) > 3 else {})
    return ax


def draw_violations(ax: Any, names: Iterable[str], shares: dict[str, list[float]]) -> None:
    width = 0.8 / max(len(shares), 1)
    bars = []
    for k, heights in enumerate(shares.values()):
        bars.append(ax.bar(np.arange(len(heights)) - 0.4 + (k + 0.5) * width, heights, width))
    _name_ticks(ax, names)
    ax.set_ylabel("runs that end in violation (%)")
    if bars:
        ax.legend(bars, list(map(literal, shares)), title="constraint type")


def draw_convergence(ax: Any, groups: Groups, sign: float) -> None:
    lines = {}
    for name, records in groups.items():
        if histories := [r.result.history for r in records if isinstance(r.result, Result)]:
            last = max(history.evaluations.max(initial=1) for history in histories)
            grid = np.unique(np.geomspace(1, last, 300).round())
            costs = [_costs_at(history, grid, sign) for history in histories]
            # Without interpolation, a run with no feasible point yet simply counts as the worst.
            quartiles = sign * np.quantile(costs, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
            low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
            ax.update_datalim(np.column_stack([grid, grid]), updatey=False)  # NaN alone sets none
            (lines[name],) = ax.step(grid, median, where="post")
            style = {"step": "post", "alpha": 0.2, "color": lines[name].get_color(), "linewidth": 0}
            ax.fill_between(grid, low, high, **style)
    quantity = literal(f"best feasible {quantity_of(groups)} (median, quartiles)", 50)
    ax.set(xscale="log", xlabel="evaluations", ylabel=quantity)
    if lines:
        ax.legend(lines.values(), list(map(literal, lines)))


def _costs_at(history: History, grid: Floats, sign: float) -> Floats:
    is_feasible = (history.violation == 0) & ~np.isnan(history.fun)
    costs = np.append(np.inf, np.where(is_feasible, sign * history.fun, np.inf))
    return costs[np.searchsorted(history.evaluations, grid, side="right")]


def _name_ticks(ax: Any, names: Iterable[str]) -> None:
    labels = list(map(literal, names))
    ax.set_xticks(range(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor")
