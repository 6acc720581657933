"""Running a study."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Literal

from metaheur import _checks as check
from metaheur._evaluation.pools.backend import Job, WorkerDied
from metaheur._evaluation.pools.pool import FULL_BACKLOG, Pool, check_workers
from metaheur._optimizers.optimizer import Optimizer, check_optimizer
from metaheur._problem.goals import read_goals
from metaheur._problem.handlers import StaticPenalty, is_built_in
from metaheur._problem.protocol import Problem
from metaheur._problem.task import make_task
from metaheur._run.arguments import read_seed
from metaheur._run.options import Workers
from metaheur._run.progress import make_bar
from metaheur._run.stopping import read_budget
from metaheur._storage.files import locked, read_path
from metaheur.study._job import Design, Settings, carry_out, failed, with_items
from metaheur.study._journal import Journal, key_of
from metaheur.study._record import Record
from metaheur.study._study import Study


def run_study(
    optimizers: Mapping[str, Optimizer],
    problems: Mapping[str, Problem],
    *,
    runs: int = 25,
    max_evaluations: float | None = None,
    seed: int = 0,
    workers: Workers = 1,
    progress: bool = False,
    path: str | os.PathLike[str] | None = None,
    maximize: bool | Sequence[bool] = False,
    report: Literal["best", "penalised"] = "best",
    noisy: bool | None = None,
    verify: bool = True,
) -> Study:
    """Run each optimizer on each problem many times.

    A run that raises an exception is recorded as failed, and the others go on.

    Args:
        optimizers: The optimizers, by name.
        problems: The problems, by name.
        runs: How many runs each pair gets.
        max_evaluations: The budget of each run, as in `metaheur.minimize`.
        seed: Each run's seed derives from this, the two names and the run's number.
        workers: How many runs go at once, or an executor or Dask client, as in `metaheur.minimize`.
        progress: Show a progress bar on stderr.
        path: A file in which finished runs are stored as they come. The same call resumes from it
            and repeats failed runs. It may add runs, optimizers and problems.
        maximize: True maximises. A list with an entry for each objective means several: each run
            then finds a front, as in `metaheur.pareto`, and the study compares their hypervolumes.
        report: Which point stands for a run: its result ("best"), or its best point under the
            problem's `StaticPenalty` ("penalised"), which may be infeasible.
        noisy: As in `metaheur.minimize`. Each run's values are then means of fresh repeats.
        verify: As in `metaheur.minimize`, for the runs that `path` holds of each problem.

    Raises:
        ValueError: An argument is out of range or does not suit the number of objectives, or
            `path` is damaged, in use, or from other settings, data or code.
        TypeError: A name, an optimizer or a problem has the wrong type.

    After Ctrl-C, the finished runs are in the exception's attribute ``partial_result``.

    Example:
        >>> problems = {"bowl": FunctionProblem(lambda x: x @ x, [(-1, 2)] * 3)}
        >>> study = run_study({"UPSO": UPSO(), "CMA-ES": CMAES()}, problems, max_evaluations=500)
        >>> study.comparisons().rows[0][-1]
        'first is worse'
    """
    budget = None if max_evaluations is None else read_budget(max_evaluations, 0)
    report = check.choice("report", report, ("best", "penalised"))
    noisy = None if noisy is None else check.flag("noisy", noisy)
    verify = check.flag("verify", verify)
    if noisy and report == "penalised":
        raise ValueError(
            "report is 'penalised', but with noisy=True only the result has a mean. Use 'best'."
        )
    senses = read_goals(maximize).maximize
    settings = Settings(budget, read_seed(seed), senses, report, noisy)
    design = _check_design(Design(optimizers, problems, settings))
    numbers = range(check.whole("runs", runs, 1))
    workers = check_workers(workers)
    jobs = [design.job(o, p, run) for p in problems for o in optimizers for run in numbers]
    records: dict[tuple[str, str, int], Record] = {}

    spaces = {name: make_task(problem).space for name, problem in problems.items()}

    def study_so_far() -> Study:
        return Study([records[key_of(job)] for job in jobs if key_of(job) in records], senses)

    with contextlib.ExitStack() as resources:
        journal = bar = None
        if path is not None:
            resources.enter_context(locked(path := read_path("path", path)))
            journal = Journal(path, design, workers, verify)
            design = journal.design
            for key in map(key_of, jobs):
                if (stored := journal.records.get(key)) and stored.error is None:
                    records[key] = with_items(stored, spaces[stored.problem])
        waiting = [job for job in jobs if key_of(job) not in records]
        if check.flag("progress", progress):
            bar = resources.enter_context(make_bar(len(jobs), len(jobs) - len(waiting), " runs"))
        try:
            outcomes = resources.enter_context(
                contextlib.closing(_outcomes(design, waiting, workers))
            )
            for outcome in outcomes:
                record = records[key_of(outcome)] = with_items(outcome, spaces[outcome.problem])
                if journal:
                    journal.add(record)
                if bar is not None:
                    bar.update()
        except BaseException as error:
            error.partial_result = study_so_far()  # type: ignore[attr-defined]
            raise
    return study_so_far()


def _outcomes(design: Design, jobs: list[Record], workers: Any) -> Generator[Record, None, None]:
    if workers == 1:
        yield from (carry_out(design, job) for job in jobs)
        return
    if not jobs:
        return
    with Pool(workers, functools.partial(carry_out, design)) as pool:
        pool.submit(list(map(Job, jobs)), FULL_BACKLOG)
        while pool.running:
            for job in pool.completed():
                if job.error is None:
                    yield job.result
                elif job.is_lost and isinstance(job.error, WorkerDied):
                    yield failed(job.argument, job.error)
                else:
                    raise job.error


def _check_design(design: Design) -> Design:
    for argument, named in (("optimizers", design.optimizers), ("problems", design.problems)):
        if not isinstance(named, Mapping) or not all(isinstance(name, str) for name in named):
            raise TypeError(f"{argument} is {named!r}; expected a dict with names as its keys.")
        if not named:
            raise ValueError(f"{argument} is empty; give at least one.")
    are_several = isinstance(design.settings.maximize, list)
    is_penalised = design.settings.report == "penalised"
    if are_several and is_penalised:
        raise ValueError(
            "report is 'penalised', which is for one objective. With several, use 'best'."
        )
    for name, optimizer in design.optimizers.items():
        check_optimizer(argument := f"optimizers[{name!r}]", optimizer)
        if are_several and not optimizer._takes_several_objectives:
            raise ValueError(
                f"{argument} is {type(optimizer).__name__}, which is for one objective, but "
                "maximize is a list. For several, use DefaultSolver or NSGA2."
            )
        if not (are_several or optimizer._takes_one_objective):
            raise ValueError(
                f"{argument} is {type(optimizer).__name__}, which is for several objectives. Give "
                "maximize as a list with an entry for each, such as [False, False]."
            )
    for name in design.problems:
        task = design.task(name)
        handler = task.handler
        if task.goals.are_several != are_several:
            raise ValueError(
                f"problems[{name!r}] has several goals. Give maximize as a list with an entry for "
                "each, such as [False, False]."
            )
        if is_penalised and not isinstance(handler, StaticPenalty):
            raise ValueError(
                f"report is 'penalised', but problems[{name!r}] has no penalty. "
                "Give it constraint_handler=StaticPenalty()."
            )
        if are_several and not (handler is None or is_built_in(handler)):
            raise ValueError(
                f"problems[{name!r}] has a constraint_handler whose key ranks one objective. With "
                "several, use None, FeasibilityRules(), EpsilonConstraint() or StaticPenalty()."
            )
    return design
