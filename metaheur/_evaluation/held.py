"""Compiled calls, kept in their machine form between two calls from Python.

Passed as they are, each function among them takes numba 25 µs to look up, every time.
"""

from typing import Any

from numba import types
from numba.experimental import structref


@structref.register
class HeldType(types.StructRef):  # type: ignore[misc]
    pass


class Held(structref.StructRefProxy):  # type: ignore[misc]
    """It only borrows the functions, so keep them alive."""

    calls: Any


structref.define_proxy(Held, HeldType, ["calls"])


def hold(calls: Any) -> Held:
    return Held(calls)
