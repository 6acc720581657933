"""Evaluation of compiled functions without Python in between.

The functions are passed to the kernels as pointers, so a new one recompiles nothing of ours.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted, overload, register_jitable

from metaheur._arrays import Bools, Floats
from metaheur._jit import OPTIONS, specialised, subroutine
from metaheur._problem.functions import NAMES, Function, WithArgs
from metaheur._problem.returns import changed_count, wrong_objective_shape
from metaheur._problem.scores import CONSTRAINTS, OBJECTIVE, copy_row
from metaheur._run.batch import Batch

POINT = types.float64[::1]
REAL = (types.Float, types.Integer)


class CountChanged(Exception):
    """Raised by compiled code with the function's place in NAMES and the count it returned."""


class CompiledEvaluator(NamedTuple):
    calls: tuple[Any, ...]  # for each of NAMES: (arguments before x, function, after x), or None
    calls_type: Any

    @classmethod
    def of(cls, functions: tuple[Function, ...]) -> "CompiledEvaluator | None":
        """None unless every function is compiled, takes one point and returns plain numbers."""
        calls: dict[str, Any] = dict.fromkeys(NAMES)
        call_types: dict[str, Any] = dict.fromkeys(NAMES, types.none)
        for name, call, vectorized in functions:
            try:
                calls[name] = before, function, after = _unwrap(call)
                if vectorized or not is_jitted(function) or function.targetoptions.get("forceobj"):
                    return None
                before_type, after_type = numba.typeof(before), numba.typeof(after)
                pointer = pointer_type(function, *before_type, POINT, *after_type)
            except (NumbaError, TypeError, ValueError):
                return None  # if the function is at fault, calling it from Python will say how
            if not _holds_numbers(pointer.signature.return_type):
                return None
            call_types[name] = types.Tuple([before_type, pointer, after_type])
        return cls(tuple(calls.values()), types.Tuple(list(call_types.values())))

    def compile(self, function: Callable[..., Any], *other_types: Any) -> Any:
        """Compile a kernel whose first argument is `calls`."""
        return specialised(function, (self.calls_type, *other_types))

    def evaluate(self, batch: Batch) -> None:
        """Evaluate a new batch whose counts are known. The GIL is released meanwhile."""
        arguments = (
            batch.points,
            batch.scores,
            batch.done,
            batch.counts.get("inequalities", 0),
            np.empty(batch.points.shape[1]),
        )
        run = self.compile(_evaluate_batch, *map(numba.typeof, arguments))
        with explaining_counts(batch):
            run(self.calls, *arguments)


@contextmanager
def explaining_counts(batch: Batch) -> Iterator[None]:
    try:
        yield
    except CountChanged as error:
        name, count = NAMES[error.args[0]], error.args[1]
        x = batch.points[batch.open_rows()[0]]
        if name == "objective":
            raise ValueError(wrong_objective_shape((count,), x)) from None
        raise ValueError(changed_count(name, count, batch.counts[name], x)) from None


def pointer_type(function: Any, *argument_types: Any) -> Any:
    """The type under which a kernel can call `function` with these arguments."""
    signature = function.typingctx.resolve_function_type(numba.typeof(function), argument_types, {})
    if signature is None:
        raise TypeError(f"{function} does not take {argument_types}")
    return types.FunctionType(signature.return_type(*signature.args))


def _evaluate_batch(
    calls: Any, points: Floats, scores: Floats, done: Bools, inequalities: int, x: Floats
) -> None:
    evaluate_points(calls, points, scores, done, inequalities, x)


@subroutine
def evaluate_points(
    calls: Any, points: Floats, scores: Floats, done: Bools, inequalities: int, x: Floats
) -> None:
    split = CONSTRAINTS + inequalities
    for i in range(len(points)):
        _call(0, calls[0], points[i], x, scores[i, OBJECTIVE:CONSTRAINTS])
        _call(1, calls[1], points[i], x, scores[i, CONSTRAINTS:split])
        _call(2, calls[2], points[i], x, scores[i, split:])
        done[i] = True


def _call(place: int, call: Any, point: Floats, x: Floats, out: Floats) -> None:
    """Call one function on `x`, a copy of the point, and write its values to `out`."""
    raise NotImplementedError("only kernels call this")


@overload(_call, jit_options=OPTIONS | {"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _call_by_type(place: Any, call: Any, point: Any, x: Any, out: Any) -> Callable[..., None]:
    def absent(place: int, call: Any, point: Floats, x: Floats, out: Floats) -> None:
        pass

    def one_number(place: int, call: Any, point: Floats, x: Floats, out: Floats) -> None:
        copy_row(point, x)
        out[0] = call[1](*(call[0] + (x,) + call[2]))

    def several_numbers(place: int, call: Any, point: Floats, x: Floats, out: Floats) -> None:
        copy_row(point, x)
        _call_and_release(place, call, x, out)

    if call == types.none:
        return absent
    return one_number if isinstance(call[1].signature.return_type, REAL) else several_numbers


@register_jitable(_nrt=True)  # type: ignore[untyped-decorator]
def _call_and_release(place: int, call: Any, x: Floats, out: Floats) -> None:
    """The one place with reference counting, which frees the array that a function returns."""
    values = np.asarray(call[1](*(call[0] + (x,) + call[2])))
    if values.size != len(out):
        raise CountChanged(place, values.size)
    for k, value in enumerate(values.flat):
        out[k] = value


def _unwrap(call: Any) -> tuple[tuple[Any, ...], Any, tuple[Any, ...]]:
    """Split a callable into the arguments before x, the function and the arguments after x."""
    after: tuple[Any, ...] = ()
    if isinstance(call, WithArgs):
        call, after = call.function, call.args
    call = call if isinstance(call, functools.partial) else functools.partial(call)
    if not is_jitted(call.func):
        return (), call.func, ()
    bound = inspect.signature(call.func).bind(*call.args, None, *after, **call.keywords)
    bound.apply_defaults()
    return call.args, call.func, bound.args[len(call.args) + 1 :]


def _holds_numbers(returned: Any) -> bool:
    is_container = isinstance(returned, types.Array | types.UniTuple | types.List)
    return isinstance(returned.dtype if is_container else returned, REAL)
