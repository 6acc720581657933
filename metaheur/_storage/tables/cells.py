"""One cell of a log: how it is written so that a text stays a text, and how it is read again."""

import contextlib
import math
import re
import unicodedata
from typing import TypeAlias

from metaheur._storage.tables.spelled_numbers import MISSING

Cell: TypeAlias = str | float | None  # an int or a bool too. An empty cell is NaN.
FORMULA = re.compile(r"[=+\-@\t\r]")  # a spreadsheet would compute a cell that starts like this
WORDS: dict[str, Cell] = {"": math.nan, "true": True, "false": False}
WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,99})")
NUMERAL = re.compile(r"[+\-−]?(?!0\d)[.,]?\d[\d.,'’\s]*([eE][+\-]?\d+)?")  # "007" is none


def guarded(text: str, *, is_fragile: bool = False) -> str:
    """With a ' before a text that a spreadsheet would compute, or that `is_fragile`."""
    has_guard = unguarded(text) != text  # of its own, which must not be taken for ours
    needs_guard = FORMULA.match(text) or has_guard or is_fragile
    return "'" + text if needs_guard else text


def unguarded(text: str) -> str:
    bare = text.lstrip("'")
    return text[1:] if bare != text and (FORMULA.match(bare) or residue(bare) != bare) else text


def residue(cell: Cell) -> str | tuple[str]:
    """What is sure to be left of a cell after pandas or a spreadsheet has saved it again.

    They ignore quotes, and so make one thing of "007" and 7.0, or of "NA" and None.
    """
    text = str(cell).strip()
    if (word := text.casefold()) in MISSING or word == "nan":
        return ("",)
    with contextlib.suppress(ValueError):
        number = float(text.replace(",", "."))
        return (f"{number:.0f}" if number.is_integer() else f"{number:.12g}",)
    return (word,) if word in WORDS else text


def plain_name(name: object) -> str:
    """Without what people type in different ways: case, spaces and the forms of Unicode."""
    return "".join(unicodedata.normalize("NFKC", str(name)).split()).casefold().lstrip("'")


def value_of(text: str) -> Cell:
    """What a text stands for, where no quotes say that it is a text."""
    bare = text.strip()
    if bare == "None" or bare.casefold() in WORDS:
        return WORDS.get(bare.casefold())
    if WHOLE.fullmatch(bare):
        return int(bare)
    if NUMERAL.fullmatch(bare):
        with contextlib.suppress(ValueError):
            return float(bare)
    return bare if unguarded(text) == text else unguarded(text)
