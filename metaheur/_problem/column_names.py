"""The names that variables and outputs may have as columns of a table."""

import re
import unicodedata

NUMBERED = re.compile(r"(.+)\[(\d{1,9}(?:,\d{1,9})*)\]")
RESERVED = re.compile(r"fun|feasible|error|(fun|inequalities|equalities|standard_error)\[\d+\]")
NO_NAME = re.compile(r"(unnamed:\d+)?")  # as pandas saves its index, and reads it again
UNWRITABLE = re.compile(r"^.{10000}|[\0\ud800-\udfff]", re.DOTALL)  # too long, or no text


def plain_name(name: object) -> str:
    """Without what people type in different ways: case, spaces and the forms of Unicode."""
    return "".join(unicodedata.normalize("NFKC", str(name)).split()).casefold().lstrip("'")


def numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{k}]" for k in range(count)]


def claim_column(column: str, owner: str, owners: dict[str, str]) -> str | None:
    """Enter it in `owners`, by its plain name. Returns why a reader would confuse it, if so."""
    name = plain_name(column)
    if RESERVED.fullmatch(name):
        return f"the log has a column {name} of its own"
    if NO_NAME.fullmatch(name) or UNWRITABLE.search(column):
        return "that is no name for a column"
    if owners.setdefault(name, owner) != owner:
        return f"{owners[name]} has the column {name} too, as case and spaces do not count"
    return None
