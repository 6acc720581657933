"""The layout of a row of outputs, and points in the user's units with their outputs."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.column_names import numbered
from metaheur._problem.handlers import Rule, rank
from metaheur._problem.named_outputs import Cells, NamedLayout, OutputTable, named_layout
from metaheur._problem.scores import (
    OBJECTIVE,
    VIOLATION,
    Scoring,
    Tolerance,
    assess,
    best_first,
    scores_with,
)
from metaheur._problem.specification import NO_GOAL, Specification

T = TypeVar("T")


class Limit(NamedTuple):
    """A constraint's column holds ``(value - limit) / scale``, with a negative scale if lower."""

    name: str  # "gain", "stress[3]" or "inequalities[0]"
    limit: float = 0.0
    scale: float = 1.0


class OutputLayout(NamedTuple):
    """The shape of a row of outputs: the objectives, then so many constraints of each kind.

    Named outputs are in a table of their own. The constraints that their requirements make are
    the last ones of each kind, after the function's *own*.
    """

    inequalities: int = 0
    equalities: int = 0
    objectives: int = 1
    named: NamedLayout | None = None
    residuals: int = 0  # of a fit; only some rows have theirs

    @property
    def width(self) -> int:
        return self.objectives + self.inequalities + self.equalities

    @property
    def size(self) -> int:
        """The numbers that a point's values take in memory."""
        return self.width + (self.named.width if self.named else 0)

    @property
    def counts(self) -> "OutputLayout":
        """All that a search knows of it."""
        return OutputLayout(*self[:3]) if self.named or self.residuals else self

    @property
    def own(self) -> "OutputLayout":
        """Without the named outputs and their requirements."""
        if self.named is None:
            return self.counts
        *_, inequalities, equalities = self.named.derivation
        return OutputLayout(self[0] - inequalities, self[1] - equalities, self.objectives)

    def beside(self, named: NamedLayout | None) -> "OutputLayout":
        """Its own constraints, and then those that `named` derives."""
        own = self.own
        if named is None:
            return own
        *_, inequalities, equalities = named.derivation
        objectives = len(named.specification.goal) or own.objectives
        return OutputLayout(own[0] + inequalities, own[1] + equalities, objectives, named)

    @property
    def names(self) -> list[str]:
        """Of the objectives and its own constraints, as a log has them."""
        inequalities, equalities, objectives = self.own[:3]
        funs = numbered("fun", objectives) if objectives > 1 else ["fun"]
        return [*funs, *numbered("inequalities", inequalities), *numbered("equalities", equalities)]

    @property
    def limits(self) -> list[Limit]:
        """One for each constraint."""
        limits = np.empty(self.width, object)
        limits[self.own_columns] = np.fromiter(map(Limit, self.names), object)
        if named := self.named:
            columns, *numbers = (each.tolist() for each in named.derivation[:3])
            names = (named.columns[column] for column in columns)
            limits[self.derived_columns] = np.fromiter(map(Limit, names, *numbers), object)
        return list(limits[self.objectives :])

    @property
    def own_columns(self) -> Ints:
        """The objectives and its own constraints."""
        return _columns_of(self)[0]

    @property
    def derived_columns(self) -> Ints:
        """Where the named outputs' `Derivation` goes."""
        return _columns_of(self)[1]

    def derived(self, cells: Cells, inequalities: Floats, equalities: Floats) -> Floats:
        """The outputs of one point or of several, from the named ones and its own constraints."""
        values = (self.named or named_layout(())).derive(cells)
        if values.shape[-1] == self.width:
            return values
        outputs = np.full((*cells.shape[:-1], self.width), np.nan)
        outputs[..., self.derived_columns] = values
        own = self.own_columns[self.objectives :]
        outputs[..., own] = np.concatenate([inequalities, equalities], axis=-1)
        return outputs

    def tables(self, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of the objectives, the inequalities and the equalities."""
        first, end = self.objectives, self.objectives + self.inequalities
        return outputs[..., :first], outputs[..., first:end], outputs[..., end:]

    def split(self, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """As users give and get them: a single objective has no axis of its own."""
        objectives, inequalities, equalities = self.tables(outputs)
        return objectives[..., 0] if self.objectives == 1 else objectives, inequalities, equalities

    def union(self, other: "OutputLayout") -> "OutputLayout":
        if other == self:
            return self
        both = (layout.named for layout in (self, other) if layout.named)
        named = max(both, key=attrgetter("authority"), default=None)
        inequalities, equalities, objectives = map(max, self.own[:3], other.own[:3])
        wider = OutputLayout(inequalities, equalities, objectives).beside(named)
        return wider._replace(residuals=self.residuals or other.residuals)

    def widen(self, outputs: Floats, wider: "OutputLayout") -> Floats:
        """Rows from before the outputs were counted, with NaN for those that they lack."""
        if wider == self:
            return outputs
        padded = np.full((len(outputs), wider.width), np.nan)
        for room, values in zip(wider._blocks(padded), self._blocks(outputs), strict=True):
            room[:, : values.shape[1]] = values[:, : room.shape[1]]
        return padded

    def widen_named(self, cells: Cells | None, wider: "OutputLayout") -> Cells | None:
        if cells is None or self.named is None or wider.named is None:
            return None
        return self.named.aligned(cells, wider.named)

    def _blocks(self, outputs: Any) -> list[Any]:
        """Like `tables`, but each kind of constraints is split after the function's own."""
        objectives, *kinds = self.tables(outputs)
        pairs = (np.hsplit(kind, [own]) for kind, own in zip(kinds, self.own[:2], strict=True))
        return [objectives, *itertools.chain(*pairs)]

    def widen_scores(self, scores: Floats, wider: "OutputLayout") -> Floats:
        return np.hstack([scores[:, :OBJECTIVE], self.widen(scores[:, OBJECTIVE:], wider)])

    def __str__(self) -> str:
        objectives = f"{self.objectives} objectives, " * (self.objectives > 1)
        return f"{objectives}{self.inequalities} inequalities and {self.equalities} equalities"


@functools.lru_cache(maxsize=64)
def _columns_of(layout: OutputLayout) -> tuple[Ints, Ints]:
    objectives, *blocks = layout._blocks(np.arange(layout.width)[None])
    goals = objectives[:, : len(layout.named.specification.goal) if layout.named else 0]
    return np.hstack([objectives, *blocks[::2]])[0], np.hstack([goals, *blocks[1::2]])[0]


@dataclass(slots=True, eq=False)
class Evaluated:
    points: Floats
    outputs: Floats
    layout: OutputLayout
    errors: Mapping[int, str] = field(default_factory=dict)  # by row, for those that failed
    named: Cells | None = None  # where only a search gets the rows, they are left out
    residuals: Mapping[int, Floats] = field(default_factory=dict)  # by row, while they are needed

    @classmethod
    def nothing(cls, variables: int) -> Self:
        return cls(np.empty((0, variables)), np.empty((0, 1)), OutputLayout())

    def __len__(self) -> int:
        return len(self.points)

    @property
    def defined(self) -> Bools:
        """Which rows are free of NaN. Only such a row shows how many constraints there are."""
        return np.logical_not(np.isnan(self.outputs).any(axis=1))

    @property
    def objectives(self) -> Floats:
        return self.layout.tables(self.outputs)[0]

    @property
    def named_layout(self) -> NamedLayout:
        return self.layout.named or named_layout(())

    @property
    def cells(self) -> Cells:
        """The named outputs. Without any, the table has no columns."""
        return self.named_layout.blank(len(self)) if self.named is None else self.named

    @property
    def returned(self) -> Floats:
        """The numbers that the function gave, and none that are derived; see `returned_names`."""
        if (named := self.layout.named) is None:
            return self.outputs
        own = self.outputs[:, self.layout.own_columns[self.layout.objectives :]]
        return np.hstack([named.numbers(self.cells), own])

    @property
    def returned_names(self) -> list[str]:
        names, named = self.layout.names, self.layout.named
        return [*named.columns, *names[self.layout.objectives :]] if named else names

    @property
    def by_name(self) -> OutputTable:
        return OutputTable(self.named_layout, self.cells)

    def under(self, specification: Specification) -> "Evaluated":
        """With the objectives and constraints that it derives from the named outputs.

        Raises a `ValueError` with the cause if they do not suit it.
        """
        named, own = self.named_layout, self.layout.own
        outputs = self.outputs[:, self.layout.own_columns]
        if not specification.goal:
            return Evaluated(self.points, outputs, own, self.errors)
        layout = own._replace(objectives=len(specification.goal))
        if named.is_settled or self.defined.any():  # or else failed calls gave only some outputs
            layout = layout.beside(named.under(specification))
        elif self.layout.named:
            layout = layout.beside(named.under(NO_GOAL))
        derived = layout.derived(self.cells, *own.tables(outputs)[1:])
        return Evaluated(self.points, derived, layout, self.errors, self.named)

    def without_residuals(self) -> "Evaluated":
        return replace(self, residuals={}) if self.residuals else self

    def finite(self) -> "Evaluated":
        return self.take(np.asarray(np.isfinite(self.outputs).all(axis=1)))

    def at(self, x: Floats) -> "Evaluated":
        return self.take((self.points == x).all(axis=1))

    def best_first(self, scoring: Scoring) -> Ints:
        """By the feasibility rules."""
        return best_first(self.scores(scoring))

    def feasible(self, tolerance: Tolerance) -> Bools:
        scoring = Scoring(0, self.layout.inequalities, tolerance, objectives=self.layout.objectives)
        return np.asarray(self.defined & (self.scores(scoring)[:, VIOLATION] == 0))

    def take(self, rows: Ints | Bools | slice) -> "Evaluated":
        numbers = np.arange(len(self))[rows].tolist() if self.errors or self.residuals else []
        errors, residuals = _taken(self.errors, numbers), _taken(self.residuals, numbers)
        named = None if self.named is None else self.named[rows]
        return Evaluated(
            self.points[rows], self.outputs[rows], self.layout, errors, named, residuals
        )

    def widened(self, layout: OutputLayout) -> "Evaluated":
        if layout == self.layout:
            return self
        outputs = self.layout.widen(self.outputs, layout)
        named = self.layout.widen_named(self.named, layout)
        return Evaluated(self.points, outputs, layout, self.errors, named, self.residuals)

    def scores(self, scoring: Scoring) -> Floats:
        """A table of scores, keyed by the feasibility rules."""
        scores = scores_with(self.outputs)
        assess(scores, scoring)
        rank(scores, scoring, Rule(), 0.0)
        return scores


def joined(parts: Sequence[Evaluated]) -> Evaluated:
    """The rows of all `parts`, of which there must be one at least."""
    layout = functools.reduce(OutputLayout.union, (part.layout for part in parts))
    parts = [part.widened(layout) for part in parts]
    errors: dict[int, str] = {}
    residuals: dict[int, Floats] = {}
    start = 0
    for part in parts:
        errors |= {start + row: text for row, text in part.errors.items()}
        residuals |= {start + row: values for row, values in part.residuals.items()}
        start += len(part)
    points = np.concatenate([part.points for part in parts])
    outputs = np.concatenate([part.outputs for part in parts])
    named = None
    if any(part.named is not None for part in parts):
        named = np.concatenate([part.cells for part in parts])
    return Evaluated(points, outputs, layout, errors, named, residuals)


def _taken(by_row: Mapping[int, T], rows: list[int]) -> dict[int, T]:
    return {new: by_row[old] for new, old in enumerate(rows) if old in by_row}
