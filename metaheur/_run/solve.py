"""One whole run, from the arguments of `minimize` to its result."""

import contextlib
import math
import os
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._evaluation.pools.pool import check_workers
from metaheur._problem.function_problem import read_task
from metaheur._problem.goals import Goals
from metaheur._run.closing import ClosingSteps
from metaheur._run.execution_mode import mode_for_workers, read_mode
from metaheur._run.explain.steps import Steps
from metaheur._run.fit.differences import Differences
from metaheur._run.interrupts import ending_as_signalled
from metaheur._run.known import read_known
from metaheur._run.loop import MainLoop
from metaheur._run.resume import mode_of
from metaheur._run.saving import CheckpointWriter
from metaheur._run.state import RunState
from metaheur._run.stopping import UNLIMITED, read_stop_rules
from metaheur._search.protocol import Algorithm
from metaheur._storage.files import read_path


def solve(
    algorithm: Algorithm,
    problem: Any,
    bounds: Any,
    goals: Goals,
    /,
    *,
    max_evaluations: Any = None,
    seed: Any = None,
    x0: Any = None,
    known: Any = None,
    target: Any = None,
    max_seconds: Any = None,
    patience: Any = None,
    noisy: Any = None,
    verify: Any = True,
    explain: Any = False,
    callback: Any = None,
    progress: Any = False,
    workers: Any = 1,
    asynchronous: Any = False,
    batch_size: Any = None,
    timeout: Any = None,
    checkpoint: Any = None,
    log: Any = None,
    on_error: Any = "raise",
    goal: Any = None,
    require: Any = None,
    args: Any = (),
    integrality: Any = None,
    inequalities: Any = None,
    equalities: Any = None,
    tolerance: Any = None,
    constraints: Any = (),
) -> Any:
    members = {"inequalities": inequalities, "equalities": equalities, "tolerance": tolerance}
    members |= {"goal": goal, "require": require}
    task = read_task(
        problem, goals, args, constraints, bounds=bounds, integrality=integrality, **members
    )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; expected a function of the result so far.")
    if max_seconds is not None:
        max_seconds = check.limit("max_seconds", max_seconds, 0, strict=True)
    timeout = math.inf if timeout is None else check.limit("timeout", timeout, 0, strict=True)
    rules = read_stop_rules(task, max_evaluations, target, patience)
    may_be_stopped = max_seconds not in (None, math.inf) or callback is not None
    rules.on_evidence &= not may_be_stopped
    if rules.budget == UNLIMITED and not may_be_stopped and target is None and patience is None:
        raise ValueError(
            f"max_evaluations is {max_evaluations}, and nothing else would end the run. "
            "Give max_seconds, patience or target too."
        )
    mode = read_mode(batch_size, asynchronous)
    verify = check.flag("verify", verify)
    if check.flag("explain", explain) and task.goals.are_several:
        raise ValueError(
            "explain is True, but a front has no one point to explain. Give minimize one "
            "objective, and put limits on the others."
        )
    forgive = check.choice("on_error", on_error, ("raise", "nan")) == "nan"
    progress, workers = check.flag("progress", progress), check_workers(workers)
    checkpoint = None if checkpoint is None else read_path("checkpoint", checkpoint)
    log_path = None if isinstance(log, bool | np.bool_ | None) else read_path("log", log)
    known_path = read_path("known", known) if isinstance(known, str | os.PathLike) else None
    knows_own_log = bool(log_path and known_path and known_path.resolve() == log_path.resolve())
    if log_path and knows_own_log:
        known = known if log_path.exists() and log_path.stat().st_size else None  # a first call

    with ending_as_signalled(), contextlib.ExitStack() as locks:
        writer = CheckpointWriter(checkpoint, log_path, locks) if checkpoint or log_path else None
        if stored := writer and writer.stored:
            seed = stored.settings["seed"] if seed is None else seed
            noisy = True if noisy is None and stored.settings["noisy"] else noisy
            task = task.for_stored_run(stored.has_former_tolerance)
        if stored and not any(mode) and stored.execution.is_floor:
            mode = mode_of(stored)
        elif not (stored or any(mode)):
            mode = mode_for_workers(algorithm, task.function, workers, rules.planned)
        state = RunState(algorithm, task, rules, seed, x0, noisy)
        state.keep_record(is_log=bool(log_path or log), may_be_saved=checkpoint is not None)
        closing: list[ClosingSteps] = [Steps(state)] if explain else []
        closing += [Differences(state)] if task.goals.is_fit else []
        loop = MainLoop(state, workers, forgive, callback, progress, writer, timeout, closing)
        source = read_known(known, task, state.host.x0, rules.budget, verify)
        return loop.run(source, max_seconds, mode, knows_own_log, verify)
