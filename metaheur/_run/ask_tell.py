"""Ask and tell: a run whose points the caller evaluates."""

from __future__ import annotations

import copy
import inspect
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from time import monotonic
from typing import Any, Generic, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._checks import signature_of
from metaheur._evaluation.in_python import evaluate_in_python
from metaheur._problem.outputs import Evaluated
from metaheur._problem.protocol import PointsLike, Problem
from metaheur._problem.returns import Outcome
from metaheur._problem.task import make_task
from metaheur._problem.variables.given_points import read_points
from metaheur._problem.variables.whereabouts import naming
from metaheur._results.result import Result
from metaheur._run.execution_mode import read_mode
from metaheur._run.known import read_known
from metaheur._run.probe import Source
from metaheur._run.record import is_expensive
from metaheur._run.report import incumbent_with_pending, report
from metaheur._run.resume import checkpoint_of, require_same_variables, restore
from metaheur._run.state import RunState
from metaheur._run.stopping import read_stop_rules
from metaheur._run.told import as_one_row, is_one_point, point_keys, read_told, rows_told
from metaheur._run.verification import checkpoint_sources, verified
from metaheur._search.ask_tell import MOST_PENDING
from metaheur._search.protocol import Algorithm
from metaheur._storage.checkpoint_file import read_checkpoint, refusing, write_checkpoint
from metaheur._storage.files import locked, read_path
from metaheur._storage.overwriting import refusal
from metaheur._storage.plain import is_frozen

Answer = TypeVar("Answer", default=Result)


