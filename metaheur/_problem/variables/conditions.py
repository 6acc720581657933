"""Variables that depend on a choice: where each is absent, and how many points that leaves."""

import graphlib
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bools, Floats
from metaheur._problem.variables.domains import Arrangement, Domain, entries_for
from metaheur._problem.variables.items import text_of

MOST_VALUES = 10_000  # of one parent in one condition; each point is compared with them all

Condition: TypeAlias = dict[str, frozenset[float]]  # for each parent, the entries that it may have


class Conditions:
    """Those of all variables. It is false if there are none."""

    def __init__(
        self, domains: Mapping[Any, Domain], columns: Mapping[Any, slice], whens: Mapping[str, Any]
    ) -> None:
        self._domains = domains
        self._own = {key: _read_when(key, when, domains) for key, when in whens.items()}
        self.order = _parents_first(domains, self._own)
        self._all: dict[str, Condition] = {}  # with those of the parents, and of theirs
        for key in (key for key in self.order if key in self):
            inherited = [self._all.get(parent, {}) for parent in self._own[key]]
            self._all[key] = _joined(key, [self._own[key], *inherited])

        # A variable is present where as many of its (parent, entry) pairs match as it has parents.
        pairs: dict[tuple[int, float], list[slice]] = {}
        self._parent_counts = np.zeros(sum(domain.width for domain in domains.values()))
        for key, condition in self._all.items():
            self._parent_counts[columns[key]] = len(condition)
            for parent, entries in condition.items():
                for entry in entries:
                    pairs.setdefault((columns[parent].start, entry), []).append(columns[key])
        self.parents = np.array([column for column, _ in pairs], np.int64)
        self._entries = np.array([entry for _, entry in pairs])
        self._admits = np.zeros((len(pairs), len(self._parent_counts)))
        for row, children in zip(self._admits, pairs.values(), strict=True):
            row[np.r_[tuple(children)]] = 1

    def __bool__(self) -> bool:
        return bool(self._own)

    def __contains__(self, key: Any) -> bool:
        return key in self._own

    def absent(self, points: Floats) -> Bools:
        """By entry, of one point or of rows."""
        matches = points.take(self.parents, axis=-1) == self._entries
        return np.asarray(matches @ self._admits < self._parent_counts)

    def count_points(self) -> float:
        """Those that differ in a variable that is present."""
        counts = {frozenset[str](): 1.0}  # of the points so far, by which variables they rule out
        for key in self.order:
            earlier, counts = counts, {}
            choices = self._choices(key)
            for ruled_out, count in earlier.items():
                for more, values in [(ruled_out, 1.0)] if key in ruled_out else choices:
                    later = (ruled_out | more) - {key}
                    counts[later] = counts.get(later, 0.0) + count * values
        return sum(counts.values())

    def _choices(self, key: str) -> list[tuple[frozenset[str], float]]:
        """Each set of variables that this one can rule out, and how many of its values do."""
        children = {child: each[key] for child, each in self._all.items() if key in each}
        named = frozenset[float]().union(*children.values())
        sets = (frozenset(c for c in children if entry not in children[c]) for entry in named)
        others = self._domains[key].size - len(named)
        return [*Counter(sets).items(), *[(frozenset(children), others)] * (others > 0)]

    def declaration(self, key: Any) -> str:
        """What follows that of its domain. Like that, it must never change."""
        parts = []
        for parent, entries in sorted(self._own.get(key, {}).items()):
            value = self._domains[parent].value
            texts = (text_of(value([entry])) or f"item {entry:g}" for entry in sorted(entries))
            parts.append(f"{parent!r} is {' or '.join(texts)}")
        return f" when {' and '.join(parts)}" if parts else ""


def _read_when(key: str, when: Any, domains: Mapping[Any, Domain]) -> Condition:
    subject = f"The variable {key!r} has when={check.shown(when)}"
    if not isinstance(when, Mapping):
        raise TypeError(f"{subject}; expected a dict, such as {{'kernel': ['poly', 'rbf']}}.")
    condition = {}
    for parent, given in when.items():
        if (domain := domains.get(parent)) is None:
            raise ValueError(f"{subject}, but {parent!r} is none of the variables {list(domains)}.")
        if isinstance(domain, Arrangement) or domain.size == math.inf:
            raise ValueError(
                f"{subject}, but {parent!r} is no choice. A condition can name a Category, an "
                "Ordered, an Integer, or a Real with a step."
            )
        entries: list[float] = []
        for value in _values_in(given, domain):
            if (found := entries_for(domain, value)) is None:
                shown = check.shown(value)
                raise ValueError(f"{subject}, but {parent!r} is {domain.expected}, never {shown}.")
            if len(entries) == MOST_VALUES:
                raise ValueError(f"{subject}, with over {MOST_VALUES} values. Depend on fewer.")
            entries += found
        condition[parent] = frozenset(entries)
    return condition


def _values_in(given: Any, domain: Domain) -> Iterable[Any]:
    """An item may itself be a list."""
    is_list = isinstance(given, Collection) and not isinstance(given, str | bytes)
    return given if is_list and entries_for(domain, given) is None and len(given) else [given]


def _parents_first(domains: Mapping[Any, Domain], own: Mapping[str, Condition]) -> list[Any]:
    """Each child follows as soon as it can, which leaves `count_points` few cases to keep apart."""
    sorter = graphlib.TopologicalSorter({key: own.get(key, ()) for key in domains})
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        circle = ", which depends on ".join(map(repr, reversed(error.args[1][:-1])))
        raise ValueError(
            f"The conditions form a circle: the variable {error.args[1][-1]!r} depends on "
            f"{circle}. Remove the when= of one of them."
        ) from None
    children = Counter(parent for condition in own.values() for parent in condition)
    order, ready = [], list[Any]()
    while sorter.is_active():
        ready += sorted(sorter.get_ready(), key=lambda key: -children[key])[::-1]
        order.append(ready.pop())
        sorter.done(order[-1])
    return order


def _joined(key: str, conditions: list[Condition]) -> Condition:
    joined: Condition = {}
    for condition in conditions:
        for parent, entries in condition.items():
            joined[parent] = joined.get(parent, entries) & entries
            if not joined[parent]:
                raise ValueError(
                    f"The variable {key!r} would never be present: its when= and those of the "
                    f"variables that it names need different values of {parent!r}. Change one."
                )
    return joined
