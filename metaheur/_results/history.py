"""The best point of a run against the evaluations spent."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from metaheur import _plotting as plotting
from metaheur._arrays import Floats, Ints
from metaheur._storage.log_plot import kinds_of


@dataclass(frozen=True, eq=False)
class History:
    """The best point so far: one entry for each improvement, and one for the end of the run.

    Of improvements less than 1% of the evaluations apart only the last is kept, so a run of a
    billion evaluations has at most about 1,700 entries. A noisy run has an entry for each point
    that it measured by repeats, with their means, which may rise too.

    Example:
        >>> history = minimize(lambda x: x[0] ** 2, [(-1, 1)], max_evaluations=200, seed=1).history
        >>> int(history.evaluations[-1]), bool(history.fun[-1] < history.fun[0])
        (200, True)
    """

    evaluations: Ints
    """How many points had been evaluated; 0 for the best of the ``known`` ones."""
    fun: Floats
    """The objective of the best of them."""
    violation: Floats
    """Its violation; 0 once a feasible point is found."""

    def __len__(self) -> int:
        return len(self.evaluations)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and same_fields(self, other)

    def plot(self, ax: Any = None, label: str | None = None) -> Any:
        """Draw the convergence curve, dotted while no point was feasible.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure.
            label: The curve's name in a legend.

        Returns:
            The axes.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
        """
        ax = ax or plotting.new_figure().add_subplot()
        ax.set_xscale("symlog" if 0 in self.evaluations else "log")  # 0 is for known points
        plotting.scale_by_decades(ax, "y", self.fun)
        _draw_curve(ax, self, label)
        ax.set(xlabel="evaluations", ylabel="best objective value")
        return ax


def draw_run(result: Any, ax: Any, label: str | None) -> Any:
    """The history of a `Result`, among the evaluations of its log."""
    if np.ndim(result.fun):
        raise ValueError(
            "This result is a pick from a front, which keeps no history. Use front.plot(), or "
            "log.plot() for the evaluations."
        )
    ax = ax or plotting.new_figure((7.5, 4.5)).add_subplot()
    history, log = result.history, result.log
    has_log = log is not None and len(log) == result.nfev  # or else its rows' numbers are unknown
    plotting.scale_by_decades(ax, "y", np.append(history.fun, log.fun if has_log else []))
    name = "best so far" if result.standard_error is None else "best mean"
    colour = _draw_curve(ax, history, label or name, "black" if has_log and not label else None)
    if result.standard_error is not None:
        ax.errorbar(result.nfev, result.fun, result.standard_error, color=colour, capsize=3)
    if has_log:
        numbers = np.arange(1.0, len(log) + 1)
        plotting.draw_evaluations(ax, numbers, log.fun, kinds_of(log._rows, log.feasible))
    ax.update_datalim([(0, 0), (result.nfev, 0)], updatey=False)
    ax.set(
        xlabel="evaluations", ylabel=plotting.literal(result.goal[0] if result.goal else "fun", 45)
    )
    ax.legend(**plotting.legend_entries(ax), **plotting.BESIDE)
    if not result.feasible:
        ax.set_title("No feasible point was found", pad=18)
    return ax


def _draw_curve(ax: Any, history: History, label: str | None, colour: str | None = None) -> Any:
    """Returns the colour that it used."""
    fun = plotting.on_scale(history.fun)
    feasible = np.where(history.violation == 0, fun, np.nan)
    end = {"marker": "o", "markevery": slice(-1, None), "markersize": 4}  # one entry is no line
    label = label and plotting.literal(label, 24)
    (line,) = ax.step(history.evaluations, feasible, where="post", color=colour, label=label, **end)
    if (history.violation > 0).any():
        style = {"where": "post", "linestyle": ":", "color": line.get_color()}
        ax.step(history.evaluations, fun, label=label and f"{label}\n(infeasible)", **style)
    return line.get_color()


def same_fields(first: Any, second: Any) -> bool:
    """Field by field, with NaN equal to NaN."""
    names = [field.name for field in fields(first) if field.compare]
    return all(_are_same(getattr(first, name), getattr(second, name)) for name in names)


def _are_same(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_are_same(first[k], second[k]) for k in first)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_are_same, first, second))
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)
