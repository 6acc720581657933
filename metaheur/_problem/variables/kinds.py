"""What the axes of the search box stand for, where that is more than a number."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.variables.domains import Arrangement, Choice, Interval
from metaheur._problem.variables.items import Items
from metaheur._problem.variables.space import Box, Space, decoded


class Categories(NamedTuple):
    """Variables with the same items, in whatever order each lists them."""

    axes: Ints
    places: Ints  # by [variable, item]: where that variable's list has it


class Logarithm(NamedTuple):
    axis: int
    scale: float  # the size of the value is exp(scale * x)
    is_whole: bool


class Kinds(NamedTuple):
    categories: Sequence[Categories] = ()
    permutations: Sequence[Ints] = ()  # the axes of each one's keys
    logarithms: Sequence[Logarithm] = ()
    scale: Floats | float = 1.0  # on any other axis, the code is scale * x
    parents: Sequence[int] = ()  # the axes that decide which others are absent
    absent: Callable[[Floats], Bools] | None = None  # those others, at a trial or at rows


def kinds_in(space: Space) -> Kinds:
    permutations, logarithms = [], []
    groups: dict[Items, dict[int, Sequence[int | None]]] = {}
    firsts: dict[Hashable, list[Items]] = {}  # the keys of `groups`, by their outline
    for _, domain, columns in space.variables or ():
        if domain.size == 1:
            continue
        axis = int(np.searchsorted(space.free, columns.start))
        if isinstance(domain, Arrangement):
            permutations.append(axis + np.arange(domain.width, dtype=np.int64))
        elif isinstance(domain, Interval) and domain.is_log:
            scale = domain.sign * space.scaling.scale[axis]
            logarithms.append(Logarithm(axis, scale, domain.step > 0))
        elif isinstance(domain, Choice) and not domain.is_ordered:
            own = domain.items
            first = _first_alike(own, firsts.setdefault(own.outline, []))
            groups.setdefault(first, {})[axis] = [own.place_of(item) for item in first.items]
    categories = [
        Categories(np.array(list(group), np.int64), np.array(list(group.values()), np.int64))
        for group in groups.values()
    ]
    kinds = Kinds(categories, permutations, logarithms, space.scaling.scale)
    if not (space.variables and space.is_conditional):
        return kinds
    parents = np.flatnonzero(np.isin(space.free, space.variables.conditions.parents)).tolist()
    return kinds._replace(parents=parents, absent=partial(_absent, space))


def _absent(space: Space, trials: Floats) -> Bools:
    points = decoded(space, trials.reshape(-1, len(space.free)))
    return space.absent(points)[:, space.free].reshape(trials.shape)


def _first_alike(own: Items, firsts: list[Items]) -> Items:
    """An earlier list of the same items. If there is none, `own` joins the `firsts`."""
    for first in firsts:
        if len(first) == len(own) and None not in map(own.place_of, first.items):
            return first
    firsts.append(own)
    return own


def nominal(box: Box, kinds: Kinds) -> Bools:
    """The axes whose values have no order. Two items make a binary."""
    is_nominal = np.zeros(len(box.low), bool)
    for axes in kinds.permutations:
        is_nominal[axes] = True
    for axes, places in kinds.categories:
        is_nominal[axes] = places.shape[1] > 2
    return is_nominal
