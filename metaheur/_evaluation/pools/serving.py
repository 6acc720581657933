"""What a worker process of ours does, and says."""

import contextlib
import enum
import pickle
import signal
import sys
from typing import Any

from metaheur._evaluation.pools.shipping import Raised, unpack_shared
from metaheur._evaluation.pools.stopwatch import timing

SAFE_TO_FORK = ("numpy", "scipy", "pandas")  # importing these leaves no thread that a fork breaks


class Said(enum.Enum):
    HELLO = enum.auto()  # it is listening for the shared object
    READY = enum.auto()  # with the libraries that the shared object made it import
    CLOCK = enum.auto()
    RETURNED = enum.auto()
    RAISED = enum.auto()


def serve(connection: Any, timeout: float) -> None:
    """Run tasks until an empty message comes, or the other end is gone."""

    def say(said: Said, content: Any = None) -> None:
        connection.send_bytes(pickle.dumps((said, content)))

    signal.signal(signal.SIGINT, lambda *_: None)  # not SIG_IGN, which subprocesses would inherit
    with contextlib.suppress(EOFError, OSError):
        say(Said.HELLO)
        payload, before = connection.recv_bytes(), set(sys.modules)
        try:
            shared = unpack_shared(payload)
        except BaseException as error:
            say(Said.RAISED, Raised(error))
            return
        del payload
        imported = [name for name in list(sys.modules) if name not in before]
        say(Said.READY, [name for name in imported if name.partition(".")[0] in SAFE_TO_FORK])
        while call := connection.recv_bytes():
            try:
                function, item = pickle.loads(call)
                with timing(timeout, lambda left: say(Said.CLOCK, left)):
                    outcome = function(shared, item)
                _flush()
                say(Said.RETURNED, outcome)
            except BaseException as error:
                say(Said.RAISED, Raised(error))


def _flush() -> None:
    """What an evaluation printed must not be lost when a later one is killed."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
