"""From a run's ledger to its `Result`, or its `Front`."""

import math

import numpy as np

from metaheur._problem.ranking import Ranking
from metaheur._problem.scores import COST, OBJECTIVE, VIOLATION, is_barred, is_undefined
from metaheur._run.archive.engine import FrontEngine
from metaheur._run.default_tolerance import MISSED_BY_ROUNDING, has_missed_by_rounding
from metaheur._run.engine import Engine
from metaheur._run.front import Front, shared_fields
from metaheur._run.history import History
from metaheur._run.ledger import Ledger, book, has_reached, has_waited
from metaheur._run.noise.engine import NoisyEngine
from metaheur._run.result import Result
from metaheur._storage.log import Log

NOT_FINISHED = "The run is not finished."
TARGET_REACHED = "The target was reached."
ALL_FIXED = "The bounds fix every variable."
BUDGET_SPENT = "The budget (max_evaluations) is spent."
NO_GAIN = "The last {} evaluations (patience) brought no real gain."


def report(engine: Engine, reason: str = NOT_FINISHED, with_log: bool = True) -> Result | Front:
    """The result so far. `reason` says why the run stopped, unless it is finished."""
    best = _best(engine, reason, with_log)
    result = _front(engine, best) if isinstance(engine, FrontEngine) else best
    if (engine.done or reason != NOT_FINISHED) and (memory := engine.recall.memory):
        seen = memory.values()
        reached = np.reshape(result.fun if result.feasible else (), (-1, seen.counts.objectives))
        if has_missed_by_rounding(engine.task, seen, reached):
            object.__setattr__(result, "message", result.message + MISSED_BY_ROUNDING)
    return result


def summary(result: Result | Front) -> str:
    if isinstance(result, Front) and result.feasible:
        return f"a front of {len(result)} point{'s' * (len(result) > 1)}"
    state = "feasible" if result.feasible else f"infeasible by {result.violation:.3g}"
    return state if isinstance(result, Front) else f"best {result.fun:.8g}, {state}"


def _front(engine: FrontEngine, best: Result) -> Front:
    if not len(rows := engine.front()):
        rows = ledger_with_pending(engine).best(engine.latest_counts)
        rows = rows.take(rows.defined)
    fun, inequalities, equalities = map(np.array, rows.counts.tables(rows.outputs))
    return Front(
        x=rows.points,
        fun=fun,
        maximize=tuple(engine.task.goals.senses(rows.counts.objectives)),
        inequalities=inequalities,
        equalities=equalities,
        **shared_fields(best),
        _variables=engine.task.space.variables,
    )


def _best(engine: Engine, reason: str, with_log: bool) -> Result:
    ledger, batch = ledger_with_pending(engine), engine.pending
    generations = engine.generations
    evaluations, failures, first_error = engine.evaluations, engine.failures, engine.first_error
    if batch is not None:
        first_error = first_error or batch.first_error
        evaluations += int(np.count_nonzero(batch.paid))
        failures += len(batch.errors)
        is_cut_short = evaluations == engine.rules.budget > engine.evaluations
        generations += is_cut_short
    standard_error, remark, returned_nans = None, "", int(ledger.undefined[0]) - failures
    if isinstance(engine, NoisyEngine) and engine.is_noisy:
        ledger, standard_error, remark = _measured(engine, ledger)
    score, history = ledger.best_score, ledger.history[: ledger.history_size[0]]
    if len(history) and history[-1, 0] < evaluations:
        history = np.concatenate([history, [[evaluations, *history[-1, 1:]]]])
    feasible = bool(score[VIOLATION] == 0) and not is_undefined(score)

    if engine.done:
        reason = _ending(engine, ledger, evaluations)
    if not len(history):
        reason += " No point was evaluated."
    elif is_undefined(score):
        reason += " Every evaluation failed or gave NaN." if failures else " Every point gave NaN."
    elif is_barred(score):
        reason += " No point with a value met the keep_feasible constraints; x is the nearest."
    elif not feasible and engine.is_noisy:
        reason += " No point was found whose means are feasible."
    elif not feasible:
        reason += " No feasible point was found; x is the least violating one."
    elif score[COST] == math.inf:
        reason += " No feasible point had a finite value."
    if returned_nans > 0 and not is_undefined(score):
        reason += f" {returned_nans} of the evaluations gave NaN."

    log, record = None, engine.record
    if with_log and record is not None and record.is_log:
        log = Log._of(engine.recorded(), record.legend, engine.task.tolerance)
    _, inequalities, equalities = engine.latest_counts.split(score[OBJECTIVE:].copy())
    variables = engine.task.space.variables if len(history) else None
    return Result(
        x=ledger.best_point.copy(),
        fun=float(score[OBJECTIVE]),
        feasible=feasible,
        violation=float(score[VIOLATION]),
        inequalities=inequalities,
        equalities=equalities,
        nfev=evaluations,
        nit=max(generations - 1, 0),
        failures=failures,
        success=feasible and bool(score[COST] < math.inf),
        message=reason + remark,
        seed=engine.guide.seed,
        history=History(history[:, 0].astype(np.int64), history[:, 1].copy(), history[:, 2].copy()),
        first_error=first_error,
        params=variables.params(ledger.best_point) if variables else {},
        _plain_params=variables.plain_params(ledger.best_point) if variables else {},
        log=log,
        standard_error=standard_error,
    )


