"""From a run to its checkpoint, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur._evaluation.batch import AS_BEFORE, Batch
from metaheur._problem.evaluated import Evaluated, joined
from metaheur._problem.scipy_style import Range
from metaheur._problem.variables.space import Space
from metaheur._run.archive.engine import FrontEngine
from metaheur._run.engine import Engine
from metaheur._run.ledger import note_gain
from metaheur._run.noise.engine import NoisyEngine
from metaheur._run.pace import Pace
from metaheur._run.stop_rules import UNLIMITED
from metaheur._run.stream import Stream
from metaheur._search.protocol import Request
from metaheur._search.storable import Demand
from metaheur._search.stored import Stored, named
from metaheur._storage.checkpoint import Asked, Checkpoint, Conduct, Pending, Tally
from metaheur._storage.declarations import change_of_variables, declarations_of
from metaheur._storage.plain import describe, differences


def checkpoint_of(engine: Engine) -> Checkpoint:
    space, ledger, record, batch = engine.task.space, engine.ledger, engine.record, engine.pending
    assert record is not None
    assert engine.fingerprint is not None
    pending, request, gain = None, engine.request, ledger.gain
    if batch is not None and len(batch.points):
        batch.scores[~batch.done] = np.nan  # rather than whatever the memory held
        pending = Pending(batch.evaluated(), batch.done, batch.done & ~batch.paid)
    return Checkpoint(
        settings=_settings(engine) | {"max_evaluations": engine.rules.budget},
        target=engine.rules.target,
        fingerprint=engine.fingerprint.stored(),
        bounds=np.column_stack([space.low, space.high]),
        integrality=space.integrality,
        x0=engine.guide.x0,
        tally=Tally(
            engine.evaluations,
            engine.generations,
            engine.failures,
            engine.numbered,
            int(ledger.undefined[0]),
        ),
        first_error=engine.first_error,
        best=ledger.best(engine.counts),
        history=ledger.history[: ledger.history_size[0]],
        record=record.rows(),
        dear=record.dear,
        known=engine.recall.known_rows(),
        pending=pending,
        log_start=engine.log_start,
        cache=engine.guide.snapshot()
        | named(
            most=request.most,
            progress=request.progress,
            gain=[float(gain.evaluation), gain.violation, gain.cost, gain.first],
            stream=engine.stream.snapshot(engine.counts) if engine.stream else {},
        ),
        conduct=Conduct(
            **engine.pace._asdict(),
            patience=engine.rules.patience,
            stops_on_evidence=engine.rules.on_evidence,
            is_asked=engine.is_asked,
            tests_for_noise=isinstance(engine, NoisyEngine),
        ),
        variables=declarations_of(space.variables),
        repeats=engine.snapshot() if isinstance(engine, NoisyEngine) else {},
        front=engine.snapshot() if isinstance(engine, FrontEngine) else {},
    )


def restore(engine: Engine, checkpoint: Checkpoint) -> None:
    """Bring a new engine to the stored state, if that is from the same call.

    Raises a `ValueError` with the cause otherwise. Only the budget may differ.
    """
    _require_same_call(engine, checkpoint)
    budget, engine.rules.budget = engine.rules.budget, int(checkpoint.settings["max_evaluations"])
    _restore_record(engine, checkpoint)
    if isinstance(engine, NoisyEngine):
        engine.restore(Stored(checkpoint.repeats))
    if isinstance(engine, FrontEngine):
        engine.restore(Stored(checkpoint.front))
    if checkpoint.pending:
        _restore_pending(engine, checkpoint.pending)
    engine.pace = pace_of(checkpoint)
    _restore_cache(engine, Stored(checkpoint.cache))
    rules = engine.rules  # they may be others than they were then
    engine.rules = replace(rules, target=None, patience=UNLIMITED, on_evidence=False)
    _redo(engine, checkpoint.journal)
    engine.rules = rules
    # Without a budget, only a clock takes the progress beyond a half. This call has a new one.
    was_timed = budget == UNLIMITED and engine.request.progress > 0.5
    if budget != engine.rules.budget or (was_timed and engine.guide.algorithm._is_paced):
        _change_budget(engine, budget)
    if engine.guide.asleep and not engine.done:
        engine.wake()


def pace_of(checkpoint: Checkpoint) -> Pace:
    return Pace._make(getattr(checkpoint.conduct, name) for name in Pace._fields)


def require_same_variables(space: Space, checkpoint: Checkpoint) -> None:
    if change := change_of_variables(checkpoint.variables, declarations_of(space.variables)):
        raise ValueError(f"it is from a run with {change}")


def _require_same_call(engine: Engine, checkpoint: Checkpoint) -> None:
    require_same_variables(space := engine.task.space, checkpoint)
    for name, stored, current in (
        ("bounds", checkpoint.bounds, np.column_stack([space.low, space.high])),
        ("integrality", checkpoint.integrality, space.integrality),
        ("x0", checkpoint.x0, engine.guide.x0),
    ):
        if not np.array_equal(stored, current):
            raise ValueError(f"it is from a run with other {name}")
    if space.variables and not space.contains(np.concatenate(checkpoint.all_points)).all():
        raise ValueError("it holds an impossible point")
    settings = _settings(engine)
    if not len(checkpoint.best):  # nothing has been judged by it yet
        del settings["tolerance"]
    found = differences(checkpoint.settings, settings)
    least = checkpoint.settings["max_evaluations"]
    if least in (UNLIMITED, engine.rules.usual_budget):  # the user chose no number
        least = min(least, checkpoint.handed_out)
    if least > engine.rules.budget:
        found.append(f"max_evaluations={least}, not {engine.rules.budget} (a budget can only grow)")
    if found:
        raise ValueError(f"it is from a run with other settings: {'; '.join(found)}")


def _settings(engine: Engine) -> dict[str, Any]:
    task = engine.task
    limits = [[part.low, part.high] for part in task.function.parts if isinstance(part, Range)]
    return ({"limits": limits} if limits else {}) | {
        "optimizer": describe(engine.guide.algorithm),
        "seed": engine.guide.seed,
        "objectives": "several" if task.goals.are_several else "one",
        "maximize": task.goals.maximize,
        "noisy": engine.is_noisy,
        **task.tolerance_settings(),
        "constraint_handler": None if task.handler is None else describe(task.handler),
        "constraints": task.function.kinds,
    }


def _restore_record(engine: Engine, checkpoint: Checkpoint) -> None:
    best, history = checkpoint.best, checkpoint.history
    *counts, undefined = map(int, checkpoint.tally)
    engine.evaluations, engine.generations, engine.failures, engine.numbered = counts
    engine.ledger.undefined[0] = max(undefined, engine.failures)
    engine.first_error, engine.log_start = checkpoint.first_error, checkpoint.log_start
    engine.widen(best.counts)
    engine.precedent = AS_BEFORE if best.defined.any() else ""
    if len(best):
        ledger = engine.ledger
        ledger.best_point[:] = best.points[0]
        ledger.best_score[:] = ledger.favourite_score[:] = best.scores(
            engine.task.layout(best.counts)
        )[0]
        ledger.history[: len(history)], ledger.history_size[0] = history, len(history)
        note_gain(ledger.gain, int(history[-1, 0]), ledger.best_score)
    assert engine.record is not None
    engine.record.replace(checkpoint.record, checkpoint.dear)
    engine.recall.know(checkpoint.known)


def _restore_pending(engine: Engine, pending: Pending) -> None:
    batch = Batch(pending.rows.points, engine.counts, engine.precedent)
    batch.merge(pending.done.nonzero()[0], pending.rows.take(pending.done))
    batch.recalled = pending.recalled if pending.recalled.any() else None
    engine.reserve(batch)
    engine.is_dear = True


def _restore_cache(engine: Engine, cache: Stored) -> None:
    spent, budget = engine.evaluations, engine.rules.budget
    engine.request = Request(engine.numbered, budget - spent, spent / budget)
    if not engine.guide.restore(cache, engine.counts):
        engine.start_anew()
        return
    most, progress = cache.whole("most", 1), cache.number("progress", 0, 1)
    engine.request = Request(engine.numbered, most, progress)
    gain, (evaluation, *values) = engine.ledger.gain, cache.array("gain", 4).tolist()
    cache.require("gain", 0 <= evaluation <= spent)
    gain.evaluation, (gain.violation, gain.cost, gain.first) = evaluation, values
    if any(engine.pace):
        engine.recall.skip_repeats()
        engine.stream = Stream(engine.guide, 0, engine.out)
        engine.stream.restore(cache.group("stream"), engine.counts, engine.out)


def _redo(engine: Engine, journal: Sequence[Evaluated | Asked]) -> None:
    """Take the steps that a kill undid. Each value goes only to the very point that it is from."""
    is_same_path, is_asynchronous = True, engine.pace.is_asynchronous
    for place, event in enumerate(journal):
        if isinstance(event, Asked):
            demand = Demand(len(event.points), event.workers)
            is_same_path = is_same_path and np.array_equal(engine.take(demand), event.points)
            engine.put_out(event.points)
            continue
        batch = engine.next_open_batch()
        if batch is None or not len(same := batch.open_rows_at(event.points[0])):
            _book_strays(engine, [each for each in journal[place:] if isinstance(each, Evaluated)])
            is_same_path = False
            break
        batch.merge(same[:1], event)
        engine.is_dear = True
        if is_asynchronous:
            engine.settle()
    if not is_same_path:
        engine.start_anew()


def _book_strays(engine: Engine, strays: list[Evaluated]) -> None:
    """The search took another path this time. What was paid for becomes a batch of its own."""
    rows = joined([engine.pending.paid_rows(), *strays] if engine.pending else strays)
    done = np.ones(len(rows), bool)
    _restore_pending(engine, Pending(rows, done, ~done))


def _change_budget(engine: Engine, budget: int) -> None:
    is_larger, engine.rules.budget = engine.rules.budget < budget < UNLIMITED, budget
    if engine.guide.algorithm._is_paced or not is_larger:
        engine.start_anew()
    else:
        engine.guide.sleep()  # it wakes with room for the larger budget
    if engine.pending is not None:
        engine.reserve(engine.pending)
