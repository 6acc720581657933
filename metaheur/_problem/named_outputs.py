"""Outputs by name: their table, and the objectives and constraints that are derived from it."""

import difflib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from metaheur import _checks as check
from metaheur._arrays import Floats, Ints
from metaheur._problem.column_names import plain_name
from metaheur._problem.specification import NO_GOAL, Requirement, Specification

# A column for each number and text, with NaN for one that is missing. It has the type `object`
# only if there are texts.
Cells: TypeAlias = NDArray[Any]


class Output(NamedTuple):
    name: str
    shape: tuple[int, ...] = ()
    is_text: bool = False

    @property
    def columns(self) -> list[str]:
        indices = (",".join(map(str, index)) for index in np.ndindex(self.shape))
        return [f"{self.name}[{index}]" for index in indices] if self.shape else [self.name]

    def __str__(self) -> str:
        if self.is_text:
            return "a text"
        return f"an array of shape {self.shape}" if self.shape else "a number"


class Derivation(NamedTuple):
    """The objectives, inequalities and equalities, each as ``(cell - limit) / scale``."""

    columns: Ints
    limits: Floats
    scales: Floats  # the size of the limit, and negative for a lower one
    inequalities: int
    equalities: int


class NamedLayout:
    """The columns of a table of `Cells`. `named_layout` makes one.

    It `is_settled` if the function has shown all its outputs. A failed call may give only some,
    and a user's table may have fewer or more.
    """

    def __init__(
        self, outputs: tuple[Output, ...], specification: Specification, is_settled: bool
    ) -> None:
        self.outputs = outputs
        self.specification = specification
        self.is_settled = is_settled
        ends = [0, *itertools.accumulate(math.prod(output.shape) for output in outputs)]
        self.places = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self.width = ends[-1]
        self.texts = [p.start for p, each in zip(self.places, outputs, strict=True) if each.is_text]
        self.derivation = self._derivation()

    def __reduce__(self) -> tuple[Any, ...]:
        return named_layout, (self.outputs, self.specification, self.is_settled)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NamedLayout) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.outputs)

    @functools.cached_property
    def columns(self) -> list[str]:
        return [column for output in self.outputs for column in output.columns]

    @property
    def authority(self) -> tuple[bool, bool, int]:
        """Where two layouts meet, the one with more of it holds, or else the earlier one."""
        return self.is_settled, bool(self.specification.goal), 0 if self.is_settled else self.width

    def under(self, specification: Specification) -> "NamedLayout":
        return named_layout(self.outputs, specification, self.is_settled)

    def blank(self, *shape: int) -> Cells:
        return np.full((*shape, self.width), np.nan, object if self.texts else float)

    def numbers(self, cells: Cells) -> Floats:
        """With NaN for the texts."""
        if self.texts:
            cells = cells.copy()
            cells[..., self.texts] = np.nan
        return cells.astype(float, copy=False)

    def derive(self, cells: Cells) -> Floats:
        columns, limits, scales, _, _ = self.derivation
        values = cells.take(columns, axis=-1).astype(float, copy=False)
        with np.errstate(over="ignore"):
            values -= limits
            values /= scales
        return values

    def aligned(self, cells: Cells, other: "NamedLayout") -> Cells:
        """In the columns of `other`, which are found by their names."""
        if other.outputs == self.outputs:
            return cells
        ours, theirs = _shared_columns(self, other)
        result = other.blank(*cells.shape[:-1])
        result[..., theirs] = cells[..., ours]
        return result

    def columns_of(self, name: str) -> Ints:
        """Those of an output that holds numbers, or the one of an entry such as ``stress[3]``."""
        for output, place in zip(self.outputs, self.places, strict=True):
            if plain_name(output.name) == plain_name(name):
                if output.is_text:
                    raise ValueError(f"the output {name!r} holds text, where numbers are needed")
                return np.arange(place.start, place.stop)
        columns = list(map(plain_name, self.columns))
        if plain_name(name) not in columns:
            raise ValueError(no_output(name, [output.name for output in self.outputs]))
        return np.array([columns.index(plain_name(name))])

    def _derivation(self) -> Derivation:
        goals = []
        for name in self.specification.goal:
            if len(columns := self.columns_of(name)) != 1:
                raise ValueError(
                    f"the goal {name!r} has {len(columns)} entries, and not one. Return their "
                    "sum or their largest as a further output, or name one entry"
                )
            goals.append((columns, np.zeros(1), np.ones(1)))
        sides = [self._sides(requirement) for requirement in self.specification.requirements]
        inequalities = [side for lower, upper, _ in sides for side in (lower, upper)]
        equalities = [equal for _, _, equal in sides]
        nothing = np.empty(0, np.int64), np.empty(0), np.empty(0)
        parts = zip(nothing, *goals, *inequalities, *equalities, strict=True)
        columns, limits, scales = map(np.concatenate, parts)
        return Derivation(
            columns,
            limits,
            scales,
            inequalities=sum(len(side[0]) for side in inequalities),
            equalities=sum(len(side[0]) for side in equalities),
        )

    def _sides(self, requirement: Requirement) -> list[tuple[Ints, Floats, Floats]]:
        """The columns, limits and scales of its lower limits, upper limits and equalities."""
        columns = self.columns_of(requirement.name)
        if (count := max(len(requirement.low), len(requirement.high))) not in (1, len(columns)):
            raise ValueError(
                f"require has {count} limits for {requirement.name!r}, which has {len(columns)} "
                "entries"
            )
        low, high = (np.broadcast_to(side, len(columns)) for side in requirement[1:])
        is_equal = low == high
        sides = (
            (low, -_size_of(low, high), np.isfinite(low) & ~is_equal),
            (high, _size_of(high, low), np.isfinite(high) & ~is_equal),
            (high, _size_of(high, low), is_equal),
        )
        return [(columns[applies], limits[applies], by[applies]) for limits, by, applies in sides]


