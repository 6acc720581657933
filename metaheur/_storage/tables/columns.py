"""The log's columns: their names, how they are found in a table, and how they are written."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple, TypeAlias

import numpy as np

from metaheur._arrays import Bools
from metaheur._problem.column_names import (
    NO_NAME,
    NUMBERED,
    RESERVED,
    claim_column,
    numbered,
    plain_name,
)
from metaheur._problem.named_outputs import Output, named_layout, no_output
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.variables.variable_set import VariableSet
from metaheur._storage.tables.cells import Cell, escaped, unescaped
from metaheur._storage.tables.csv_text import Bare, Dialect, csv_bytes
from metaheur._storage.tables.schema import Column, ColumnSchema, columns_of

NEEDS_NO_QUOTES = re.compile(r"(?!x\[)[^\W\d]\w*(\[\d+\])?")
CUT_SHORT = "this row was cut short"  # in the last column of a row that a kill left unfinished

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
    named: dict[int, str]  # those that may hold named outputs


def checked_schema(variables: VariableSet) -> ColumnSchema:
    owned = [(str(member.key), column) for member in variables for column in columns_of(member)]
    require_usable_names((owner, column.name) for owner, column in owned)
    return [column for _, column in owned]


def require_usable_names(columns: Iterable[tuple[str, str]]) -> None:
    """Refuse names that a reader would confuse. Each comes after that of its variable."""
    owners: dict[str, str] = {}
    for owner, column in columns:
        if fault := claim_column(column, repr(owner), owners):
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
    return [*names, *layout.names, "feasible", "error", *(layout.named or named_layout(())).columns]


def find_columns(
    header: Sequence[object],
    wanted: Wanted = None,
    goal: Sequence[str] = (),
    *,
    is_named: bool = False,
) -> ColumnPlaces:
    """In any order and case. Columns with other names are ignored.

    The variables are those `wanted`, or else x[0], x[1], …, or else all the other columns.
    With `is_named`, x[0] is a name like any other. The columns of a `goal` may stand for `fun`.
    """
    places: dict[str, list[int]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    for place, name in enumerate(map(plain_name, header)):
        places[name].append(place)
        if (match := NUMBERED.fullmatch(name)) and match[2].isdigit():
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
    funs = layout.names[:objectives]
    if goal and funs[0] not in places:
        funs, layout = list(goal), layout._replace(objectives=len(goal))
        if lacking := [name for name in goal if plain_name(name) not in places]:
            raise ValueError(no_output(lacking[0], list(map(str, header))))
    outputs = [required(name) for name in (*funs, *layout.names[layout.objectives :])]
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
    named = {k: name for k, name in others.items() if (k > outputs[-1] if is_from_run else goal)}
    is_plain = sizes["x"] and not (leading and "x[0]" in named.values())
    if not has_wanted and not is_named and (is_plain or not (others or wanted)):
        variables = [required(name) for name in numbered("x", max(sizes["x"], 1))]
        names, further = None, []
    else:
        names = list((leading or others).values() if wanted is None else sought)
        variables = [required(name) for name in names]
        _require_whole_permutations(names, list(others.values()))
        further = [name for place, name in leading.items() if place not in variables]
    named = {place: name for place, name in named.items() if place not in variables}
    return ColumnPlaces(variables, names, outputs, layout, feasible, error, further, named)


def outputs_in(named: Mapping[int, str], texts: Set[int]) -> tuple[tuple[Output, ...], list[int]]:
    """The outputs that those columns hold, and the place of each of their cells in turn."""
    arrays: dict[str, dict[tuple[int, ...], int]] = defaultdict(dict)
    for place, name in named.items():
        match = None if place in texts else NUMBERED.fullmatch(name.replace(", ", ",").strip())
        base, index = (match[1], tuple(map(int, match[2].split(",")))) if match else (name, ())
        if arrays[base.strip()].setdefault(index, place) != place:
            raise ValueError(f"it has 2 columns named {name}")
    outputs, places = [], []
    for base, entries in arrays.items():
        shape = tuple(size + 1 for size in max(entries))
        if math.prod(shape) == len(entries) and set(np.ndindex(shape)) == entries.keys():
            outputs.append(Output(base, shape, entries.get(()) in texts))
        else:  # some entries are not there
            outputs += [
                Output(named[entries[index]], (), entries[index] in texts)
                for index in sorted(entries)
            ]
        places += [entries[index] for index in sorted(entries)]
    return tuple(outputs), places


def csv_table(rows: Evaluated, feasible: Bools, schema: ColumnSchema | None) -> bytes:
    names = column_names(rows.points.shape[1], rows.layout, schema)
    header = [
        Bare(n)
        if NEEDS_NO_QUOTES.fullmatch(n) or (schema is None and n.startswith("x["))
        else _text_cell(n)
        for n in names
    ]
    return csv_bytes(itertools.chain([header], records_for(rows, feasible, schema)), Dialect())


def records_for(
    rows: Evaluated, feasible: Bools, schema: ColumnSchema | None
) -> Iterator[list[Cell]]:
    """In the order of `column_names`."""
    own, texts = rows.outputs[:, rows.layout.own_columns], rows.named_layout.texts
    for row, (x, outputs, cells) in enumerate(zip(rows.points, own, rows.cells, strict=True)):
        point = x.tolist() if schema is None else map(Column.csv_cell, schema, x.tolist())
        error = escaped(rows.errors[row]) if row in rows.errors else Bare()
        named = cells.tolist()
        for k in texts:
            named[k] = _text_cell(named[k]) if isinstance(named[k], str) else Bare()
        yield [*point, *outputs.tolist(), bool(feasible[row]), error, *named]


def _text_cell(text: str) -> str:
    return escaped(text, is_fragile=text != text.strip())


def _require_whole_permutations(wanted: list[str], present: list[str]) -> None:
    """The start of a longer permutation may look like a shorter one."""
    names = set(map(plain_name, wanted))
    for name in present:
        match = NUMBERED.fullmatch(plain_name(name))
        if match and match[0] not in names and f"{match[1]}[0]" in names:
            raise ValueError(f"it has a column {name}, but that permutation has fewer items")
