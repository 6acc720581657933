"""What the data of a fit say about its parameters."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._plotting import new_figure
from metaheur._results.history import same_fields
from metaheur._results.table import Table
from metaheur._storage.plain import Fields

STRONG, MOST_STRONG = 0.9, 5  # the correlations that are printed


class Parameter(NamedTuple):
    key: str | int  # its name, or its place in `x`
    error: float  # NaN if it is discrete, or there are no errors
    is_undetermined: bool
    bound: str  # "low", "high", "fixed" or ""

    @property
    def name(self) -> str:
        return self.key if isinstance(self.key, str) else f"x[{self.key}]"


@dataclass(frozen=True, eq=False)
class FitStatistics:
    parameters: tuple[Parameter, ...]
    correlation: Floats
    residuals: Floats
    sigma: Floats
    notes: tuple[str, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FitStatistics) and same_fields(self, other)

    @property
    def stderr(self) -> Any:
        errors = {each.key: each.error for each in self.parameters}
        return np.array([*errors.values()]) if 0 in errors else errors

    def table(self, values: Mapping[Any, Any]) -> Table:
        """Each value has the digits that its error warrants."""
        rows = []
        for each in self.parameters:
            remarks = ["not determined"] * each.is_undetermined
            remarks += {"": [], "fixed": ["fixed"]}.get(each.bound, [f"on its {each.bound} bound"])
            has_error = each.error < math.inf and each.bound != "fixed"
            error = f"{each.error:#.3g}".removesuffix(".") if has_error else "-"
            rows.append(
                (each.name, _rounded(values[each.key], each.error), error, ", ".join(remarks))
            )
        return Table(("parameter", "value", "standard error", ""), rows)

    def sentences(self) -> list[str]:
        sizes = np.nan_to_num(np.triu(np.abs(self.correlation), 1))
        order = np.argsort(-sizes, axis=None, kind="stable")[:MOST_STRONG]
        names = [each.name for each in self.parameters]
        pairs = [
            f"{names[j]} and {names[k]} ({self.correlation[j, k]:+.4f})"
            for j, k in zip(*np.unravel_index(order, sizes.shape), strict=True)
            if sizes[j, k] >= STRONG
        ]
        return [*self.notes, *[f"Strongly correlated: {', '.join(pairs)}."] * bool(pairs)]

    def text(self, values: Mapping[Any, Any]) -> str:
        sentences = "\n".join(textwrap.fill(each, 100) for each in self.sentences())
        return f"{self.table(values)}\n\n{sentences}".rstrip()

    def draw_residuals(self, x: Any, ax: Any) -> Any:
        places = np.arange(len(self.residuals)) if x is None else np.ravel(x)
        if len(places) != len(self.residuals):
            raise ValueError(
                f"x has {len(places)} values, but there are {len(self.residuals)} residuals."
            )
        ax = new_figure().add_subplot() if ax is None else ax
        is_many = len(places) > 2000
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.scatter(places, self.residuals / self.sigma, s=4 if is_many else 20, rasterized=is_many)
        ax.set_ylabel("residual / sigma" if (self.sigma != 1).any() else "residual")
        ax.set_xlabel("number of the residual" if x is None else "")
        return ax

    def content(self) -> dict[str, Any]:
        """What a file holds of it."""
        return vars(self) | {"parameters": [each._asdict() for each in self.parameters]}


def statistics_from(fields: Fields) -> FitStatistics:
    parameters = tuple(
        Parameter(
            key=each.text("key") if isinstance(each.plain.get("key"), str) else each.whole("key"),
            error=each.number("error"),
            is_undetermined=each.flag("is_undetermined"),
            bound=each.text("bound"),
        )
        for each in map(Fields, fields.entries("parameters"))
    )
    correlation = fields.rows("correlation", len(parameters))
    residuals, sigma = fields.numbers("residuals"), fields.numbers("sigma")
    if len(correlation) != len(parameters) or (
        len(sigma) != 1 and 0 < len(residuals) != len(sigma)
    ):
        raise ValueError("its fit has lists of unequal length")
    notes = tuple(map(str, fields.entries("notes")))
    return FitStatistics(parameters, correlation, residuals, sigma, notes)


def _rounded(value: Any, error: float) -> str:
    if not isinstance(value, float):
        return str(value)
    if not (0 < error < math.inf and value):
        return f"{value:.7g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 3
    return f"{value:#.{min(max(digits, 1), 15)}g}".removesuffix(".")
