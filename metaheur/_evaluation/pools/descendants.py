"""Finding and killing the processes that a worker has started."""

import contextlib
import ctypes
import os
import signal
import time
from typing import Any

import psutil  # type: ignore[import-untyped, unused-ignore]

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36  # from Linux's prctl.h


def handle_of(pid: int) -> Any:
    """Unlike its number, this never comes to stand for another process."""
    with contextlib.suppress(psutil.Error):
        return psutil.Process(pid)


def kill_descendants(handle: Any) -> bool:
    """Returns False if one of them may not be killed."""
    may_kill_all = True
    with contextlib.suppress(psutil.Error):
        for descendant in handle.children(recursive=True) if handle else ():
            try:
                descendant.kill()
            except psutil.Error as error:
                may_kill_all &= isinstance(error, psutil.NoSuchProcess)
    return may_kill_all


def kill_tree(handle: Any) -> None:
    with contextlib.suppress(psutil.Error, AttributeError):
        handle.suspend()  # or it could start another child meanwhile
    kill_descendants(handle)
    with contextlib.suppress(psutil.Error, AttributeError):
        handle.kill()


def adopt_orphans() -> None:
    """On Linux: no descendant can leave our tree, by a new session or by its parent's death."""
    _prctl(PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    """On Linux."""
    _prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def reap() -> bool:
    """Collect the children that have ended. Returns whether others are left."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def end_all_adopted() -> None:
    """Kill until nothing is left, since a descendant may fork while the others are killed."""
    while reap() and kill_descendants(handle_of(os.getpid())):
        time.sleep(0.005)


def _prctl(option: int, value: int) -> None:
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
