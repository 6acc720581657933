"""Why a result is what it is: a row for each constraint and each variable, and their text."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from metaheur._problem.variables.items import shown_value
from metaheur._results.explanation_plot import draw_explanation
from metaheur._results.table import Table, as_page
from metaheur._storage.plain import Fields, to_plain

MOST_CONSTRAINTS = 30  # in a table


class Step(float):
    """The change of ``fun`` when one variable takes a step.

    It is NaN if there is no such step, if its evaluation failed, or if noise hides the change.
    """

    to: Any
    """The value that the variable took; None if no step was evaluated."""
    breaks: tuple[str, ...]
    """The constraints that hold before the step, and not after it."""

    def __new__(cls, change: float = math.nan, to: Any = None, breaks: Sequence[str] = ()) -> Self:
        step = super().__new__(cls, change)
        step.to = to
        step.breaks = tuple(breaks)
        return step


@dataclass(frozen=True)
class ConstraintRow:
    """A requirement or a constraint, in its own units. Of a band, it is the nearer side."""

    value: float
    """Its value at the result."""
    relation: str
    """How the value should compare with the limit: "<=", ">=" or "=="."""
    limit: float
    """The limit; 0 for plain inequalities and equalities."""
    margin: float
    """How far the value is inside the limit; negative outside."""
    binding: bool
    """Whether it holds, and is at its limit to about three digits of the variables."""
    broken: bool
    """Whether it is missed by more than the tolerance."""
    price: float
    """The change of ``fun`` for each unit that the limit rises; NaN if that is not determined."""


@dataclass(frozen=True)
class VariableRow:
    """A variable, and what a step either way does while the others stay."""

    value: Any
    """Its value at the result. An item that JSON cannot hold is there as its text."""
    bound: str
    """The bound that it is on: "low", "high", "fixed" for both, or ""."""
    down: Step
    """The step to a lower value, or to the item before."""
    up: Step
    """The step to a higher value, or to the next item."""

    @property
    def at_bound(self) -> bool:
        """Whether it is on a bound."""
        return bool(self.bound)

    @property
    def _taken_steps(self) -> list[Step]:
        """`to` alone does not tell, since an item may be None."""
        steps = self.down, self.up
        return [step for step in steps if step.to is not None or not math.isnan(step)]


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What holds a result where it is, from a run with ``explain=True``. Print it to read it.

    Example:
        >>> result = minimize(lambda x: x @ x, [(0, 9)] * 2, inequalities=lambda x: 4 - x.sum(),
        ...                   explain=True, seed=1)
        >>> row = result.explanation.constraints["inequalities[0]"]
        >>> row.binding, round(row.price, 3)
        (True, -4.0)
    """

    goal: str
    """The name of ``fun``."""
    maximize: bool
    """Whether a higher ``fun`` is better."""
    constraints: dict[str, ConstraintRow]
    """By names such as "gain", "stress[3]" or "inequalities[0]"."""
    variables: dict[str, VariableRow]
    """By their names, or else as "x[0]". One that is absent from the result has no row."""
    conflicts: tuple[tuple[str, ...], ...]
    """If no point was feasible: each set of constraints that cannot be met together near it."""
    notes: tuple[str, ...]
    """The findings in sentences, and what could not be found out."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Explanation) and self._content() == other._content()

    def __repr__(self) -> str:
        notes = "\n".join(textwrap.fill(note, 100) for note in self.notes)
        tables = (f"{table}\n{textwrap.fill(caption, 100)}" for table, caption in self._tables())
        return "\n\n".join([notes, *tables])

    def _repr_html_(self) -> str:
        return as_page(*self.notes, *(part for pair in self._tables() for part in pair))

    def plot(self, ax: Any = None) -> Any:
        """Draw bars for the margins, the prices of binding limits, and the variables' steps.

        Args:
            ax: Matplotlib axes, one for each panel, or one subplot to divide among them. None
                makes a new figure.

        Returns:
            An array of axes, one for each of those three that has a bar.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
            ValueError: `ax` holds another number of axes.
        """
        return draw_explanation(self, ax)

    def _tables(self) -> list[tuple[Table, str]]:
        """Each with its caption."""
        both = self._constraint_table(), self._variable_table()
        return [(table, caption) for table, caption in both if table.rows]

    def _constraint_table(self) -> tuple[Table, str]:
        steps = [step for row in self.variables.values() for step in (row.down, row.up)]
        near = {name for step in steps for name in step.breaks}
        ranked = sorted(
            self.constraints.items(),
            key=lambda each: (not each[1].broken, not each[1].binding, each[0] not in near),
        )
        rows = [
            [
                name,
                f"{row.value:.6g}",
                f"{row.relation} {row.limit:.6g}",
                f"{row.margin:.3g}",
                "broken" if row.broken else "binds" if row.binding else "",
                _signed(row.price),
            ]
            for name, row in ranked[:MOST_CONSTRAINTS]
        ]
        width, caption = 5, "The margin is how far the value is inside its limit."
        if not any(row.broken for _, row in ranked):
            width = 6
            caption = f"The price is the change of {self.goal} for each unit that the limit rises."
        if rest := [row for _, row in ranked[MOST_CONSTRAINTS:]]:
            slack = sum(not (row.binding or row.broken) for row in rest)
            caption += f" Of {len(rest)} further constraints, {slack} have room to spare."
        header = "constraint", "value", "limit", "margin", "state", "price"
        return Table(header[:width], [tuple(row[:width]) for row in rows]), caption

    def _variable_table(self) -> tuple[Table, str]:
        rows = []
        for name, row in self.variables.items():
            first = [name, shown_value(row.value), row.bound]
            steps = [
                [shown_value(step.to), _signed(step), listed(step.breaks, 3)]
                for step in row._taken_steps
            ]
            for cells in steps or [["", "", ""]]:
                rows.append((*first, *cells))
                first = ["", "", ""]
        caption = f"The change is that of {self.goal} when this variable alone takes the step."
        return Table(("variable", "value", "bound", "step to", "change", "breaks"), rows), caption

    def _content(self) -> Any:
        """What a file holds of it."""
        variables = {
            name: vars(row) | {"down": _step_content(row.down), "up": _step_content(row.up)}
            for name, row in self.variables.items()
        }
        constraints = {name: vars(row) for name, row in self.constraints.items()}
        return to_plain(vars(self) | {"constraints": constraints, "variables": variables})


def explanation_from_fields(fields: Fields) -> Explanation:
    constraints, variables = fields.group("constraints"), fields.group("variables")
    return Explanation(
        goal=fields.text("goal"),
        maximize=fields.flag("maximize"),
        constraints={name: _read_constraint(constraints.group(name)) for name in constraints.plain},
        variables={name: _read_variable(variables.group(name)) for name in variables.plain},
        conflicts=tuple(read_texts(each, "a conflict") for each in fields.entries("conflicts")),
        notes=read_texts(fields.entries("notes"), "notes"),
    )


def read_texts(texts: Any, name: str) -> tuple[str, ...]:
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise ValueError(f"{name} is not a list of texts")
    return tuple(texts)


def listed(names: Sequence[str], most: int = 6) -> str:
    """As in a sentence, and short however many they are. No array crowds out the others."""
    if len(names) > most:
        arrays = itertools.groupby(names, lambda name: name.partition("[")[0])
        turns = itertools.zip_longest(*(list(entries) for _, entries in arrays))
        names = [name for turn in turns for name in turn if name is not None]
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _read_constraint(row: Fields) -> ConstraintRow:
    return ConstraintRow(
        **{name: row.number(name) for name in ("value", "limit", "margin", "price")},
        relation=row.text("relation"),
        binding=row.flag("binding"),
        broken=row.flag("broken"),
    )


def _read_variable(row: Fields) -> VariableRow:
    down, up = _read_step(row.group("down")), _read_step(row.group("up"))
    return VariableRow(row.plain.get("value"), row.text("bound"), down, up)


def _read_step(step: Fields) -> Step:
    breaks = read_texts(step.entries("breaks"), "what a step breaks")
    return Step(step.number("change"), step.plain.get("to"), breaks)


def _step_content(step: Step) -> dict[str, Any]:
    return {"change": float(step), "to": step.to, "breaks": step.breaks}


def _signed(number: float) -> str:
    return "unknown" if math.isnan(number) else f"{number:+.3g}" if number else "0"
