"""The picture of an `Explanation`: margins, prices and steps, each as bars with their figures."""

import math
from typing import Any, NamedTuple

import numpy as np

from metaheur._plotting import literal, on_scale, panels, shortened
from metaheur._problem.variables.items import shown_value
from metaheur._results.front_plots import SENSES

MOST_LIMITS, MOST_STEPS = 30, 80
HOLDS, BINDS, BREAKS = "C0", "C1", "C3"


class Bar(NamedTuple):
    name: str
    length: float
    colour: str
    remark: str


def draw_explanation(explanation: Any, ax: Any) -> Any:
    goal = f"{explanation.goal} ({SENSES[explanation.maximize]})"
    limits = explanation.constraints.items()
    margins = [_margin(name, row) for name, row in limits]
    margins.sort(key=lambda bar: ([BREAKS, BINDS, HOLDS].index(bar.colour), bar.length))
    prices = [_price(name, row) for name, row in limits if row.binding]
    prices.sort(key=lambda bar: -abs(np.nan_to_num(bar.length)))
    steps = [bar for name, row in explanation.variables.items() for bar in _steps(name, row)]
    unit = " (a limit of 0 counts as 1)" * any(row.limit == 0 for _, row in limits)
    charts = [
        (margins, MOST_LIMITS, f"margin in % of the limit{unit}, cut off at 100"),
        (prices, MOST_LIMITS, f"change of {goal} if the limit rises by 1%{unit}"),
        (steps, MOST_STEPS, f"change of {goal} if one variable takes a step"),
    ]
    if not (charts := [chart for chart in charts if chart[0]]):  # the notes say why
        axes = panels(ax, 1, 1, (8, 1.5))
        axes[0].set(title=literal(" ".join(explanation.notes), 80), xticks=[], yticks=[])
        return axes
    heights = [min(len(bars), most) + 0.5 for bars, most, _ in charts]
    size = (10.5, 0.2 * sum(heights) + 0.8 * len(charts))
    axes = panels(ax, len(charts), 1, size, height_ratios=heights)
    for panel, (bars, most, quantity) in zip(axes, charts, strict=True):
        _draw_bars(panel, bars[:most])
        note = f"; the first {most} of {len(bars)}" * (len(bars) > most)
        panel.set_xlabel(literal(quantity + note, 80))
    if margins:  # or a rounding error could fill the panel
        axes[0].set_xlim(right=max(axes[0].get_xlim()[1], 10))
    return axes


def _margin(name: str, row: Any) -> Bar:
    share = 100 * np.clip(row.margin / (abs(row.limit) or 1), -1, 1)
    colour = BREAKS if row.broken else BINDS if row.binding else HOLDS
    state = {BREAKS: f"broken by {-row.margin:.3g}", BINDS: "binds"}
    remark = state.get(colour, f"{row.margin:.3g} to spare")
    return Bar(f"{shortened(name, 36)} {row.relation} {row.limit:.6g}", share, colour, remark)


def _price(name: str, row: Any) -> Bar:
    remark = "unknown" if math.isnan(row.price) else f"{row.price:+.3g} for each unit"
    return Bar(shortened(name, 36), row.price * (abs(row.limit) or 1) / 100, BINDS, remark)


def _steps(name: str, row: Any) -> list[Bar]:
    start = f"{shortened(name, 36)}: {shortened(shown_value(row.value), 14)}"
    start += f" ({row.bound})" * row.at_bound
    bars = []
    for step in row._taken_steps:
        remark = "unknown" if math.isnan(step) else f"{step:+.3g}"
        if step.breaks:
            more = f" and {len(step.breaks) - 1} more" * (len(step.breaks) > 1)
            remark += f", breaks {shortened(step.breaks[0], 24)}{more}"
        move = f"{start} → {shortened(shown_value(step.to), 14)}"
        bars.append(Bar(move, step, BREAKS if step.breaks else HOLDS, remark))
    return bars or [Bar(start, math.nan, HOLDS, "no step")]


def _draw_bars(ax: Any, bars: list[Bar]) -> None:
    names, lengths, colours, remarks = zip(*bars, strict=True)
    places = range(len(bars))
    # The outline shows a bar of length 0.
    outline = {"edgecolor": list(colours), "linewidth": 2, "zorder": 3, "clip_on": False}
    ax.barh(places, on_scale(np.array(lengths)), 0.65, color=list(colours), **outline)
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(places, [literal(name, 99) for name in names], size="small")
    ax.set(ylim=(len(bars) - 0.25, -0.75), axisbelow=True)
    ax.grid(axis="y", color="0.92")
    beside = {"transform": ax.get_yaxis_transform(), "va": "center", "size": "small"}
    for place, remark in enumerate(remarks):
        ax.text(1.02, place, literal(remark, 99), **beside)
