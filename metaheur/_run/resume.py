"""From a run to its checkpoint, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur._arrays import Bools
from metaheur._evaluation.batch import AS_BEFORE
from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.scipy_style import Range
from metaheur._problem.variables.space import Space
from metaheur._run.execution_mode import ExecutionMode
from metaheur._run.incumbent import note_gain
from metaheur._run.other_goals import derived_anew, fill_recorders, has_other_goals
from metaheur._run.state import RunState
from metaheur._run.stopping import UNLIMITED
from metaheur._run.tally import Tally
from metaheur._search.state import Stored, named
from metaheur._storage.checkpoint import Asked, Checkpoint, Execution, Pending, StoredTally
from metaheur._storage.declarations import change_of_variables, declarations_of
from metaheur._storage.plain import describe, differences
from metaheur._storage.stored_outputs import specification_to_plain

CACHE_VERSION = "run state 3"  # around the search's own
AS_KNOWN = ". To start from its points with other ranges, pass it as known="


def checkpoint_of(state: RunState) -> Checkpoint:
    space, tally, record, batch = state.task.space, state.tally, state.record, state.pending.batch
    assert record is not None
    assert state.fingerprint is not None
    pending = None
    if batch is not None and len(batch.points):
        batch.scores[~batch.done] = np.nan  # rather than whatever the memory held
        pending = Pending(batch.evaluated(), batch.done)
    return Checkpoint(
        settings=_settings(state) | {"max_evaluations": state.rules.total},
        target=state.rules.target,
        fingerprint=state.fingerprint.stored(),
        bounds=np.column_stack([space.low, space.high]),
        integrality=space.integrality,
        x0=state.host.x0,
        tally=StoredTally(
            evaluations=tally.evaluations,
            generations=tally.generations,
            failures=tally.failures,
            numbered=state.pending.numbered - len(state.pending) - state.pending.ready,
            undefined=int(state.incumbent.undefined[0]),
        ),
        first_error=tally.first_error,
        best=state.best_of(state.incumbent, state.layout),
        history=state.incumbent.history_rows,
        record=record.rows(),
        expensive=record.expensive,
        known=state.cache.known,
        pending=pending,
        log_start=record.log_start,
        cache=state.snapshot() | named(version=CACHE_VERSION),
        execution=Execution(
            **state.mode._asdict(),
            patience=state.rules.patience,
            stops_on_evidence=state.rules.on_evidence,
            is_asked=state.pending.is_with_user,
            tests_for_noise=state.noise is not None,
        ),
        variables=declarations_of(space.variables),
        repeats=state.noise.snapshot() if state.noise else {},
        front=state.front.snapshot() if state.front else {},
    )


def restore(state: RunState, checkpoint: Checkpoint) -> None:
    """Bring a new run to the stored state, if that is from the same call.

    Raises a `ValueError` with the cause otherwise. Only the budget may differ, and for named
    outputs the goal and the requirements.
    """
    _require_same_call(state, checkpoint)
    former = checkpoint if has_other_goals(state.task, checkpoint) else None
    checkpoint = derived_anew(checkpoint, state.task) if former else checkpoint
    rules = state.rules
    budget = rules.budget
    rules.budget = max(int(checkpoint.settings["max_evaluations"]) - rules.reserved, 1)
    _restore_record(state, checkpoint)
    for recorder, arrays in ((state.noise, checkpoint.repeats), (state.front, checkpoint.front)):
        if recorder is not None and not former:
            recorder.restore(Stored(arrays, context=state))
    if former:
        fill_recorders(state, former, checkpoint)
    if checkpoint.pending:
        _make_pending(state, *checkpoint.pending)
    _restore_cache(state, Stored(checkpoint.cache, context=state), mode_of(checkpoint))
    _hold_back_beyond_budget(state)
    # The stop rules may be others than they were then.
    state.rules = replace(rules, target=None, patience=UNLIMITED, on_evidence=False)
    _redo(state, checkpoint.journal)
    state.rules = rules
    # Without a budget, only a clock takes the progress beyond a half. This call has a new one.
    was_timed = budget == UNLIMITED and state.progress > 0.5
    if budget != rules.budget or (was_timed and state.host.algorithm._is_paced):
        _change_budget(state, budget)
    if former:  # its patience begins anew
        state.incumbent.gain.evaluation = state.evaluations
    if former and state.noise and not state.is_noisy:
        state.noise.reconsider(state.recorded())
    if state.host.suspended and not state.done:
        state.resume_search()


def mode_of(checkpoint: Checkpoint) -> ExecutionMode:
    return ExecutionMode._make(
        getattr(checkpoint.execution, name) for name in ExecutionMode._fields
    )


def require_same_variables(space: Space, checkpoint: Checkpoint) -> None:
    if change := change_of_variables(checkpoint.variables, declarations_of(space.variables)):
        raise ValueError(f"it is from a run with {change}{AS_KNOWN}")


def _require_same_call(state: RunState, checkpoint: Checkpoint) -> None:
    require_same_variables(space := state.task.space, checkpoint)
    for name, stored, current in (
        ("bounds", checkpoint.bounds, np.column_stack([space.low, space.high])),
        ("integrality", checkpoint.integrality, space.integrality),
        ("x0", checkpoint.x0, state.host.x0),
    ):
        if not np.array_equal(stored, current):
            raise ValueError(f"it is from a run with other {name}{AS_KNOWN * (name == 'bounds')}")
    if space.variables and not space.contains(np.concatenate(checkpoint.all_points)).all():
        raise ValueError("it holds an impossible point")
    settings = _settings(state)
    if not len(checkpoint.best):  # nothing has been judged by it yet
        del settings["tolerance"]
    if state.task.goals.are_named and checkpoint.specification.goal:
        for name in ("goal", "require", "maximize", "objectives"):
            del settings[name]
    found = differences(checkpoint.settings, settings)
    least = checkpoint.settings["max_evaluations"]
    if least in (UNLIMITED, state.rules.usual_budget):  # the user chose no number
        least = min(least, checkpoint.handed_out)
    if least > state.rules.total:
        found.append(f"max_evaluations={least}, not {state.rules.total} (a budget can only grow)")
    if found:
        raise ValueError(f"it is from a run with other settings: {'; '.join(found)}")


def _settings(state: RunState) -> dict[str, Any]:
    task = state.task
    limits = [[part.low, part.high] for part in task.function.parts if isinstance(part, Range)]
    return ({"limits": limits} if limits else {}) | {
        "optimizer": describe(state.host.algorithm),
        "seed": state.host.seed,
        "objectives": "several" if task.goals.are_several else "one",
        "maximize": task.goals.maximize,
        **specification_to_plain(task.goals.specification),
        "fit": task.goals.is_fit,
        "noisy": state.is_noisy,
        **task.tolerance_settings(),
        "constraint_handler": None if task.handler is None else describe(task.handler),
        "constraints": task.function.kinds,
    }


def _restore_record(state: RunState, checkpoint: Checkpoint) -> None:
    best, history, tally = checkpoint.best, checkpoint.history, checkpoint.tally
    state.tally = Tally(
        tally.evaluations, tally.generations, tally.failures, checkpoint.first_error
    )
    state.pending.numbered = tally.numbered
    state.widen(best.layout)
    state.precedent = AS_BEFORE if best.defined.any() else ""
    incumbent = state.incumbent
    incumbent.undefined[0] = max(tally.undefined, tally.failures)
    if len(best):
        (score,) = best.scores(state.task.scoring(best.layout))
        incumbent.best_point[:] = best.points[0]
        incumbent.best_score[:] = incumbent.best_by_key[:] = score
        incumbent.set_history(history)
        note_gain(incumbent.gain, int(history[-1, 0]), score)
    if state.best_outputs:
        state.best_outputs.add(best)
    assert state.record is not None
    state.record.replace(checkpoint.record, checkpoint.expensive)
    state.record.log_start = checkpoint.log_start
    state.cache.add_known(checkpoint.known)
    state.margins.add(rows := joined([checkpoint.known, checkpoint.record]))
    if state.task.goals.is_fit:
        state.rivals.add(rows)


def _make_pending(state: RunState, rows: Evaluated, done: Bools) -> None:
    pending = state.pending
    pending.hand_out(pending.number(rows.points), state.layout, state.precedent)
    assert pending.batch is not None
    assert state.record is not None
    pending.batch.merge(done.nonzero()[0], rows.take(done))
    state.record.mark_expensive()


def _restore_cache(state: RunState, cache: Stored, mode: ExecutionMode) -> None:
    if "version" in cache and cache.text("version") == CACHE_VERSION:
        state.restore(cache)
    else:
        state.progress = min(state.evaluations / state.rules.budget, 1.0)
        state.start_anew()
    state.mode = mode
    if any(mode):
        state.cache.start_remembering()


def _redo(state: RunState, journal: Sequence[Evaluated | Asked]) -> None:
    """Take the steps that a kill undid. Each value goes only to the very point that it is from."""
    assert state.record is not None
    pending, is_same_path = state.pending, True
    for place, event in enumerate(journal):
        if isinstance(event, Asked):
            before = len(pending)
            if is_same_path:
                again = state.ask(len(event.points), event.workers)
                is_same_path = np.array_equal(again, event.points)
            if not is_same_path:
                pending.withdraw(np.arange(len(pending)) >= before)
                pending.hand_out(pending.number(event.points), state.layout, state.precedent)
            continue
        batch = state.next_open_batch()
        if batch is None or not len(same := batch.open_rows_at(event.points[0])):
            # The search took another path this time. What was paid for becomes a batch of its own.
            later = [each for each in journal[place:] if isinstance(each, Evaluated)]
            rows = joined([state.uncommitted(), *later])
            pending.withdraw(np.ones(len(pending), bool))
            _make_pending(state, rows, np.ones(len(rows), bool))
            is_same_path = False
            break
        batch.merge(same[:1], event)
        state.record.mark_expensive()
        if state.mode.is_asynchronous:
            state.commit()
    if not is_same_path:
        state.start_anew()


def _change_budget(state: RunState, budget: int) -> None:
    is_larger = state.rules.budget < budget < UNLIMITED
    state.rules.budget = budget
    if state.host.algorithm._is_paced or not is_larger:
        state.start_anew()
    else:
        state.host.suspend()  # it is resumed with room for the larger budget
    _hold_back_beyond_budget(state)


def _hold_back_beyond_budget(state: RunState) -> None:
    budget = state.rules.total if state.steps.have_begun else state.rules.budget
    state.pending.hold_back(state.evaluations + len(state.pending) - budget)
