"""Reading a log: a CSV file as we wrote it or as a spreadsheet saved it again, or a data frame."""

import csv
import functools
from collections.abc import Sequence, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.outputs import Evaluated
from metaheur._problem.returns import BY_HOW_MUCH, holds_truth_value
from metaheur._storage.tables.cells import (
    NUMERAL,
    AmbiguousNumber,
    Cell,
    NumberFormat,
    plain_name,
    unescaped,
    value_of,
)
from metaheur._storage.tables.columns import CUT_SHORT, ColumnPlaces, Wanted, find_columns
from metaheur._storage.tables.csv_text import (
    Dialect,
    NotUnicode,
    Sheet,
    encoded,
    read_sheet,
    records_of,
)
from metaheur._storage.tables.schema import ColumnSchema, tabulated

TRUTH = dict.fromkeys(("true", "1", "1.0", "yes", "wahr", "vrai", "verdadero", "vero"), True)
TRUTH |= dict.fromkeys(("false", "0", "0.0", "no", "falsch", "faux", "falso"), False)
FIRST_OUTPUTS = ("fun", "fun[0]")


class AppendFormat(NamedTuple):
    """How rows are added to a file."""

    dialect: Dialect
    order: list[int | None]  # for each of its columns, the place among those that a run writes
    row_ending: bytes  # what ends its last row
    stray_bytes: int  # as in `Sheet`


class LogTable(NamedTuple):
    rows: Evaluated
    schema: ColumnSchema | None  # None for the columns x[0], x[1], …
    further: Sequence[str] = ()  # as in `ColumnPlaces`
    marks: Sequence[bool | None] = ()  # what it says of each row's feasibility
    unmeasured: Sequence[int] = ()  # rows with a blank value, and no sign of a failure
    form: AppendFormat | None = None  # of a file
    exact_texts: Set[str] = frozenset()  # those that a run wrote, and so are not mistyped
    is_raw: bool = False  # its texts may still be numbers, or be escaped


def read_log_file(path: Path, wanted: Wanted = None, encoding: str | None = None) -> LogTable:
    """`wanted` are the names of the variables' columns, if the caller knows them."""
    try:
        return _read_table(read_sheet(path.read_bytes(), encoding), wanted)
    except (ValueError, csv.Error) as error:
        kind = NotUnicode if isinstance(error, NotUnicode) else ValueError
        raise kind(f"{path} cannot be read as a log: {error}.") from None


def read_frame(frame: Any, wanted: Wanted) -> LogTable:
    header = list(frame.columns)
    columns = find_columns(header, wanted)

    def column(place: int | None) -> list[Any]:
        return [None] * len(frame) if place is None else list(frame[header[place]])

    def numbers(place: int) -> Floats:
        name = header[place]
        if place in columns.outputs[columns.layout.objectives :] and holds_truth_value(
            column(place)
        ):
            raise ValueError(f"its column {name} holds truth values. {BY_HOW_MUCH}")
        try:
            return np.asarray(frame[name], dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"its column {name} holds what is no number ({error})") from None

    if columns.names is None:
        schema = None
        points = np.column_stack(list(map(numbers, columns.variables)))
    else:
        schema, points = tabulated(zip(columns.names, map(column, columns.variables), strict=True))
    rows = Evaluated(points, np.column_stack(list(map(numbers, columns.outputs))), columns.layout)
    marks = [TRUTH.get(plain_name(cell)) for cell in column(columns.feasible)]
    unmeasured = [row for row in np.flatnonzero(~rows.defined).tolist() if marks[row] is not False]
    return LogTable(rows, schema, columns.further, marks, unmeasured, is_raw=True)


def _read_table(sheet: Sheet, wanted: Wanted) -> LogTable:
    lines = dict(sheet.records)
    header = lines.pop(min(lines))
    columns = find_columns(header, wanted, is_named=_has_variable_named_x(sheet, header))
    _require_no_rows_in_quotes(sheet, lines, columns)
    needed = max(columns.variables + columns.outputs) + 1
    row_ending = '"' if sheet.is_in_quotes else ""
    # A run writes all cells of a row. Its last number is whole if another cell follows it.
    is_open = sheet.is_open and sheet.above + len(sheet.source) in lines
    is_runs_own = None not in (columns.feasible, columns.error)
    if is_open and is_runs_own and len(lines[max(lines)]) < min(needed + 1, len(header)):
        row_ending += (
            sheet.dialect.delimiter * (len(header) - len(lines.pop(max(lines)))) + CUT_SHORT
        )
    lines = {n: cells for n, cells in lines.items() if cells != header and cells[-1] != CUT_SHORT}
    for number, cells in lines.items():
        if len(cells) < needed or any(map(str.strip, cells[len(header) :])):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but the header has {len(header)}"
            )

    def column(place: int | None) -> list[str]:
        return ["" if place is None else "".join(row[place : place + 1]) for row in lines.values()]

    body = TableBody(sheet, header, lines, columns)
    records = list(lines.values())
    schema, rows = body.read()
    errors = {row: unescaped(c) for row, c in enumerate(column(columns.error)) if c.strip()}
    marks = [TRUTH.get(cell.strip().casefold()) for cell in column(columns.feasible)]
    unmeasured = [
        row
        for row in np.flatnonzero(~rows.defined).tolist()
        if row not in errors and marks[row] is not False
        if not all(records[row][place].strip() for place in columns.outputs)
    ]
    ours = [*columns.variables, *columns.outputs, columns.feasible, columns.error]
    places = {place: k for k, place in enumerate(ours)}
    dialect = sheet.dialect._replace(decimal=body.decimal_mark)
    ending = encoded(row_ending + (dialect.newline if sheet.is_open else ""), dialect)
    form = AppendFormat(
        dialect, list(map(places.get, range(len(header)))), ending, sheet.stray_bytes
    )
    rows = replace(rows, errors=errors)
    exact_texts = body.texts if is_runs_own else set()
    return LogTable(rows, schema, columns.further, marks, unmeasured, form, exact_texts)


