"""Whether stored values still hold. A few of their points are evaluated again to find out."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from metaheur._arrays import Floats
from metaheur._evaluation.batch import SLOW, Batch, Watch
from metaheur._evaluation.in_python import evaluate_in_python
from metaheur._problem.last_digits import are_coarse, rounding_errors
from metaheur._problem.outputs import Evaluated, OutputLayout, joined
from metaheur._problem.task import Task
from metaheur._problem.variables.space import decoded
from metaheur._problem.variables.whereabouts import at
from metaheur._run.point_index import first_rows
from metaheur._storage.fingerprint import Digests, Fingerprint

MOST_EVALUATIONS = 3
OF_VALUE, OF_SIZE = 1e-8, 1e-12  # another processor's last digits, as shares
MOST_POINT_ERROR = 0.005  # from rounding, as a share of a variable's range
NEIGHBOURS = 5  # whose values show how steep the function is at a rounded point
TELLING_REPEATS = 5  # of a coarse value; if so many agree, it is not noisy
FALSE_ALARMS = 2.5e-5  # about the chance that normal noise passes for a change
OTHER = "it is from a problem with other data or code"
WAYS_OUT = (
    "To evaluate the stored points anew, pass them as x0=; to start afresh, give another path; "
    "or, if the values do hold, as measured ones may, pass verify=False"
)
Evaluate: TypeAlias = Callable[[Batch, Watch], object]


class Source(NamedTuple):
    """Stored rows that a run is about to rely on."""

    rows: Evaluated
    refusal: Callable[[str], ValueError]  # makes the error for a change, with the ways out
    may_be_rounded: bool = False
    is_doubtful: bool = False  # so it is worth all evaluations, however slow they are


def require_same_data(task: Task, now: Fingerprint, stored: Digests, source: Source) -> None:
    rows = source.rows

    def evaluate_here() -> None:  # a worker would change only its own copy of the work space
        if task.function.has_objective:
            with contextlib.suppress(Exception):
                points = rows.points[rows.best_first(task.scoring(rows.layout))[:1]]
                evaluate_in_python(task.function, Batch(points, task.first_layout, ""))

    if len(rows) and (name := now.change_since(stored, evaluate_here)):
        raise source.refusal(f"it is from a problem with other data: {name} differs")


class Probe:
    def __init__(self, task: Task, evaluate: Evaluate, is_noisy: bool) -> None:
        self.task, self.is_noisy, self._evaluate = task, is_noisy, evaluate
        self._is_sure = is_noisy  # of the noise; rounded points may only seem to be repeats
        self.fresh = Evaluated.nothing(len(task.space.low))  # all that it has evaluated
        self.repeats = self.fresh  # values of one point that show noise, if it has seen any
        self._seconds = 0.0  # of the slowest evaluation

    def check(self, sources: Sequence[Source]) -> None:
        """Raises the refusal of the first source whose values do not hold."""
        sources = [s._replace(rows=s.rows.take(s.rows.defined)) for s in sources]
        sources = [s for s in sources if len(s.rows) and self.task.function.has_objective]
        for source in sources:
            self._check_row(source, self._first_choice(source.rows), is_first=True)
        is_thorough = self._seconds < SLOW or self.task.goals.are_several
        for source in sources * (MOST_EVALUATIONS - 1):
            if (is_thorough or source.is_doubtful) and self._may_try_another_row(source.rows):
                self._check_row(source, self._farthest(source.rows), is_first=False)

    @property
    def _left(self) -> int:
        return MOST_EVALUATIONS - len(self.fresh)

    def _may_try_another_row(self, stored: Evaluated) -> bool:
        """Coarse values may have agreed by chance, so one that differs must be repeated."""
        fresh = self.fresh.take(self.fresh.defined).objectives.ravel()
        may_be_chance = are_coarse(fresh).all() and np.isin(fresh, stored.objectives).all()
        return self._left >= (2 if len(fresh) and may_be_chance else 1) and not self.is_noisy

    def _first_choice(self, rows: Evaluated) -> int:
        """The best row. Under noise that is the luckiest, so then one that is typical."""
        firsts, order = first_rows(rows.points), rows.best_first(self.task.scoring(rows.layout))
        varies = _differ(rows.returned, rows.returned[firsts], _sizes_of(rows)).any(axis=1)
        if varies.any():
            self.is_noisy = True
            return int(np.bincount(firsts[varies]).argmax())
        return int(order[len(order) // 2 if self.is_noisy else 0])

    def _farthest(self, rows: Evaluated) -> int:
        gaps = [np.abs(self._scaled(rows.points - x)).sum(axis=1) for x in self.fresh.points]
        return int(np.min(gaps, axis=0).argmax())

    def _check_row(self, source: Source, row: int, *, is_first: bool) -> None:
        rows, x = source.rows, source.rows.points[row]
        stored, sizes = rows.at(x), _sizes_of(rows)
        rounding = self._rounding(rows, row) if source.may_be_rounded else 0.0
        while True:
            if len(fresh := self._values_at(x, source)):
                gaps, spread = _gaps_and_spread(stored.returned, fresh.returned)
                excess = gaps - rounding - _last_digits(stored.returned[0], sizes)
            if not self._left or (len(fresh) and not (excess > 0).any()):
                break
            is_certain = len(fresh) > 1 and not (self.is_noisy or spread.any())
            if is_certain and not are_coarse(fresh.returned[0, excess > 0]).any():
                sizes = np.fmax(sizes, self._sizes_elsewhere(rows.layout))
            else:
                self._add(x)

        if len(fresh):
            self._note_noise(source, stored, fresh, sizes)
            for column in np.flatnonzero(excess > self._allowance_for_noise(stored, fresh, spread)):
                then, now = rows.returned[row, column], fresh.returned[0, column]
                change = f"{rows.returned_names[column]} was {then}{at(x)}, not {now}"
                if not self.is_noisy and are_coarse(np.array([then, now])).all():
                    change += ". If such values vary by chance, pass noisy=True"
                raise source.refusal(f"{OTHER}: {change}")
        elif is_first and len(failed := self.fresh.at(x)):
            outcome = next(iter(failed.errors.values()), "NaN")
            change = f"it has values{at(x)}, where the function now gives {outcome}"
            raise source.refusal(f"{OTHER}: {change}")

    def _values_at(self, x: Floats, source: Source) -> Evaluated:
        fresh = self.fresh.take(self.fresh.defined).at(x)
        if len(fresh) and (change := _change_of_layout(source.rows.layout, fresh.layout)):
            raise source.refusal(f"{OTHER}: {change}")
        return fresh.widened(source.rows.layout)

    def _allowance_for_noise(self, stored: Evaluated, fresh: Evaluated, spread: Floats) -> Floats:
        """The gap between two small samples of one distribution may be many times their spread."""
        freedom = len(np.unique(np.nan_to_num(stored.returned), axis=0)) + len(fresh) - 2
        allowance = spread * FALSE_ALARMS ** (-1 / max(freedom, 1))
        if self._is_sure and len(stored) < TELLING_REPEATS:
            may_agree = are_coarse(fresh.returned[0]) | (len(fresh) == 1)
            allowance[(spread == 0) & may_agree] = np.inf
        if named := stored.layout.named:  # a run time or a counter follows no distribution
            unused = np.setdiff1d(np.arange(named.width), named.derivation.columns)
            allowance[unused[spread[unused] > 0]] = np.inf
        return np.asarray(allowance)

    def _note_noise(
        self, source: Source, stored: Evaluated, fresh: Evaluated, sizes: Floats
    ) -> None:
        is_exact = not (source.may_be_rounded and self.task.space.is_continuous.any())
        for repeats in (fresh, stored) if is_exact else (fresh,):
            if _differ(repeats.returned, repeats.returned[0], sizes).any():
                self.is_noisy = self._is_sure = True
                self.repeats = repeats

    def _add(self, x: Floats) -> Evaluated:
        def note_time(batch: Batch, seconds: float, points: int) -> None:
            self._seconds = max(self._seconds, seconds)

        batch = Batch(x[None].copy(), self.task.first_layout, "")
        self._evaluate(batch, Watch(after_call=note_time))
        self.fresh = joined([self.fresh, batch.evaluated()])
        return batch.evaluated()

    def _sizes_elsewhere(self, layout: OutputLayout) -> Floats | float:
        """At an optimum the outputs may be near 0, and then all their digits are last ones."""
        drawn = decoded(self.task.space, self.task.draw(1, np.random.default_rng(0)))
        other = self._add(drawn[0])
        return _sizes_of(other.widened(layout)) if other.layout.counts == layout.counts else 0.0

    def _rounding(self, rows: Evaluated, row: int) -> Floats:
        """By how much the values of that row may be off, if they or their point were rounded."""
        returned = rows.returned
        x, values = rows.points[row], returned[row]
        near = slice(max(row - 1, 0), row + 2)
        errors = rounding_errors(np.hstack([rows.points[near], returned[near]]))[min(row, 1)]
        point_errors, value_errors = np.split(errors, [len(x)])
        shares = np.minimum(self._scaled(point_errors), MOST_POINT_ERROR)
        shift = shares[self.task.space.is_continuous].sum()
        distances = np.abs(self._scaled(rows.points - x)).max(axis=1)
        nearest = np.argsort(np.where(distances > 0, distances, np.inf))[:NEIGHBOURS]
        nearest = nearest[distances[nearest] > 0]
        with np.errstate(invalid="ignore", over="ignore"):
            gradients = np.abs(returned[nearest] - values) / distances[nearest, None]
            steepest = (
                np.nan_to_num(gradients, posinf=0.0).max(axis=0) if len(nearest) else abs(values)
            )
            return np.asarray(value_errors + np.nan_to_num(3 * steepest * shift, posinf=0.0))

    def _scaled(self, steps: Floats) -> Floats:
        """As shares of the variables' ranges."""
        halves = self.task.space.high / 2 - self.task.space.low / 2
        return np.asarray(steps / 2 / np.where(halves > 0, halves, 1.0))


