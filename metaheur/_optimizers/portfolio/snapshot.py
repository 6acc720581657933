"""The attributes of the portfolio's objects as plain arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur._optimizers.portfolio.landscape import Point
from metaheur._optimizers.search import CompiledSearch, group_of


def snapshot_attributes(name: str, owner: object) -> dict[str, NDArray[Any]]:
    """Copies of the numbers, arrays, points and searches that `owner` holds."""
    found: dict[str, Any] = {}
    for attribute, value in vars(owner).items():
        if isinstance(value, Point | CompiledSearch):
            parts = value._asdict() if isinstance(value, Point) else value.arrays()
            found |= {f"{attribute}/{part}": array for part, array in parts.items()}
        elif isinstance(value, int | float | np.ndarray):
            found[attribute] = value
    return {f"{name}/{attribute}": np.array(value) for attribute, value in found.items()}


def restore_attributes(name: str, owner: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    stored = {key: array.copy() for key, array in group_of(arrays, name).items()}
    for attribute, value in vars(owner).items():
        if isinstance(value, Point):
            setattr(owner, attribute, Point(stored[f"{attribute}/x"], stored[f"{attribute}/score"]))
        elif isinstance(value, np.ndarray):
            setattr(owner, attribute, stored[attribute])
        elif isinstance(value, int | float):
            setattr(owner, attribute, stored[attribute].item())
    if hasattr(owner, "rebuild"):
        owner.rebuild()
    if search := getattr(owner, "search", None):
        search.restore(group_of(stored, "search"))