def ledger_with_pending(engine: Engine) -> Ledger:
    """The ledger, or a copy that also holds what is evaluated of an unfinished generation."""
    batch, guide = engine.pending, engine.guide
    if batch is None:
        return engine.ledger
    ledger, layout = (
        engine.ledger.widened(engine.counts, batch.counts),
        engine.task.layout(batch.counts),
    )
    rows = batch.paid_rows()
    scores = rows.scores(layout)
    rule = (guide.ranking if guide.search else Ranking.of(guide.handler, layout, scores)).rule
    points = np.ascontiguousarray(rows.points)
    book(
        ledger,
        engine.evaluations,
        points,
        scores,
        scores[:0],
        layout,
        rule,
        engine.request.progress,
    )
    return ledger


def _measured(engine: NoisyEngine, luckiest: Ledger) -> tuple[Ledger, float, str]:
    """The ledger that stands for a noisy run, its standard error, and what `fun` is."""
    if (verdict := engine.verdict()) is None:
        remark = " x has had no fresh repeats, so fun is only the luckiest single value."
        return luckiest, math.nan, remark * engine.has_candidates
    ledger, rows, means = verdict
    repeats, error = int(means.repeats[0]), float(means.errors[0, 0])
    remark = f" fun is the mean of {repeats} fresh repeat{'s' * (repeats > 1)} at x"
    if failed := len(rows) - repeats:
        remark += f", without {failed} that failed"
    return ledger, error, remark + "."


def _ending(engine: Engine, ledger: Ledger, evaluations: int) -> str:
    if isinstance(engine, NoisyEngine) and engine.is_noisy:
        return _noisy_ending(engine, ledger, evaluations)
    if has_reached(ledger, engine.rules.target_cost):
        return TARGET_REACHED
    if engine.all_fixed:
        return ALL_FIXED
    if engine.recall.has_all:
        return "Every point of the grid has been evaluated, or is known already."
    if evaluations >= engine.rules.budget:
        return BUDGET_SPENT
    if has_waited(engine.ledger, engine.evaluations, engine.rules.patience):
        return NO_GAIN.format(engine.rules.patience)
    if engine.rules.on_evidence and engine.guide.has_converged:
        return (
            "The search converged: restarts from random points kept ending at the same value. "
            "Give max_evaluations to search on."
        )
    return "No point could be found that is not known already."


def _noisy_ending(engine: NoisyEngine, ledger: Ledger, evaluations: int) -> str:
    is_measured = engine.verdict() is not None
    if is_measured and has_reached(ledger, engine.rules.target_cost):
        return TARGET_REACHED
    if evaluations >= engine.rules.budget:
        return ALL_FIXED if engine.all_fixed else BUDGET_SPENT
    if engine.seems_at_target:
        return "The run ended near the target, but fresh repeats did not confirm it."
    return NO_GAIN.format(engine.rules.patience)
