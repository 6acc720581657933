"""One cell of a log: how it is written so that a text stays a text, and how it is read again."""

import contextlib
import math
import re
from collections.abc import Iterable
from typing import TypeAlias

Cell: TypeAlias = str | float | None  # an int or a bool too. An empty cell is NaN.
FORMULA = re.compile(r"[=+\-@\t\r]")  # a spreadsheet would compute a cell that starts like this
WORDS: dict[str, Cell] = {"": math.nan, "true": True, "false": False}
WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,99})")
NUMERAL = re.compile(r"[+\-−]?(?!0\d)[.,]?\d[\d.,'’\s]*([eE][+\-]?\d+)?")  # "007" is none
MISSING = {"", "na", "n/a", "#n/a", "#num!", "<na>", "none", "null"}
SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{INFINITY}": "inf"})
OTHER_MARK = {".": ",", ",": "."}
# With each mark between groups of thousands, and then perhaps the other before the decimals.
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in OTHER_MARK.items()
}
SPACED_GROUP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def escaped(text: str, *, is_fragile: bool = False) -> str:
    """With a ' before a text that a spreadsheet would compute, or that `is_fragile`."""
    is_escaped = unescaped(text) != text  # of its own, which must not be taken for ours
    needs_escape = FORMULA.match(text) or is_escaped or is_fragile
    return "'" + text if needs_escape else text


def unescaped(text: str) -> str:
    bare = text.lstrip("'")
    return text[1:] if bare != text and (FORMULA.match(bare) or normal_form(bare) != bare) else text


def normal_form(cell: Cell) -> str | tuple[str]:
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
    return bare if unescaped(text) == text else unescaped(text)


class AmbiguousNumber(ValueError):
    pass


class NumberFormat:
    """Reads the numbers of one table, which may have decimal commas and groups of thousands."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        decimal = set()
        self.grouping = set()
        for cell in map(_bare, cells):
            for mark, other in OTHER_MARK.items():
                if mark in cell and not GROUPED[mark].fullmatch(cell):
                    decimal.add(mark)
                elif mark in cell and (other in cell or cell.count(mark) > 1):
                    decimal.add(other)
                    self.grouping.add(mark)
        if delimiter == ",":  # such a file has decimal points, unless it shows otherwise
            self.grouping |= {","} if decimal == {"."} else set()
            decimal = decimal or {"."}
        self.decimal = decimal or ({","} if delimiter == ";" else {"."})

    def read(self, cell: str) -> float:
        """The number, or NaN for a missing one. Raises a `ValueError` that says what is wrong."""
        text = _bare(cell)
        if text.casefold() in MISSING:
            return math.nan
        for mark, other in OTHER_MARK.items():
            if GROUPED[mark].fullmatch(text):
                if self.decimal != {mark} and (other in self.grouping or mark not in self.grouping):
                    raise AmbiguousNumber(
                        f"is ambiguous: {mark!r} may mark decimals or thousands. Save the numbers "
                        "with one kind of decimal mark, and no separator of thousands"
                    )
                text = text if self.decimal == {mark} else text.replace(mark, "")
                break
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError("is not a number") from None


def _bare(cell: str) -> str:
    return SPACED_GROUP.sub("", cell.strip().translate(SIGNS))
