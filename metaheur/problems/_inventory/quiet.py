"""Keeps a debugging line of HiGHS, the solver behind `milp`, off stdout. No option turns it off."""

import contextlib
import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator

STRAY_LINE = b"HighsMipSolverData::"
STDOUT = 1
_one_at_a_time = threading.Lock()


@contextlib.contextmanager
def without_stray_lines() -> Iterator[None]:
    """Whatever else is printed meanwhile, by other threads, comes out afterwards."""
    with _one_at_a_time, contextlib.ExitStack() as resources:
        try:
            held = resources.enter_context(tempfile.TemporaryFile())
            original = resources.enter_context(open(os.dup(STDOUT), "wb"))
        except OSError:  # no stdout, or no writable folder
            yield
            return
        os.dup2(held.fileno(), STDOUT)
        try:
            yield
        finally:
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
            os.dup2(original.fileno(), STDOUT)
            held.seek(0)
            original.writelines(line for line in held if not line.startswith(STRAY_LINE))
