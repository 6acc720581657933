"""A problem's function for kernels to call, if all its parts are compiled.

The parts are passed to the kernels as pointers, so a new one recompiles nothing of ours.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted, overload

from metaheur._arrays import Floats, Ints
from metaheur._checks import signature_of
from metaheur._compile.kernels import (
    INLINED,
    MAY_ALLOCATE,
    allocating_subroutine,
    specialised,
    subroutine,
)
from metaheur._compile.numba_internals import option_of, signature_for
from metaheur._problem.function import NAMES, Function, Part, WithArgs
from metaheur._problem.named_outputs import Cells, Derivation, named_layout
from metaheur._problem.outputs import OutputLayout
from metaheur._problem.returns import Outcome
from metaheur._problem.scores import copy_row
from metaheur._problem.variables.space import Scaling, unscale

POINT = types.float64[::1]
PLAIN = (
    *(types.Array, types.Record, types.Number, types.Boolean, types.NoneType, types.UnicodeType),
    *(types.EnumMember, types.Dispatcher, types.FunctionType),
)
REAL = (types.Float, types.Integer)
FIELD_NUMBER = (*REAL, types.Boolean)
OBJECTIVE_PLACE, INEQUALITIES_PLACE, EQUALITIES_PLACE, FIRST_NAMED_PLACE = range(4)  # in NAMES
Source: TypeAlias = tuple[Floats, Scaling | None]  # a point and None, or a trial and its scaling


class WrongCount(Exception):
    """Raised by compiled code with an output's place in NAMES and the count that it got.

    The places of named outputs follow those.
    """


class NamedRows(NamedTuple):
    cells: Floats
    ends: Ints  # of the outputs in a row of `cells`, after a 0
    derivation: Derivation
    derived_columns: Ints


class RowLayout(NamedTuple):
    """An `OutputLayout` for kernels: where the values of each of NAMES go."""

    first_equality: int
    sizes: tuple[int, int, int]
    named: NamedRows | None

    @classmethod
    def of(cls, layout: OutputLayout, cells: Cells | None) -> "RowLayout":
        own, named = layout.own, None
        if layout.named and cells is not None:
            ends = np.array([0, *(place.stop for place in layout.named.places)])
            named = NamedRows(cells, ends, layout.named.derivation, layout.derived_columns)
        sizes = own.objectives, own.inequalities, own.equalities
        return cls(layout.objectives + layout.inequalities, sizes, named)


class Row(NamedTuple):
    """The outputs of one point, and where those of each of NAMES go."""

    outputs: Floats
    starts: tuple[int, int, int]
    sizes: tuple[int, int, int]
    named: NamedRows | None
    number: int  # among those


class CompiledFunction(NamedTuple):
    calls: tuple[Any, ...]  # for each of NAMES: (arguments before x, function, after x), or None
    calls_type: Any

    @classmethod
    def of(cls, function: Function) -> "CompiledFunction | None":
        """None unless every part is compiled, takes one point and returns plain numbers."""
        try:
            typed = {part.name: _typed_call(part) for part in function.parts}
        except Exception:
            return None  # if the function is at fault, calling it from Python will say how
        calls, kinds = zip(*(typed.get(name, (None, types.none)) for name in NAMES), strict=True)
        return cls(calls, types.Tuple(kinds))

    def suits(self, layout: OutputLayout) -> bool:
        """Whether the table of named outputs has just the fields that the objective returns."""
        fields = getattr(self.calls_type[0][1].signature.return_type, "fields", None)
        if fields is None or fields == Outcome._fields:
            return True
        named = layout.named or named_layout(())
        is_plain = named.is_settled and not named.texts
        return is_plain and fields == tuple(output.name for output in named.outputs)

    def compile(self, function: Callable[..., Any], *other_types: Any) -> Any:
        """Compile a kernel whose first argument is `calls`."""
        return specialised(function, (self.calls_type, *other_types))


@subroutine
def fill_outputs(
    calls: Any, point: Source, x: Floats, outputs: Floats, layout: RowLayout, number: int
) -> None:
    """Write the outputs of `point`. Each part is called on a copy of it, in `x`."""
    sizes = layout.sizes
    row = Row(outputs, (0, sizes[0], layout.first_equality), sizes, layout.named, number)
    counts = _call(OBJECTIVE_PLACE, calls[0], point, x, row, (0, 0, 0))
    counts = _call(INEQUALITIES_PLACE, calls[1], point, x, row, counts)
    counts = _call(EQUALITIES_PLACE, calls[2], point, x, row, counts)
    if counts[0] != sizes[0] or counts[1] != sizes[1] or counts[2] != sizes[2]:
        _fill_missing(row, counts)


@subroutine
def _copy(row: Floats, scaling: Scaling | None, x: Floats) -> None:
    if scaling is None:
        copy_row(row, x)
    else:
        unscale(scaling, row, x)


@allocating_subroutine  # for the exception
def _fill_missing(row: Row, counts: Any) -> None:
    """As in Python, a NaN may stand for outputs that are missing."""
    if counts[0] != row.sizes[0]:
        if counts[0] != 1 or not math.isnan(row.outputs[0]):
            raise WrongCount(OBJECTIVE_PLACE, counts[0])
        row.outputs[: row.sizes[0]] = math.nan
    for place in (INEQUALITIES_PLACE, EQUALITIES_PLACE):
        room, count = row.outputs[row.starts[place] :][: row.sizes[place]], counts[place]
        has_nan = False
        for value in row.outputs[: row.sizes[0]]:
            has_nan |= math.isnan(value)
        for value in room[:count]:
            has_nan |= math.isnan(value)
        if count > len(room) or (count < len(room) and not has_nan):
            raise WrongCount(place, count)
        for k in range(count, len(room)):
            room[k] = math.nan


def _call(place: int, call: Any, point: Source, x: Floats, row: Any, counts: Any) -> Any:
    """Call one part, add its values to those in `row`, and return the new `counts`."""
    raise NotImplementedError("only kernels call this")


@overload(_call, jit_options=INLINED, strict=False)  # type: ignore[untyped-decorator]
def _call_by_type(place: Any, call: Any, point: Any, x: Any, row: Any, counts: Any) -> Any:
    def absent(place: int, call: Any, point: Source, x: Floats, row: Any, counts: Any) -> Any:
        return counts

    def number(place: int, call: Any, point: Source, x: Floats, row: Any, counts: Any) -> Any:
        _copy(point[0], point[1], x)
        return _add_number(place, call[1](*(call[0] + (x,) + call[2])), row, counts)

    def several(place: int, call: Any, point: Source, x: Floats, row: Any, counts: Any) -> Any:
        _copy(point[0], point[1], x)
        return _call_and_release(place, call, x, row, counts)

    if call == types.none:
        return absent
    return number if isinstance(call[1].signature.return_type, REAL) else several


@allocating_subroutine
def _call_and_release(place: int, call: Any, x: Floats, row: Any, counts: Any) -> Any:
    """With reference counting, which frees the arrays that a function returns."""
    return _add(place, call[1](*(call[0] + (x,) + call[2])), row, counts)


@subroutine
def _add_number(place: int, value: float, row: Any, counts: Any) -> Any:
    if counts[place] < row.sizes[place]:
        row.outputs[row.starts[place] + counts[place]] = value
    return counts[0] + (place == 0), counts[1] + (place == 1), counts[2] + (place == 2)


def _add(place: int, values: Any, row: Any, counts: Any) -> Any:
    """Write `values` after those in their place if they fit, and count them."""
    raise NotImplementedError("only kernels call this")


@overload(_add, jit_options=INLINED | MAY_ALLOCATE, strict=False)  # type: ignore[untyped-decorator]
def _add_by_type(place: Any, values: Any, row: Any, counts: Any) -> Any:
    def nothing(place: int, values: Any, row: Any, counts: Any) -> Any:
        return counts

    def number(place: int, values: Any, row: Any, counts: Any) -> Any:
        return _add_number(place, values, row, counts)

    def array(place: int, values: Any, row: Any, counts: Any) -> Any:
        room, size = row.outputs[row.starts[place] :][counts[place] : row.sizes[place]], values.size
        if size <= len(room):
            for k, value in enumerate(values.flat):
                room[k] = value
        added = size * (place == 0), size * (place == 1), size * (place == 2)
        return counts[0] + added[0], counts[1] + added[1], counts[2] + added[2]

    def sequence(place: int, values: Any, row: Any, counts: Any) -> Any:
        for k in range(len(values)):
            counts = _add(place, values[k], row, counts)
        return counts

    def mixed(place: int, values: Any, row: Any, counts: Any) -> Any:
        return _add(place, values[1:], row, _add(place, values[0], row, counts))

    def outcome(place: int, values: Any, row: Any, counts: Any) -> Any:
        counts = _add(OBJECTIVE_PLACE, values[0], row, counts)
        counts = _add(INEQUALITIES_PLACE, values[1], row, counts)
        return _add(EQUALITIES_PLACE, values[2], row, counts)

    def named(place: int, values: Any, row: Any, counts: Any) -> Any:
        cells, derivation = row.named.cells[row.number], row.named.derivation
        _add_fields(values, cells, row.named.ends, 0)
        for k in range(len(derivation.columns)):
            excess = cells[derivation.columns[k]] - derivation.limits[k]
            row.outputs[row.named.derived_columns[k]] = excess / derivation.scales[k]
        return row.sizes[0], counts[1], counts[2]

    if _is_outcome(values):
        return outcome
    if isinstance(values, types.BaseNamedTuple):
        return named
    if _is_left_out(values):
        return nothing
    forms = ((FIELD_NUMBER, number), (types.Array, array), (types.Tuple, mixed))
    return next((form for kind, form in forms if isinstance(values, kind)), sequence)


def _add_fields(values: Any, cells: Floats, ends: Ints, field: int) -> None:
    """Write the named outputs from that one on."""
    raise NotImplementedError("only kernels call this")


@overload(_add_fields, jit_options=INLINED | MAY_ALLOCATE, strict=False)  # type: ignore[untyped-decorator]
def _add_fields_by_type(values: Any, cells: Any, ends: Any, field: Any) -> Any:
    def nothing(values: Any, cells: Floats, ends: Ints, field: int) -> None:
        pass

    def first_and_rest(values: Any, cells: Floats, ends: Ints, field: int) -> None:
        room = cells[ends[field] : ends[field + 1]]
        row = Row(room, (0, 0, 0), (len(room), 0, 0), None, 0)
        count = _add(OBJECTIVE_PLACE, values[0], row, (0, 0, 0))[0]
        if count != len(room):
            if count != 1 or not (len(room) and math.isnan(room[0])):
                raise WrongCount(FIRST_NAMED_PLACE + field, count)
            room[:] = math.nan
        _add_fields(values[1:], cells, ends, field + 1)

    return first_and_rest if len(values) else nothing


def _typed_call(part: Part) -> tuple[Any, Any]:
    """Its entry in `calls`, and the type of that. Raises an error if no kernel can call it."""
    before, jitted, after = _unwrap(part.call)
    before_type, after_type = numba.typeof(before), numba.typeof(after)
    are_plain = _is_plain(before_type) and _is_plain(after_type)
    if part.vectorized or part.goals.is_fit or part.name not in NAMES or not are_plain:
        raise TypeError("it must be called from Python")
    signature = signature_for(jitted, (*before_type, POINT, *after_type))
    returned = signature.return_type if signature else None
    if part.name == "objective" and part.goals.are_named:
        is_plain = _is_named_numbers(returned)
    else:
        is_plain = _holds_numbers(returned) or (part.name == "objective" and _is_outcome(returned))
    if not is_plain:
        raise TypeError("it returns no plain numbers for a point")
    pointer = types.FunctionType(signature.return_type(*signature.args))
    return (before, jitted, after), types.Tuple([before_type, pointer, after_type])


def _unwrap(call: Any) -> tuple[tuple[Any, ...], Any, tuple[Any, ...]]:
    """Split a callable into the arguments before x, the function and the arguments after x."""
    after: tuple[Any, ...] = ()
    if isinstance(call, WithArgs):
        call, after = call.function, call.args
    call = call if isinstance(call, functools.partial) else functools.partial(call)
    if not is_jitted(call.func) or option_of(call.func, "forceobj"):
        raise TypeError("it is not compiled")
    bound = signature_of(call.func).bind(*call.args, None, *after, **call.keywords)
    bound.apply_defaults()
    if any(p.kind is p.VAR_POSITIONAL for p in bound.signature.parameters.values()):
        raise TypeError("a pointer to a function takes no *args")
    return call.args, call.func, bound.args[len(call.args) + 1 :]


def _is_plain(argument: Any) -> bool:
    """Whether it can be passed without reference counting. Lists and dicts cannot."""
    if isinstance(argument, types.BaseTuple):
        return all(map(_is_plain, argument))
    return isinstance(argument, PLAIN)


def _holds_numbers(returned: Any) -> bool:
    if isinstance(returned, types.Tuple):
        return all(isinstance(entry, REAL) for entry in returned)
    is_container = isinstance(returned, types.Array | types.UniTuple | types.List)
    return isinstance(returned.dtype if is_container else returned, REAL)


def _is_named_numbers(returned: Any) -> bool:
    if not isinstance(returned, types.BaseNamedTuple) or returned.instance_class is Outcome:
        return False
    return all(_holds_numbers(field) or isinstance(field, types.Boolean) for field in returned)


def _is_outcome(returned: Any) -> bool:
    if getattr(returned, "instance_class", None) is not Outcome:
        return False
    objective, *constraints = returned
    return _holds_numbers(objective) and all(
        _holds_numbers(field) or _is_left_out(field) for field in constraints
    )


def _is_left_out(field: Any) -> bool:
    return field in (types.none, types.Tuple(()))
