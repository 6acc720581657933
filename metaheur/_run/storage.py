"""What all stored formats share: atomic writes, strict JSON and a version."""

import contextlib
import glob
import math
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

TAG_LENGTH = 8


@contextlib.contextmanager
def replace_file(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that, whatever happens, `path` holds either the old one or the new one."""
    with _draft(path) as (file, draft):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        draft.replace(path.resolve())
    with contextlib.suppress(OSError):  # not every system can flush a folder
        folder = os.open(draft.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def prepare_to_write(path: Path) -> None:
    """Fail now if `path` could not be written later, and clear drafts that a kill left."""
    target = path.resolve()
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'?' * TAG_LENGTH}.draft"):
        draft.unlink(missing_ok=True)
    with _draft(path):
        pass


@contextlib.contextmanager
def _draft(path: Path) -> Iterator[tuple[BinaryIO, Path]]:
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(TAG_LENGTH // 2)}.draft")
    try:
        with draft.open("xb") as file:
            yield file, draft
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def to_plain(value: Any) -> Any:
    """Make a value fit for strict JSON, which has no NaN or infinity: they become strings."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: to_plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def check_format(header: Any, name: str, newest: int) -> None:
    if not isinstance(header, dict) or header.get("format") != name:
        raise ValueError(f"it is not a {name}")
    version = header.get("version")
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > newest:
        raise ValueError(
            f"its format version, {version}, is newer than this release reads ({newest}); "
            "upgrade metaheur"
        )
