"""How many points a run hands out at a time."""

from typing import Any, NamedTuple

from metaheur import _checks as check
from metaheur._evaluation.pools.pool import most_workers
from metaheur._problem.function import Function, compiled_within
from metaheur._search.protocol import Algorithm
from metaheur._search.storable import MOST_OUT

FEWEST_GENERATIONS = 10


class Pace(NamedTuple):
    """By default the search decides, one generation after the other."""

    batch_size: int = 0
    is_asynchronous: bool = False
    is_floor: bool = False  # a generation of the search may be larger than `batch_size`


def read_pace(batch_size: Any, asynchronous: Any = False) -> Pace:
    size = 0 if batch_size is None else check.whole("batch_size", batch_size, 1, MOST_OUT)
    if check.flag("asynchronous", asynchronous) and size:
        raise ValueError(
            f"asynchronous=True and batch_size={size} exclude each other. Keep the first so that "
            "no worker waits, or the second so that a seed repeats the run."
        )
    return Pace(size, bool(asynchronous))


def pace_for_workers(algorithm: Algorithm, function: Function, workers: Any, budget: int) -> Pace:
    """Small generations are filled up, as long as the budget leaves room for enough of them."""
    is_cheap = function.vectorized or all(compiled_within(part.call) for part in function.parts)
    if is_cheap or not algorithm._has_small_generations:
        return Pace()
    size = min(most_workers(workers), budget // FEWEST_GENERATIONS)
    return Pace(size, is_floor=True) if size > 1 else Pace()
