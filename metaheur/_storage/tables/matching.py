"""From the cells of a table to the points of a problem's variables."""

import math
import reprlib
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metaheur._problem.column_names import plain_name
from metaheur._problem.outputs import Evaluated
from metaheur._problem.variables.domains import Arrangement, Choice
from metaheur._problem.variables.items import Items
from metaheur._problem.variables.variable_set import VariableSet
from metaheur._storage.tables.cells import (
    MISSING,
    Cell,
    normal_form,
    unescaped,
    value_of,
)
from metaheur._storage.tables.reader import LogTable
from metaheur._storage.tables.schema import Column, ColumnCategories, cell_of, columns_of


def matched_rows(variables: VariableSet, table: LogTable) -> Evaluated:
    """An item that the variables lack becomes NaN, and so does a column that `table` lacks."""
    schema = table.schema or ()
    places = {plain_name(column.name): place for place, column in enumerate(schema)}
    points = np.full((len(table.rows), len(variables.placeholders)), np.nan)
    for member in variables:
        _, domain, columns = member
        matcher = ItemMatcher(domain.items) if isinstance(domain, Choice | Arrangement) else None
        for own, entries in zip(columns_of(member), points.T[columns], strict=True):
            if (place := places.get(plain_name(own.name))) is None:
                continue
            column = schema[place]
            entries[:] = table.rows.points[:, place]
            if matcher or column.categories:
                find = matcher.lookup_for(column, table) if matcher else partial(_number, column)
                distinct, rows = np.unique(entries, return_inverse=True)
                found = map(find, column.values(distinct).tolist())
                entries[:] = np.array(list(found), float)[rows]  # None becomes NaN
    return replace(table.rows, points=points)


class ItemMatcher:
    """Finds the entry of the item that a value stands for, and rather none than another's."""

    def __init__(self, items: Items) -> None:
        categories = ColumnCategories(items.by_number, is_declared=True)
        self._items = items
        self._cells = categories.cells
        self._by_cell = {_typed(cell): entry for entry, cell in categories.cells.items()}
        normal_forms = {entry: normal_form(cell) for entry, cell in categories.escaped.items()}
        counts = Counter(normal_forms.values())
        self._by_normal_form = {
            each: entry for entry, each in normal_forms.items() if counts[each] == 1
        }
        self._by_spelling = defaultdict(list)
        for entry, cell in categories.cells.items():
            if isinstance(cell, str):
                self._by_spelling[plain_name(cell)].append(entry)

    def lookup_for(self, column: Column, table: LogTable) -> Callable[[Any], float | None]:
        if column.categories and column.categories.is_declared:
            return self._item
        return partial(self._as_typed, column, table)

    def _as_typed(self, column: Column, table: LogTable, value: Any) -> float | None:
        """A text that is no item may be one in another case, or with other spaces."""
        entry = self._raw_cell(value) if table.is_raw else self._cell(value)
        if entry is not None or not isinstance(value, str):
            return entry
        if value in table.exact_texts or unescaped(value) != value:  # a run wrote it
            return None
        if len(entries := self._by_spelling.get(plain_name(value), [])) > 1:
            meanings = " or ".join(repr(self._cells[entry]) for entry in entries)
            raise ValueError(f"its column {column.name} holds {value!r}, which may be {meanings}")
        return _first(*entries)

    def _item(self, item: Any) -> float | None:
        """Or a copy of it, by its text."""
        return _first(self._equal(item), self._with_cell(cell_of(item)))

    def _cell(self, value: Any) -> float | None:
        """What was a text may have been saved again as a number, a truth value or nothing."""
        if value is None:
            return _first(self._equal(None), self._with_cell("None"))
        if type(value) not in (bool, int, float):
            return self._item(value)
        alike = self._by_normal_form.get(normal_form(value))
        return _first(self._with_cell(value), alike, self._equal(value))  # last, as 1 equals True

    def _raw_cell(self, value: Any) -> float | None:
        """Pandas leaves numbers as texts where a column has both. But "1.10" is not "1.1"."""
        if (entry := self._cell(value)) is not None or not isinstance(value, str):
            return entry
        if isinstance(meant := value_of(value), str):
            return self._item(meant)
        entry = self._cell(meant)
        return None if entry is None or isinstance(self._cells[entry], str) else entry

    def _with_cell(self, cell: Cell) -> float | None:
        return self._by_cell.get(_typed(cell))

    def _equal(self, value: Any) -> float | None:
        place = self._items.place_of_typed(value)
        return None if place is None else float(self._items.numbers[place])


def _number(column: Column, value: Any) -> float:
    if value is None or (isinstance(value, str) and value.strip().casefold() in MISSING):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        found = reprlib.repr(value)
        raise ValueError(f"its column {column.name} holds {found}, which is no number") from None


def _typed(cell: Cell) -> tuple[bool, Cell]:
    return isinstance(cell, bool), cell


def _first(*entries: float | None) -> float | None:
    return next((entry for entry in entries if entry is not None), None)
