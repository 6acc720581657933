"""What hears of every evaluation that a run commits, and how it stores rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._search.state import Arrays, Field, Stateful, Stored, named
from metaheur._storage.stored_outputs import further_arrays, with_further


class Recorder(Stateful, ABC):
    needs_every_row = False  # or the compiled loop gives it only the last generation of each call
    needs_residuals = False  # those of a fit, which are too many for most to keep

    @abstractmethod
    def add(self, rows: Evaluated) -> None:
        """Rows that were paid for, and that the run has counted."""

    def add_known(self, rows: Evaluated) -> None:
        """Rows that cost nothing."""

    @property
    def allows_compiled_loop(self) -> bool:
        """Whether it can wait for many generations."""
        return True


# The fields below are restored from a `Stored` whose context is the run's state.


@dataclass(frozen=True)
class Points(Field):
    """Points of the problem, in the user's units."""

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Floats:
        space = stored.context.task.space
        points = stored.array(key, None, len(space.low))
        stored.require(key, space.contains(points))
        return points


@dataclass(frozen=True)
class EvaluatedRows(Field):
    width: int | None = None  # of what stands for each point, if that is not the point itself

    def save(self, value: Evaluated) -> Arrays:
        arrays = named(points=value.points, outputs=value.outputs, layout=value.layout[:3])
        return arrays | further_arrays(value)

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Evaluated:
        group = stored.group(key)
        layout = widest = stored.context.layout.counts
        if "layout" in group:  # checkpoint 5 has none
            layout = OutputLayout(*group.array("layout", 3, dtype=np.int64).tolist())
            group.require("layout", layout.union(OutputLayout()) == layout)
            group.require("layout", layout.union(widest) == widest)
        if self.width is None:
            points = Points().load(group, "points", owner, None)
        else:
            points = group.array("points", None, self.width)
        rows = Evaluated(points, group.array("outputs", len(points), layout.width), layout)
        return with_further(rows, group)


class Costs(Field):
    """A table with a column for each objective."""

    def load(self, stored: Stored, key: str, owner: Any, current: Any) -> Floats:
        costs = stored.array(key, None, None)
        stored.require(key, not len(costs) or costs.shape[1] == stored.context.layout.objectives)
        return costs if len(costs) else np.empty((0, 0))
