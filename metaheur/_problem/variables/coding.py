"""From codes to the user's units, for the variables in which they differ."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats
from metaheur._compile.kernels import kernel, subroutine
from metaheur._problem.variables.declared import MOST_ITEMS
from metaheur._problem.variables.domains import Arrangement, Choice, Interval, Lattice
from metaheur._problem.variables.variable_set import VariableSet

KEY_LEVELS = 2**52 // MOST_ITEMS  # so that a key and its item fit in one float
RULE = np.dtype(
    [(name, np.int64) for name in ("start", "stop", "table", "is_whole", "is_log")]
    + [(name, np.float64) for name in ("low", "high", "lowest_code", "highest_code")]
    + list(Lattice.__annotations__.items())
)


class Coding(NamedTuple):
    rules: NDArray[Any]  # one for each such variable. Its `table` is a place in `numbers`, or -1.
    numbers: Floats  # the entries of all listed items


def make_coding(variables: VariableSet) -> Coding | None:
    rules, numbers = [], list[float]()
    for _, domain, columns in variables:
        span, ends = (columns.start, columns.stop), (*domain.entries[:2], *domain.codes[:2])
        if isinstance(domain, Choice | Arrangement):
            rules.append((*span, len(numbers), False, False, *ends, *Lattice()))
            numbers += domain.items.numbers.tolist()
        elif isinstance(domain, Interval) and (domain.is_log or domain.lattice):
            flags = domain.entries.is_whole, domain.is_log
            rules.append((*span, -1, *flags, *ends, *(domain.lattice or Lattice())))
    return Coding(np.array(rules, RULE), np.array(numbers, float)) if rules else None


@kernel
def to_units(coding: Coding, points: Floats) -> None:
    """In place. The codes must be within their extents, and whole where those are."""
    for i in range(len(points)):
        for k in range(len(coding.rules)):
            rule = coding.rules[k]
            codes = points[i, rule.start : rule.stop]
            if len(codes) > 1:
                _sort_items(codes)
            for j in range(len(codes)):
                if rule.table >= 0:
                    codes[j] = coding.numbers[rule.table + int(codes[j])]
                else:
                    codes[j] = _number(rule, codes[j])


@subroutine
def _number(rule: Any, code: float) -> float:
    """Each end is reached to the last digit."""
    if rule.is_log:
        x = math.exp(code) if rule.low > 0 else -math.exp(-code)
    else:
        x = (rule.first + rule.stride * int(code)) * rule.numerator / rule.denominator
    x = rule.low if code <= rule.lowest_code else rule.high if code >= rule.highest_code else x
    return float(min(max(np.rint(x) if rule.is_whole else x, rule.low), rule.high))


@subroutine
def _sort_items(keys: Floats) -> None:
    """Replace the items' keys by the items in order. Each rides in its key's last digits."""
    for item in range(len(keys)):
        keys[item] = int(keys[item] * KEY_LEVELS) * MOST_ITEMS + item
    gap = 1
    while gap < len(keys) // 9:
        gap = 3 * gap + 1
    while gap > 0:  # Shell sort needs no memory of its own
        for i in range(gap, len(keys)):
            key, place = keys[i], i
            while place >= gap and key < keys[place - gap]:
                keys[place] = keys[place - gap]
                place -= gap
            keys[place] = key
        gap //= 3
    for place in range(len(keys)):
        keys[place] = int(keys[place]) % MOST_ITEMS
