"""The log's columns: their names, how they are found in a table, and how they are written."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from metaheur._arrays import Bools
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.variables.variable_set import VariableSet
from metaheur._storage.tables.cells import Cell, escaped, plain_name, unescaped
from metaheur._storage.tables.csv_text import Bare, Dialect, csv_bytes
from metaheur._storage.tables.schema import UNWRITABLE, Column, ColumnSchema, columns_of, numbered

NUMBERED = re.compile(r"(.+)\[(\d{1,9})\]")
RESERVED = re.compile(r"fun|feasible|error|(fun|inequalities|equalities)\[\d+\]")
NO_NAME = re.compile(r"(unnamed:\d+)?")  # as pandas saves its index, and reads it again
NEEDS_NO_QUOTES = re.compile(r"(?!x\[)[^\W\d]\w*(\[\d+\])?")
CUT_SHORT = "this row was cut short"  # in the error column of a row that a kill left unfinished

Wanted: TypeAlias = Mapping[str, bool] | None  # the variables' columns, and whether each must exist


class ColumnPlaces(NamedTuple):
    """Where a table has what."""

    variables: list[int]
    names: list[str] | None  # theirs, unless they are x[0], x[1], …
    outputs: list[int]
    layout: OutputLayout
    feasible: int | None
    error: int | None
    further: list[str]  # names that are not wanted, but stand where a run writes its variables


def checked_schema(variables: VariableSet) -> ColumnSchema:
    owned = [(str(member.key), column) for member in variables for column in columns_of(member)]
    require_usable_names((owner, column.name) for owner, column in owned)
    return [column for _, column in owned]


def require_usable_names(columns: Iterable[tuple[str, str]]) -> None:
    """Refuse names that a reader would confuse. Each comes after that of its variable."""
    owners: dict[str, str] = {}
    for owner, column in columns:
        name = plain_name(column)
        fault = None
        if RESERVED.fullmatch(name):
            fault = f"the log has a column {name} of its own"
        elif NO_NAME.fullmatch(name) or UNWRITABLE.search(column):
            fault = "that is no name for a column"
        elif owners.setdefault(name, owner) != owner:
            fault = f"{owners[name]!r} has the column {name} too, as case and spaces do not count"
        if fault:
            raise ValueError(f"The variable {owner!r} cannot be in a log: {fault}. Rename it.")


def wanted_for(variables: VariableSet) -> Wanted:
    """A table needs no column for a variable that is absent from all its rows."""
    conditions = variables.conditions
    return {c.name: each.key not in conditions for each in variables for c in columns_of(each)}


def names_of(schema: ColumnSchema) -> list[str]:
    return [column.name for column in schema]


def column_names(
    variables: int, layout: OutputLayout, schema: ColumnSchema | None = None
) -> list[str]:
    names = numbered("x", variables) if schema is None else names_of(schema)
    return [*names, *layout.names, "feasible", "error"]


def find_columns(
    header: Sequence[object], wanted: Wanted = None, *, is_named: bool = False
) -> ColumnPlaces:
    """In any order and case. Columns with other names are ignored.

    The variables are those `wanted`, or else x[0], x[1], …, or else all the other columns.
    With `is_named`, x[0] is a name like any other.
    """
    places: dict[str, list[int]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    for place, name in enumerate(map(plain_name, header)):
        places[name].append(place)
        if match := NUMBERED.fullmatch(name):
            sizes[match[1]] = min(max(sizes[match[1]], int(match[2]) + 1), len(header) + 1)

    def place_of(name: str) -> int | None:
        if len(found := places.get(plain_name(name), [])) > 1:
            raise ValueError(f"it has {len(found)} columns named {name}")
        return found[0] if found else None

    def required(name: str) -> int:
        if (place := place_of(name)) is None:
            raise ValueError(
                f"it has no column {name}. A log has the variables' names or x[0], x[1], …, then "
                "fun (or fun[0], fun[1], … for several objectives), and for constraints "
                "inequalities[0], … and equalities[0], …"
            )
        return place

    objectives = sizes["fun"] if sizes["fun"] > 1 and "fun" not in places else 1
    layout = OutputLayout(sizes["inequalities"], sizes["equalities"], objectives)
    outputs = [required(name) for name in layout.names]
    feasible = place_of("feasible")
    error = place_of("error")
    others = {
        place: unescaped(str(name))
        for place, name in enumerate(header)
        if not (RESERVED.fullmatch(plain_name(name)) or NO_NAME.fullmatch(plain_name(name)))
    }
    is_from_run = error == outputs[-1] + 2 and feasible == outputs[-1] + 1
    leading = {place: name for place, name in others.items() if is_from_run and place < outputs[0]}
    sought = [name for name, must in (wanted or {}).items() if must or plain_name(name) in places]
    has_wanted = wanted is not None and all(plain_name(name) in places for name in sought)
    if not has_wanted and not is_named and (sizes["x"] or not (others or wanted)):
        variables = [required(name) for name in numbered("x", max(sizes["x"], 1))]
        return ColumnPlaces(variables, None, outputs, layout, feasible, error, [])
    names = list((leading or others).values() if wanted is None else sought)
    variables = [required(name) for name in names]
    _require_whole_permutations(names, list(others.values()))
    further = [name for place, name in leading.items() if place not in variables]
    return ColumnPlaces(variables, names, outputs, layout, feasible, error, further)


def csv_table(rows: Evaluated, feasible: Bools, schema: ColumnSchema | None) -> bytes:
    names = column_names(rows.points.shape[1], rows.layout, schema)
    header = [
        Bare(n)
        if schema is None or NEEDS_NO_QUOTES.fullmatch(n)
        else escaped(n, is_fragile=n != n.strip())
        for n in names
    ]
    return csv_bytes(itertools.chain([header], records_for(rows, feasible, schema)), Dialect())


def records_for(
    rows: Evaluated, feasible: Bools, schema: ColumnSchema | None
) -> Iterator[list[Cell]]:
    """In the order of `column_names`."""
    for row, (x, outputs) in enumerate(zip(rows.points, rows.outputs, strict=True)):
        point = x.tolist() if schema is None else map(Column.csv_cell, schema, x.tolist())
        error = escaped(rows.errors[row]) if row in rows.errors else Bare()
        yield [*point, *outputs.tolist(), bool(feasible[row]), error]


def _require_whole_permutations(wanted: list[str], present: list[str]) -> None:
    """The start of a longer permutation may look like a shorter one."""
    names = set(map(plain_name, wanted))
    for name in present:
        match = NUMBERED.fullmatch(plain_name(name))
        if match and match[0] not in names and f"{match[1]}[0]" in names:
            raise ValueError(f"it has a column {name}, but that permutation has fewer items")
