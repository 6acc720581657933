"""Reading a log: a CSV file as we wrote it or as a spreadsheet saved it again, or a data frame."""

import contextlib
import csv
import functools
import math
from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.as_numbers import BY_HOW_MUCH, holds_truth_value
from metaheur._problem.column_names import NUMBERED, plain_name
from metaheur._problem.named_outputs import named_layout
from metaheur._problem.outputs import Evaluated
from metaheur._problem.specification import NO_GOAL, Specification
from metaheur._storage.tables.cells import (
    NUMERAL,
    AmbiguousNumber,
    Cell,
    NumberFormat,
    unescaped,
    value_of,
)
from metaheur._storage.tables.columns import (
    CUT_SHORT,
    ColumnPlaces,
    Wanted,
    find_columns,
    outputs_in,
)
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
    # For each of its columns, the place among those that a run writes, or an output's plain name.
    order: list[int | str | None]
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


def read_log_file(
    path: Path,
    wanted: Wanted = None,
    specification: Specification = NO_GOAL,
    encoding: str | None = None,
) -> LogTable:
    """The caller may know the variables' columns, and the outputs that must hold numbers."""
    try:
        sheet = read_sheet(path.read_bytes(), encoding, specification.goal)
        return _read_table(sheet, wanted, specification)
    except (ValueError, csv.Error) as error:
        kind = NotUnicode if isinstance(error, NotUnicode) else ValueError
        raise kind(f"{path} cannot be read as a log: {error}.") from None


def read_frame(frame: Any, wanted: Wanted, specification: Specification) -> LogTable:
    header = list(frame.columns)
    columns = find_columns(header, wanted, specification.goal)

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

    def output(place: int) -> Sequence[Any]:
        cells = column(place)
        has_texts = any(isinstance(cell, str) for cell in cells)
        if has_texts and not _is_used(columns.named[place], specification):
            return [cell if isinstance(cell, str) else math.nan for cell in cells]
        return list(numbers(place))

    if columns.names is None:
        schema = None
        points = np.column_stack(list(map(numbers, columns.variables)))
    else:
        schema, points = tabulated(zip(columns.names, map(column, columns.variables), strict=True))
    rows = Evaluated(points, np.column_stack(list(map(numbers, columns.outputs))), columns.layout)
    rows = _with_named(rows, columns.named if specification.goal else {}, output)
    marks = [TRUTH.get(plain_name(cell)) for cell in column(columns.feasible)]
    unmeasured = [row for row in np.flatnonzero(~rows.defined).tolist() if marks[row] is not False]
    return LogTable(rows, schema, columns.further, marks, unmeasured, is_raw=True)


def _read_table(sheet: Sheet, wanted: Wanted, specification: Specification) -> LogTable:
    lines = dict(sheet.records)
    header = lines.pop(min(lines))
    is_named = _has_variable_named_x(sheet, header)
    columns = find_columns(header, wanted, specification.goal, is_named=is_named)
    if not (specification.goal or _repeats_fun(lines, columns)):
        columns = columns._replace(named={})
    _require_no_rows_in_quotes(sheet, lines, columns)
    needed = max(columns.variables + columns.outputs) + 1
    row_ending = '"' if sheet.is_in_quotes else ""
    is_open = sheet.is_open and sheet.above + len(sheet.source) in lines
    is_runs_own = None not in (columns.feasible, columns.error)
    if is_open and is_runs_own and _is_cut_short(sheet, list(lines.values()), len(header), columns):
        row_ending += (
            sheet.dialect.delimiter * (len(header) - len(lines.pop(max(lines)))) + CUT_SHORT
        )
    lines = {
        n: row for n, row in lines.items() if row != header and not row[-1].endswith(CUT_SHORT)
    }
    for number, cells in lines.items():
        if len(cells) < needed or any(map(str.strip, cells[len(header) :])):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but the header has {len(header)}"
            )
        cells += [""] * (len(header) - len(cells))

    def column(place: int | None) -> list[str]:
        return ["" if place is None else row[place] for row in lines.values()]

    body = TableBody(sheet, header, lines, columns)
    records = list(lines.values())
    schema, rows = body.read()
    rows = _with_named(rows, columns.named, functools.partial(body.output, specification))
    errors = {row: unescaped(c) for row, c in enumerate(column(columns.error)) if c.strip()}
    marks = [TRUTH.get(cell.strip().casefold()) for cell in column(columns.feasible)]
    unmeasured = [
        row
        for row in np.flatnonzero(~rows.defined).tolist()
        if row not in errors and marks[row] is not False
        if not all(records[row][place].strip() for place in columns.outputs)
    ]
    ours = [*columns.variables, *columns.outputs, columns.feasible, columns.error]
    places: dict[int | None, int | str] = {place: k for k, place in enumerate(ours)}
    places |= {place: plain_name(name) for place, name in columns.named.items()}
    dialect = sheet.dialect._replace(decimal=body.decimal_mark)
    ending = encoded(row_ending + (dialect.newline if sheet.is_open else ""), dialect)
    form = AppendFormat(
        dialect, list(map(places.get, range(len(header)))), ending, sheet.stray_bytes
    )
    rows = replace(rows, errors=errors)
    exact_texts = body.texts if is_runs_own else set()
    return LogTable(rows, schema, columns.further, marks, unmeasured, form, exact_texts)