class Run(Generic[Answer]):
    """A run in which you evaluate the points. `Optimizer.start` makes one.

    A call that raises an error changes nothing, so the run stays usable.

    Example:
        >>> run = UPSO().start(FunctionProblem(None, [(-5, 5)]), max_evaluations=2000, seed=1)
        >>> while not run.done:
        ...     points = run.ask()
        ...     run.tell((points[:, 0] - 1) ** 2)
        >>> run.result().x.round(2)
        array([1.])
    """

    _state: RunState
    _asked_at: dict[bytes, float]  # for the points that are out, as far as this object saw them go
    _may_tell = False

    @classmethod
    def _begin(cls, state: RunState, known: Any, verify: bool, log: Any, batch_size: Any) -> Self:
        run = cls()
        run._state, run._asked_at = state, {}
        state.keep_record(is_log=check.flag("log", log), may_be_saved=True)
        source = read_known(known, state.task, state.host.x0, state.rules.budget, verify)
        state.learn(run._verified(source, []) if verify else source.rows)
        state.set_mode(read_mode(batch_size))
        return run

    def _verified(self, known: Source, others: list[Source]) -> Evaluated:
        task = self._state.task
        with naming(task.space.named):
            return verified(self._state, known, others, partial(evaluate_in_python, task.function))

    @property
    def done(self) -> bool:
        """Whether the budget is spent, another stop rule holds, or no new point is left.

        Points that are still out can be told all the same. A gain among them renews `patience`.
        """
        state = self._state
        # The next points may all be known, or be evaluated already, and so end the run.
        must_look_ahead = len(state.cache.known) or state.cache.remembers or state.pending.batch
        if must_look_ahead and not state.mode.is_asynchronous:
            return state.next_open_batch() is None
        return state.done

    def ask(self, count: int | None = None) -> Floats:
        """Return points to evaluate, of shape (n, d). `params` gives a row's names and items.

        Args:
            count: None returns all points that are out, or else the next generation. A number
                returns so many further points, whatever is still out: fewer, or none, only if the
                run is done or its budget or grid has no more.

        Raises:
            RuntimeError: The run is done, no points are out, and no `count` was given.
        """
        state = self._state
        if count is not None:
            points = self._ask_for(
                check.whole("count", count, 0, MOST_PENDING - len(state.pending))
            )
        elif state.mode.is_asynchronous and len(state.pending):
            points = state.pending.points.copy()
        elif state.mode.is_asynchronous and not state.done:
            points = self._ask_for(state.mode.batch_size or 1)
        elif (batch := state.next_open_batch()) is not None:
            points = batch.points[batch.open_rows()]
        else:
            raise RuntimeError("ask() after the run is done. Check run.done, then call result().")
        # The first point of a generation stands for all of it.
        for key in point_keys(points if state.mode.is_asynchronous else points[:1]):
            self._asked_at.setdefault(key, monotonic())
        state.pending.is_with_user = self._may_tell = state.pending.batch is not None
        return points

    def tell(
        self,
        values: ArrayLike | Outcome | Mapping[str, Any] | Sequence[Any],
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
        *,
        x: PointsLike | None = None,
    ) -> None:
        """Report on points that are out. Give NaN for one that failed, or that you give up.

        If the problem has no objective, the first call decides which constraints there are.

        Args:
            values: The objective values, of shape (n,), or (n, k) for several objectives. Or an
                `Outcome` for each point, or one whose fields have a row for each. Named outputs
                come in the same two ways, as dicts or named tuples.
            inequalities: Shape (n,) or (n, m), if the problem has inequalities.
            equalities: Shape (n,) or (n, m), if the problem has equalities.
            x: The points, exactly as `ask` gave them: any of them, in any order. Their
                `params` serve too. None stands for all that are out, in the order of asking.

        Raises:
            RuntimeError: No points are out, and no `x` was given.
            ValueError: A point is not out, a shape is wrong, or constraints are missing or
                unexpected.
            TypeError: The values are not real numbers.
        """
        state, pending = self._state, self._state.pending.batch
        rows = None if x is None else rows_told(state, pending if self._may_tell else None, x)
        if rows is not None and not len(rows) and not np.size(np.asarray(values, object)):
            return
        if pending is None or not self._may_tell:
            raise RuntimeError("tell() needs points to report on. Call ask() before each tell().")
        batch = copy.deepcopy(pending)
        rows = batch.open_rows() if rows is None else rows
        if (x is not None and is_one_point(x)) or (len(rows) == 1 and state.task.goals.are_named):
            told = as_one_row(state.task.goals, values, inequalities, equalities)
            values, inequalities, equalities = told
        with naming(state.task.space.named):
            read_told(state, batch, rows, values, inequalities, equalities)
        is_asynchronous = state.mode.is_asynchronous
        keys = point_keys(batch.points[rows]) if is_asynchronous else list(self._asked_at)
        asked_at = min((self._asked_at.get(key, -math.inf) for key in keys), default=-math.inf)
        if state.record and is_expensive(monotonic() - asked_at, len(batch.points)):
            state.record.mark_expensive()
        state.pending.batch = batch
        try:
            if is_asynchronous or batch.done.all():
                state.commit()
        except BaseException:
            if state.pending.batch is batch:  # a user's handler raised, and nothing was committed
                state.pending.batch = pending
            raise
        for key in keys if state.pending.batch is not batch else ():
            self._asked_at.pop(key, None)
        state.pending.is_with_user = self._may_tell = self._has_open_points
        if state.done and not self._may_tell:
            state.close()

    @property
    def _has_open_points(self) -> bool:
        batch = self._state.pending.batch
        return batch is not None and not batch.is_all_done

    def _ask_for(self, count: int) -> Floats:
        state, pending = self._state, self._state.pending
        if state.done:
            return pending.points[:0].copy()
        state.set_mode(state.mode._replace(is_asynchronous=True))
        if not pending.is_with_user:
            pending.hold_back(len(pending))
        if not count:
            return pending.points[:0].copy()
        return state.ask(count, len(pending) + count).copy()

    def params(self, x: ArrayLike) -> dict[Any, Any]:
        """Return the values at one row of `ask`, as `Result.params` has them.

        Raises:
            ValueError: `x` is not one point of the problem.
        """
        space = self._state.task.space
        if len(points := read_points(space, "x", x, whole=True)) != 1:
            raise ValueError(f"x has {len(points)} rows; expected one. Call params() for each.")
        return space.params(points[0])

    def result(self) -> Answer:
        """Return the `Result` so far, or the `Front` if there are several objectives.

        Raises:
            RuntimeError: Nothing has been told yet.
        """
        if not incumbent_with_pending(self._state).history_size[0]:
            raise RuntimeError("result() needs an evaluated point. Call ask() and tell() first.")
        return cast(Answer, report(self._state))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, at any time: between `ask` and `tell` too.

        Raises:
            ValueError: `path` holds a file that is not a checkpoint, or one with more evaluations,
                or a run is using it.
            OSError: The file cannot be written.
        """
        with locked(path := read_path("path", path)):
            ours = checkpoint_of(self._state)
            if path.exists() and path.stat().st_size:
                there = read_checkpoint(path).evaluations
                if there > ours.evaluations:
                    raise refusal(
                        path, f"holds {there} evaluations, and this run {ours.evaluations}"
                    )
            write_checkpoint(ours, path)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        problem: Problem,
        *,
        optimizer: Algorithm | None = None,
        max_evaluations: float | None = None,
        verify: bool = True,
    ) -> Self:
        """Continue from a checkpoint, which holds all but the problem.

        Args:
            path: The checkpoint.
            problem: The same problem.
            optimizer: Needed only for one of your own that is no frozen dataclass of plain values.
            max_evaluations: A larger budget. None keeps the stored one.
            verify: As in `metaheur.minimize`. A problem without an objective is not evaluated.

        Raises:
            ValueError: The file is damaged, has a newer format, or is from another problem.
        """
        stored = read_checkpoint(path := read_path("path", path))
        settings, execution, run = stored.settings, stored.execution, cls()
        task = make_task(problem, stored.goals).for_stored_run(stored.has_former_tolerance)
        budget = settings["max_evaluations"] if max_evaluations is None else max_evaluations
        with refusing(path):
            require_same_variables(task.space, stored)  # before `x0` is read as a point of them
            algorithm = _rebuilt(settings["optimizer"]) if optimizer is None else optimizer
            x0 = stored.x0 if len(stored.x0) else None
            is_same_goal = stored.specification.goal == task.goals.specification.goal
            target = stored.target if is_same_goal else None
            rules = read_stop_rules(task, budget, target, execution.patience)
            rules.on_evidence = execution.stops_on_evidence and max_evaluations is None
            noisy = settings["noisy"] or (None if execution.tests_for_noise else False)
            run._state = state = RunState(algorithm, task, rules, settings["seed"], x0, noisy)
            has_log = (
                stored.log_start is not None and len(stored.record) == stored.tally.evaluations
            )
            state.keep_record(is_log=has_log, may_be_saved=True)
            state.pending.is_with_user = execution.is_asked
            restore(state, stored)
        if check.flag("verify", verify):
            for source in checkpoint_sources(state, stored, path):
                run._verified(source, [])
        run._asked_at, run._may_tell = {}, run._has_open_points
        return run


def _rebuilt(description: dict[str, Any]) -> Algorithm:
    """The optimizer of that name that was defined last, as in a notebook."""
    name = description["name"]
    kinds = [k for k in _subclasses(Algorithm) if k.__name__ == name and not inspect.isabstract(k)]
    if not kinds:
        raise ValueError(
            f"it is from the unknown optimizer {name!r}. Import it, or pass it as optimizer"
        )
    kind = kinds[-1]
    try:
        # A setting that a frozen dataclass has gained since then keeps its default.
        names = [
            n for n in signature_of(kind).parameters if n in description or not is_frozen(kind)
        ]
        return kind(**{n: _as_setting(description[n]) for n in names})
    except (TypeError, KeyError):
        raise ValueError(
            f"it does not hold all the settings of {name}; pass it as optimizer"
        ) from None


def _as_setting(plain: Any) -> Any:
    if isinstance(plain, dict):
        raise TypeError("only its type is stored")
    if isinstance(plain, list):
        return tuple(map(_as_setting, plain))
    return float(plain) if plain in ("inf", "-inf") else plain


def _subclasses(kind: Any) -> Iterator[type[Algorithm]]:
    for each in kind.__subclasses__():
        yield each
        yield from _subclasses(each)
