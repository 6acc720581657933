"""The variables that a file was written with, and how a problem's differ from them."""

import re
import reprlib
from typing import Any, TypeAlias

from metaheur._problem.variables.variable_set import VariableSet

Declarations: TypeAlias = dict[str, str] | list[str] | None  # None for plain bounds
OF_NUMBERS = re.compile(r"(Real|Integer)\([^)]*\)|(Ordered|Category)\(\[[-+.e\d, ]*\]\)")
FORMS = {dict: "a dict of variables", list: "a list of variables", type(None): "plain bounds"}


def declarations_of(variables: VariableSet | None) -> Declarations:
    if variables is None:
        return None
    when = variables.conditions.declaration
    texts: dict[Any, str] = {key: domain.declaration + when(key) for key, domain, _ in variables}
    return texts if variables.is_named else list(texts.values())


def read_declarations(plain: Any) -> Declarations:
    if type(plain) not in FORMS or not all(type(text) is str for text in _keyed(plain).values()):
        raise ValueError(f"variables is {reprlib.repr(plain)}; expected a text for each")
    declarations: Declarations = plain
    return declarations


def change_of_variables(stored: Declarations, current: Declarations) -> str | None:
    """The first difference, as words that follow "a run with"."""
    old, new = _keyed(stored), _keyed(current)
    if type(stored) is not type(current):
        first = reprlib.repr(next(iter(old or new), None))
        return f"{FORMS[type(stored)]}, not {FORMS[type(current)]} (see the variable {first})"
    for key in [*old, *new]:
        if key not in new:
            return f"the variable {reprlib.repr(key)}, which the problem lacks"
        if key not in old:
            return f"no variable {key!r}"
        if old[key] != new[key]:
            return f"the variable {key!r} as {' and not '.join(_excerpts(old[key], new[key]))}"
    for then, now in zip(old, new, strict=True):
        if then != now:
            return f"the variable {then!r} before {now!r}"
    return None


def with_ranges_of(stored: Declarations, current: Declarations) -> Declarations:
    """`stored`, but like `current` wherever the entries of a point keep their meaning."""
    new = _keyed(current)
    texts = {
        key: new[key] if _keeps_entries(old, new.get(key, "")) else old
        for key, old in _keyed(stored).items()
    }
    return stored and (texts if isinstance(stored, dict) else list(texts.values()))


def _keeps_entries(old: str, new: str) -> bool:
    """Numbers stand for themselves, and other items by their places in a list, which may grow."""
    then, now = OF_NUMBERS.match(old), OF_NUMBERS.match(new)
    if then or now:
        return bool(then and now and old[then.end() :] == new[now.end() :])
    start, _, rest = old.partition("])")
    is_choice = not old.startswith("Permutation")
    return is_choice and new.startswith(f"{start}, ") and new.endswith(f"]){rest}")


def _keyed(declarations: Declarations) -> dict[Any, str]:
    return declarations if isinstance(declarations, dict) else dict(enumerate(declarations or ()))


def _excerpts(*texts: str) -> list[str]:
    """Of long lists, the part in which they begin to differ."""
    same = next(
        (k for k, letters in enumerate(zip(*texts, strict=False)) if len(set(letters)) > 1), 0
    )
    start = max(same - 60, 0)
    end = start + 120
    before = "..." if start else ""
    return [before + text[start:end] + ("..." if len(text) > end else "") for text in texts]
