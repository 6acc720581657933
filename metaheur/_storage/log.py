"""The record of evaluations, as users see it."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaheur._arrays import Bools, Floats
from metaheur._extras import import_extra
from metaheur._problem.as_numbers import BY_HOW_MUCH, holds_truth_value
from metaheur._problem.column_names import numbered
from metaheur._problem.named_outputs import OutputTable
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.returns import Outputs
from metaheur._problem.scores import Tolerance
from metaheur._problem.specification import NO_GOAL
from metaheur._problem.variables.given_points import are_dicts
from metaheur._problem.variables.items import native
from metaheur._storage.files import locked, read_path, replace_file
from metaheur._storage.log_plot import draw_log
from metaheur._storage.overwriting import require_no_more_rows
from metaheur._storage.tables.columns import column_names, csv_table, require_usable_names
from metaheur._storage.tables.reader import LogTable, read_log_file
from metaheur._storage.tables.schema import Column, ColumnSchema, columns_in, tabulated


class Log:
    """Points with their values, one row each. A run's log has a row for each evaluation.

    Make one from your own values to pass as ``known``. Its arrays are read-only. With named
    variables, `to_pandas` and the CSV file have their names and items.

    Args:
        x: The points, of shape (n, d). For named variables, a list of dicts or a data frame
            serves too.
        fun: Their objective values, in your own sign; NaN for one that failed. Shape (n,), or
            (n, k) for several objectives.
        inequalities: Shape (n,) or (n, m), if the problem has inequalities.
        equalities: Shape (n,) or (n, m), if the problem has equalities.

    Raises:
        ValueError: The shapes do not fit together.
        TypeError: The values are not real numbers.

    Example:
        >>> known = Log([[2.0], [4.0]], [1.0, 1.0])
        >>> log = minimize(lambda x: (x[0] - 3) ** 2, [(0, 5)], max_evaluations=50, known=known,
        ...                log=True, seed=1).log
        >>> len(log), log.x.shape, round(float(log.fun.min()), 6)
        (50, (50, 1), 0.0)
    """

    _rows: Evaluated
    _schema: ColumnSchema | None = None  # if its variables have names
    _table: LogTable | None = None  # where its cells are from, if it does not know its variables
    _tolerance = Tolerance()

    def __init__(
        self,
        x: ArrayLike | Sequence[Mapping[str, Any]],
        fun: ArrayLike,
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
    ) -> None:
        values = _numbers("fun", fun)
        if values.ndim > 2 or 0 in values.shape[1:]:
            raise ValueError(
                f"fun has shape {values.shape}; expected a number or a row for each point."
            )
        values = values if values.ndim == 2 else values.reshape(-1, 1)
        count = len(values)
        kinds = (
            _rows_of("inequalities", inequalities, count),
            _rows_of("equalities", equalities, count),
        )
        outputs = np.column_stack([values, *kinds])
        layout = OutputLayout(*(table.shape[1] for table in (*kinds, values)))
        if are_dicts(x) or (columns := _named_columns(x)):
            self._schema, x = tabulated(columns_in(x) if are_dicts(x) else columns)
            require_usable_names((column.name, column.name) for column in self._schema)
        self._rows = Evaluated(_rows_of("x", x, count), outputs, layout)
        if self._schema:
            self._table = LogTable(self._rows, self._schema)

    @classmethod
    def _of(cls, rows: Evaluated, schema: ColumnSchema | None, tolerance: Tolerance) -> Self:
        log = cls.__new__(cls)
        log._rows = rows
        log._schema = schema
        log._tolerance = tolerance
        return log

    @property
    def x(self) -> Floats:
        """The points, of shape (n, d), as `Result.x` has them.

        A log with names that no run made does not know its lists of items. It has the numbers in
        its cells here, and NaN for any other item; `to_pandas` has them all.
        """
        points = self._rows.points
        if self._schema and self._table:
            points = np.column_stack(list(map(Column.numbers, self._schema, points.T)))
        elif self._schema:
            points = np.where(np.isnan(points), [c.placeholder for c in self._schema], points)
        return _read_only(points)

    @property
    def fun(self) -> Floats:
        """Shape (n,), or (n, k) for several objectives; in your own sign, and NaN if it failed."""
        return _read_only(self._rows.layout.split(self._rows.outputs)[0])

    @property
    def inequalities(self) -> Floats:
        """Shape (n, m); m is 0 if there are none. Requirements are not among them."""
        return _read_only(Outputs.of(self._rows).inequalities)

    @property
    def equalities(self) -> Floats:
        """Shape (n, m); m is 0 if there are none. Requirements are not among them."""
        return _read_only(Outputs.of(self._rows).equalities)

    @property
    def outputs(self) -> OutputTable:
        """The named outputs: ``outputs["mass"]`` for all rows, or ``outputs[3]`` for one."""
        return self._rows.by_name

    @property
    def goal(self) -> tuple[str, ...]:
        """The names of the outputs in `fun`. It is empty without any, and after `load`."""
        return self._rows.named_layout.specification.goal

    @functools.cached_property
    def feasible(self) -> Bools:
        """Which rows have no NaN and meet the constraints, by their run's tolerance."""
        return self._rows.feasible(self._tolerance)

    @functools.cached_property
    def errors(self) -> list[str | None]:
        """For each row, the type and message of the exception that was forgiven, or None."""
        return [self._rows.errors.get(row) for row in range(len(self))]

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Log):
            return NotImplemented
        ours, theirs = self._rows.under(NO_GOAL), other._rows.under(NO_GOAL)
        return (
            (ours.layout, self.errors, self.outputs) == (theirs.layout, other.errors, other.outputs)
            and self._has_points_of(other)
            and np.array_equal(ours.outputs, theirs.outputs, equal_nan=True)
        )

    def _has_points_of(self, other: Log) -> bool:
        if self._schema is None and other._schema is None:
            return np.array_equal(self._rows.points, other._rows.points, equal_nan=True)
        ours, theirs = (
            [(c.name, c.cells(log._rows.points[:, k])) for k, c in enumerate(log._schema or ())]
            for log in (self, other)
        )
        return ours == theirs

    def __repr__(self) -> str:
        failed = sum(error is not None for error in self.errors)
        return f"<Log of {len(self)} points: {self.feasible.sum()} feasible, {failed} failed>"

    def plot(self, ax: Any = None, variables: Sequence[str] | None = None) -> Any:
        """Draw each variable against each objective, and mark infeasible and failed points.

        Args:
            ax: Matplotlib axes, one for each panel, or one subplot to divide among them. None
                makes a new figure.
            variables: The names of those to draw. None draws as many as fit in 48 panels.

        Returns:
            An array of axes, with one for each variable, and a row for each of several objectives.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
            ValueError: A name is unknown, or `ax` holds another number of axes.
        """
        layout = self._rows.layout
        goals = list(self.goal) or layout.names[: layout.objectives]
        return draw_log(self._rows, self.feasible, self._schema, goals, variables, ax)

    def to_pandas(self) -> Any:
        """Return a data frame with the columns of the CSV file, and the items themselves.

        Raises:
            ImportError: pandas, the extra ``pandas``, is not installed.
        """
        pandas = import_extra("pandas", "pandas", "Log.to_pandas")
        rows = self._rows
        names = column_names(rows.points.shape[1], rows.layout, self._schema)
        variables = list(rows.points.T)
        if self._schema:
            variables = [_series(pandas, v) for v in map(Column.values, self._schema, variables)]
        own, named = rows.outputs[:, rows.layout.own_columns], rows.named_layout
        outputs = list(named.numbers(rows.cells).T)
        for column in named.texts:
            outputs[column] = rows.cells[:, column]
        columns = [*variables, *own.T, self.feasible, self.errors, *outputs]
        return pandas.DataFrame(dict(zip(names, columns, strict=True)))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file, which `load` reads back exactly.

        Raises:
            OSError: The file cannot be written.
            ValueError: A run is writing to it, or it holds more evaluations, or a stored run.
        """
        with locked(path := read_path("path", path)):
            require_no_more_rows(path, len(self))
            with replace_file(path) as file:
                file.write(csv_table(self._rows, self.feasible, self._schema))

    @classmethod
    def load(cls, path: str | os.PathLike[str], encoding: str | None = None) -> Self:
        """Read a CSV file with columns for the variables, ``fun`` and any constraints.

        It may have been saved again by a spreadsheet. Beside ``x[0]``, ``x[1]``, …, or after a
        run's ``error``, other columns are ignored, unless they are its named outputs. Otherwise
        they are the named variables.

        Args:
            path: The file.
            encoding: Such as ``"cp1252"``, for a file that is not in UTF-8, UTF-16 or UTF-32.

        Raises:
            ValueError: The encoding is another, a column is missing, or a cell is no number or is
                ambiguous.
            OSError: The file cannot be read.
        """
        table = read_log_file(read_path("path", path), encoding=encoding)
        log = cls._of(table.rows, table.schema, Tolerance())
        log._table = table
        marks = zip(table.marks, log.feasible, strict=True)
        log.feasible = np.array(
            [derived if mark is None else mark for mark, derived in marks], bool
        )
        return log


def _named_columns(x: Any) -> list[tuple[str, list[Any]]]:
    """Those of a data frame, with x[0], x[1], … in their order. None if they go by position."""
    names = list(getattr(x, "columns", ()))
    if not all(isinstance(name, str) for name in names):
        return []
    plain = numbered("x", len(names))
    return [(name, list(x[name])) for name in (plain if set(names) == set(plain) else names)]


def _series(pandas: Any, values: Any) -> Any:
    """Pandas may choose the type only where that changes no item: it would make NaN of None."""
    if values.dtype != object:
        return values
    kinds = {type(native(value)) for value in values}
    is_uniform = kinds in ({str}, {bool}, {int}, {float}, {int, float})
    return pandas.Series(values.tolist()) if is_uniform else pandas.Series(values, dtype=object)


def _numbers(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given)
        return values.astype(float, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name} holds what is no real number, or rows of unequal length."
        ) from None


def _rows_of(name: str, given: Any, count: int) -> Floats:
    if name != "x" and holds_truth_value(np.asarray(given, object).tolist()):
        raise TypeError(f"{name} holds truth values. {BY_HOW_MUCH}")
    values = np.empty(0) if given is None else _numbers(name, given)
    if values.ndim == 2 and len(values) == count:
        return values
    if values.size == 0 and (name != "x" or count == 0):
        return np.empty((count, 0))
    if values.ndim > 1 or count not in (1, values.size):
        raise ValueError(f"{name} has shape {values.shape}; expected {count} rows, as fun has.")
    return values.reshape(count, -1)


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
