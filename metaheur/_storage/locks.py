"""One writer for each file. The system drops a lock when its process ends, however it ends."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metaheur._storage.files import naming_failures


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock of `path`, or refuse at once."""
    import filelock  # here, since it would slow every import of the package

    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    lock: filelock.BaseFileLock = filelock.FileLock(marker, blocking=False)
    with naming_failures(path):
        if not target.parent.is_dir():  # or filelock would make it
            raise OSError(errno.ENOENT, "its folder does not exist")
        try:
            # In a folder that we cannot write, a finished run can still be read.
            if os.access(target.parent, os.W_OK) and not _acquire(lock):
                marker.unlink(missing_ok=True)
                marker = marker.with_name(f"{marker.name}.pid")
                (lock := filelock.SoftFileLock(marker, blocking=False)).acquire()
        except filelock.Timeout:
            raise ValueError(
                f"{path} is in use by another run or study, and is unchanged. Wait until that one "
                f"has ended, or give another path. If it ran on a node that died, delete {marker}."
            ) from None
    try:
        yield
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):  # on Windows, releasing removes it
                marker.unlink()  # while it is held: filelock notices a marker that is gone
            lock.release()


def _acquire(lock: Any) -> bool:
    """False if the disk has no locks. Then a file that names its process must do."""
    try:
        lock.acquire()
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.EOPNOTSUPP):
            return False
        raise
    return True
