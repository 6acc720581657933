"""From the differences around the result of a fit to its `FitStatistics`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._numerics.covariance import Covariance, covariance_of
from metaheur._problem.variables.whereabouts import at
from metaheur._results.explanation import listed
from metaheur._results.fit_statistics import FitStatistics, Parameter
from metaheur._results.result import Result
from metaheur._run.rivals import APART
from metaheur._run.state import RunState

DISTANT = 5.0  # standard errors
LAST_DIGITS = 1e-6  # of a parameter


class Column(NamedTuple):
    """The derivatives by one parameter."""

    residuals: Floats  # in units of sigma
    equalities: Floats
    change: float  # the length of the residuals' change over the step
    error: float  # of the derivatives, as a share of their length


def statistics_of(
    state: RunState,
    result: Result,
    residuals: Floats,
    entries: Sequence[int] = (),
    columns: Mapping[int, Column] = {},
) -> FitStatistics:
    """Without a column for each of the `entries`, it has no errors."""
    return Findings(state, result, residuals, list(entries), columns).statistics()


class Findings:
    """Its arrays go by the entries of `x`."""

    def __init__(
        self,
        state: RunState,
        result: Result,
        residuals: Floats,
        entries: list[int],
        columns: Mapping[int, Column],
    ) -> None:
        sigma = state.task.goals.sigma
        assert sigma is not None
        self.state, self.result, self.axes = state, result, state.margins.axes
        self.residuals, self.sigma, self.entries = residuals, sigma, entries
        space, self.x = state.task.space, result.x
        self.errors = np.where(space.low < space.high, np.nan, 0.0)
        self.correlation = np.full((len(self.x), len(self.x)), np.nan)
        self.is_undetermined = np.zeros(len(self.x), bool)
        self.freedom = len(residuals) - len(entries)
        self.variance = math.nan  # of a residual, in units of sigma
        self.jacobian: Floats | None = None
        if entries and len(columns) == len(entries):
            ordered = [columns[entry] for entry in entries]
            self.jacobian = np.column_stack([column.residuals for column in ordered])
            equalities = np.column_stack([column.equalities for column in ordered])
            errors = np.array([column.error if column.change else 0.0 for column in ordered])
            self._set_errors(covariance_of(self.jacobian, equalities, errors))

    def statistics(self) -> FitStatistics:
        space, bounds = self.state.task.space, self.axes.bounds(self.x)
        absent = space.absent(self.x)
        shown = [k for k in (self.axes.names or range(len(self.x))) if not absent[k]]
        parameters = [
            Parameter(
                key=self.axes.names.get(k, k),
                error=self.errors.item(k),
                is_undetermined=bool(self.is_undetermined[k]),
                bound=bounds.get(k, "" if space.low[k] < space.high[k] else "fixed"),
            )
            for k in shown
        ]
        correlation = self.correlation[np.ix_(shown, shown)]
        notes = tuple(self._notes())
        return FitStatistics(tuple(parameters), correlation, self.residuals, self.sigma, notes)

    def _set_errors(self, covariance: Covariance) -> None:
        entries, space = self.entries, self.state.task.space
        self.freedom = len(self.residuals) - covariance.rank
        self.variance = self.result.fun / self.freedom if self.freedom > 0 else math.inf
        if self.state.task.goals.is_sigma_absolute:
            self.variance = 1.0
        deviations = np.sqrt(np.diag(covariance.matrix))
        errors = deviations * math.sqrt(self.variance)
        is_open = covariance.is_free.copy()
        if self.variance < math.inf:
            is_open |= errors / 2 > (space.high / 2 - space.low / 2)[entries]
        self.is_undetermined[entries] = is_open
        self.errors[entries] = np.where(is_open, np.inf, errors)
        deviations[is_open] = np.nan
        correlation = np.clip(covariance.matrix / deviations / deviations[:, None], -1, 1)
        np.fill_diagonal(correlation, np.where(deviations > 0, 1.0, np.nan))
        self.correlation[np.ix_(entries, entries)] = correlation

    def _notes(self) -> Iterator[str]:
        if self.jacobian is None:
            yield from self._why_no_errors()
        elif self.variance == math.inf:
            yield (
                "There are too few residuals to show their scatter, and so no errors. "
                "Give sigma, with absolute_sigma=True."
            )
        else:
            yield self._scatter()
            if self._could_gain(self.jacobian):
                yield "The fit has not converged: a further step would gain. Raise the budget."
        if names := self._names(self.is_undetermined):
            yield f"The data do not determine {names}: other values would fit as well."
        if self.jacobian is not None and (self.axes.bounds(self.x) or self._is_held):
            yield "The errors do not allow for bounds or inequalities, and the result is at one."
        if (rival := self._rival()) is not None:
            fun, x = self.state.rivals.rows.outputs[rival, 0], self.state.rivals.rows.points[rival]
            yield f"Another, distant point fits as well. Its sum of squares is {fun:.7g}{at(x)}."

    def _why_no_errors(self) -> Iterator[str]:
        state = self.state
        if state.is_noisy:
            yield "There are no errors, since the residuals differ from call to call."
        elif self.entries and state.evaluations >= state.rules.total:
            yield "There are no errors, since the budget (max_evaluations) had no room for them."
        elif self.entries:
            yield "There are no errors, since evaluations next to the result failed."

    def _scatter(self) -> str:
        counts = f"{len(self.residuals)} residuals, with {self.freedom} degrees of freedom"
        if self.state.task.goals.is_sigma_absolute:
            return f"There are {counts}. The errors take sigma as it is."
        unit = " sigma" * bool((self.sigma != 1).any())
        return f"There are {counts} and a standard deviation of {self.variance**0.5:.4g}{unit}."

    @property
    def _is_held(self) -> bool:
        return any(name.startswith("inequalities") for name in self.result._active.binding)

    def _could_gain(self, jacobian: Floats) -> bool:
        """By a Gauss-Newton step in the parameters that are determined, and on no bound."""
        result, bounds = self.result, self.axes.bounds(self.x)
        is_free = np.array([k not in bounds and not self.is_undetermined[k] for k in self.entries])
        if self._is_held or len(result.equalities) or not (is_free.any() and result.feasible):
            return False
        weighted, moved = self.residuals / self.sigma, jacobian[:, is_free]
        basis = np.linalg.qr(moved).Q
        return bool(np.sum((weighted @ basis) ** 2) > 0.1 * self.variance + self._last_digits())

    def _last_digits(self) -> float:
        """What they may add to the sum of squares."""
        if self.jacobian is None:
            return 0.0
        return float(np.sum((LAST_DIGITS * self.jacobian * self.x[self.entries]) ** 2))

    def _rival(self) -> int | None:
        """Its sum of squares is within what one standard error adds, and yet it is many away."""
        rows, space = self.state.rivals.rows, self.state.task.space
        if self.state.is_noisy or (self.entries and not self.variance < math.inf):
            return None
        allowed = self.variance if self.entries else self.result.fun / max(self.freedom, 1)
        fits_as_well = rows.outputs[:, 0] <= self.result.fun + allowed + self._last_digits()
        reach = np.where(space.is_continuous, DISTANT * self.errors + APART * np.abs(self.x), 0.0)
        is_distant = (np.abs(rows.points - self.x) > reach).any(axis=1)
        return next(iter(np.flatnonzero(fits_as_well & is_distant).tolist()), None)

    def _names(self, chosen: Bools) -> str:
        return listed(list(map(self.axes.name, np.flatnonzero(chosen).tolist())))
