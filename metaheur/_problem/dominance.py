"""Tables of costs with a column for each objective. Lower is better in each."""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._problem.last_digits import have_few_bits

HUGE = 1e300
ROUNDING = 1e-14  # of a sum of some dozens of terms, as a share of it


def nondominated(costs: Floats) -> Bools:
    """The rows that no other row matches or beats in every column, and the first of equal ones."""
    import moocore  # a run with one objective does not wait for it to load

    if len(costs) < 2:
        return np.ones(len(costs), bool)
    if not -HUGE < costs.min() <= costs.max() < HUGE:  # moocore's sweeps end at such values
        costs = np.column_stack([np.unique(column, return_inverse=True)[1] for column in costs.T])
    return np.asarray(moocore.is_nondominated(costs), bool)


def unbeaten_but_for_rounding(costs: Floats) -> Bools:
    """The rows that no other would dominate if values such as 0.1 + 0.2 and 0.3 were equal."""
    ranks = np.empty_like(costs)
    for column, result in zip(costs.T, ranks.T, strict=True):
        size = np.max(np.abs(column), where=np.isfinite(column), initial=0.0)
        is_zero = (np.abs(column) < ROUNDING * size) & have_few_bits(column)
        values, places = np.unique(np.where(is_zero, 0.0, column), return_inverse=True)
        is_new = np.append(True, ~np.isclose(values[:-1], values[1:], rtol=ROUNDING, atol=0))
        result[:] = np.cumsum(is_new[: len(values)])[places]
    distinct, rows = np.unique(ranks, axis=0, return_inverse=True)
    return np.asarray(nondominated(distinct)[rows.ravel()])


def normalised(costs: Floats) -> Floats:
    """Each column from 0 at its lowest finite value to 1 at its highest; 0 if it is constant."""
    halves, is_finite = costs / 2, np.isfinite(costs)  # their differences cannot overflow
    low = np.min(halves, axis=0, where=is_finite, initial=np.inf)
    high = np.max(halves, axis=0, where=is_finite, initial=-np.inf)
    varies = high > low
    shares = (halves - np.where(low < np.inf, low, 0)) / np.where(varies, high - low, 1)
    return np.asarray(np.clip(shares, 0, 1))
