"""Carrying out one run of a study, in this process or in a worker."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metaheur._optimizers.optimizer import Optimizer
from metaheur._problem.function import error_text
from metaheur._problem.goals import Goals, read_goals
from metaheur._problem.handlers import StaticPenalty
from metaheur._problem.named_returns import read_named
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.scores import VIOLATION, is_undefined, objectives_of, violations_of
from metaheur._problem.specification import Specification
from metaheur._problem.task import Task, make_task
from metaheur._problem.variables.space import Space
from metaheur._results.front import Front
from metaheur._results.result import Result
from metaheur._run.loop import MainLoop
from metaheur._run.report import incumbent_with_pending
from metaheur._run.state import RunState
from metaheur._run.stopping import read_stop_rules
from metaheur.study._record import Record


class Settings(NamedTuple):
    max_evaluations: int | None
    seed: int
    maximize: bool | list[bool]
    report: str
    noisy: bool | None = None


class Design(NamedTuple):
    optimizers: Mapping[str, Optimizer]
    problems: Mapping[str, Any]
    settings: Settings
    with_former_tolerance: frozenset[str] = frozenset()  # problems that an earlier release ran

    def task(self, problem: str) -> Task:
        task = make_task(self.problems[problem], read_goals(self.settings.maximize))
        return task.for_stored_run(problem in self.with_former_tolerance)

    def job(self, optimizer: str, problem: str, run: int) -> Record:
        """A record with no outcome yet. Its seed does not depend on what else the study holds."""
        key = json.dumps([self.settings.seed, optimizer, problem, run]).encode()
        return Record(optimizer, problem, run, int.from_bytes(hashlib.sha256(key).digest()[:6]))


def carry_out(design: Design, job: Record) -> Record:
    try:
        return _solve(design, job)
    except Exception as error:
        return failed(job, error)


def failed(job: Record, error: Exception) -> Record:
    return replace(job, error=error_text(error))


def with_items(record: Record, space: Space) -> Record:
    """A record from a worker or from a file, whose `params` are the user's very items again."""
    if (result := record.result) is None or not fits(result, space):
        return record
    if isinstance(result, Front):
        return replace(record, result=replace(result, _variables=space.variables))
    return replace(record, result=replace(result, params=space.params(result.x)))


def fits(result: Result | Front, space: Space) -> bool:
    points = np.atleast_2d(result.x)
    return points.shape[1] == len(space.low) and bool(space.contains(points).all())


def rows_of(result: Result | Front, specification: Specification) -> Evaluated:
    if isinstance(result, Front):
        return result._rows
    layout = OutputLayout(len(result.inequalities), len(result.equalities))
    outputs = np.hstack([result.fun, result.inequalities, result.equalities])
    if not result.outputs:
        return Evaluated(result.x[None], outputs[None], layout)
    named, cells = read_named(result.outputs, Goals(specification=specification), None)
    return Evaluated(result.x[None], outputs[None], layout._replace(named=named), {}, cells[None])


def _solve(design: Design, job: Record) -> Record:
    settings = design.settings
    task = design.task(job.problem)
    rules = read_stop_rules(task, settings.max_evaluations)
    noisy = False if settings.report == "penalised" else settings.noisy  # that point has no mean
    state = RunState(design.optimizers[job.optimizer], task, rules, job.seed, None, noisy)
    result = MainLoop(state).run()
    # A worker's items are copies: see `with_items`.
    without_items: dict[str, Any] = (
        {"_variables": None} if task.goals.are_several else {"params": {}}
    )
    job = replace(job, result=replace(result, **without_items))
    if not len(rows := rows_of(result, task.goals.specification)):
        return job

    scoring = task.scoring(rows.layout)
    if settings.report == "penalised":
        score = incumbent_with_pending(state).best_by_key
    else:
        score = rows.scores(scoring)[0]  # a front of more rows has only feasible ones
    (amounts,) = violations_of(score[None], scoring)
    labels = _constraint_types(design.problems[job.problem], rows.layout)
    penalty = task.handler if isinstance(task.handler, StaticPenalty) else StaticPenalty()
    return replace(
        job,
        fun=math.nan if task.goals.are_several else float(objectives_of(score, scoring)[0]),
        feasible=bool(score[VIOLATION] == 0) and not is_undefined(score),
        penalty=float(penalty.factor * amounts[~(amounts < penalty.tolerance)].sum()),
        violations={k: float(amounts[labels == k].sum()) for k in dict.fromkeys(labels.tolist())},
    )


def _constraint_types(problem: Any, layout: OutputLayout) -> Any:
    """An array with a label for each constraint. A requirement's is its output's name."""
    by_kind = [limit.name.partition("[")[0] for limit in layout.limits]
    given = getattr(problem, "constraint_types", None)
    if given is not None and len(given) != len(by_kind):
        raise ValueError(f"constraint_types has {len(given)} labels; expected {len(by_kind)}.")
    return np.array(by_kind if given is None else list(given), str)
