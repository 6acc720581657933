"""Holds Ctrl-C back while a run's state is half updated, so that it can always be saved."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

from numba.core.compiler_lock import global_compiler_lock

T = TypeVar("T")


class InterruptGuard:
    def __init__(self) -> None:
        self.whole = True  # False while, or after, an update is left unfinished
        self._held = False
        self._previous: Any = None

    def __enter__(self) -> Self:
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is threading.main_thread() and callable(handler):
            self._previous = signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._previous is not None and signal.getsignal(signal.SIGINT) == self._on_interrupt:
            signal.signal(signal.SIGINT, self._previous)
        # numba garbles an interrupt that arrives while a compiled function returns an array.
        while isinstance(error, SystemError):
            error = error.__cause__
            if isinstance(error, KeyboardInterrupt):
                raise error from None

    def shield(self, update: Callable[..., T], *arguments: Any) -> T:
        self.whole = False
        try:
            outcome = update(*arguments)
        except Exception:  # from a user's function or handler, which run between updates
            self.whole = True
            raise
        self.whole = True
        if self._held:
            self._held = False
            self._previous(signal.SIGINT, None)
        return outcome

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        # Compiling takes seconds, and a second Ctrl-C means now.
        if self.whole or self._held or global_compiler_lock.is_locked():
            self._previous(number, frame)
        else:
            self._held = True
