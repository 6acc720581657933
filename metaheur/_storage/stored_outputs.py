"""Named outputs and residuals in files: as plain values for JSON, and as arrays."""

import json
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.goals import Goals
from metaheur._problem.named_outputs import NamedLayout, Output, named_layout
from metaheur._problem.named_returns import MOST_CELLS, Named, read_named
from metaheur._problem.outputs import Evaluated
from metaheur._problem.specification import NO_GOAL, Specification, read_specification
from metaheur._search.state import Arrays, Stored
from metaheur._storage.plain import Fields, read_json, read_number, read_numbers, to_plain


def specification_to_plain(specification: Specification) -> dict[str, Any]:
    return {"goal": specification.goal, "require": specification.requirements}


def specification_from(fields: Fields) -> Specification:
    if not fields.plain.get("goal"):
        return NO_GOAL
    try:
        require = {
            name: [read_numbers(side, "a limit") for side in sides]
            for name, *sides in fields.entries("require")
        }
        return read_specification(fields.entries("goal"), require)
    except TypeError as error:
        raise ValueError(error) from None


def outputs_to_plain(outputs: dict[str, Any]) -> dict[str, Any]:
    """A text stands in an object, since "nan" alone is a number."""
    return {name: {"text": v} if isinstance(v, str) else v for name, v in outputs.items()}


def outputs_from(fields: Fields) -> dict[str, Any]:
    def numbers(plain: Any, name: str) -> Any:
        if isinstance(plain, list):
            return np.array([numbers(entry, name) for entry in plain], float)
        return read_number(plain, f"the output {reprlib.repr(name)}")

    return {
        name: fields.group(name).text("text") if isinstance(plain, dict) else numbers(plain, name)
        for name, plain in fields.plain.items()
    }


def with_outputs(
    row: Evaluated, outputs: dict[str, Any], specification: Specification
) -> Evaluated:
    """A row with the function's own constraints, and now with those outputs and all they derive."""
    named, cells = read_named(outputs, Goals(specification=specification), None)
    layout = row.layout.beside(named)
    derived = layout.derived(cells[None], *row.layout.tables(row.outputs)[1:])
    return Evaluated(row.points, derived, layout, row.errors, cells[None])


def table_to_plain(named: Named) -> dict[str, Any]:
    """All but its numbers."""
    layout, cells = named
    texts = [[text if text == text else None for text in cells[:, k]] for k in layout.texts]
    return specification_to_plain(layout.specification) | {
        "outputs": [output._asdict() for output in layout.outputs],
        "is_settled": layout.is_settled,
        "texts": texts,
    }


def table_from(fields: Fields, numbers: Any) -> Named:
    """`numbers(width)` gives the rest of it."""
    layout = _layout_from(fields)
    cells = numbers(layout.width).astype(layout.blank(0).dtype)
    for column, texts in zip(layout.texts, fields.entries("texts"), strict=True):
        if not isinstance(texts, list) or len(texts) != len(cells):
            raise ValueError("its texts are not one for each row")
        cells[:, column] = [np.nan if text is None else str(text) for text in texts]
    return Named(layout, cells)


def residual_arrays(residuals: Mapping[int, Floats]) -> Arrays:
    if not residuals:
        return {}
    return {
        "residuals/rows": np.array([*residuals]),
        "residuals/values": np.array([*residuals.values()]),
    }


def residuals_in(stored: Stored) -> dict[int, Floats]:
    if "residuals/rows" not in stored:
        return {}
    rows = stored.array("residuals/rows", None, dtype=np.int64).tolist()
    return dict(zip(rows, stored.array("residuals/values", len(rows), None), strict=True))


def with_residuals(rows: Evaluated, residuals: Mapping[int, Floats]) -> Evaluated:
    count = max(map(len, residuals.values()), default=0)
    return replace(rows, layout=rows.layout._replace(residuals=count), residuals=residuals)


def further_arrays(rows: Evaluated) -> Arrays:
    """What a table holds beside its points and outputs."""
    if (layout := rows.layout.named) is None:
        return residual_arrays(rows.residuals)
    cells = layout.blank(0) if rows.named is None else rows.named
    plain = json.dumps(to_plain(table_to_plain(Named(layout, cells)))).encode()
    return {"named/json": np.frombuffer(plain, np.uint8), "named/numbers": layout.numbers(cells)}


def with_further(rows: Evaluated, stored: Stored) -> Evaluated:
    """`rows` with what `further_arrays` gave for them."""
    if "named/json" not in stored:
        return with_residuals(rows, residuals_in(stored))
    fields = Fields(read_json(stored.array("named/json", None, dtype=np.uint8).tobytes()))
    named, cells = table_from(fields, lambda width: stored.array("named/numbers", None, width))
    kept = cells if len(cells) or not len(rows) else None
    rows = replace(rows, layout=rows.layout._replace(named=named), named=kept)
    stored.require("named/numbers", fits_layout(rows))
    return rows


def fits_layout(rows: Evaluated) -> bool:
    """Whether its named outputs suit its rows and its numbers of constraints."""
    layout = rows.layout
    are_counted = min(layout.own[:2]) >= 0 and layout.beside(layout.named) == layout
    return are_counted and len(rows.cells) == len(rows)


def _layout_from(fields: Fields) -> NamedLayout:
    outputs = []
    for each in map(Fields, fields.entries("outputs")):
        shape = tuple(check.whole("a shape", size, 0, MOST_CELLS) for size in each.entries("shape"))
        outputs.append(Output(each.text("name"), shape, each.flag("is_text") and not shape))
    if sum(np.prod(output.shape, dtype=float) for output in outputs) > MOST_CELLS:
        raise ValueError("its outputs are too many")
    return named_layout(tuple(outputs), specification_from(fields), fields.flag("is_settled"))