@functools.lru_cache(maxsize=64)
def named_layout(
    outputs: tuple[Output, ...],
    specification: Specification = NO_GOAL,
    is_settled: bool = False,
) -> NamedLayout:
    """Equal layouts are mostly one object, which is quick to compare.

    Raises a `ValueError` with the cause if the outputs do not suit the specification.
    """
    return NamedLayout(outputs, specification, is_settled)


def no_output(name: str, names: Sequence[str]) -> str:
    if close := difflib.get_close_matches(name, names, 1):
        return f"there is no output {name!r}, but there is {close[0]!r}"
    return f"there is no output {name!r}, only {check.shown(list(names))}"


class OutputTable(Sequence[dict[str, Any]]):
    """The named outputs of some points.

    ``table[3]`` is the dict of one point, and ``table["mass"]`` an array with a row for each.
    """

    def __init__(self, layout: NamedLayout, cells: Cells) -> None:
        self._layout = layout
        self._cells = cells

    def keys(self) -> list[str]:
        """Return the names."""
        return [output.name for output in self._layout.outputs]

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    @overload
    def __getitem__(self, key: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice) -> "OutputTable": ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    def __getitem__(self, key: int | slice | str) -> Any:
        if isinstance(key, str):
            if key not in (names := self.keys()):
                raise KeyError(no_output(key, names))
            return self._values(self._cells, names.index(key))
        if (cells := self._cells[key]).ndim == 2:
            return OutputTable(self._layout, cells)
        values = {name: self._values(cells, k) for k, name in enumerate(self.keys())}
        return {name: value if value.ndim else value.item() for name, value in values.items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, OutputTable) or sorted(self.keys()) != sorted(other.keys()):
            return False
        return all(_are_equal(self[name], other[name]) for name in self.keys())

    def __repr__(self) -> str:
        return f"<{len(self)} rows of the outputs {check.shown(self.keys())}>"

    def _values(self, cells: Cells, number: int) -> NDArray[Any]:
        output = self._layout.outputs[number]
        values = cells[..., self._layout.places[number]].astype(object if output.is_text else float)
        return values.reshape(cells.shape[:-1] + output.shape)


def _are_equal(first: Cells, second: Cells) -> bool:
    if first.shape != second.shape:
        return False
    return bool(((first == second) | ((first != first) & (second != second))).all())


def _size_of(limits: Floats, other_side: Floats) -> Floats:
    """A limit of 0 has no size, so the other side stands in, or else the output's own unit."""
    is_sized = np.isfinite(other_side) & (other_side != 0)
    return np.abs(np.where(limits != 0, limits, np.where(is_sized, other_side, 1.0)))


@functools.lru_cache(maxsize=16)
def _shared_columns(first: NamedLayout, second: NamedLayout) -> tuple[Ints, Ints]:
    ours, theirs = (
        {(plain_name(name), k in layout.texts): k for k, name in enumerate(layout.columns)}
        for layout in (first, second)
    )
    pairs = np.array([(k, theirs[key]) for key, k in ours.items() if key in theirs], np.int64)
    return pairs.reshape(-1, 2)[:, 0], pairs.reshape(-1, 2)[:, 1]
