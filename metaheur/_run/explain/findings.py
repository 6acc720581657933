"""From the steps around a result to its `Explanation`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from metaheur._arrays import Bools, Floats, Ints
from metaheur._problem.variables.items import shown_value
from metaheur._results.explanation import ConstraintRow, Explanation, Step, VariableRow, listed
from metaheur._run.explain.neighbourhood import Neighbourhood
from metaheur._run.explain.steps import DISCRETE, Steps

MOST_ERROR = 0.05  # the standard error of a price that is given, as a share of it
NEGLIGIBLE = 1e-3  # a multiplier, where each function's largest change over a step is 1
MOST_CONFLICTS = 5  # in the notes


def explanation_of(steps: Steps) -> Explanation:
    goals = steps.state.task.goals
    (goal,) = goals.specification.goal or ("fun",)
    if obstacle := steps.obstacle():
        note = f"There is no explanation, since the result has {obstacle}."
        return Explanation(goal, bool(goals.maximized), {}, {}, (), (note,))
    with np.errstate(all="ignore"):
        return Findings(steps, goal).explanation()


class Findings:
    def __init__(self, steps: Steps, goal: str) -> None:
        state = steps.state
        self.steps, self.axes, self.goal = steps, steps.axes, goal
        self.sign = -1.0 if state.task.goals.maximized else 1.0
        self.limits = state.margins.limits(state.layout)
        self.near = Neighbourhood(steps)
        self.best = steps.best()
        self.x, self.outputs = self.best.points[0], self.best.outputs[0]
        self.is_broken = state.margins.broken(self.outputs, state.layout)
        self.is_binding = self.near.reached(self.outputs) & ~self.is_broken
        self.notes: list[str] = []

    def explanation(self) -> Explanation:
        prices, conflicts = np.full(len(self.limits), np.nan), list[tuple[str, ...]]()
        on_bounds = listed(list(map(self.axes.name, self.axes.bounds(self.x))))
        bounds = f"Variables on a bound: {on_bounds or 'none'}."
        if self.is_broken.any():
            conflicts = self._conflicts()
            self.notes += [*self._why_infeasible(conflicts), bounds]
        else:
            self.notes += [*self._what_holds(), bounds]
            prices = self._prices()
        rows = self._constraints(prices), self._variables()
        notes = (*self.notes, *self._caveats())
        return Explanation(self.goal, self.sign < 0, *rows, tuple(conflicts), notes)

    def _prices(self) -> Floats:
        near = self.near
        prices = np.full(len(self.limits), np.nan)
        if near.is_missing[:, near.is_continuous].any():
            return prices
        signs = np.append(self.sign, np.ones(len(prices)))
        model, units = near.differences(signs, with_discrete=False)
        active = np.flatnonzero(np.append(False, self.is_binding) & model.gradients.any(axis=0))
        if (weights := model.multipliers(0, active)) is None:
            self.notes.append(
                f"The steps show no smooth optimum here{', and so no prices' * bool(self.limits)}. "
                "The search may need more evaluations."
            )
            return prices
        factors = -units[0] / units[active] / [self.limits[k - 1].scale for k in active]
        deviations = model.deviations(weights, active)

        def price_of(chosen: Bools) -> float:
            """That of raising all the `chosen` ones among the active limits."""
            price = float(factors[chosen] @ weights[active][chosen])
            error = np.hypot.reduce(factors[chosen] @ deviations[chosen])
            if abs(price) + error < NEGLIGIBLE * abs(factors[chosen]).min() and abs(price) <= error:
                return 0.0
            return price if error <= MOST_ERROR * abs(price) else math.nan

        prices[~self.is_binding] = 0.0
        prices[active - 1] = [price_of(active == k) for k in active]
        is_open = np.isnan(prices[active - 1])
        arrays = np.array([self.limits[k - 1].name.partition("[")[0] for k in active], object)
        for chosen in [*(is_open & (arrays == name) for name in np.unique(arrays)), is_open]:
            if chosen.sum() > 1 and not math.isnan(price := price_of(chosen)):
                self.notes.append(
                    f"The limits of {listed(self._names(active[chosen] - 1))} have a price only "
                    f"together: if they all rise by one unit, {self.goal} changes by {price:+.3g}."
                )
                is_open &= ~chosen
        if names := listed(self._names(active[is_open] - 1)):
            self.notes.append(
                f"The steps do not determine the price of {names}. Other limits or bounds may do "
                "the same work, or noise or rounding may hide it."
            )
        return prices

    def _conflicts(self) -> list[tuple[str, ...]]:
        near = self.near
        is_untried = ~near.is_taken.any(axis=0) & ~self.axes.space.absent(near.x)
        has_gaps = any(is_untried[k] and each.size > 1 for k, each in self.axes.domains.items())
        if has_gaps or near.is_missing.any() or near.noise[1:].any():
            return []
        signs = np.where(near.is_equality & (self.outputs < 0), -1.0, 1.0)
        model, units = near.differences(signs, with_discrete=True)
        # A constraint that a discrete step breaks has no room that could be used.
        blocks = near.breaks[:, ~near.is_continuous].any(axis=(0, 1))
        values = np.where(np.append(False, blocks), 0.0, np.nan_to_num(self.outputs / units))
        found = model.conflicts(np.flatnonzero(self.is_broken) + 1, values)
        return list(dict.fromkeys(tuple(self._names(np.array(each) - 1)) for each in found))

    def _constraints(self, prices: Floats) -> dict[str, ConstraintRow]:
        best, rows = self.best, dict[str, ConstraintRow]()
        named = dict(zip(best.named_layout.columns, best.cells[0].tolist(), strict=True))
        for k, (name, limit, scale) in enumerate(self.limits):
            value = float(named.get(name, self.outputs[k + 1]))
            relation = "==" if self.near.is_equality[k + 1] else "<=" if scale > 0 else ">="
            margins = {"<=": limit - value, ">=": value - limit, "==": 0.0 - abs(value - limit)}
            states = bool(self.is_binding[k]), bool(self.is_broken[k])
            row = ConstraintRow(value, relation, limit, margins[relation], *states, prices.item(k))
            if name not in rows or row.margin < rows[name].margin:
                rows[name] = row
        return rows

    def _variables(self) -> dict[str, VariableRow]:
        x, near = self.x, self.near
        bounds, absent, rows = self.axes.bounds(x), self.axes.space.absent(x), {}
        for entry, domain in self.axes.domains.items():
            steps = [self._step(side, entry) for side in range(2)]
            if x[entry] != near.x[entry]:  # of its steps, only the one back is known
                breaks = self._names(near.newly_broken(near.centre, self.outputs))
                back = Step(near.centre[0] - self.outputs[0], near.x.item(entry), breaks)
                steps = [back, Step()] if near.x[entry] < x[entry] else [Step(), back]
            if not absent[entry]:
                bound = "fixed" if domain.size == 1 else bounds.get(entry, "")
                rows[self.axes.name(entry)] = VariableRow(self._value(entry, x), bound, *steps)
        return rows

    def _step(self, side: int, entry: int) -> Step:
        near = self.near
        if not near.is_taken[side, entry]:
            return Step()
        change = near.changes[side, entry, 0]
        change = math.nan if abs(change) < near.noise[0] else change
        return Step(
            change, self._value(entry, near.to[side]), self._names(near.breaks[side, entry])
        )

    def _value(self, entry: int, x: Floats) -> Any:
        domain = self.axes.domains[entry]
        return domain.plain_value(x[entry : entry + domain.width].tolist())

    def _names(self, constraints: Bools | Ints) -> list[str]:
        places = np.arange(len(self.limits))[constraints]
        return list(dict.fromkeys(self.limits[k].name for k in places))

    def _what_holds(self) -> Iterator[str]:
        near, extreme = self.near, "highest" if self.sign < 0 else "lowest"
        yield f"The {extreme} {self.goal} that was found is {self.outputs[0]:.6g}."
        if self.limits:
            yield f"Constraints that bind: {listed(self._names(self.is_binding)) or 'none'}."
        gains = (self.sign * near.changes[..., 0] < -near.noise[0]) & ~near.is_continuous
        if (is_blocked := near.breaks & gains[..., None]).any():
            names = [self.axes.name(k) for k in self.axes.domains if is_blocked[:, k].any()]
            blocking = self._names(is_blocked.any(axis=(0, 1)))
            yield f"Steps in {listed(names)} would gain, but break {listed(blocking)}."

    def _why_infeasible(self, conflicts: list[tuple[str, ...]]) -> Iterator[str]:
        broken = listed(self._names(self.is_broken))
        yield f"No feasible point was found. The nearest one breaks {broken}."
        if alone := listed([names[0] for names in conflicts if len(names) == 1]):
            yield f"Even without the other constraints, no point near it meets {alone}."
        sets = [listed(names) for names in conflicts if len(names) > 1]
        for names in sets[:MOST_CONFLICTS]:
            yield f"There is a conflict between {names}: no point near it meets them together."
        if len(sets) > MOST_CONFLICTS:
            yield f"There are {len(sets)} conflicts in all."
        if not conflicts:
            yield "The steps establish no conflict. A longer search may find a feasible point."

    def _caveats(self) -> Iterator[str]:
        near, state = self.near, self.steps.state
        better = "was better than all that the search had found, and the result has taken it."
        if (self.steps.taken.origins.points[DISCRETE] != near.x)[~near.is_continuous].any():
            yield f"The step of a discrete variable {better} The search may need more evaluations."
        for entry in np.flatnonzero(self.x != near.x).tolist():
            name, value = self.axes.name(entry), shown_value(near.x.item(entry))
            yield f"A step in {name} {better} The other steps were taken with {name} at {value}."
        if missing := np.count_nonzero(near.is_missing):
            is_spent = state.evaluations >= state.rules.total
            cause = "The budget (max_evaluations) left" if is_spent else "That leaves"
            yield f"{cause} {missing} of the steps from this point without an evaluation."
        if failed := np.count_nonzero(near.is_taken & np.isnan(near.changes[..., 0])):
            yield f"Of the steps, {failed} failed or gave NaN."
        if near.noise[0]:
            yield f"Noise may explain a change of up to {near.noise[0]:.2g}; any less is unknown."
