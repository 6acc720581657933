"""A file that is one JSON object with a format and a version: a result or a front."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from metaheur._storage.files import read_path, replace_file
from metaheur._storage.json_reader import Fields, read_json
from metaheur._storage.overwriting import require_same_kind
from metaheur._storage.plain import check_format, to_plain

T = TypeVar("T")


def save_document(path: Any, kind: str, version: int, content: dict[str, Any]) -> None:
    text = json.dumps({"format": f"metaheur {kind}", "version": version} | to_plain(content))
    require_same_kind(path := read_path("path", path), kind)
    with replace_file(path) as file:
        file.write(text.encode() + b"\n")


def load_document(path: Any, kind: str, newest: int, read: Callable[[Fields], T]) -> T:
    content = read_path("path", path).read_bytes()
    try:
        check_format(plain := read_json(content), f"metaheur {kind}", newest)
        return read(Fields(plain))
    except ValueError as error:
        raise ValueError(f"{path} cannot be read as a {kind}: {str(error).rstrip('.')}.") from None
