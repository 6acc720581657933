"""From a run's state to its `Result`, or its `Front`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metaheur._problem.named_returns import Named
from metaheur._problem.outputs import Evaluated
from metaheur._problem.scores import (
    COST,
    VIOLATION,
    first_objective,
    is_undefined,
    outputs_of,
    violates_unrelaxable,
)
from metaheur._results.front import Front, shared_fields
from metaheur._results.history import History
from metaheur._results.result import Result
from metaheur._run.archive.archive import FrontArchive
from metaheur._run.closing import ClosingSteps
from metaheur._run.default_tolerance import MISSED_BY_ROUNDING, has_missed_by_rounding
from metaheur._run.explain.findings import explanation_of
from metaheur._run.explain.steps import Steps
from metaheur._run.fit.differences import Differences
from metaheur._run.fit.findings import statistics_of
from metaheur._run.incumbent import Incumbent, has_reached, has_waited
from metaheur._run.noise.means import Means
from metaheur._run.noise.selection import Estimate
from metaheur._run.point_index import rows_of
from metaheur._run.state import RunState
from metaheur._storage.log import Log

NOT_FINISHED = "The run is not finished."
TARGET_REACHED = "The target was reached."
ALL_FIXED = "The bounds fix every variable."
BUDGET_SPENT = "The budget (max_evaluations) is spent."
NO_GAIN = "The last {} evaluations (patience) brought no real gain."


def report(
    state: RunState,
    reason: str = NOT_FINISHED,
    with_log: bool = True,
    closing: Sequence[ClosingSteps] = (),
) -> Result | Front:
    """The result so far. `reason` says why the run stopped, unless it is finished."""
    estimate = estimate_of(state)
    incumbent = incumbent_with_pending(state)
    best = _best(state, incumbent, estimate, reason, with_log)
    if state.task.goals.is_fit:
        row = state.best_of(incumbent, state.latest_layout, state.uncommitted())
        residuals = np.empty(0) if estimate else row.residuals.get(0, np.empty(0))
        best = replace(best, _fit=statistics_of(state, best, residuals))
    for steps in closing:
        if isinstance(steps, Steps):
            explanation = explanation_of(steps)
            best = replace(best, explanation=explanation, _active=best._active.as_in(explanation))
        elif isinstance(steps, Differences):
            best = steps.completed(best)
    result = _front(state, incumbent, estimate, best) if state.front else best
    if (state.done or reason != NOT_FINISHED) and state.cache.remembers:
        seen = state.cache.all_values()
        reached = np.reshape(result.fun if result.feasible else (), (-1, seen.layout.objectives))
        if has_missed_by_rounding(state.task, seen, reached):
            object.__setattr__(result, "message", result.message + MISSED_BY_ROUNDING)
    return result


def summary(result: Result | Front) -> str:
    if isinstance(result, Front) and result.feasible:
        return f"a front of {len(result)} point{'s' * (len(result) > 1)}"
    state = "feasible" if result.feasible else f"infeasible by {result.violation:.3g}"
    return state if isinstance(result, Front) else f"best {result.fun:.8g}, {state}"


def estimate_of(state: RunState) -> Estimate | None:
    """What stands for a noisy run in the place of its luckiest values, once it has any."""
    if state.noise is None or not state.is_noisy:
        return None
    return state.noise.selection.estimate(state.uncommitted())


def incumbent_with_pending(state: RunState) -> Incumbent:
    """The incumbent, or a copy that has also seen what is evaluated of the pending batch."""
    batch = state.pending.batch
    if batch is None:
        return state.incumbent
    done = batch.part(batch.done)
    ranking = state.host.ranking_for(done.scores, done.layout)._replace(custom=None)
    incumbent = state.incumbent.widened(state.layout, done.layout)
    no_scores = done.scores[:0]
    incumbent.add(state.evaluations, done.points, done.scores, no_scores, ranking, state.progress)
    return incumbent


def _front(state: RunState, incumbent: Incumbent, estimate: Estimate | None, best: Result) -> Front:
    assert state.front is not None
    if estimate is None:
        rows = _front_rows(state, state.front.archive, state.uncommitted(), incumbent)
        errors = np.full(rows.objectives.shape, np.nan) if state.is_noisy else None
    else:
        means = Means.of(estimate.repeats)
        measured = Means.with_named(estimate.repeats)
        rows = _front_rows(state, FrontArchive(state.task), measured, estimate.incumbent)
        errors = means.objective_errors[rows_of(rows.points, among=means.rows.points)]
    fun, inequalities, equalities = map(np.array, rows.layout.tables(rows.outputs))
    return Front(
        x=rows.points,
        fun=fun,
        maximize=tuple(state.task.goals.senses(rows.layout.objectives)),
        inequalities=inequalities,
        equalities=equalities,
        standard_error=errors,
        **shared_fields(best),
        _named=Named(rows.layout.named, rows.cells) if rows.layout.named else None,
        _variables=state.task.space.variables,
    )


def _front_rows(
    state: RunState, archive: FrontArchive, further: Evaluated, incumbent: Incumbent
) -> Evaluated:
    """Those of the archive and the `further` ones, or else the least violating one."""
    if not len(rows := archive.front(further).widened(state.latest_layout)):
        rows = state.best_of(incumbent, state.latest_layout, further)
    return rows.take(rows.defined)


def _best(
    state: RunState, incumbent: Incumbent, estimate: Estimate | None, reason: str, with_log: bool
) -> Result:
    tally, uncommitted = state.tally, state.uncommitted()
    evaluations = tally.evaluations + len(uncommitted)
    failures = tally.failures + len(uncommitted.errors)
    first_error = tally.first_error or (state.pending.batch and state.pending.batch.first_error)
    returned_nans = int(incumbent.undefined[0]) - failures
    standard_error, remark = _what_fun_is(state, estimate)
    incumbent = incumbent if estimate is None else estimate.incumbent
    score, history = incumbent.best_score, incumbent.history_rows
    if len(history) and history[-1, 0] < evaluations:
        history = np.concatenate([history, [[evaluations, *history[-1, 1:]]]])
    feasible = bool(score[VIOLATION] == 0) and not is_undefined(score)

    if state.done:
        reason = _noisy_ending(state, estimate) if state.is_noisy else _ending(state, incumbent)
    if not len(history):
        reason += " No point was evaluated."
    elif is_undefined(score):
        reason += " Every evaluation failed or gave NaN." if failures else " Every point gave NaN."
    elif violates_unrelaxable(score):
        reason += " No point with a value met the keep_feasible constraints; x is the nearest."
    elif not feasible and state.is_noisy:
        reason += " No point was found whose means are feasible."
    elif not feasible:
        reason += " No feasible point was found; x is the least violating one."
    elif score[COST] == math.inf:
        reason += " No feasible point had a finite value."
    if returned_nans > 0 and not is_undefined(score):
        reason += f" {returned_nans} of the evaluations gave NaN."

    log, record = None, state.record
    if with_log and record is not None and record.is_log:
        rows = state.recorded()
        rows = replace(rows, points=state.task.space.blanked(rows.points))
        log = Log._of(rows, record.schema, state.task.tolerance)
    _, inequalities, equalities = state.latest_layout.split(outputs_of(score).copy())
    variables = state.task.space.variables if len(history) else None
    outputs = {}
    if state.best_outputs and len(history):
        further = uncommitted if estimate is None else Means.with_named(estimate.repeats)
        (outputs,) = state.best_of(incumbent, state.latest_layout, further).by_name
    return Result(
        x=incumbent.best_point.copy(),
        fun=first_objective(score),
        feasible=feasible,
        violation=float(score[VIOLATION]),
        inequalities=inequalities,
        equalities=equalities,
        nfev=evaluations,
        nit=max(tally.generations - 1, 0),
        failures=failures,
        success=feasible and bool(score[COST] < math.inf),
        message=reason + remark,
        seed=state.host.seed,
        history=History(history[:, 0].astype(np.int64), history[:, 1].copy(), history[:, 2].copy()),
        first_error=first_error or None,
        params=variables.params(incumbent.best_point) if variables else {},
        _plain_params=variables.plain_params(incumbent.best_point) if variables else {},
        log=log,
        standard_error=standard_error,
        outputs=outputs,
        goal=state.task.goals.specification.goal,
        _active=state.margins.active(incumbent.best_point, outputs_of(score), state.latest_layout),
    )


def _what_fun_is(state: RunState, estimate: Estimate | None) -> tuple[float | None, str]:
    """In a noisy run, its standard error and a remark for the message."""
    if state.noise is None or not state.is_noisy:
        return None, ""
    if estimate is None:
        remark = " x has had no fresh repeats, so fun is only the luckiest single value."
        if state.front:
            remark = " No point has had fresh repeats, so fun holds only lucky single values."
        return math.nan, remark if state.noise.has_candidates else ""
    means = Means.of(estimate.repeats)
    repeats = int(means.repeats[means.repeats > 0].min())
    count = f"{repeats} fresh repeat{'s' * (repeats > 1)}"
    remark = (
        f" fun holds the means of {count} or more"
        if state.front
        else f" fun is the mean of {count} at x"
    )
    if failed := len(estimate.repeats) - means.repeats.sum():
        remark += f", without {failed} that failed"
    if state.noise.selection.has_started_over:
        remark += ". It was chosen for the former goal or requirements: raise max_evaluations"
    return float(means.objective_errors[0, 0]), remark + "."


def _ending(state: RunState, incumbent: Incumbent) -> str:
    rules = state.rules
    if has_reached(incumbent, rules.target_cost):
        return TARGET_REACHED
    if not len(state.task.space.free):
        return ALL_FIXED
    if state.cache.unseen_cells <= 0:
        return "Every point of the grid has been evaluated, or is known already."
    if state.evaluations >= rules.budget:
        return BUDGET_SPENT
    if has_waited(state.incumbent, state.evaluations, rules.patience):
        return NO_GAIN.format(rules.patience)
    if rules.on_evidence and state.host.has_converged:
        if state.task.goals.is_fit:
            return "The fit converged: restarts found no better one. Give max_evaluations to go on."
        return (
            "The search converged: restarts from random points kept ending at the same value. "
            "Give max_evaluations to search on."
        )
    return "No point could be found that is not known already."


def _noisy_ending(state: RunState, estimate: Estimate | None) -> str:
    if estimate and has_reached(estimate.incumbent, state.rules.target_cost):
        return TARGET_REACHED
    if state.evaluations >= state.rules.budget:
        return BUDGET_SPENT if len(state.task.space.free) else ALL_FIXED
    if state.noise and state.noise.seems_at_target:
        return "The run ended near the target, but fresh repeats did not confirm it."
    return NO_GAIN.format(state.rules.patience)
