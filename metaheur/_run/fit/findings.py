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
ROUGH = 0.01  # the error of derivatives that cannot show whether parameters make up for each other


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
        self.is_rough = np.zeros(len(self.x), bool)  # it has an effect, but poor derivatives
        if entries and len(columns) == len(entries):
            self._analyse(columns)
        # A value that is near a bound, but many errors away, is not on it.
        ends = {"low": space.low, "high": space.high}
        self.bounds = {
            entry: side
            for entry, side in self.axes.bounds(self.x).items()
            if not abs(self.x[entry] - ends[side][entry]) > self.errors[entry]
        }

    def statistics(self) -> FitStatistics:
        space = self.state.task.space
        absent = space.absent(self.x)
        shown = [k for k in (self.axes.names or range(len(self.x))) if not absent[k]]
        parameters = [
            Parameter(
                key=self.axes.names.get(k, k),
                error=self.errors.item(k),
                is_undetermined=bool(self.is_undetermined[k]),
                bound=self.bounds.get(k, "" if space.low[k] < space.high[k] else "fixed"),
            )
            for k in shown
        ]
        correlation = self.correlation[np.ix_(shown, shown)]
        notes = tuple(self._notes())
        return FitStatistics(tuple(parameters), correlation, self.residuals, self.sigma, notes)

    def _analyse(self, columns: Mapping[int, Column]) -> None:
        """Rough derivatives may hide what the data determine. Then it does without them."""
        ordered = [columns[entry] for entry in self.entries]
        jacobian = np.column_stack([column.residuals for column in ordered])
        equalities = np.column_stack([column.equalities for column in ordered])
        errors = np.array([column.error for column in ordered])
        scatter = math.sqrt(self.result.fun / len(self.residuals))
        has_effect = np.array([column.change > 0.1 * scatter for column in ordered])
        self.is_rough[self.entries] = is_rough = has_effect & (errors > ROUGH)
        covariance = covariance_of(jacobian, equalities, np.where(jacobian.any(axis=0), errors, 0))
        if not (covariance.is_free & is_rough).any():
            self.jacobian = jacobian
            return self._set_errors(covariance)
        self.entries = [entry for entry in self.entries if not self.is_rough[entry]]
        if self.entries:
            self._analyse(columns)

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
            if not self.is_rough.any() and self._could_gain(self.jacobian):
                advice = " Raise the budget." * (self.state.evaluations >= self.state.rules.budget)
                yield f"The fit has not converged: a further step would gain.{advice}"
        if names := self._names(self.is_rough & np.isnan(self.errors)):
            yield (
                f"There is no error for {names}: the residuals are too rough, as from rounding or "
                f"a jump.{' The other errors take the value as known.' * bool(self.entries)}"
            )
        if names := self._names(self.is_undetermined):
            yield f"The data do not determine {names}: other values would fit as well."
        if self.jacobian is not None and (self.bounds or self._is_held):
            yield "The errors do not allow for bounds or inequalities, and the result is at one."
        yield from self._rival()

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
        result, bounds = self.result, self.bounds
        is_free = np.array([k not in bounds and not self.is_undetermined[k] for k in self.entries])
        if self._is_held or len(result.equalities) or not (is_free.any() and result.feasible):
            return False
        weighted, moved = self.residuals / self.sigma, jacobian[:, is_free]
        basis = np.linalg.qr(moved).Q
        slack = 0.1 * self.variance + np.sum(self._last_digits(jacobian) ** 2)
        return bool(np.sum((weighted @ basis) ** 2) > slack)

    def _last_digits(self, jacobian: Floats) -> Floats:
        """How far those of each parameter may move the residuals."""
        return np.asarray(LAST_DIGITS * np.linalg.norm(jacobian * self.x[self.entries], axis=0))

    def _rival(self) -> Iterator[str]:
        """Its sum of squares is within what one standard error adds, and yet it is many away."""
        rows, space = self.state.rivals.rows, self.state.task.space
        if self.state.is_noisy or (self.entries and not self.variance < math.inf):
            return
        allowed = self.result.fun / max(self.freedom, 1)
        reach = np.where(space.is_continuous, DISTANT * self.errors + APART * np.abs(self.x), 0.0)
        if self.jacobian is not None:
            # Exact data leave no scatter. The last digits of a large offset would allow too much.
            moves = self._last_digits(self.jacobian)
            allowed = self.variance + np.quantile(moves, 0.5, method="lower") ** 2
            reach[self.entries] += moves.max() / np.linalg.norm(self.jacobian, axis=0)
        differs = np.abs(rows.points - self.x) > reach
        is_rival = (rows.outputs[:, 0] <= self.result.fun + allowed) & differs.any(axis=1)
        for row in np.flatnonzero(is_rival)[:1]:
            yield (
                f"Another point fits as well, and differs in {self._names(differs[row])}. "
                f"Its sum of squares is {rows.outputs[row, 0]:.7g}{at(rows.points[row])}."
            )

    def _names(self, chosen: Bools) -> str:
        return listed(list(map(self.axes.name, np.flatnonzero(chosen).tolist())))