def _require_no_rows_in_quotes(
    sheet: Sheet, lines: dict[int, list[str]], columns: ColumnPlaces
) -> None:
    """A quote that someone left open makes one cell of the rows that follow it."""
    delimiter = sheet.dialect.delimiter
    least = max(columns.variables + columns.outputs) + 1
    for last, cells in lines.items():
        for cell in (cell for cell in cells if "\n" in cell or "\r" in cell):
            _, *others = cell.splitlines()
            for _, inner in records_of([line.replace('"', "") for line in others], delimiter, 0):
                if len(inner) >= least and NUMERAL.fullmatch(inner[columns.outputs[0]].strip()):
                    raise ValueError(
                        f"line {last - len(others)} opens a quote that it does not close, and so "
                        "the next rows are inside it. Close that quote, or remove it"
                    )


def _has_variable_named_x(sheet: Sheet, header: list[str]) -> bool:
    """A permutation may be called x. We then put its columns in quotes, and never `fun`."""
    first = sheet.source[0]
    is_ours = first.startswith('"x[') or ',"x[' in first
    return is_ours and any(name in header and f'"{name}"' not in first for name in FIRST_OUTPUTS)


class TableBody:
    """The lines of a table that hold a point and its values."""

    def __init__(
        self, sheet: Sheet, header: list[str], lines: dict[int, list[str]], columns: ColumnPlaces
    ) -> None:
        self.delimiter = sheet.dialect.delimiter
        self.header = header
        self.lines = lines
        self.columns = columns
        self.texts: set[str] = set()  # the values that it has read from within quotes
        self.numbers = columns.outputs if columns.names else columns.variables + columns.outputs
        self.quoted = sheet.quoted() if columns.names else {}
        if self.quoted and any(self.quoted[line][k] for line in lines for k in columns.outputs):
            self.quoted = {}  # where numbers have quotes too, those say nothing

    def read(self) -> tuple[ColumnSchema | None, Evaluated]:
        columns = self.columns
        schema = None
        points, outputs = np.hsplit(self._numbers(), [-len(columns.outputs)])
        if columns.names:
            values = ([self._value(line, k) for line in self.lines] for k in columns.variables)
            schema, points = tabulated(zip(columns.names, values, strict=True))
        return schema, Evaluated(points.copy(), outputs.copy(), columns.layout)

    @property
    def decimal_mark(self) -> str:
        has_read_format = "_number_format" in vars(self) or self.delimiter != ","
        return "," if has_read_format and self._number_format.decimal == {","} else "."

    @functools.cached_property
    def _number_format(self) -> NumberFormat:
        cells = [row[place] for row in self.lines.values() for place in self.numbers]
        for place in self.columns.variables if self.columns.names else ():
            bare = (row[place] for n, row in self.lines.items() if not self._is_text(n, place))
            cells += [cell for cell in bare if NUMERAL.fullmatch(cell.strip())]
        return NumberFormat(cells, self.delimiter)

    def _numbers(self) -> Floats:
        cells = [row[place] for row in self.lines.values() for place in self.numbers]
        shape = len(self.lines), len(self.numbers)
        if self.delimiter == ",":
            try:  # as we wrote it, which is quick to read
                return np.fromiter(map(float, cells), float, len(cells)).reshape(shape)
            except ValueError:
                pass
        numbers = [self._number(line, place) for line in self.lines for place in self.numbers]
        return np.reshape(numbers, shape)

    def _number(self, line: int, place: int) -> float:
        try:
            return self._number_format.read(self.lines[line][place])
        except ValueError as error:
            raise self._fault(line, place, error) from None

    def _value(self, line: int, place: int) -> Cell:
        cell = self.lines[line][place]
        if self._is_text(line, place):
            self.texts.add(text := unescaped(cell))
            return text
        value = value_of(cell)
        has_points = self.delimiter == "," and self.quoted  # a decimal comma would need quotes
        is_settled = type(value) is int or (type(value) is float and has_points)
        if not is_settled and NUMERAL.fullmatch(cell.strip()):
            try:
                return self._number_format.read(cell)
            except AmbiguousNumber as error:
                raise self._fault(line, place, error) from None
            except ValueError:  # such as a date or a version
                return cell.strip()
        return value

    def _is_text(self, line: int, place: int) -> bool:
        return bool(self.quoted) and self.quoted[line][place]

    def _fault(self, line: int, place: int, error: ValueError) -> ValueError:
        name = self.header[place].strip()
        cell = self.lines[line][place][:40]
        return ValueError(f"in line {line}, {name} is {cell!r}, which {error}")
