"""The attributes of the portfolio's objects as plain arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur._optimizers.portfolio.elite import Elite
from metaheur._optimizers.portfolio.evolution import Evolution
from metaheur._optimizers.portfolio.landscape import Point
from metaheur._optimizers.search import CompiledSearch, arrays_of, group_of


def snapshot_attributes(name: str, owner: object) -> dict[str, NDArray[Any]]:
    """Copies of the numbers, arrays, points and searches that `owner` holds."""
    found: dict[str, Any] = {}
    for attribute, value in vars(owner).items():
        if isinstance(value, Point | Elite | CompiledSearch):
            parts = arrays_of(getattr(value, "state", value))
            found |= {f"{attribute}/{part}": array for part, array in parts.items()}
        elif isinstance(value, int | float | np.ndarray):
            found[attribute] = value
    return {f"{name}/{attribute}": np.array(value) for attribute, value in found.items()}


def restore_attributes(name: str, owner: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    stored = {key: array.copy() for key, array in group_of(arrays, name).items()}
    for attribute, value in vars(owner).items():
        if isinstance(value, Point | Elite):
            setattr(owner, attribute, type(value)(**group_of(stored, attribute)))
        elif isinstance(value, np.ndarray):
            setattr(owner, attribute, stored[attribute])
        elif isinstance(value, int | float):
            setattr(owner, attribute, stored[attribute].item())
    if isinstance(owner, Evolution):
        owner.restore_search(group_of(stored, "search"))
