"""The CSV file to which a run adds its evaluations."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.column_names import plain_name
from metaheur._problem.last_digits import rounding_errors
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.task import Task
from metaheur._storage.files import append_to_file, naming_failures, prepare_to_write, replace_file
from metaheur._storage.tables.columns import (
    checked_schema,
    column_names,
    csv_table,
    names_of,
    records_for,
)
from metaheur._storage.tables.csv_text import Bare, csv_bytes
from metaheur._storage.tables.matching import matched_rows
from metaheur._storage.tables.reader import LogTable, read_log_file


class LogFile:
    """Rows are only ever added, in the form that the file has. The first ones bring the header."""

    def __init__(self, path: Path, task: Task) -> None:
        self.path = path
        self.task = task
        self.variables = len(task.space.low)
        self.named = task.space.named
        self.schema = checked_schema(self.named) if self.named else None
        self.read()

    @property
    def is_as_left(self) -> bool:
        """Whether nobody else has moved it or written to it."""
        return self._stamp == _stamp_of(self.path)

    def read(self) -> None:
        stamp = _stamp_of(self.path)
        self.table: LogTable | None = None  # as it was then
        self.earlier = Evaluated.nothing(self.variables)  # the rows that it had then
        if stamp and self.path.read_bytes().strip(b" \r\n\0\xef\xbb\xbf\xff\xfe"):
            wanted = dict.fromkeys(names_of(self.schema), True) if self.schema else None
            self.table = read_log_file(self.path, wanted, self.task.goals.specification)
            rows = self._rows_of(self.table)
            self.earlier = replace(rows, points=self.task.space.canonical(rows.points))
        self.layout = self.table.rows.layout.own if self.table else None
        self.is_counted = bool(self.earlier.defined.any())
        self._form = self.table.form if self.table else None
        self._stamp = stamp

    def require(self, layout: OutputLayout) -> None:
        """Refuse a problem with these constraints or outputs, if the file has others."""
        if self.layout is not None and (difference := self._difference(layout)):
            has_only_our_columns = self._form is None or None not in self._form.order
            can_widen = not self.is_counted and layout.own.union(self.layout) == layout.own
            if not (can_widen and has_only_our_columns):
                raise self.refusal(difference)

    def prepare(self) -> None:
        """Fail now if it could not be written later."""
        if self.layout is None:
            prepare_to_write(self.path)
        else:
            with naming_failures(self.path), self.path.open("ab"):
                pass

    def lacking(self, rows: Evaluated, start: int) -> Evaluated:
        """Those of a run's `rows` that the file does not have. They began at its row `start`."""
        layout = rows.layout.union(self.earlier.layout)
        there, wanted = _keys(self.earlier.widened(layout)), _keys(rows.widened(layout))
        is_free = np.ones(len(there), bool)
        is_lacking = np.ones(len(rows), bool)
        places = defaultdict(list)
        for place in range(start, len(there)):
            places[there[place]].append(place)
        for row, key in enumerate(wanted):
            if places[key]:
                is_free[places[key].pop()] = is_lacking[row] = False
        if is_lacking.any() and is_free[start:].any():  # it may have been sorted or rounded since
            is_lacking[is_lacking] = ~self._has_rounded(rows.points[is_lacking], is_free)
        return rows.take(is_lacking)

    def add(self, rows: Evaluated, *, sync: bool = True) -> None:
        if not len(rows):
            return
        if rows.defined.any():
            self.require(rows.layout)
        layout = rows.layout.union(self.layout or OutputLayout())
        if self._difference(layout):
            self.require(layout)
            self._write_header(layout)
        form = self._form
        assert form is not None
        rows = replace(rows, points=self.task.space.blanked(rows.points))
        records = records_for(rows.widened(layout), rows.feasible(self.task.tolerance), self.schema)
        names = column_names(self.variables, layout, self.schema)
        places: dict[object, int] = {k: k for k in range(len(names))}
        places |= {plain_name(name): k for k, name in enumerate(names)}
        order = list(map(places.get, form.order))
        arranged = ([Bare() if k is None else each[k] for k in order] for each in records)
        content = form.row_ending + csv_bytes(arranged, form.dialect)
        if form.stray_bytes:
            os.truncate(self.path, self.path.stat().st_size - form.stray_bytes)
        append_to_file(self.path, content, sync=sync)
        self._form = form._replace(row_ending=b"", stray_bytes=0)
        self._stamp = _stamp_of(self.path)
        self.is_counted |= bool(rows.defined.any())

    def refusal(self, cause: str, ways_out: str | None = None) -> ValueError:
        message = f"log {self.path} cannot be added to: {cause}."
        if ways_out:
            return ValueError(f"{message} {ways_out}. The file is unchanged.")
        return ValueError(
            f"{message} The file is unchanged. Give another path as log; you can still pass this "
            "one as known."
        )

    def _difference(self, layout: OutputLayout) -> str | None:
        """Why the file's columns do not suit those rows, if so."""
        if layout.own != self.layout:
            return f"it has columns for {self.layout}, but the problem has {layout.own}"
        there = set(self._form.order if self._form else ())
        for column in layout.named.columns if layout.named else ():
            if plain_name(column) not in there:
                return f"it has no column for the output {column!r}"
        return None

    def _rows_of(self, table: LogTable) -> Evaluated:
        if (found := table.rows.points.shape[1]) != self.variables:
            raise self.refusal(f"it has {found} variables, but the problem has {self.variables}")
        if bool(self.named) != bool(table.schema):
            kinds = ("x[0], x[1], …", "names")[:: 1 if self.named else -1]
            raise self.refusal("its variables are {}, but the problem's are {}".format(*kinds))
        try:
            rows = matched_rows(self.named, table) if self.named else table.rows
            return rows.under(self.task.goals.specification)
        except ValueError as error:
            raise self.refusal(str(error)) from None

    def _has_rounded(self, points: Floats, is_free: Bools) -> Bools:
        """Which of `points` are, but for rounding, among the rows that no other accounts for."""
        from scipy.spatial import KDTree

        space = self.task.space
        is_free = is_free & np.isfinite(self.earlier.points).all(axis=1)
        if not is_free.any():
            return np.zeros(len(points), bool)
        there = self.earlier.points[is_free]
        errors = np.where(space.is_continuous, rounding_errors(self.earlier.points)[is_free], 0.0)
        # In these units, rounding moves a point by about as much in each variable.
        units = np.maximum(np.median(errors, axis=0), 1e-15 * np.abs(there).max(axis=0) + 1e-150)
        nearest = KDTree(there / units).query(points / units, p=np.inf)[1]
        gaps = np.abs(points - there[nearest]) - 1e-14 * np.abs(points)
        return np.asarray((gaps <= errors[nearest]).all(axis=1))

    def _write_header(self, layout: OutputLayout) -> None:
        """Any rows so far failed before the constraints were counted, and get NaN for them."""
        self.read()
        rows, schema = (
            (self.table.rows, self.table.schema) if self.table else (self.earlier, self.schema)
        )
        with replace_file(self.path) as file:
            file.write(csv_table(rows.widened(layout), np.zeros(len(rows), bool), schema))
        self.read()


def _stamp_of(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns


def _keys(rows: Evaluated) -> list[bytes]:
    numbers = np.hstack([rows.points, rows.outputs])
    numbers[np.isnan(numbers)] = np.nan  # which has many forms in memory, and one in a file
    return [row.tobytes() for row in numbers]
