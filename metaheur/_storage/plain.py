"""What the formats in JSON share: a wary reader, strict numbers, a version, and settings."""

import dataclasses
import json
import math
import re
import reprlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._checks import shown
from metaheur._storage.files import SPREADSHEETS, read_path, replace_file
from metaheur._storage.overwriting import require_same_kind

MOST_DEPTH = 32
MOST_DIGITS = 100
TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
TABLE = re.compile(r"\s*[^\s{\[/#][^\n{]*[,;\t]")
SPELLED = ("nan", "inf", "-inf")
T = TypeVar("T")
# Settings that are newer than some files, with the value that those files were made with.
BEFORE_IT_EXISTED = {"local_search": False, "goal": [], "fit": False}


def read_json(content: bytes) -> Any:
    """Raises a `ValueError` with the cause."""
    if content.startswith(SPREADSHEETS):
        raise ValueError("it is a spreadsheet or another archive, not JSON")
    text = content.decode(json.detect_encoding(content))
    if _depth_of(text) > MOST_DEPTH:  # the parser would recurse as deep
        raise ValueError(f"its brackets nest more than {MOST_DEPTH} deep")
    try:
        return json.loads(
            text, object_pairs_hook=_without_repeats, parse_int=_whole, parse_float=_finite
        )
    except json.JSONDecodeError as error:
        if TABLE.match(text[:1000]):
            raise ValueError("it looks like a spreadsheet saved as CSV, not like JSON") from None
        raise ValueError(
            f"it is not valid JSON: {error}. JSON allows no comments and no trailing commas"
        ) from None


class Fields:
    """A JSON object. Each field is checked as it is read, and a `ValueError` names it."""

    def __init__(self, plain: Any, name: str = "") -> None:
        if not isinstance(plain, dict):
            raise ValueError(f"{name or 'it'} is {reprlib.repr(plain)}; expected an object")
        self.plain: dict[str, Any] = plain
        self._prefix = name and f"{name}."

    def has(self, name: str) -> bool:
        return self.plain.get(name) is not None

    def group(self, name: str) -> "Fields":
        return Fields(self._get(name, dict, "an object"), self._prefix + name)

    def flag(self, name: str) -> bool:
        return bool(self._get(name, bool, "true or false"))

    def flags(self, name: str) -> list[bool]:
        flags = self.entries(name)
        if any(type(each) is not bool for each in flags):
            shown = reprlib.repr(flags)
            raise ValueError(f"{self._prefix}{name} is {shown}; expected a list of true and false")
        return flags

    def text(self, name: str) -> str:
        return str(self._get(name, str, "a text"))

    def whole(self, name: str, low: int = 0, high: int = check.LARGEST_COUNT) -> int:
        return check.whole(self._prefix + name, self._get(name, int, "a whole number"), low, high)

    def number(self, name: str) -> float:
        return read_number(self._get(name), self._prefix + name)

    def numbers(self, name: str) -> Floats:
        return read_numbers(self._get(name), self._prefix + name)

    def entries(self, name: str) -> list[Any]:
        return list(self._get(name, list, "a list"))

    def rows(self, name: str, width: int) -> Floats:
        rows = [read_numbers(row, f"a row of {self._prefix}{name}") for row in self.entries(name)]
        if any(len(row) != width for row in rows):
            raise ValueError(f"not each row of {self._prefix}{name} has {width} numbers")
        return np.array(rows, float).reshape(len(rows), width)

    def _get(self, name: str, kind: type | None = None, expected: str = "") -> Any:
        if name not in self.plain:
            raise ValueError(f"it lacks {self._prefix + name!r}")
        value = self.plain[name]
        if kind and type(value) is not kind:
            raise ValueError(f"{self._prefix}{name} is {reprlib.repr(value)}; expected {expected}")
        return value


def read_number(value: Any, name: str) -> float:
    if type(value) not in (int, float) and value not in SPELLED:
        raise ValueError(f"{name} is {reprlib.repr(value)}; expected a number")
    return float(value)


def read_numbers(values: Any, name: str) -> Floats:
    if not isinstance(values, list):
        raise ValueError(f"{name} is {reprlib.repr(values)}; expected a list of numbers")
    return np.array([read_number(value, f"an entry of {name}") for value in values], float)


def _depth_of(text: str) -> int:
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", TEXT.sub("", text)).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))


def _whole(text: str) -> int:
    if len(text) > MOST_DIGITS:
        raise ValueError(f"the number {text[:12]}… has more than {MOST_DIGITS} digits")
    return int(text)


def _finite(text: str) -> float:
    if math.isinf(number := float(text)):
        raise ValueError(f"the number {text[:20]} is too large")
    return number


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for name, value in pairs:
        if name in plain:
            raise ValueError(f"the key {reprlib.repr(name)} appears more than once. Keep one")
        plain[name] = value
    return plain


def to_plain(value: Any) -> Any:
    """Make a value fit for strict JSON, which has no NaN or infinity: they become strings."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: to_plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def check_format(header: Any, name: str, newest: int) -> int:
    """Return the version, if it can be read."""
    if not isinstance(header, dict) or header.get("format") != name:
        raise ValueError(f"it is not a {name}")
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > newest:
        raise ValueError(
            f"its format version, {version}, is newer than this release reads ({newest}); "
            "upgrade metaheur"
        )
    return version


def save_document(path: Any, kind: str, version: int, content: dict[str, Any]) -> None:
    """A result or a front, as one JSON object with a format and a version."""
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


def describe(settings: Any) -> dict[str, Any]:
    """An optimizer or a handler as JSON: its name, and the fields of a frozen dataclass.

    Of a field that is no number, text or tuple of them, it has only the name of the type.
    """
    names = [field.name for field in dataclasses.fields(settings)] if is_frozen(settings) else []
    fields = {name: _setting(getattr(settings, name)) for name in names}
    return fields | {"name": type(settings).__name__}


def is_frozen(settings: Any) -> bool:
    return bool(getattr(getattr(settings, "__dataclass_params__", None), "frozen", False))


def _setting(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) is tuple:
        return [_setting(entry) for entry in value]
    return value if isinstance(value, int | float | str | None) else {"name": type(value).__name__}


def differences(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    """Say how settings differ, for each that does. Most that did not exist then are no mismatch."""
    found = []
    for name, value in to_plain(current).items():
        old = stored.get(name, BEFORE_IT_EXISTED.get(name, value))
        if isinstance(value, dict) and isinstance(old, dict) and old.get("name") == value["name"]:
            found += differences(old, value)
        elif old != value:
            old, value = (v.get("name") if isinstance(v, dict) else v for v in (old, value))
            found.append(f"{name}={shown(old)}, not {shown(value)}")
    return found
