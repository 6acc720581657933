"""A problem's variables: checked, and with the entries that each has in `x`."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bools, Floats
from metaheur._problem.variables.bounds import fault_of, is_real, whole_range
from metaheur._problem.variables.conditions import Conditions
from metaheur._problem.variables.declared import (
    MOST_ITEMS,
    Category,
    Integer,
    Ordered,
    Permutation,
    Real,
    Variable,
)
from metaheur._problem.variables.domains import (
    Arrangement,
    Choice,
    Domain,
    Grid,
    Interval,
    as_typed,
    entries_for,
)
from metaheur._problem.variables.items import Items, fits_json, native, shown_value

FINEST_STEP = 1e-14  # as a share of the larger end; floats cannot tell finer ones apart
NO_EVEN_STEP = "a log scale has no even step. Leave one out, or use Ordered."
STEP_DOES_NOT_FIT = "the step does not fit between low and high. Make high {} or {}."


class Member(NamedTuple):
    key: str | int  # its name, or its place in a list of variables
    domain: Domain
    columns: slice


class VariableSet:
    def __init__(
        self, domains: Mapping[Any, Domain], whens: Mapping[str, Any], is_named: bool
    ) -> None:
        self.is_named = is_named  # functions get a dict, and not `x`
        ends = list(itertools.accumulate(domain.width for domain in domains.values()))
        self.members = [
            Member(key, domain, slice(end - domain.width, end))
            for (key, domain), end in zip(domains.items(), ends, strict=True)
        ]
        self.conditions = Conditions(domains, {key: columns for key, _, columns in self}, whens)
        places = {key: place for place, key in enumerate(domains)}
        self.order = [places[key] for key in self.conditions.order]  # parents before their children
        self.placeholders = np.concatenate([domain.placeholder for domain in domains.values()])

    def __iter__(self) -> Iterator[Member]:
        return iter(self.members)

    def present(self, x: Floats) -> list[Member]:
        if not self.conditions:
            return self.members
        is_absent = self.conditions.absent(x).tolist()
        return [member for member in self.members if not is_absent[member.columns.start]]

    def filled(self, points: Floats, fill: Floats | float) -> Floats:
        """With `fill` in the entries of absent variables."""
        return np.where(self.conditions.absent(points), fill, points) if self.conditions else points

    def params(self, x: Floats) -> dict[Any, Any]:
        """The values at a point that it `holds`."""
        entries = x.tolist()
        return {key: domain.value(entries[at]) for key, domain, at in self.present(x)}

    def plain_params(self, x: Floats) -> dict[Any, Any]:
        """The same, as JSON can hold them."""
        entries = x.tolist()
        return {key: domain.plain_value(entries[at]) for key, domain, at in self.present(x)}

    def objects(self) -> list[Any]:
        """The items that may hold more than their text says."""
        lists = (domain.items for _, domain, _ in self if isinstance(domain, Choice | Arrangement))
        return [item for items in lists for item in items.items if not fits_json(item)]

    def holds(self, points: Floats) -> Bools:
        """By [point, variable]."""
        return np.column_stack([domain.holds(points[:, columns]) for _, domain, columns in self])

    def read_params(self, name: str, params: Mapping[Any, Any]) -> Floats:
        """The point with these values, from a user. Those of absent variables do not count."""
        keys = [member.key for member in self]
        if unknown := params.keys() - keys:
            first = next(key for key in params if key in unknown)
            raise ValueError(f"{name} has the unknown name {first!r}; the variables are {keys}.")
        point = np.full(len(self.placeholders), np.nan)
        for key, domain, columns in self:
            if key in params:
                point[columns] = entries_for(domain, params[key]) or np.nan
        for key, domain, columns in self.present(point):
            if key not in params:
                raise ValueError(f"{name} has no value for {key!r}. Give one for each variable.")
            if np.isnan(point[columns.start]):
                found = check.shown(native(params[key]))  # a float32 would hide how it differs
                raise ValueError(f"{name}[{key!r}] is {found}; expected {domain.expected}.")
        return self.filled(point, self.placeholders)


def declared(bounds: Any) -> Any:
    """A dict or list of its own if `bounds` declare variables, or else plain bounds."""
    if isinstance(bounds, Mapping):
        return dict(bounds)
    if isinstance(bounds, Variable):
        raise TypeError(f"bounds is {bounds}; put it in a dict, as in {{'name': ...}}, or a list.")
    is_lazy = hasattr(bounds, "__next__") or isinstance(bounds, type({}.values()))
    return list(bounds) if is_lazy or has_variables(bounds) else bounds


def has_variables(bounds: Any) -> bool:
    is_list = isinstance(bounds, Sequence) and any(isinstance(each, Variable) for each in bounds)
    return is_list or isinstance(bounds, Mapping)


def read_variables(bounds: Mapping[str, Any] | Sequence[Any]) -> VariableSet:
    if not bounds:
        raise ValueError("bounds is empty: there are no variables. Give a range or list for each.")
    domains: dict[Any, Domain] = {}
    whens: dict[Any, Any] = {}
    is_named = isinstance(bounds, Mapping)
    for key, variable in bounds.items() if isinstance(bounds, Mapping) else enumerate(bounds):
        if is_named and not (isinstance(key, str) and key.strip()):
            raise TypeError(f"A variable has the name {key!r}; expected some text.")
        try:
            domains[key] = _domain_of(variable)
            if is_named and isinstance(variable, list):
                raise TypeError(
                    "a list of two numbers is ambiguous. For a range, use a tuple, Real or "
                    "Integer; for two choices, use Ordered or Category."
                )
            if isinstance(variable, Variable) and variable.when is not None:
                whens[key] = variable.when
            if whens and not is_named:
                raise TypeError(
                    "when= needs a dict of variables, since nothing can be absent from an array. "
                    "For a vectorised or compiled function, leave it out and ignore that entry."
                )
        except (TypeError, ValueError) as error:
            which = f"The variable {key!r}" if is_named else f"bounds[{key}]"
            raise type(error)(f"{which} is {_shown(variable)}: {error}") from None
    return VariableSet(domains, whens, is_named)


def _domain_of(variable: Any) -> Domain:
    match variable:
        case Real(low, high, step=step, log=log):
            interval = _interval(low, high, 0, log)
            if step is not None and log:
                raise ValueError(NO_EVEN_STEP)
            return interval if step is None else _grid(interval, step)
        case Integer(low, high, step=step, log=log):
            if is_real(step) and 0 < step < math.inf and step % 1:
                raise ValueError(
                    "its step must be whole. For others, use Real or list them in Ordered."
                )
            return _interval(low, high, check.whole("step", step, 1, 2**53), log)
        case Ordered(items) | Category(items):
            return Choice(_items(items), isinstance(variable, Ordered))
        case Permutation(items):
            if is_real(items):
                items = tuple(range(check.whole("the number of items", items, 1, MOST_ITEMS)))
            elif isinstance(items, tuple) and len(items) > MOST_ITEMS:
                raise ValueError(f"it has {len(items)} items; expected at most {MOST_ITEMS}.")
            return Arrangement(_items(items))
        case range():  # or one of two numbers would pass for a pair
            raise TypeError("a range is no variable. Use Integer, or put it in Ordered.")
    if np.array(variable, object).shape == (2,):
        return _interval(variable[0], variable[1], 0, False)
    raise TypeError("expected a (low, high) pair, Real, Integer, Ordered, Category or Permutation.")


def _interval(low: Any, high: Any, step: int, log: Any) -> Interval:
    if not (is_real(low) and is_real(high)) or (not step and type(native(high)) is bool):
        raise TypeError("expected two finite numbers. For a list of items, use Category.")
    low, high = (
        int(end) if isinstance(end, int | np.integer) else float(end) for end in (low, high)
    )
    if fault := fault_of(low, high, step > 0):
        raise ValueError(fault)
    if check.flag("log", log) and low <= 0 <= high:
        raise ValueError("a log scale cannot reach 0. End it at the smallest size that matters.")
    if log and step > 1:
        raise ValueError(NO_EVEN_STEP)
    if step > 1 and (low != int(low) or high != int(high)):
        raise ValueError("with a step, low and high must be whole numbers.")
    if step > 1 and (rest := int(high - low) % step):
        raise ValueError(STEP_DOES_NOT_FIT.format(int(high) - rest, int(high) - rest + step))
    ends = whole_range(float(low), float(high)) if step else (low, high)
    return Interval(float(ends[0]), float(ends[1]), step, log)


def _grid(interval: Interval, given: Any) -> Interval:
    low, high, _ = interval.entries
    step = as_typed(check.number("step", native(given), 0, strict=True))
    if float(step) / FINEST_STEP < max(abs(low), abs(high)):
        raise ValueError("the step is too fine for floats to tell its values apart. Leave it out.")
    steps = (as_typed(high) - as_typed(low)) / step
    if abs(steps - round(steps)) > 1e-6 * min(float(steps), 1):  # a step such as 1 / 3 is rounded
        below = as_typed(low) + step * math.floor(steps)
        raise ValueError(STEP_DOES_NOT_FIT.format(float(below), float(below + step)))
    return Grid(low, high, round(steps)) if steps else interval


def _items(given: Any) -> Items:
    if isinstance(given, range):
        raise ValueError(f"it has too many items; expected at most {MOST_ITEMS}.")
    if not isinstance(given, tuple):
        hint = " A set has no order that a seed could repeat." * isinstance(given, set | frozenset)
        raise TypeError(f"expected a list of items.{hint}")
    if not given:
        raise ValueError("its list is empty. Give at least one item.")
    items = Items(given)
    for place, item in enumerate(given):
        if (first := items.place_of(item)) != place:
            repeated = f"the item {shown_value(item)} is repeated"
            raise ValueError(f"{repeated}: items {first} and {place} are equal. List each once.")
    return items


def _shown(variable: Any) -> str:
    if isinstance(variable, Ordered | Category | Permutation):
        items = list(variable.items) if isinstance(variable.items, tuple) else variable.items
        return f"{type(variable).__name__}({shown_value(items)})"
    if isinstance(variable, Variable):
        return repr(variable).replace(", step=None", "").replace(", when=None", "")
    return check.shown(variable)
