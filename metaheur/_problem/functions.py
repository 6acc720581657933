"""The user's functions, together with the data that they carry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

NAMES = ("objective", "inequalities", "equalities")


@dataclass(frozen=True, eq=False)
class WithArgs:
    """Calls ``function(x, *args)``. Unlike a lambda, it lets a run see a compiled function."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: ArrayLike) -> Any:
        return self.function(np.asarray(x, dtype=float), *self.args)


class Function(NamedTuple):
    name: str  # one of NAMES
    call: Callable[..., Any]
    vectorized: bool
