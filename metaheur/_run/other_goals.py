"""A checkpoint's named outputs under another goal, or other requirements."""

from types import SimpleNamespace

import numpy as np

from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.task import Task
from metaheur._run.best_outputs import with_named
from metaheur._run.incumbent import Incumbent, enter
from metaheur._run.point_index import not_among
from metaheur._run.recorder import EvaluatedRows
from metaheur._run.state import RunState
from metaheur._search.state import Arrays, Stored
from metaheur._storage.checkpoint import Asked, Checkpoint


def has_other_goals(task: Task, checkpoint: Checkpoint) -> bool:
    former = checkpoint.specification, checkpoint.settings["maximize"]
    return task.goals.are_named and former != (task.goals.specification, task.goals.maximize)


def derived_anew(checkpoint: Checkpoint, task: Task) -> Checkpoint:
    """With the best point and the history that its rows have now, and without a search."""
    specification, pending = task.goals.specification, checkpoint.pending
    former = (checkpoint.record, checkpoint.known, _beside_the_record(checkpoint, task))
    layout = checkpoint.best.layout
    record, known, others = (rows.widened(layout).under(specification) for rows in former)
    layout, evaluations = record.layout, checkpoint.tally.evaluations
    incumbent, scoring = Incumbent.empty(len(task.space.low), layout), task.scoring(layout)
    if len(unpaid := not_among(known, record.points)):
        incumbent.add_known(0, unpaid, scoring)
    # Where cheap rows were dropped, each of the rest came at this count at the latest.
    points = np.ascontiguousarray(record.points)
    enter(incumbent, evaluations - len(record), points, record.scores(scoring))
    if len(others):
        incumbent.add_known(evaluations, others, scoring)
    return checkpoint._replace(
        tally=checkpoint.tally._replace(undefined=int(incumbent.undefined[0])),
        best=with_named(incumbent.best(layout), known, record, others),
        history=incumbent.history_rows,
        record=record,
        known=joined([known, others]),
        pending=pending and pending._replace(rows=pending.rows.under(specification)),
        cache={},
        journal=tuple(
            event if isinstance(event, Asked) else event.under(specification)
            for event in checkpoint.journal
        ),
    )


def fill_recorders(state: RunState, former: Checkpoint, derived: Checkpoint) -> None:
    """What they stored was chosen by the former goals."""
    if state.front:
        state.front.add_known(joined([derived.known, derived.record]))
    if state.noise and state.is_noisy:
        state.noise.restore(_as_stored(former.repeats, former, state.task))
        state.noise.selection.start_over(state.task.goals.specification, state.evaluations)


def stored_front(checkpoint: Checkpoint, task: Task) -> Evaluated:
    """The rows of its archive, of which the record may have only a sample."""
    if not checkpoint.front:
        return checkpoint.best.take(slice(0))
    return EvaluatedRows(width=len(checkpoint.bounds)).load(
        _as_stored(checkpoint.front, checkpoint, task), "", None, None
    )


def _beside_the_record(checkpoint: Checkpoint, task: Task) -> Evaluated:
    rows = joined([checkpoint.best, stored_front(checkpoint, task)])
    rows = rows.take(task.space.contains(rows.points))
    return not_among(rows, checkpoint.record.points)


def _as_stored(arrays: Arrays, checkpoint: Checkpoint, task: Task) -> Stored:
    return Stored(arrays, SimpleNamespace(task=task, layout=checkpoint.best.layout))
