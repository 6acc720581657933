"""A table, as text, HTML, Markdown, CSV or a pandas frame."""

import csv
import html
import io
import math
import os
import re
from dataclasses import dataclass
from typing import Any

from metaheur._extras import import_extra
from metaheur._storage.files import read_path, replace_file
from metaheur._storage.overwriting import require_no_more_rows
from metaheur._storage.tables.cells import escaped

# What a spreadsheet would take for a number, a truth value or a date.
MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
NOT_PLAIN_TEXT = re.compile(
    rf"[\W\d]|(true|false)\s*$|({MONTH})[a-z]*[\s\d,./-]*\d$", re.IGNORECASE
)
MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 100, 30, 1000  # in a notebook


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of names and numbers. NaN marks a cell with no value.

    It prints as aligned text, and a notebook shows it as a table of at most 100 rows.

    Example:
        >>> print(Table(("optimizer", "mean"), [("UPSO", 1.5)]).to_markdown())
        | optimizer | mean |
        | --- | ---: |
        | UPSO | 1.5 |
    """

    columns: tuple[str, ...]
    """The headings."""
    rows: list[tuple[Any, ...]]
    """One tuple for each row."""

    def __repr__(self) -> str:
        lines = [[_as_text(cell) for cell in line] for line in (self.columns, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        formats = [f"{'<' if t else '>'}{w}" for t, w in zip(self._is_text(), widths, strict=True)]
        return "\n".join("  ".join(map(format, line, formats)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        sides = ["left" if is_text else "right" for is_text in self._is_text()]
        lines: list[str] = []
        for row in _abridged([self.columns, *self.rows], MOST_ROWS + 1, ("…",) * len(sides)):
            tag = "td" if lines else "th"
            cells = _abridged(list(zip(row, sides, strict=True)), MOST_COLUMNS, ("…", "left"))
            marked = (f'<{tag} style="text-align:{s}">{_as_html(c)}</{tag}>' for c, s in cells)
            lines.append(f"<tr>{''.join(marked)}</tr>")
        return f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"

    def to_markdown(self) -> str:
        """Return the table as Markdown, with any markup in names escaped."""
        heading, *rows = ([_as_markdown(c) for c in line] for line in (self.columns, *self.rows))
        rule = ["---" if is_text else "---:" for is_text in self._is_text()]
        return "\n".join(f"| {' | '.join(line)} |" for line in (heading, rule, *rows))

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV with all digits, and write it to `path` if one is given.

        A name that a spreadsheet would not keep as text, such as ``=A1`` or ``.5``, gets a leading
        apostrophe.

        Raises:
            ValueError: `path` holds a log or a stored run.
        """
        text = io.StringIO()
        csv.writer(text).writerows(map(_as_csv, line) for line in (self.columns, *self.rows))
        if path is not None:
            require_no_more_rows(path := read_path("path", path), 0)
            with replace_file(path) as file:
                file.write(text.getvalue().encode("utf-8-sig"))  # the mark tells Excel the encoding
        return text.getvalue()

    def to_pandas(self) -> Any:
        """Return the table as a ``pandas.DataFrame``.

        Raises:
            ImportError: pandas, the extra ``pandas``, is not installed.
        """
        pandas = import_extra("pandas", "pandas", "A data frame")
        return pandas.DataFrame(self.rows, columns=list(self.columns))

    def _is_text(self) -> list[bool]:
        return [isinstance(cell, str) for cell in (self.rows or [self.columns])[0]]


def as_page(*parts: Table | str) -> str:
    """Tables and paragraphs, as HTML for a notebook."""
    blocks = (p._repr_html_() if isinstance(p, Table) else f"<p>{_as_html(p)}</p>" for p in parts)
    return f"<div>{''.join(blocks)}</div>"


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "-" if math.isnan(cell) else f"{cell:.7g}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(cell))


def _as_html(cell: Any) -> str:
    text = html.escape("".join(_abridged(list(_as_text(cell)), MOST_CHARACTERS, "…")))
    # MathJax skips code. In JupyterLab neither an entity nor a class keeps it from a formula.
    return f"<code>{text}</code>" if "$" in text or "\\" in text else text


def _abridged(parts: list[Any], most: int, gap: Any) -> list[Any]:
    return parts if len(parts) <= most else [*parts[: most // 2], gap, *parts[1 - most // 2 :]]


def _as_markdown(cell: Any) -> str:
    text = _as_text(cell)
    return re.sub(r"[\\|*_`\[\]<>&~$]", r"\\\g<0>", text) if isinstance(cell, str) else text


def _as_csv(cell: Any) -> Any:
    if isinstance(cell, str):
        return escaped(cell, is_fragile=bool(NOT_PLAIN_TEXT.match(cell)))
    return "" if math.isnan(cell) else cell
