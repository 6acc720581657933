"""A user's table as rows. Columns go by name if both sides have names, else by position."""

import os
from dataclasses import replace
from typing import Any

from metaheur._problem.column_names import numbered
from metaheur._problem.specification import NO_GOAL, Specification
from metaheur._problem.variables.variable_set import VariableSet
from metaheur._storage.files import read_path
from metaheur._storage.log import Log
from metaheur._storage.tables.columns import (
    Wanted,
    column_names,
    find_columns,
    names_of,
    wanted_for,
)
from metaheur._storage.tables.matching import matched_rows
from metaheur._storage.tables.reader import LogTable, read_frame, read_log_file


def read_table(
    name: str, given: Any, named: VariableSet | None, specification: Specification = NO_GOAL
) -> LogTable:
    """The argument `name`, with its points in the terms of the problem's variables."""
    is_log = isinstance(given, Log)
    is_path = isinstance(given, str | os.PathLike)
    if not (is_log or is_path or hasattr(given, "columns")):
        raise TypeError(
            f"{name} is a {type(given).__name__}; expected a Log, the path of one, or a data "
            "frame. Wrap arrays as Log(x, fun)."
        )
    is_from_run = is_log and given._table is None  # then its `x` is complete
    if is_log and (given._schema is None or (is_from_run and named is None)):
        return given._table or LogTable(given._rows, None)
    wanted = wanted_for(named) if named else None
    table = read_log_file(read_path(name, given), wanted, specification) if is_path else None
    try:
        table = table or (
            _picked(given, wanted) if is_log else read_frame(given, wanted, specification)
        )
        if is_from_run and table.further:
            raise ValueError(f"it has the variable {table.further[0]!r}, which the problem lacks")
        return table if table.schema is None else _by_name(table, named)
    except ValueError as error:
        source = given if is_path else name
        raise ValueError(f"{source} cannot be read as a log: {str(error).rstrip('.')}.") from None


def _picked(log: Log, wanted: Wanted) -> LogTable:
    rows = log._rows
    schema = log._schema or ()
    columns = find_columns(column_names(len(schema), rows.layout, schema), wanted, is_named=True)
    table = log._table or LogTable(rows, schema)
    return table._replace(
        rows=replace(rows, points=rows.points[:, columns.variables]),
        schema=[schema[place] for place in columns.variables],
        further=columns.further,
    )


def _by_name(table: LogTable, named: VariableSet | None) -> LogTable:
    if named is not None:
        return table._replace(rows=matched_rows(named, table))
    schema = table.schema or ()
    if names_of(schema) == numbered("x", len(schema)) and not any(c.categories for c in schema):
        return table  # a plain log whose header has quotes
    raise ValueError(
        f"it has names such as {schema[0].name!r}, but the problem has none. "
        "Give the variables as a dict, or the points by position, as Log(x, fun)"
    )