def _repeats_fun(lines: dict[int, list[str]], columns: ColumnPlaces) -> bool:
    """Outputs do, as one of them is the goal. Other columns after `error` are someone's notes."""
    rows = (row for row in lines.values() if len(row) > max(columns.named, default=len(row)))
    return any(
        row[place] == row[columns.outputs[0]] != "" for row in rows for place in columns.named
    )


def _is_cut_short(sheet: Sheet, rows: list[list[str]], width: int, columns: ColumnPlaces) -> bool:
    """The last row, which has no end of line. A number is whole if another cell follows it."""
    *others, last = rows
    if not columns.named:
        return len(last) < min(max(columns.variables + columns.outputs) + 2, width)
    if sheet.is_in_quotes or len(last) < min(map(len, others), default=width):
        return True
    # An editor may have dropped the end of line alone. Then the last cell is like those above it.
    shortest = min((len(row[-1]) for row in others), default=0)
    return len(last[-1]) < shortest and not sheet.source[-1].endswith('"')


def _with_named(
    rows: Evaluated, named: dict[int, str], read: Callable[[int], Sequence[Any]]
) -> Evaluated:
    """`read` gives the cells of a column: numbers, or else texts and NaN."""
    if not named:
        return rows
    columns = {place: read(place) for place in named}
    texts = {place for place, cells in columns.items() if str in map(type, cells)}
    outputs, places = outputs_in(named, texts)
    cells = (layout := named_layout(outputs)).blank(len(rows))
    for column, place in enumerate(places):
        cells[:, column] = columns[place]
    return replace(rows, layout=rows.layout.beside(layout), named=cells)


def _is_used(column: str, specification: Specification) -> bool:
    name = plain_name(column)
    base = match[1] if (match := NUMBERED.fullmatch(name)) else name
    return not {name, base}.isdisjoint(map(plain_name, specification.names))


def _require_no_rows_in_quotes(
    sheet: Sheet, lines: dict[int, list[str]], columns: ColumnPlaces
) -> None:
    """A quote that someone left open makes one cell of the rows that follow it."""
    delimiter = sheet.dialect.delimiter
    least = max([*columns.variables, *columns.outputs, *columns.named]) + 1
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
        self.quoted = sheet.quoted() if columns.names or columns.named else {}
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

    def output(self, specification: Specification, place: int) -> Sequence[Any]:
        """The cells of a named output, which are texts unless they can all be numbers."""
        is_used = _is_used(self.columns.named[place], specification)
        cells = [row[place] for row in self.lines.values()]
        are_quoted = [self._is_text(line, place) for line in self.lines]
        if is_used or not any(are_quoted):
            with contextlib.suppress(ValueError):
                if self.delimiter == ",":  # as we wrote it, which is quick to read
                    return list(map(float, cells))
            with contextlib.suppress(*() if is_used else (ValueError,)):
                return [self._number_or_truth(line, place) for line in self.lines]
        pairs = zip(cells, are_quoted, strict=True)
        return [unescaped(cell) if cell or is_quoted else math.nan for cell, is_quoted in pairs]

    @property
    def decimal_mark(self) -> str:
        has_read_format = "_number_format" in vars(self) or self.delimiter != ","
        return "," if has_read_format and self._number_format.decimal == {","} else "."

    @functools.cached_property
    def _number_format(self) -> NumberFormat:
        cells = [row[place] for row in self.lines.values() for place in self.numbers]
        for place in [*self.columns.variables * bool(self.columns.names), *self.columns.named]:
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

    def _number_or_truth(self, line: int, place: int) -> float:
        truth = TRUTH.get(self.lines[line][place].strip().casefold())
        return self._number(line, place) if truth is None else float(truth)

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
        return bool(self.quoted) and any(self.quoted[line][place : place + 1])

    def _fault(self, line: int, place: int, error: ValueError) -> ValueError:
        name = self.header[place].strip()
        cell = self.lines[line][place][:40]
        return ValueError(f"in line {line}, {name} is {cell!r}, which {error}")
