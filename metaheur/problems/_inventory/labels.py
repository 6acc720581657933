"""The labels of pandas tables: which row is which product, supplier or period."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple


class Labels(NamedTuple):
    """Those of one axis, in the order in which the data are kept."""

    axis: str
    labels: list[Any]
    source: str  # the table that had them first

    @property
    def keys(self) -> list[str]:
        """What labels are matched by. A file's header has "1" where its first column has 1."""
        return [str(label).strip().casefold() for label in self.labels]

    @property
    def are_positions(self) -> bool:
        return self.keys == [str(place) for place in range(len(self.labels))]

    @property
    def are_names(self) -> bool:
        """False for the numbers that pandas gives by itself, in any order."""
        return set(self.keys) != {str(place) for place in range(len(self.labels))}


def labels_of(name: str, table: Any, axes: tuple[str, ...]) -> list[Labels]:
    """One for each axis of a pandas table. Other tables have none."""
    indexes = zip(axes, getattr(table, "axes", ()), strict=False)
    return [Labels(axis, list(index), name) for axis, index in indexes]


def oriented(
    tables: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]], earlier: list[Labels]
) -> dict[str, Any]:
    """Transpose each table whose names agree with those of more other tables that way."""
    labelled = {name: labels_of(name, tables[name], axes[name]) for name in axes}
    result = dict(tables)
    for name, own in labelled.items():
        if len(own) != 2:
            continue
        others = earlier + [each for key in axes if key != name for each in labelled[key]]
        transposed = labels_of(name, tables[name].T, axes[name])
        if _agreements(transposed, others) <= _agreements(own, others):
            continue
        # With names on one axis only, products and suppliers may merely be named alike.
        if not all(each.are_names for each in own):
            raise ValueError(
                f"{name} looks transposed, by the labels of the other tables. Its rows must be "
                f"{axes[name][0]}s and its columns {axes[name][1]}s. Give {name}.T, or label both."
            )
        result[name] = tables[name].T
    return result


def _agreements(own: list[Labels], others: list[Labels]) -> int:
    named = [(each.axis, set(each.keys)) for each in own if each.are_names]
    return sum((other.axis, set(other.keys)) in named for other in others)


def order_of(new: Labels, seen: list[Labels]) -> list[int]:
    """Where a table has each row that the tables before it had. `seen` gains any new labels."""
    as_it_is = list(range(len(new.labels)))
    places = {key: place for place, key in enumerate(new.keys)}
    earlier = [old for old in seen if old.axis == new.axis]
    for old in earlier:
        if old.keys == new.keys:
            return as_it_is
        if len(places) == len(new.labels) and set(old.keys) == set(places):
            return [places[key] for key in old.keys]
    for old in earlier:
        if not (old.are_positions or new.are_positions):
            raise ValueError(
                f"{new.source} labels its {new.axis}s {reprlib.repr(new.labels)}, but {old.source} "
                f"has {reprlib.repr(old.labels)}. Give both the same labels, each once, and check "
                "that no table is transposed. To go by position, give .to_numpy()."
            )
    seen.append(new)
    return as_it_is


def names_by_axis(seen: list[Labels]) -> dict[str, list[str]]:
    return {old.axis: list(map(str, old.labels)) for old in seen if old.are_names}
