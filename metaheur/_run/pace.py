"""How many points a run hands out at a time."""

from typing import Any, NamedTuple

from metaheur import _checks as check
from metaheur._search.storable import MOST_OUT


class Pace(NamedTuple):
    """By default the search decides, one generation after the other."""

    batch_size: int = 0
    is_asynchronous: bool = False


def read_pace(batch_size: Any, asynchronous: Any = False) -> Pace:
    size = 0 if batch_size is None else check.whole("batch_size", batch_size, 1, MOST_OUT)
    if check.flag("asynchronous", asynchronous) and size:
        raise ValueError(
            f"asynchronous=True and batch_size={size} exclude each other. Keep the first so that "
            "no worker waits, or the second so that a seed repeats the run."
        )
    return Pace(size, bool(asynchronous))
