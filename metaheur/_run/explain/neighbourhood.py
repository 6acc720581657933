"""The outputs a step either way from the origin, and the finite differences that they give."""

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._numerics.multipliers import Differences
from metaheur._problem.last_digits import rounding_errors
from metaheur._problem.variables.axes import NEAR
from metaheur._problem.variables.domains import Choice
from metaheur._run.explain.steps import CONTINUOUS, Steps

SHORTENED = 1e-4  # for discrete steps, so that they settle only what the continuous ones leave open


class Neighbourhood:
    """Its tables go by [side, entry of `x`], and then by output. `fun` is the first output."""

    def __init__(self, steps: Steps) -> None:
        state, axes = steps.state, steps.axes
        self.steps, self.layout, self.margins = steps, state.layout, state.margins
        self.is_continuous = state.task.space.is_continuous
        self.is_equality = np.arange(self.layout.width) > self.layout.inequalities
        self.noise = steps.noise()
        origin = steps.origin(CONTINUOUS)
        self.x, self.centre = origin.points[0], origin.outputs[0]
        self.share = steps.share(origin)
        self.to = axes.steps(self.x, self.share)
        places = np.full(self.to.shape, -1)
        places[~np.isnan(self.to)] = steps.look_up(axes.points(self.x, self.to))
        self.is_taken = places >= 0
        self.is_missing = ~np.isnan(self.to) & ~self.is_taken
        outputs = np.where(self.is_taken[..., None], steps.taken.rows.outputs[places], np.nan)
        self.changes = np.where(outputs == self.centre, 0.0, outputs - self.centre)  # even at -inf
        self.has_values = np.asarray(np.isfinite(self.changes).all(axis=2))
        self.breaks = self.newly_broken(outputs, self.centre)
        self._doubt = self.noise + self._rounding(outputs[self.has_values & self.is_continuous])
        self._tables = self._central_differences()

    def newly_broken(self, outputs: Floats, before: Floats) -> Bools:
        return self.margins.newly_broken(outputs, before, self.layout, self.noise[1:])

    def reached(self, outputs: Floats) -> Bools:
        """The constraints that a change in the variables' fourth digits might break."""
        reach = NEAR / self.share * np.hypot.reduce(self._tables[0], initial=0.0)
        is_near = self.is_equality | (outputs >= -reach - self._doubt)
        return np.where(reach[1:] > 0, is_near[1:], self.margins.reached(outputs, self.layout))

    def differences(self, signs: Floats, *, with_discrete: bool) -> tuple[Differences, Floats]:
        """Of the outputs divided by their largest changes and those signs; and the divisors.

        A discrete step is a direction of its own, with a bound behind it. A step that fails
        counts as a bound too, unless a constraint accounts for it.
        """
        space, domains = self.steps.axes.space, self.steps.axes.domains
        room = np.abs([space.low - self.x, space.high - self.x]) / np.abs(self.to - self.x)
        for entry, domain in domains.items():
            if isinstance(domain, Choice):
                room[:, entry] = domain.size - 1
        room = np.where(self.has_values | self.breaks.any(axis=2), room, 0.0)
        is_ray = self.has_values & ~self.is_continuous & with_discrete
        rays = SHORTENED * self.changes[is_ray]
        room = np.hstack([room[:, self.is_continuous], np.outer([0, 1 / SHORTENED], room[is_ray])])
        below = rays, 0 * rays, 0 * rays
        gradients, curvatures, errors = map(np.vstack, zip(self._tables, below, strict=True))
        sizes = (np.abs(gradients) + np.abs(curvatures)).max(axis=0, initial=0.0)
        units = signs * np.where(sizes > 0, sizes, 1.0)
        is_continuous = np.arange(len(gradients)) < len(gradients) - len(rays)
        tables = gradients / units, curvatures / units, errors / np.abs(units)
        return Differences(*tables, room, is_continuous, self.is_equality), units

    def _central_differences(self) -> tuple[Floats, Floats, Floats]:
        """The gradients, curvatures and errors, by [continuous variable, output]."""
        entries = np.flatnonzero(self.is_continuous).tolist()
        has_values = self.has_values[:, entries, None]
        lengths = np.abs(self.to - self.x)[:, entries]  # a bound may have cut one short
        lengths /= [self.steps.axes.length(entry, self.x[entry], self.share) for entry in entries]
        before, after = np.where(has_values, lengths[..., None], 0.0)
        down, up = np.where(has_values, self.changes[:, entries], 0.0)
        gradients = np.nan_to_num((up - down) / (before + after))
        curvatures = np.nan_to_num(2 * (up / after + down / before) / (before + after))
        # The third derivative is taken to be to the second as that is to the first.
        errors = np.nan_to_num(np.abs(curvatures) / (1 + np.abs(gradients / curvatures)))
        errors += np.abs(curvatures * (after - before)) / 2
        errors += self.share * np.abs(gradients) * ~has_values.all(axis=0)
        errors += self._doubt / 2 / np.maximum(before + after, 0.1)
        return gradients, curvatures, errors

    def _rounding(self, rows: Floats) -> Floats:
        """By output, the change that rounding may explain, going by the digits of those rows."""
        if not len(rows):
            return np.zeros(self.layout.width)
        values = self.steps.in_units(np.vstack([self.centre, rows]))
        scales = np.abs([1.0, *(limit.scale for limit in self.margins.limits(self.layout))])
        varies = np.append(True, np.ptp(values[:, 1:], axis=0) > 0)
        return np.where(varies, 2 * rounding_errors(values).min(axis=0) / scales, 0.0)
