"""What a run with several objectives found."""

from __future__ import annotations

import functools
import os
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaheur import _checks as check
from metaheur._arrays import Floats, Ints
from metaheur._problem.column_names import numbered
from metaheur._problem.dominance import normalised
from metaheur._problem.goals import SEVERAL, Goals
from metaheur._problem.named_outputs import OutputTable
from metaheur._problem.named_returns import Named
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.protocol import Requirements
from metaheur._problem.scores import Tolerance
from metaheur._problem.specification import Specification, read_requirements
from metaheur._problem.variables.variable_set import VariableSet
from metaheur._results.front_plots import SENSES, Series, draw_fronts, objective_names
from metaheur._results.history import History, same_fields
from metaheur._results.result import (
    Lines,
    Result,
    last_lines,
    named_values,
    params_to_plain,
    printed,
    read_params,
    read_shared_fields,
    require_fitting_errors,
    shown_entry,
)
from metaheur._results.table import Table, as_page
from metaheur._storage.log import Log
from metaheur._storage.pickling import packed, unpacked
from metaheur._storage.plain import Fields, load_document, save_document
from metaheur._storage.stored_outputs import fits_layout, table_from, table_to_plain
from metaheur._storage.tables.columns import checked_schema

KIND, VERSION = "front", 2
TABLES = ("x", "fun", "inequalities", "equalities")
MOST_SHOWN = 20  # rows in a notebook
# The rows that take a second or two, by the number of objectives.
MOST_FOR_HYPERVOLUME = {5: 10_000, 6: 1100, 7: 270, 8: 130, 9: 75, 10: 50, 12: 28, 15: 20, 30: 12}


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """The best trade-offs that a run evaluated: feasible points that no evaluated one dominates.

    A point dominates another if it is no worse in any objective, and better in one. The rows are
    sorted by the first objective, lowest first, and thinned evenly if there are over 5,000. If no
    point was feasible, the only row is the least violating one. No row has NaN. Under noise, the
    values are means of fresh repeats.

    Example:
        >>> front = pareto(lambda x: (x[0], (x[0] - 3) ** 2), [(0, 5)], integrality=[True], seed=1)
        >>> front.fun.tolist()
        [[0.0, 9.0], [1.0, 4.0], [2.0, 1.0], [3.0, 0.0]]
        >>> front.pick([1, 1]).x
        array([1.])
    """

    x: Floats
    """The points, of shape (n, d). With variables, `params` has their names and items."""
    fun: Floats
    """Their objective values, of shape (n, k), in your own signs."""
    maximize: tuple[bool, ...]
    """For each objective, whether higher is better."""
    feasible: bool
    """Whether any feasible point was found. If so, all rows are feasible."""
    violation: float
    """0 if `feasible`, or else the sum of the amounts by which the only row misses constraints."""
    inequalities: Floats
    """The values of the inequalities, of shape (n, m)."""
    equalities: Floats
    """The values of the equalities, of shape (n, m)."""
    nfev: int
    """The number of points evaluated."""
    nit: int
    """The number of generations after the first points."""
    failures: int
    """The number of evaluations that raised an exception under ``on_error="nan"``."""
    success: bool
    """Whether the rows are feasible and have usable values. It does not claim they are optimal."""
    message: str
    """Which rule ended the run, and what went wrong if `success` is False."""
    seed: int
    """The seed that repeats the run."""
    first_error: str | None = None
    """The type and message of the first exception that ``on_error="nan"`` forgave."""
    log: Log | None = field(default=None, compare=False)
    """Every evaluation, if ``log`` was given. `save` leaves it out: use `Log.to_csv`."""
    standard_error: Floats | None = None
    """None, or under noise the standard errors of the means in `fun`, in its shape."""
    _variables: VariableSet | None = field(default=None, compare=False)
    _named: Named | None = field(default=None, compare=False)

    @property
    def outputs(self) -> OutputTable:
        """The named outputs: ``outputs["mass"]`` for all rows, or ``outputs[3]`` for one."""
        return self._rows.by_name

    @property
    def goal(self) -> tuple[str, ...]:
        """The names of the outputs that `fun` holds; empty if the function returns none."""
        return self._named.layout.specification.goal if self._named else ()

    @property
    def _rows(self) -> Evaluated:
        named, cells = self._named or (None, None)
        tables = self.inequalities, self.equalities, self.fun
        layout = OutputLayout(*(table.shape[1] for table in tables))._replace(named=named)
        outputs = np.hstack([self.fun, self.inequalities, self.equalities])
        return Evaluated(self.x, outputs, layout, named=cells)

    @functools.cached_property
    def params(self) -> list[dict[Any, Any]]:
        """For each row, a dict such as `Result.params`."""
        return [self._variables.params(x) if self._variables else {} for x in self.x]

    @functools.cached_property
    def _plain_params(self) -> list[dict[Any, Any]]:
        return [self._variables.plain_params(x) if self._variables else {} for x in self.x]

    def __len__(self) -> int:
        return len(self.x)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Front) and same_fields(self, other)):
            return False
        return (self._plain_params, self.outputs) == (other._plain_params, other.outputs)

    def __getstate__(self) -> dict[str, Any]:
        plain = self._plain_params
        params = packed(self.params, plain)
        return vars(self) | {"_variables": None, "_plain_params": plain, "params": params}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {"params": unpacked(state["params"])})

    def __repr__(self) -> str:
        return printed(self._lines())

    def _repr_html_(self) -> str:
        summary = Table(("front", ""), [(name, str(value)) for name, value in self._lines()])
        rows = np.linspace(0, len(self) - 1, min(len(self), MOST_SHOWN)).round().astype(int)
        goal = self.goal or numbered("fun", len(self.maximize))
        objectives = [dict(zip(goal, self.fun[row], strict=True)) for row in rows]
        variables = [named_values(self.x[row], self.params[row]) for row in rows]
        outputs = [{k: v for k, v in self.outputs[row].items() if k not in goal} for row in rows]
        columns = [("row", rows.tolist())]
        for dicts in (objectives, variables, outputs):
            for name in dict.fromkeys(name for each in dicts for name in each):
                columns.append((name, [shown_entry(d[name]) if name in d else "" for d in dicts]))
        names, cells = zip(*columns, strict=True)
        return as_page(summary, Table(names, list(zip(*cells, strict=True))))

    def _lines(self) -> Lines:
        lines: Lines = [("message", self.message), ("success", self.success), ("points", len(self))]
        for k, column in enumerate(self.fun.T if len(self) else ()):
            span = f"{column.min():.6g} to {column.max():.6g}, {SENSES[self.maximize[k]]}"
            lines.append((self.goal[k] if self.goal else f"fun[{k}]", span))
        if self.standard_error is not None and len(self):
            largest = ", ".join(f"{error:.2g}" for error in self.standard_error.max(axis=0))
            lines.append(("std error", f"at most {largest}"))
        lines += [("feasible", self.feasible), ("nfev", self.nfev)]
        return lines + last_lines(self.failures, self.first_error, self.seed)

    def pick(
        self, weights: ArrayLike | None = None, require: Requirements | None = None
    ) -> Result[Floats]:
        """Return the row that suits the weights best, as a `Result` whose ``fun`` is an array.

        Each objective is scaled from 0 at its best on the front to 1 at its worst. The row whose
        largest weighted value is lowest wins, and among equals the lowest sum. Unlike a weighted
        sum, that can reach every row of a concave front.

        Args:
            weights: How much each objective matters: none negative, and not all 0. None weighs
                them equally.
            require: Further limits on the named outputs, as in `minimize`. The rows that meet them
                then take the place of the whole front.

        Raises:
            ValueError: The weights are not like that, or no row is left to pick.
        """
        if weights is None:
            weights = np.ones(len(self.maximize))
        if not (weights := one_for_each("weights", weights, len(self.maximize), 0)).any():
            raise ValueError("weights are all 0; give one objective a positive weight.")
        if not len(self):
            raise ValueError(f"The front has no point to pick. {self.message}")
        rows = self._rows_that_meet(require)
        shares = normalised(np.where(self.maximize, -self.fun, self.fun)[rows])
        weighted = shares * (weights / weights.max())
        row = rows[np.lexsort([shares.sum(axis=1), weighted.sum(axis=1), weighted.max(axis=1)])[0]]
        return Result(
            **{name: getattr(self, name)[row].copy() for name in TABLES},
            **shared_fields(self),
            history=History(np.empty(0, np.int64), np.empty(0), np.empty(0)),
            params=dict(self.params[row]),
            standard_error=None if self.standard_error is None else self.standard_error[row].copy(),
            outputs=self.outputs[row],
            goal=self.goal,
            _plain_params=self._plain_params[row],
        )

    def hypervolume(self, reference: ArrayLike) -> float:
        """Return the volume that the front dominates, up to `reference`; 0 if it is infeasible.

        Args:
            reference: The worst value of interest in each objective, in your own signs. Rows that
                are not better in all of them add nothing. Compare fronts at the same reference.

        Raises:
            ValueError: `reference` is not one finite number for each objective, or the front has
                too many rows for so many objectives, such as over 50 for 10.
        """
        import moocore

        signs = np.where(self.maximize, -1.0, 1.0)
        corner = one_for_each("reference", reference, len(signs)) * signs
        costs = self.fun * signs
        costs = costs[(costs < corner).all(axis=1) & self.feasible]
        if not len(costs) or np.isinf(costs).any():
            return np.inf if len(costs) else 0.0
        if len(costs) > (most := most_rows_for_hypervolume(len(corner))):
            raise ValueError(
                f"The exact hypervolume of {len(costs)} rows in {len(corner)} objectives would "
                f"take too long; the limit is {most} rows. For an estimate, use moocore.hv_approx."
            )
        return float(moocore.hypervolume(costs, ref=corner))

    def plot(
        self, ax: Any = None, label: str | None = None, names: Sequence[str] | None = None
    ) -> Any:
        """Draw a scatter of two or three objectives, or parallel coordinates of more.

        Under noise, bars show one standard error either way.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure. On flat axes, a third
                objective is a colour.
            label: The front's name in a legend.
            names: What to call the objectives. None takes the names in `goal`.

        Returns:
            The axes.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
            ValueError: `names` are not one for each objective.
        """
        series = [Series(label, self.fun, self.standard_error)]
        ax = draw_fronts(series, objective_names(names, self.goal, self.maximize), ax)
        if not self.feasible:
            ax.set_title("No feasible point was found")
        return ax

    def to_pandas(self) -> Any:
        """Return a data frame with the columns of `Log.to_pandas`, but for ``error``.

        Under noise, ``standard_error[0]``, ``standard_error[1]``, … follow the objectives.

        Raises:
            ImportError: pandas, the extra ``pandas``, is not installed.
        """
        frame = self._as_log().to_pandas().drop(columns="error")
        if self.standard_error is not None:
            first = frame.columns.get_loc("fun[0]") + len(self.maximize)
            for k, errors in enumerate(self.standard_error.T):
                frame.insert(first + k, f"standard_error[{k}]", errors.copy())
        return frame

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the front as JSON, which `load` reads back as an equal front.

        Raises:
            OSError: The file cannot be written.
            ValueError: `path` holds a file that is not a front.
        """
        save_document(path, KIND, VERSION, self._content())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Front:
        """Read a file that `save` wrote.

        Raises:
            ValueError: The file is damaged, is not a front, or has a newer format.
        """
        return load_document(path, KIND, VERSION, front_from_fields)

    def _content(self) -> dict[str, Any]:
        """What a file holds of it."""
        tables = {name: getattr(self, name) for name in TABLES}
        return {
            **{name: value for name, value in shared_fields(self).items() if name != "log"},
            "widths": {name: table.shape[1] for name, table in tables.items()},
            "maximize": self.maximize,
            **tables,
            "standard_error": self.standard_error,
            "params": list(map(params_to_plain, self._plain_params)),
            "outputs": self._named and table_to_plain(self._named),
            "output_numbers": self._rows.named_layout.numbers(self._rows.cells),
        }

    def _rows_that_meet(self, require: Requirements | None) -> Ints:
        if not (requirements := read_requirements(require)):
            return np.arange(len(self))
        if not self.goal:
            raise ValueError(
                "require needs named outputs, but this front is from a run with no goal."
            )
        try:
            bare = replace(self._rows, outputs=np.zeros_like(self._rows.outputs))
            meets = bare.under(Specification(self.goal, requirements)).feasible(Tolerance())
        except ValueError as error:
            raise ValueError(f"require does not fit the front: {error}.") from None
        if not meets.any():
            named = self._rows.named_layout
            values = {
                name: self._rows.cells[:, named.columns_of(name)] for name, *_ in requirements
            }
            spans = (f"{name} spans {v.min():.6g} to {v.max():.6g}" for name, v in values.items())
            raise ValueError(f"No point of the front meets require; there {', and '.join(spans)}.")
        return np.flatnonzero(meets)

    def _as_log(self) -> Log:
        variables = self._variables  # a front that was loaded has only its `params`
        by_name = variables is None and any(map(_has_names, self.params[:1]))
        x = variables.filled(self.x, np.nan) if variables else self.x
        log = Log(self.params if by_name else x, self.fun, self.inequalities, self.equalities)
        log._rows = replace(self._rows, points=log._rows.points)
        if variables and variables.is_named:
            log._schema = checked_schema(variables)
        log.feasible = np.full(len(self), self.feasible)
        return log


def one_for_each(name: str, given: Any, objectives: int, low: float = -np.inf) -> Floats:
    if np.shape(given := np.asarray(given, object)) != (objectives,):
        shown = reprlib.repr(given.tolist())
        raise ValueError(
            f"{name} is {shown}; expected {objectives} numbers, one for each objective."
        )
    return np.array([check.number(f"{name}[{k}]", each, low) for k, each in enumerate(given)])


def most_rows_for_hypervolume(objectives: int) -> int:
    return next(rows for up_to, rows in MOST_FOR_HYPERVOLUME.items() if objectives <= up_to)


def shared_fields(source: Front | Result[Any]) -> dict[str, Any]:
    """What a front and a result say in the same way."""
    names = ("feasible", "violation", "nfev", "nit", "failures", "success", "message", "seed")
    return {name: getattr(source, name) for name in (*names, "first_error", "log")}


def _has_names(params: dict[Any, Any]) -> bool:
    return bool(params) and 0 not in params


def front_from_fields(fields: Fields) -> Front:
    widths = fields.group("widths")
    tables: dict[str, Any] = {
        name: fields.rows(name, widths.whole(name, 0, 2**31)) for name in TABLES
    }
    maximize = fields.flags("maximize")
    params = list(map(read_params, fields.entries("params")))
    if {len(table) for table in tables.values()} != {len(params)}:
        raise ValueError("its lists have unequal lengths")
    if len(maximize) != tables["fun"].shape[1] or not Goals(SEVERAL).admit(len(maximize)):
        raise ValueError("it has an impossible number of objectives")
    if any(np.isnan(table).any() for table in tables.values()):
        raise ValueError("it holds NaN")
    if fields.has("standard_error"):
        tables["standard_error"] = fields.rows("standard_error", len(maximize))
        require_fitting_errors(tables["standard_error"], tables["fun"])
    if fields.has("outputs"):
        numbers = functools.partial(fields.rows, "output_numbers")
        tables["_named"] = table_from(fields.group("outputs"), numbers)
    front = Front(**tables, **read_shared_fields(fields), maximize=tuple(maximize))
    if front._named and not fits_layout(front._rows):
        raise ValueError("its outputs do not fit its rows")
    vars(front).update(params=list(map(dict, params)), _plain_params=params)
    return front