def _change_of_layout(stored: OutputLayout, fresh: OutputLayout) -> str | None:
    if stored.named and fresh.named:
        then, now = (
            {each.name: each for each in side.outputs} for side in (stored.named, fresh.named)
        )
        uses = stored.named.specification.uses
        for name in then | now:
            is_compared = stored.named.is_settled or (uses(name) and name in then and name in now)
            if is_compared and then.get(name) != now.get(name):
                old, new = (side.get(name, "missing") for side in (then, now))
                return f"the output {name!r} was {old}, and is {new} now"
    if stored.counts != fresh.counts:
        return f"it has {stored}, but the problem has {fresh}"
    return None


def _sizes_of(rows: Evaluated) -> Floats:
    sizes = np.abs(rows.returned)
    return np.asarray(np.max(sizes, axis=0, where=np.isfinite(sizes), initial=0.0))


def _last_digits(values: Floats, sizes: Floats) -> Floats:
    return np.nan_to_num(OF_VALUE * np.abs(values) + OF_SIZE * sizes, posinf=0.0)


def _differ(values: Floats, others: Floats, sizes: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(values - others) > _last_digits(others, sizes))


def _gaps_and_spread(stored: Floats, fresh: Floats) -> tuple[Floats, Floats]:
    """By output: how far apart the two ranges of values are, and how wide the wider one is."""
    with np.errstate(invalid="ignore"):  # equal infinities have no gap
        gaps = np.fmax(
            stored.min(axis=0) - fresh.max(axis=0), fresh.min(axis=0) - stored.max(axis=0)
        )
        spread = np.fmax(np.ptp(stored, axis=0), np.ptp(fresh, axis=0))
    return np.where(np.isnan(gaps), 0.0, gaps), np.where(np.isnan(spread), 0.0, spread)
