"""Reading the dict or the named tuple that a function returns, and saying what is wrong with it."""

import functools
import math
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metaheur._arrays import Floats
from metaheur._problem.as_numbers import as_numbers
from metaheur._problem.column_names import UNWRITABLE, claim_column
from metaheur._problem.goals import Goals
from metaheur._problem.named_outputs import Cells, NamedLayout, Output, named_layout, no_output
from metaheur._problem.specification import Specification
from metaheur._problem.variables.whereabouts import at

MOST_CELLS = 2**20  # of one point
EXPECTED = "a number, an array of numbers or a text"
SAME_OUTPUTS = "Return the same outputs each time, with NaN for one that has no value."


class Named(NamedTuple):
    """The named outputs of one point, or with a row for each of several."""

    layout: NamedLayout
    cells: Cells


def has_names(returned: Any) -> bool:
    return isinstance(returned, Mapping) or hasattr(returned, "_asdict")


def entries_of(returned: Any) -> Mapping[Any, Any]:
    return returned if isinstance(returned, Mapping) else dict(returned._asdict())


def read_named(returned: Any, goals: Goals, x: Floats | None, count: int | None = None) -> Named:
    """Of the point `x`, or else of `count` points."""
    entries = entries_of(returned)
    if count is None:
        values: list[Any] = [_read_entry(name, value, x) for name, value in entries.items()]
    else:
        values = [_read_entry_rows(name, value, count) for name, value in entries.items()]
    rows = () if count is None else (count,)
    shapes, blanks, numbers = [], [], 0
    for name, value in zip(entries, values, strict=True):
        shape, is_text = getattr(value, "shape", ())[len(rows) :], _is_text(value)
        shapes.append((name, shape, is_text))
        numbers += not is_text
        if not shape and _is_blank(value):
            blanks.append(name)
    has_failed = 0 < len(blanks) == numbers or any(map(goals.specification.uses, blanks))
    try:
        layout = _checked_layout(tuple(shapes), has_failed, goals.specification, goals.variables)
    except ValueError as error:
        raise ValueError(f"objective returned outputs{at(x)} that do not fit: {error}.") from None
    cells = layout.blank(*rows)
    for place, value in zip(layout.places, values, strict=True):
        cells[..., place] = value.reshape(*rows, -1) if getattr(value, "ndim", 0) else value
    return Named(layout, cells)


def fitted_to(layout: NamedLayout, named: Named | None, rows: tuple[int, ...], x: Floats) -> Named:
    """In the columns of `layout`. `x` is the first of the points, for an error."""
    if named is None:
        return Named(layout, layout.blank(*rows))
    if layout.is_settled:
        _require_same_outputs(named, layout, x)
    return Named(layout, named.layout.aligned(named.cells, layout))


def _require_same_outputs(named: Named, precedent: NamedLayout, x: Floats) -> None:
    """A call that has failed may leave outputs out, and one NaN may stand for any output."""
    expected = {output.name: output for output in precedent.outputs}
    for output, place in zip(named.layout.outputs, named.layout.places, strict=True):
        former = expected.pop(output.name, None)
        if former is None:
            raise ValueError(
                f"objective returned the new output {output.name!r}{at(x)}. {SAME_OUTPUTS}"
            )
        if output != former and (output.shape or not _is_blank(named.cells[..., place])):
            raise changed_output(str(output), former, x)
    if expected and named.layout.is_settled:
        raise ValueError(
            f"objective returned no output {next(iter(expected))!r}{at(x)}. {SAME_OUTPUTS}"
        )


def changed_output(found: str, former: Output, x: Floats) -> ValueError:
    return ValueError(
        f"objective returned {found} as {former.name!r}{at(x)}; expected {former}, as before. "
        "The shape of an output must not change."
    )


@functools.lru_cache(maxsize=64)
def _checked_layout(
    shapes: tuple[Any, ...],
    has_failed: bool,
    specification: Specification,
    variables: frozenset[str],
) -> NamedLayout:
    outputs = tuple(map(Output._make, shapes))
    if (size := sum(math.prod(output.shape) for output in outputs)) > MOST_CELLS:
        raise ValueError(f"they hold {size:,} numbers, and the limit is {MOST_CELLS:,}")
    owners, names = dict.fromkeys(variables, "a variable"), set[str]()
    for output in outputs:
        if not isinstance(output.name, str):
            raise ValueError(f"the name {output.name!r} is no text")
        names.update([output.name], columns := output.columns)
        for column in columns:
            if fault := claim_column(column, f"the output {output.name!r}", owners):
                raise ValueError(f"{output.name!r} cannot be a column: {fault}. Rename it")
    if has_failed:
        return named_layout(outputs)
    for name in specification.names:
        if name not in names:
            missing = no_output(name, [output.name for output in outputs])
            raise ValueError(f"{missing}. Where a call has no value for it, return NaN")
    return named_layout(outputs, specification, is_settled=True)


def _read_entry(name: Any, value: Any, x: Floats | None) -> float | str | Floats:
    if isinstance(value, float) or (type(value) is np.ndarray and value.dtype.char == "d"):
        return value
    if isinstance(value, str):
        return _checked_text(name, value, x)
    values = as_numbers(value, f"objective's output {name!r}", EXPECTED, x)
    if isinstance(value, int | np.integer) and abs(int(value)) > 2**53:
        raise ValueError(
            f"objective returned {value} as {name!r}{at(x)}, which has more digits than a float "
            "holds. Return it as a text, or as a float."
        )
    return values


def _read_entry_rows(name: Any, value: Any, count: int) -> Any:
    """One text may serve all points."""
    is_list = isinstance(value, list | tuple) or np.asarray(value).dtype.kind in "UO"
    if isinstance(value, str):
        values = np.full(count, _checked_text(name, value, None), object)
    elif is_list and np.iterable(value) and any(isinstance(each, str) for each in value):
        texts = (each if each != each else _checked_text(name, each, None) for each in value)
        values = np.fromiter(texts, object)
    else:
        values = as_numbers(value, f"objective's output {name!r}", "a row for each point")
    if values.shape[:1] != (count,):
        raise ValueError(
            f"objective returned shape {values.shape} as {name!r} for {count} points; expected "
            f"shape ({count},) or ({count}, ...), one row for each point."
        )
    return values


def _checked_text(name: Any, text: Any, x: Floats | None) -> str:
    if not isinstance(text, str) or UNWRITABLE.search(text):
        raise ValueError(
            f"objective returned {reprlib.repr(text)} as {name!r}{at(x)}; expected a text of "
            "under 10,000 characters, with no null character and no lone surrogate."
        )
    return str.__str__(text)  # of an enumeration's member too


def _is_text(value: Any) -> bool:
    return isinstance(value, str) or getattr(value, "dtype", None) == np.object_


def _is_blank(values: Any) -> bool:
    is_nan = values != values
    return bool(is_nan if type(is_nan) is bool else is_nan.all())
