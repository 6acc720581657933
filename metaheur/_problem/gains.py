"""Which improvements are more than the last digits."""

from metaheur._jit import subroutine


@subroutine
def negligible(value: float, earlier: float) -> float:
    """The largest change of `value` that does not count, after a descent from `earlier`.

    A huge offset does not raise it, beyond rounding, and neither does a wild start.
    """
    return 1e-9 * min(abs(earlier - value), max(abs(value), 1.0)) + 1e-15 * abs(value)
