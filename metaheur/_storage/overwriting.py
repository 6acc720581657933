"""Which files a save may replace: none of another kind, and none that holds more."""

import re
from pathlib import Path

from metaheur._storage.tables.csv_text import NotUnicode
from metaheur._storage.tables.reader import read_log_file

FORMAT = re.compile(rb'"format":\s*"metaheur (\w+)"')  # it stands near the start of each file


def require_same_kind(path: Path, kind: str) -> None:
    if (start := _start_of(path)).strip() and (found := _kind_in(start)) != kind:
        raise refusal(path, f"holds a {found}" if found else f"exists, and is not a {kind}")


def require_no_more_rows(path: Path, count: int) -> None:
    """For a CSV file that will hold `count` evaluations."""
    if not (start := _start_of(path)):
        return
    if found := _kind_in(start):
        raise refusal(path, f"holds a {found}")
    try:
        rows = len(read_log_file(path).rows)
    except NotUnicode:
        raise refusal(path, "is not in UTF-8, and may be a log") from None
    except ValueError:
        is_damaged_log = re.search(rb"fun.*feasible", start)
        rows = len(path.read_bytes().splitlines()) - 1 if is_damaged_log else 0
    if rows > count:
        raise refusal(path, f"holds {rows} rows of evaluations, and would be left with {count}")


def kind_of(path: Path) -> str | None:
    """Such as "checkpoint", if it is one of our files that say so."""
    return _kind_in(_start_of(path))


def refusal(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path} {cause}, so it is not replaced. Give another path, or delete it.")


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _kind_in(start: bytes) -> str | None:
    return match[1].decode() if (match := FORMAT.search(start)) else None
