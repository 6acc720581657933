"""The runs of a study, and what can be said about them."""

import functools
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from metaheur import _checks as check
from metaheur._results.front import Front, one_for_each
from metaheur._results.front_plots import objective_names
from metaheur._results.table import Table
from metaheur._storage.files import read_path
from metaheur.study import _plots
from metaheur.study._journal import key_of, read_journal
from metaheur.study._record import Record
from metaheur.study._statistics import (
    are_too_large,
    estimated_hypervolume,
    holm_corrected,
    mean_and_deviation,
    rank_sum,
    reference_for,
)

SUMMARY = (
    *("problem", "optimizer", "runs", "failed", "feasible %"),
    *("mean", "std", "min", "max", "penalty mean", "penalty std"),
)


@dataclass(frozen=True, repr=False)
class Study:
    """What `run_study` returns. It prints as its summary.

    With several objectives, a run's value is the hypervolume of its front up to the problem's
    `reference`, and higher is better.

    Each plot takes the name of a problem (None if there is only one) and matplotlib axes (None
    makes a figure), and returns the axes. Plots need the extra ``plot``.

    Example:
        >>> problems = {"line": FunctionProblem(lambda x: x[0], [(1, 2)])}
        >>> run_study({"swarm": UPSO()}, problems, runs=2).summary().rows[0][:6]
        ('line', 'swarm', 2, 0, 100.0, 1.0)
    """

    records: list[Record]
    """One for each run."""
    maximize: bool | Sequence[bool] = False
    """Whether higher values are better; a list for several objectives."""
    _given_reference: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = [str(self.summary())]
        if self._has_fronts:
            lines.append("The values are hypervolumes up to the reference; higher is better.")
            if large := [name for name, fronts in self._fronts.items() if are_too_large(fronts)]:
                lines.append(f"They are estimates for {', '.join(map(repr, large))}.")
        if failures := [record for record in self.records if record.error is not None]:
            lines.append(f"{len(failures)} runs failed, the first with {failures[0].error}")
        return "\n".join(lines)

    @functools.cached_property
    def reference(self) -> dict[str, tuple[float, ...]]:
        """For each problem, the point up to which hypervolumes are measured, in your own signs.

        It lies beyond the worst value on any of the problem's feasible fronts, by a tenth of their
        range. So it may move when runs are added. It is NaN if no run was feasible, and the dict
        is empty for one objective.
        """
        if not self._has_fronts:
            return {}
        derived = {
            problem: tuple(reference_for(fronts, self._senses).tolist())
            for problem, fronts in self._fronts.items()
        }
        return derived | self._given_reference

    def with_reference(self, reference: Mapping[str, ArrayLike]) -> "Study":
        """Return the same runs, measured at reference points of your own.

        Args:
            reference: By the name of a problem, the worst value of interest in each objective, as
                in `Front.hypervolume`. Other problems keep their points.

        Raises:
            ValueError: The study has one objective, a name is unknown, or a point is not one
                finite number for each objective.
            TypeError: `reference` is not a dict.
        """
        self._require_fronts("with_reference")
        if not isinstance(reference, Mapping):
            raise TypeError(
                f"reference is {check.shown(reference)}; expected a dict with a point for the name "
                "of each problem."
            )
        given = dict(self._given_reference)
        for problem, point in reference.items():
            check.choice("a name in reference", problem, self._fronts)
            checked = one_for_each(f"reference[{problem!r}]", point, len(self._senses))
            given[problem] = tuple(checked.tolist())
        return replace(self, _given_reference=given)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """Read the file that `run_study` wrote, finished or not.

        Raises:
            ValueError: The file is damaged, is not a study, or has a newer format.
        """
        contents = read_journal(read_path("path", path))
        records = list(contents.records.values())
        problems = list(dict.fromkeys(record.problem for record in records))
        solvers = list(dict.fromkeys(record.optimizer for record in records))
        records.sort(key=lambda r: (problems.index(r.problem), solvers.index(r.optimizer), r.run))
        return cls(records, contents.settings["maximize"])

    def summary(self) -> Table:
        """Return one row for each problem and optimizer.

        It has the share of all runs that are feasible; the mean, sample deviation and extremes of
        their values; and the mean and deviation of the penalty over the infeasible runs. With
        several objectives, the last column shows the `reference`.
        """
        rows = []
        for problem, groups in self._grouped().items():
            reference = [_shown_point(self.reference[problem])] if self._has_fronts else []
            for optimizer, records in groups.items():
                values = self._feasible_values(records)
                penalties = [r.penalty for r in records if not r.feasible and r.error is None]
                failures = sum(record.error is not None for record in records)
                counts = len(records), failures, 100 * len(values) / len(records)
                extremes = min(values, default=math.nan), max(values, default=math.nan)
                figures = *mean_and_deviation(values), *extremes, *mean_and_deviation(penalties)
                rows.append((problem, optimizer, *counts, *figures, *reference))
        return Table((*SUMMARY, "reference") if self._has_fronts else SUMMARY, rows)

    def hypervolumes(self) -> Table:
        """Return one row for each run, with the size of its front and its hypervolume.

        A run that failed, or found no feasible point, has 0 points and no hypervolume.

        Raises:
            ValueError: The study has one objective.
        """
        self._require_fronts("hypervolumes")
        rows = []
        for record in self.records:
            points = 0 if (front := _feasible_front(record)) is None else len(front)
            volume = self._hypervolumes.get(key_of(record), math.nan)
            rows.append((record.problem, record.optimizer, record.run, points, volume))
        return Table(("problem", "optimizer", "run", "points", "hypervolume"), rows)

    def comparisons(
        self,
        *,
        between: Literal["optimizers", "problems"] = "optimizers",
        holm: bool = False,
        alpha: float = 0.05,
    ) -> Table:
        """Return two-sided Wilcoxon rank-sum tests on the feasible runs' values, for all pairs.

        The effect size is the chance that a run of the first beats one of the second (A12).

        Args:
            between: Compare optimizers on each problem, or problems under each optimizer.
            holm: Correct the p-values for the number of tests on that problem (or optimizer).
            alpha: The significance level of the verdict.

        Raises:
            ValueError: `between` is unknown, `alpha` is not in (0, 1], or problems that are to
                be compared have different reference points.
        """
        check.choice("between", between, ("optimizers", "problems"))
        alpha = check.number("alpha", alpha, 0, 1, strict=True)
        if between == "problems" and len(set(self.reference.values())) > 1:
            raise ValueError(
                "between is 'problems', but their hypervolumes have different reference points. "
                "Give them all the same one, by with_reference."
            )
        outer, inner = ("problem", "optimizer")[:: 1 if between == "optimizers" else -1]
        rows = []
        for name, groups in self._grouped(outer, inner).items():
            costs = {
                key: [self._sign * v for v in self._feasible_values(r)] for key, r in groups.items()
            }
            tests = {
                (a, b): rank_sum(costs[a], costs[b]) for a, b in itertools.combinations(costs, 2)
            }
            p_values = [test.p_value for test in tests.values()]
            p_values = holm_corrected(p_values) if holm else p_values
            for (pair, test), p in zip(tests.items(), p_values, strict=True):
                winner = "first is better" if test.effect > 0.5 else "first is worse"
                verdict = test.obstacle or (winner if p < alpha else "no significant difference")
                rows.append((name, *pair, p, test.effect, verdict))
        return Table((outer, "first", "second", "p-value", "effect", "verdict"), rows)

    def violations(self) -> Table:
        """Return, by type of constraint, the share of runs that violate it and by how much."""
        rows = []
        for problem, groups in self._grouped().items():
            kinds = {kind: None for runs in groups.values() for r in runs for kind in r.violations}
            for (optimizer, records), kind in itertools.product(groups.items(), kinds):
                amounts = [r.violations[kind] for r in records if r.violations.get(kind, 0) != 0]
                share = 100 * len(amounts) / len(records)
                rows.append((problem, optimizer, kind, share, mean_and_deviation(amounts)[0]))
        return Table(("problem", "optimizer", "type", "violated %", "mean violation"), rows)

    def plot_boxes(self, problem: str | None = None, ax: Any = None) -> Any:
        """Draw a box plot of each optimizer's feasible values."""
        problem, groups = self._one_problem(problem)
        samples = {name: self._feasible_values(records) for name, records in groups.items()}
        quantity = "hypervolume" if self._has_fronts else _plots.quantity_of(groups)
        _plots.draw_boxes(ax := _plots.axes_for(problem, ax), samples, quantity)
        return ax

    def plot_fronts(
        self, problem: str | None = None, ax: Any = None, names: Sequence[str] | None = None
    ) -> Any:
        """Draw each optimizer's feasible front of median hypervolume, as `Front.plot` does."""
        self._require_fronts("plot_fronts")
        problem, groups = self._one_problem(problem)
        medians = {}
        for name, records in groups.items():
            fronts = [front for r in records if (front := _feasible_front(r)) is not None]
            if fronts:
                worst_first = np.argsort(self._feasible_values(records), kind="stable")
                medians[name] = fronts[worst_first[(len(fronts) - 1) // 2]]
        labels = objective_names(names, _plots.goal_of(groups), self._senses)
        return _plots.draw_median_fronts(ax, problem, medians, labels, self.reference[problem])

    def plot_violations(self, problem: str | None = None, ax: Any = None) -> Any:
        """Draw the share of each optimizer's runs that violate each type of constraint."""
        problem, groups = self._one_problem(problem)
        shares: dict[str, list[float]] = {}
        for name, _, kind, share, _ in self.violations().rows:
            if name == problem:
                shares.setdefault(kind, []).append(share)
        _plots.draw_violations(ax := _plots.axes_for(problem, ax), groups, shares)
        return ax

    def plot_convergence(self, problem: str | None = None, ax: Any = None) -> Any:
        """Draw the median and quartiles of the best feasible value against evaluations."""
        if self._has_fronts:
            raise ValueError(
                "plot_convergence is for one objective, since a front keeps no history. "
                "Use plot_fronts or plot_boxes."
            )
        problem, groups = self._one_problem(problem)
        _plots.draw_convergence(ax := _plots.axes_for(problem, ax), groups, self._sign)
        return ax

    @property
    def _sign(self) -> float:
        return -1.0 if self._has_fronts or self.maximize else 1.0

    @property
    def _senses(self) -> list[bool]:
        return list(map(bool, np.atleast_1d(self.maximize)))

    @property
    def _has_fronts(self) -> bool:
        return len(self._senses) > 1

    @functools.cached_property
    def _fronts(self) -> dict[str, list[Front]]:
        """The feasible ones, by problem."""
        fronts: dict[str, list[Front]] = {record.problem: [] for record in self.records}
        for record in self.records:
            if (front := _feasible_front(record)) is not None:
                fronts[record.problem].append(front)
        return fronts

    @functools.cached_property
    def _hypervolumes(self) -> dict[tuple[str, str, int], float]:
        volumes = {}
        are_estimated = {problem: are_too_large(each) for problem, each in self._fronts.items()}
        for record in self.records:
            if (front := _feasible_front(record)) is not None:
                measure = (
                    estimated_hypervolume if are_estimated[record.problem] else Front.hypervolume
                )
                volumes[key_of(record)] = measure(front, self.reference[record.problem])
        return volumes

    def _feasible_values(self, records: list[Record]) -> list[float]:
        if self._has_fronts:
            return [
                self._hypervolumes[key] for key in map(key_of, records) if key in self._hypervolumes
            ]
        return [record.fun for record in records if record.feasible]

    def _require_fronts(self, method: str) -> None:
        if not self._has_fronts:
            raise ValueError(
                f"{method} is for several objectives, but this study has one. For several, give "
                "run_study a list as maximize."
            )

    def _grouped(
        self, outer: str = "problem", inner: str = "optimizer"
    ) -> dict[str, _plots.Groups]:
        grouped: dict[str, _plots.Groups] = {}
        for record in self.records:
            groups = grouped.setdefault(getattr(record, outer), {})
            groups.setdefault(getattr(record, inner), []).append(record)
        return grouped

    def _one_problem(self, problem: str | None) -> tuple[str, _plots.Groups]:
        grouped = self._grouped()
        name = next(iter(grouped)) if problem is None and len(grouped) == 1 else problem
        name = str(check.choice("problem", name, grouped))
        return name, grouped[name]


def _feasible_front(record: Record) -> Front | None:
    return record.result if record.feasible and isinstance(record.result, Front) else None


def _shown_point(point: Sequence[float]) -> str:
    return "-" if math.isnan(point[0]) else f"({', '.join(f'{value:.7g}' for value in point)})"
