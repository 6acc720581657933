"""A problem's one function, which gives all outputs of a point, and the parts it is made of."""

import functools
import inspect
import math
import subprocess
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from metaheur._arrays import Floats
from metaheur._checks import signature_of
from metaheur._problem.goals import ONE_COST, Goals
from metaheur._problem.named_returns import Named
from metaheur._problem.returns import (
    NO_CONSTRAINTS,
    Outputs,
    read_constraints,
    read_output_rows,
    read_outputs,
    read_rows,
)
from metaheur._problem.variables.variable_set import VariableSet

KINDS = ("inequalities", "equalities")
NAMES = ("objective", *KINDS)
LONGEST_ERROR = 10_000  # characters; a spreadsheet's cell holds little more
STDERR_TAIL = 1000  # characters
Gathered: TypeAlias = list[Any]  # the outputs of one point so far, each kind in its place
Data: TypeAlias = list[tuple[str, Any]]  # each with its name
Adder: TypeAlias = Callable[[Gathered, Floats], bool]


class EvaluationFailed(Exception):
    """Stands for an exception that the user wants treated as NaN. Its message is that one's."""


@dataclass(frozen=True, eq=False)
class WithArgs:
    """Calls ``function(x, *args)``. Unlike a lambda, it lets a run see a compiled function."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    is_wrapped: bool = False  # the user gave no plain tuple, but the one thing in `args`

    def __call__(self, x: ArrayLike | dict[str, Any]) -> Any:
        try:
            return self.function(x if isinstance(x, dict) else np.asarray(x, float), *self.args)
        except TypeError as error:
            if self.is_wrapped and not takes(self.function, x, *self.args):
                raise TypeError(
                    f"{error}. args is a {type(self.args[0]).__name__}, which is passed as one "
                    "argument. For several or none, give a plain tuple, as in tuple(args) or ()."
                ) from None
            raise


@dataclass(frozen=True, eq=False)
class Part:
    """One of the user's functions: the objective, the inequalities or the equalities."""

    name: str
    call: Callable[..., Any]
    vectorized: bool = False
    named: VariableSet | None = None  # if it takes a dict of these, and not `x`
    goals: Goals = ONE_COST
    is_unrelaxable: bool = False  # whether it can bar a point from the other parts

    def __post_init__(self) -> None:
        if self.named and (self.vectorized or compiled_within(self.call)):
            kind = "vectorised" if self.vectorized else "compiled"
            raise TypeError(
                f"{self.name} is {kind}, so it needs an array, but named variables come as a dict. "
                "Give them as a list instead, such as list(variables.values())."
            )

    def call_at(self, x: Floats) -> Any:
        return self.call(self.named.params(x) if self.named else x.copy())

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of constraints that it is sure to give."""
        return (self.name,) if self.name in KINDS else ()

    def data(self) -> Data:
        """What its values depend on, as far as that is declared."""
        derived = ("self.goal", "self.require") if self.goals.are_named else ()
        data = ((name, value) for name, value in _data_of(self.call) if name not in derived)
        return [(f"{self.name}'s {name}", value) for name, value in data]

    def add_at(self, gathered: Gathered, x: Floats) -> bool:
        """Add its values at one point to those so far. Returns whether it bars the point."""
        returned, place = self.call_at(x), NAMES.index(self.name)
        if place:
            gathered[place] = extended(gathered[place], read_constraints(returned, self.name, x))
        elif isinstance(returned, float) and self.goals.is_one_number:
            gathered[0] = returned
        else:
            gathered[0], *constraints, gathered[3], gathered[4] = read_outputs(
                returned, x, self.goals
            )
            gathered[1:3] = map(extended, gathered[1:3], constraints)
        return False

    def over(self, points: Floats) -> Outputs:
        returned, count = self.call(points.copy()), len(points)
        if self.name == "objective":
            return read_output_rows(returned, count, self.goals)
        values, absent = read_rows(returned, self.name, count), np.empty((count, 0))
        if self.name == "inequalities":
            return Outputs(math.nan, values, absent)
        return Outputs(math.nan, absent, values)


class Function:
    """All outputs of a point, from one call of each part. The first part is the objective.

    Each call gets a copy of its points that is never used again, to overwrite or to keep.
    Unrelaxable constraints go first, point by point. If they fail, there are no other outputs.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = tuple(parts)
        self.has_objective = bool(parts) and parts[0].name == "objective"
        self.named = parts[0].named if parts else None
        self.goals = parts[0].goals if parts else ONE_COST
        self.kinds = [kind for kind in KINDS if any(kind in part.kinds for part in parts)]
        self.vectorized = any(part.vectorized for part in parts)
        self.is_all_vectorized = all(part.vectorized for part in parts)
        self.unrelaxable = [part.add_at for part in parts if part.is_unrelaxable]
        self._adders = [part.add_at for part in parts if not part.is_unrelaxable]

    def data(self) -> Data:
        items = [("the variables' items", list(self.named.objects()))] if self.named else []
        return [*(each for part in self.parts for each in part.data()), *items]

    def forgiving(self) -> "Function":
        """The same function, raising `EvaluationFailed` where the user's code raises."""
        return Function([replace(part, call=Forgiving(part.call)) for part in self.parts])

    def over(self, points: Floats) -> Outputs | Callable[[Floats], Any]:
        """The outputs of all `points` if they come at once, or else the call that gives one's.

        That call may overwrite its argument, and returns what `read_outputs` takes.
        """
        is_alone = len(self.parts) == 1
        if is_alone and not self.vectorized:
            return self.parts[0].call_at if self.named else self.parts[0].call
        if not self.vectorized:
            return functools.partial(_gather, self.unrelaxable, self._adders)
        ahead = [_over_all(self.parts[0], points)]
        if is_alone and ahead[0]:  # the usual case, kept short
            return ahead[0]
        ahead += [_over_all(part, points) for part in self.parts[1:]]
        if all(ahead):
            return functools.reduce(_joined, filter(None, ahead))
        rows = {x.tobytes(): row for row, x in enumerate(points)}
        adders = [
            functools.partial(_add_row, part, outputs, rows) if part.vectorized else part.add_at
            for part, outputs in zip(self.parts, ahead, strict=True)
        ]
        return functools.partial(_gather, (), adders)


