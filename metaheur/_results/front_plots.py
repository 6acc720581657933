"""Pictures of one front, or of several on the same axes."""

import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._plotting import literal, new_figure, shortened
from metaheur._problem.column_names import numbered
from metaheur._problem.dominance import normalised

SENSES = {False: "minimised", True: "maximised"}


class Series(NamedTuple):
    label: str | None
    fun: Floats
    errors: Floats | None


def objective_names(
    names: Sequence[str] | None, goal: Sequence[str], maximize: Sequence[bool]
) -> list[str]:
    count = len(maximize)
    names = (goal or numbered("fun", count)) if names is None else names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names is {reprlib.repr(names)}; expected {count} texts.")
    gap = "\n" if count > 3 else " "
    width = 40 if count <= 3 else max(60 // count, 8)
    if count == 3:  # axes in space have room for one short line
        names = [shortened(str(name), 28) for name in names]
    pairs = zip(names, maximize, strict=True)
    return [f"{literal(str(name), width)}{gap}({SENSES[sense]})" for name, sense in pairs]


def draw_fronts(fronts: Sequence[Series], names: Sequence[str], ax: Any) -> Any:
    if ax is None:
        ax = new_figure().add_subplot(projection="3d" if len(names) == 3 else None)
        if ax.name == "3d":  # the layout leaves no room for its labels
            ax.set_box_aspect(None, zoom=0.85)
    fronts = [front._replace(label=front.label and literal(front.label)) for front in fronts]
    axes = "xyz"[: len(names)] if ax.name == "3d" else "xy"
    # Colour can stand for a third objective only where it need not tell fronts apart.
    if len(names) > 3 or (len(names) > len(axes) and len(fronts) > 1):
        _draw_parallel(fronts, names, ax)
        return ax
    ax.set(**{f"{axis}label": names[k] for k, axis in enumerate(axes)})
    for label, fun, errors in fronts:
        places = fun.T[: len(axes)]
        if len(names) > len(axes):
            dots = ax.scatter(*places, c=fun[:, 2], s=12, label=label)
            ax.figure.colorbar(dots, ax=ax, label=names[2])
        else:
            dots = ax.scatter(*places, s=12, label=label)
        if errors is not None and len(fun):
            colour = "0.5" if len(names) > len(axes) else dots.get_facecolor()[0, :3]
            bars = {f"{axis}err": _known(errors[:, k]) for k, axis in enumerate(axes)}
            ax.errorbar(*places, **bars, fmt="none", color=colour, elinewidth=0.8, zorder=0)
    return ax


def _draw_parallel(fronts: Sequence[Series], names: Sequence[str], ax: Any) -> None:
    """A line for each point, across an axis for each objective with a scale of its own."""
    places = np.arange(len(names))
    ax.set(xticks=places, xticklabels=names, yticks=[], ylim=(-0.08, 1.08))
    ax.vlines(places, 0, 1, color="0.3", linewidth=0.8)
    if not (fronts := [front for front in fronts if len(front.fun)]):
        return
    values = np.concatenate([front.fun for front in fronts])
    ends = np.cumsum([len(front.fun) for front in fronts])
    alpha = min(max(30 / len(values), 0.03), 1.0)
    for front, shares in zip(fronts, np.split(normalised(values), ends[:-1]), strict=True):
        (first,) = ax.plot(places, shares[0], linewidth=0.8, label=front.label)
        style = {"color": first.get_color(), "alpha": alpha}
        ax.plot(places, shares[1:].T, linewidth=0.8, **style)
        if front.errors is not None:
            with np.errstate(all="ignore"):  # a constant or infinite objective has no scale
                reach = _known(front.errors / np.ptp(values, axis=0))
            beside = places + np.linspace(-0.04, 0.04, len(shares))[:, None]  # or they would merge
            ax.vlines(beside.ravel(), (shares - reach).ravel(), (shares + reach).ravel(), **style)
    for place, column in zip(places, values.T, strict=True):
        ax.text(place, -0.01, f"{column.min():.4g}", ha="center", va="top")
        ax.text(place, 1.01, f"{column.max():.4g}", ha="center", va="bottom")


def _known(errors: Floats) -> Floats:
    return np.where(np.isfinite(errors), errors, 0.0)
