"""What the plots share: figures, users' text, scales, and the markers of evaluations."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._extras import import_extra

MARKERS = {
    "feasible": {"marker": "o", "color": "C0", "linewidths": 0, "zorder": 1.2},
    "infeasible": {"marker": "+", "color": "C1", "linewidths": 0.8, "zorder": 1},
    "failed": {"marker": "x", "color": "C3", "linewidths": 0.8, "zorder": 1.1},
}
BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}  # for a legend, which then hides no point
LARGEST = 1e100  # matplotlib's logarithmic axes overflow on much more


def new_figure(size: tuple[float, float] | None = None) -> Any:
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.figure(figsize=size, layout="constrained")


def panels(ax: Any, count: int, columns: int, size: tuple[float, float], **grid: Any) -> Any:
    """An array of `count` axes: those given, or a grid in the place of one, or on a new figure."""
    given = np.ravel(new_figure(size).add_subplot() if ax is None else ax)
    if len(given) == count:
        return given
    if len(given) != 1 or given[0].get_subplotspec() is None:
        raise ValueError(f"ax holds {len(given)} axes; expected {count}, or one subplot to divide.")
    figure = given[0].figure
    cells = given[0].get_subplotspec().subgridspec(math.ceil(count / columns), columns, **grid)
    given[0].remove()
    return np.array([figure.add_subplot(cells[k]) for k in range(count)])


def shortened(text: str, most: int) -> str:
    """Names often differ only at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def literal(text: str, width: int = 60) -> str:
    """In lines of `width`, and such that matplotlib reads no formula, nor a label to hide."""
    escaped = textwrap.fill(text, width).replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def on_scale(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def scale_by_decades(ax: Any, axis: str, values: Floats, ratio: float = 100) -> None:
    """Make an axis logarithmic if a tenth of the values are `ratio` times below the largest."""
    values = np.append(values, getattr(ax.dataLim, f"interval{axis}"))  # what it shows already
    values = values[np.abs(values) < LARGEST]
    if not len(sizes := np.maximum(np.abs(values[values != 0]), 1 / LARGEST)):
        return
    small = np.quantile(sizes, 0.1, method="lower")
    if sizes.max() <= ratio * small and getattr(ax, f"get_{axis}scale")() == "linear":
        return
    set_scale = getattr(ax, f"set_{axis}scale")
    if values.min() > 0:
        set_scale("log")
    else:  # linear around 0, where values of both signs may come close to it by chance
        least = math.floor(math.log10(small if values.min() < 0 < values.max() else sizes.min()))
        decades = math.log10(sizes.max()) - least
        set_scale("symlog", linthresh=10.0**least, linscale=max(decades / 6, 1))
        ax.locator_params(axis=axis, numticks=6)


def draw_evaluations(ax: Any, x: Floats, fun: Floats, kinds: Mapping[str, Bools]) -> None:
    """A point with no value on the scale stands above the frame, or for -inf on its lower edge."""
    is_inside = np.abs(fun) < LARGEST
    is_many = len(x) > 2000
    for kind, is_kind in kinds.items():
        style = MARKERS[kind] | {"s": 6 if is_many else 20, "alpha": 0.7, "rasterized": is_many}
        if (rows := is_kind & is_inside).any():
            ax.scatter(x[rows], fun[rows], label=kind, **style)
        if (rows := is_kind & ~is_inside).any():
            edge = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.scatter(x[rows], np.where(fun[rows] < 0, 0, 1.04), label=kind, **style, **edge)
    if not (is_inside | (fun < 0)).all():
        ax.text(0, 1.03, "off scale ", transform=ax.transAxes, ha="right", size="x-small")
    ax.update_datalim(np.column_stack([x, x]), updatey=False)  # those on the edges set no range
    ax.autoscale_view()


def legend_entries(*axes: Any) -> dict[str, Any]:
    """The arguments for a legend that has each label once."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    handles = {label: handle for each in pairs for handle, label in each}
    return {"handles": list(handles.values()), "labels": list(handles)}