@dataclass(frozen=True)
class Forgiving:
    call: Callable[[Any], Any]

    def __call__(self, x: Any) -> Any:
        try:
            return self.call(x)
        except SystemError:  # such as Ctrl-C, garbled by numba
            raise
        except Exception as error:
            raise EvaluationFailed(error_text(error)) from error


def compiled_within(call: Any) -> Any:
    """The compiled function that `call` stands for, or None."""
    if isinstance(call, Forgiving):
        return compiled_within(call.call)
    if isinstance(call, WithArgs):
        return compiled_within(call.function)
    if isinstance(call, functools.partial):
        return compiled_within(call.func)
    return call if is_jitted(call) else None


def error_text(error: BaseException) -> str:
    """Its type and message, as text that any file can hold."""
    try:
        text = f"{type(error).__name__}: {_message_of(error)}".replace("\0", r"\0")
    except Exception:  # its __str__ is broken
        text = type(error).__name__
    return text.encode(errors="backslashreplace").decode()[:LONGEST_ERROR].strip().removesuffix(":")


def _message_of(error: BaseException) -> str:
    """A program's arguments may hold a token, and the end of its stderr says what went wrong."""
    message = str(error)
    for each in (error, error.__cause__, error.__context__):  # a wrapper may quote the message
        if isinstance(each, subprocess.CalledProcessError | subprocess.TimeoutExpired):
            words = each.cmd.split() if isinstance(each.cmd, str | bytes) else np.ravel(each.cmd)
            program = next((word for word in map(_as_text, words) if "=" not in word), "")
            message = message.replace(str(each.cmd), program)
            return f"{message} {_as_text(each.stderr or '').strip()[-STDERR_TAIL:]}"
    return message


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def takes(function: Any, *arguments: Any) -> bool:
    try:
        signature_of(function).bind(*arguments)
    except (TypeError, ValueError) as error:
        return isinstance(error, ValueError)  # it has no signature
    return True


def _over_all(part: Part, points: Floats) -> Outputs | None:
    """None if the part must be called point by point."""
    try:
        return part.over(points) if part.vectorized else None
    except EvaluationFailed:
        if len(points) == 1:
            raise
        return None  # one bad point must not spoil the others


def _gather(unrelaxable: Sequence[Adder], adders: Sequence[Adder], x: Floats) -> Outputs:
    gathered: Gathered = [math.nan, NO_CONSTRAINTS, NO_CONSTRAINTS, None, ()]
    if not (unrelaxable and sum(add_at(gathered, x) for add_at in unrelaxable)):
        for add_at in adders:
            add_at(gathered, x)
    return tuple.__new__(Outputs, gathered)  # in half the time of Outputs(*gathered)


def _add_row(
    part: Part, ahead: Outputs | None, rows: dict[bytes, int], gathered: Gathered, x: Floats
) -> bool:
    """Like `add_at` for a vectorised part. If it failed for all points, it gets `x` alone."""
    outputs, row = (ahead, rows[x.tobytes()]) if ahead else (part.over(x[None]), 0)
    if np.ndim(outputs.objective):
        gathered[0], gathered[4] = outputs.objective[row], outputs.residuals[row : row + 1]
    if outputs.named:
        gathered[3] = Named(outputs.named.layout, outputs.named.cells[row])
    gathered[1] = extended(gathered[1], outputs.inequalities[row])
    gathered[2] = extended(gathered[2], outputs.equalities[row])
    return False


def _joined(first: Outputs, second: Outputs) -> Outputs:
    inequalities, equalities = map(extended, first[1:3], second[1:3])
    return first._replace(inequalities=inequalities, equalities=equalities)


def extended(values: Floats, more: Floats) -> Floats:
    return np.concatenate([values, more], axis=-1) if values.size else more


def _data_of(call: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(call, WithArgs):
        yield from ((f"args[{place}]", each) for place, each in enumerate(call.args))
        yield from _data_of(call.function)
    elif isinstance(call, functools.partial):
        yield from ((f"partial.args[{place}]", each) for place, each in enumerate(call.args))
        yield from ((f"partial.{name}", each) for name, each in call.keywords.items())
        yield from _data_of(call.func)
    elif inspect.ismethod(call) and not isinstance(call.__self__, type):
        yield from ((f"self.{name}", each) for name, each in attributes_of(call.__self__))


def attributes_of(owner: Any) -> Iterator[tuple[Any, Any]]:
    """Its class's and then its own, in slots and in fields too. No property is computed."""
    for kind in reversed(type(owner).__mro__):
        for name, value in vars(kind).items():
            if name.startswith(("__", "_abc_", "_is_")):
                continue
            if inspect.ismemberdescriptor(value):
                yield name, getattr(owner, name, None)
            elif not (callable(value) or hasattr(value, "__get__")):
                yield name, value
    yield from enumerate(owner) if isinstance(owner, tuple) else ()
    yield from getattr(owner, "__dict__", {}).items()
