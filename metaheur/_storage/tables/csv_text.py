"""Between the bytes of a CSV file and its lines of cells."""

import codecs
import contextlib
import csv
import io
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from metaheur._problem.column_names import plain_name
from metaheur._storage.files import SPREADSHEETS
from metaheur._storage.tables.cells import Cell

DELIMITERS = ",;\t|"
MOST_TITLE_LINES = 100


class NotUnicode(ValueError):
    pass


class Dialect(NamedTuple):
    """By default that of a run's own log."""

    delimiter: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    decimal: str = "."


class Bare(str):
    """A text that needs no quotes. The csv module takes it for a number."""

    def __float__(self) -> float:
        raise NotImplementedError


class Sheet(NamedTuple):
    records: dict[int, list[str]]  # by the number of their last line; the header, and no blank one
    dialect: Dialect  # but for its decimal mark
    is_open: bool  # its last record has no end of line
    is_in_quotes: bool  # or even ends within a text
    source: list[str]  # the lines from the header on
    above: int  # how many lines stand before those
    stray_bytes: int  # at its end, such as half of a character

    def quoted(self) -> dict[int, list[bool]]:
        """Which cells had quotes. The csv module does not say, but it keeps tripled ones."""
        tripled = [line.replace('"', '"""') for line in self.source]
        records = records_of(tripled, self.dialect.delimiter, self.above)
        return {number: [cell[:1] == '"' for cell in cells] for number, cells in records}


def read_sheet(content: bytes, encoding: str | None = None, goal: Sequence[str] = ()) -> Sheet:
    if content.startswith(SPREADSHEETS):
        raise ValueError("it is a spreadsheet or another archive. Save it as CSV")
    decoder = codecs.getincrementaldecoder(encoding := encoding or json.detect_encoding(content))()
    try:
        whole = decoder.decode(content)
    except UnicodeError as error:
        raise NotUnicode(
            f"it is not in {encoding.upper()} ({error}). Save it as CSV in UTF-8, or name its "
            'encoding, as in Log.load(path, encoding="cp1252")'
        ) from None
    text = whole.rstrip("\x1a\0")
    lines = io.StringIO(text, newline="").readlines()
    above, delimiter = _find_header(lines, goal)
    # An empty line at the end makes an empty record, unless it falls within quotes.
    *records, (_, unfinished) = records_of([*lines[above:], ""], delimiter, above)
    filled = {number: cells for number, cells in records if any(map(str.strip, cells))}
    if is_in_quotes := bool(unfinished):
        filled[len(lines)] = unfinished
    is_open = is_in_quotes or not text.endswith(("\n", "\r"))
    newline = lines[above][len(lines[above].rstrip("\r\n")) :] or "\n"
    encoding = "utf-16-be" if content.startswith(codecs.BOM_UTF16_BE) else encoding
    dialect = Dialect(delimiter, newline, encoding)
    stray_bytes = len(decoder.getstate()[0]) + len(encoded(whole[len(text) :], dialect))
    return Sheet(filled, dialect, is_open, is_in_quotes, lines[above:], above, stray_bytes)


def records_of(lines: Iterable[str], delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((above + reader.line_num, cells) for cells in reader)


def csv_bytes(records: Iterable[Iterable[Cell]], dialect: Dialect) -> bytes:
    """Texts get quotes, and numbers all their digits."""
    if dialect.decimal != ".":
        records = (
            [Bare(repr(c).replace(".", dialect.decimal)) if type(c) is float else c for c in record]
            for record in records
        )
    text = io.StringIO()
    style = {"delimiter": dialect.delimiter, "lineterminator": dialect.newline}
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, **style).writerows(records)  # type: ignore[arg-type]
    return encoded(text.getvalue(), dialect)


def encoded(text: str, dialect: Dialect) -> bytes:
    """Without a byte order mark."""
    return text.encode(dialect.encoding).removeprefix("".encode(dialect.encoding))


def _find_header(lines: list[str], goal: Sequence[str]) -> tuple[int, str]:
    """Returns how many lines stand above it, and the delimiter."""
    for above, delimiter in itertools.product(range(MOST_TITLE_LINES), DELIMITERS):
        with contextlib.suppress(csv.Error):  # a title may open quotes that never close
            records = records_of(itertools.islice(lines, above, None), delimiter, above)
            _, cells = next(records, (0, [""]))
            names = set(map(plain_name, cells))
            if len(names) > 1 and names & {"x[0]", "fun", "fun[0]", *map(plain_name, goal)}:
                return above, delimiter
    raise ValueError(f"it has no header with the variables and {goal[0] if goal else 'fun'}")
