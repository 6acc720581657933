"""A log's column schema: the names of the variables' columns, and the items in them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.column_names import UNWRITABLE, numbered
from metaheur._problem.variables.domains import Arrangement, Choice
from metaheur._problem.variables.items import fits_json, is_exact_number, native, text_of
from metaheur._problem.variables.variable_set import Member
from metaheur._storage.pickling import packed, unpacked
from metaheur._storage.tables.cells import Cell, escaped, normal_form
from metaheur._storage.tables.csv_text import Bare

NAMELESS = "<object>"


class ColumnCategories:
    """The items of a column, by the entries that stand for them in a point."""

    def __init__(self, items: dict[float, Any], is_declared: bool) -> None:
        self.items = items
        self.is_declared = is_declared  # they are a variable's list, and not what a table had

    def __getstate__(self) -> tuple[Any, ...]:
        return packed(self.items, self.cells), self.is_declared, self.cells

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        items, self.is_declared, self.cells = state
        self.items = unpacked(items)

    @cached_property
    def cells(self) -> dict[float, Cell]:
        """An item that has no cell of its own is there as its place, if that is known."""
        cells = {entry: cell_of(item) for entry, item in self.items.items()}
        if not self.is_declared:
            return {e: math.nan if _is_missing(self.items[e]) else c for e, c in cells.items()}
        strings = {cell for cell in cells.values() if isinstance(cell, str)}
        for entry, cell in cells.items():
            if not isinstance(cell, str) and str(cell) in strings:  # pandas drops quotes
                cells[entry] = f"{type(cell).__name__}({cell})"
        texts = Counter(cell for cell in cells.values() if isinstance(cell, str))
        for place, (entry, cell) in enumerate(cells.items()):
            is_shared = texts[str(cell)] > 1 and type(native(self.items[entry])) is not str
            if is_shared or cell == NAMELESS or (isinstance(cell, str) and f"'{cell}" in texts):
                labels = (f"items[{place}]" + "_" * k for k in itertools.count())
                cells[entry] = next(label for label in labels if label not in texts)
        return cells

    @cached_property
    def escaped(self) -> dict[float, Cell]:
        """The cells as a file has them."""
        doubles = Counter(normal_form(cell_of(item)) for item in self.items.values())

        def is_fragile(text: str) -> bool:  # it would be trimmed, or turn into its double
            return text != text.strip() or (
                normal_form(text) != text and doubles[normal_form(text)] > 1
            )

        return {
            entry: escaped(cell, is_fragile=is_fragile(cell)) if isinstance(cell, str) else cell
            for entry, cell in self.cells.items()
        }


class Column(NamedTuple):
    """An entry is NaN where the cell is empty, as it is for a variable that is absent."""

    name: str
    categories: ColumnCategories | None = None  # None if its entries are its values
    is_whole: bool = False
    is_log: bool = False
    placeholder: float = math.nan  # what `x` has for an absent variable

    def values(self, entries: Floats) -> Any:
        """As an array, which has the type `object` for categories."""
        if self.categories is None:
            is_whole = self.is_whole and not np.isnan(entries).any()
            return entries.astype(np.int64) if is_whole else entries
        items = (self.categories.items.get(entry, math.nan) for entry in entries.tolist())
        return np.fromiter(items, object, len(entries))

    def numbers(self, entries: Floats) -> Floats:
        """Its values, with NaN for those that are no numbers."""
        if self.categories is None:
            return entries
        numbers = [item if is_exact_number(item) else np.nan for item in self.values(entries)]
        return np.array(numbers, float)

    def cells(self, entries: Floats) -> list[Cell]:
        """They compare equal where they are empty."""
        if self.categories is None:
            return [entry if entry == entry else math.nan for entry in entries.tolist()]
        return [self.categories.cells.get(entry, math.nan) for entry in entries.tolist()]

    def csv_cell(self, entry: float) -> Cell:
        if math.isnan(entry):
            return Bare()
        if self.categories is None:
            cell: Cell = int(entry) if self.is_whole else entry
        else:
            cell = self.categories.escaped[entry]
        return Bare() if cell != cell else Bare(None) if cell is None else cell


ColumnSchema: TypeAlias = Sequence[Column]


def cell_of(item: Any) -> Cell:
    item = native(item)
    if not fits_json(item) or isinstance(item, list | dict):
        item = text_of(item) or NAMELESS
    cell: Cell = NAMELESS if isinstance(item, str) and UNWRITABLE.search(item) else item
    return cell


def columns_of(member: Member) -> list[Column]:
    name = str(member.key)
    domain = member.domain
    if not isinstance(domain, Choice | Arrangement):
        return [Column(name, None, domain.entries.is_whole, domain.is_log, domain.placeholder[0])]
    categories = ColumnCategories(domain.items.by_number, is_declared=True)
    names = numbered(name, domain.width) if isinstance(domain, Arrangement) else [name]
    pairs = zip(names, domain.placeholder, strict=True)
    return [Column(name, categories, placeholder=entry) for name, entry in pairs]


def tabulated(columns: Iterable[tuple[str, Sequence[Any]]]) -> tuple[ColumnSchema, Floats]:
    """The schema and the points for columns of any values, each with its name."""
    schema, entries = zip(*(_column_with(name, values) for name, values in columns), strict=True)
    return schema, np.column_stack(entries)


def columns_in(dicts: Sequence[Mapping[Any, Any]]) -> list[tuple[str, list[Any]]]:
    """Each list among their values is taken for a permutation. A name that a dict lacks is NaN."""
    rows = [dict(cell for pair in params.items() for cell in _spread(*pair)) for params in dicts]
    if {} in rows:
        raise ValueError(f"x[{rows.index({})}] is empty; expected the variables' values by name.")
    names = dict.fromkeys(name for row in rows for name in row)
    return [(name, [row.get(name, math.nan) for row in rows]) for name in names]


def _spread(name: Any, value: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return zip(numbered(name, len(value)), value, strict=True)
    return [(str(name), value)]


def _column_with(name: str, values: Sequence[Any]) -> tuple[Column, Floats]:
    values = [math.nan if _is_missing(value) else native(value) for value in values]
    if all(type(v) is float or (type(v) is int and abs(v) <= 2**53) for v in values):
        return Column(name, None, all(type(v) is int for v in values)), np.array(values, float)
    keys = [(type(v), v) if isinstance(v, str | int | float) else id(v) for v in values]
    distinct = dict(zip(keys, values, strict=True))
    entries = {key: float(entry) for entry, key in enumerate(distinct)}
    categories = ColumnCategories(
        {entries[key]: value for key, value in distinct.items()}, is_declared=False
    )
    return Column(name, categories), np.array([entries[key] for key in keys])


def _is_missing(value: Any) -> bool:
    return (isinstance(value, float) and math.isnan(value)) or type(value).__name__ == "NAType"
