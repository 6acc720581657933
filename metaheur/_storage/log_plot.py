"""The picture of a log: each variable against each objective."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur import _plotting as plotting
from metaheur._arrays import Bools, Floats
from metaheur._problem.column_names import NUMBERED, numbered
from metaheur._problem.outputs import Evaluated
from metaheur._storage.tables.schema import Column, ColumnSchema

MOST_PANELS, MOST_TICKS = 48, 12


def kinds_of(rows: Evaluated, feasible: Bools) -> dict[str, Bools]:
    """A row with NaN has failed, unless a violated constraint spared it the objective."""
    failed = ~rows.defined & ~(rows.layout.tables(rows.outputs)[1] > 0).any(axis=1)
    return {"feasible": feasible & ~failed, "infeasible": ~feasible & ~failed, "failed": failed}


def draw_log(
    rows: Evaluated,
    feasible: Bools,
    schema: ColumnSchema | None,
    goals: Sequence[str],
    variables: Sequence[str] | None,
    ax: Any,
) -> Any:
    schema = schema or list(map(Column, numbered("x", rows.points.shape[1])))
    places = _places(schema, variables)
    note = None
    if variables is None and len(places) > (most := max(MOST_PANELS // len(goals), 1)):
        note = f"{most} of {len(places)} variables; choose others with variables="
        places = places[:most]
    count = len(places) * len(goals)
    columns = min(len(places), max(4, math.ceil(math.sqrt(count))))
    axes = plotting.panels(
        ax, count, columns, (3.4 * max(columns, 1.5), 3 * math.ceil(count / columns))
    )
    kinds = kinds_of(rows, feasible)
    pairs = itertools.product(enumerate(goals), places)
    for panel, ((k, goal), place) in zip(axes, pairs, strict=True):
        _draw_panel(panel, schema[place], rows.points[:, place], rows.objectives[:, k], kinds)
        panel.set(
            xlabel=plotting.literal(schema[place].name, 32), ylabel=plotting.literal(goal, 28)
        )
    entries = plotting.legend_entries(*axes)
    if note or entries["labels"] not in ([], ["feasible"]):
        axes[0].figure.legend(**entries, title=note, loc="outside upper center", ncols=3)
    return axes if len(goals) == 1 else axes.reshape(len(goals), -1)


def _places(schema: ColumnSchema, variables: Sequence[str] | None) -> list[int]:
    """Of the columns to draw."""
    places = {column.name: place for place, column in enumerate(schema)}
    if variables is None:  # a permutation goes last, or it could crowd out all the others
        variables = sorted(places, key=lambda name: bool(NUMBERED.fullmatch(name)))
    if not len(names := [variables] if isinstance(variables, str) else variables):
        raise ValueError("variables is empty. Name at least one, or give None for all.")
    return [places[check.choice("a name in variables", name, places)] for name in names]


def _draw_panel(
    ax: Any, column: Column, entries: Floats, fun: Floats, kinds: Mapping[str, Bools]
) -> None:
    x = entries if column.categories is None else _spread(ax, column.categories.cells, entries)
    is_present = np.isfinite(x)
    if column.is_log and is_present.any():  # within one decade, such an axis may have no tick
        plotting.scale_by_decades(ax, "x", np.array([np.nanmin(x), np.nanmax(x)]), 10)
        ax.tick_params(axis="x", which="minor", labelrotation=90, labelsize="x-small")
    if column.categories is None and ax.get_xscale() == "linear":
        ax.ticklabel_format(axis="x", scilimits=(-3, 4))  # long numbers would touch
        ax.locator_params(axis="x", nbins=5, integer=column.is_whole, min_n_ticks=1)
    plotting.scale_by_decades(ax, "y", fun)
    ax.update_datalim(np.column_stack([plotting.on_scale(fun)] * 2), updatex=False)  # as in all
    plotting.draw_evaluations(ax, x, fun, {kind: rows & is_present for kind, rows in kinds.items()})


def _spread(ax: Any, cells: Mapping[float, Any], entries: Floats) -> Floats:
    """Give each item a strip with its name, and scatter its points across that."""
    names = {entry: str(cell) for entry, cell in cells.items() if cell == cell}
    places = {entry: place for place, entry in enumerate(names)}
    step = math.ceil(len(names) / MOST_TICKS) or 1
    labels = [plotting.shortened(name, 20) for name in names.values()][::step]
    is_crowded = len(labels) * max(map(len, labels), default=0) > 28
    slant = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(0, len(names), step), map(plotting.literal, labels), size="small", **slant)
    x: Floats = np.array([places.get(entry, np.nan) for entry in entries.tolist()])
    return x + np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
