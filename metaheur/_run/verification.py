"""Which of a run's stored values are probed, and what the run does with the outcome."""

import functools
from pathlib import Path

import numpy as np

from metaheur._problem.outputs import Evaluated, joined
from metaheur._run.point_index import rows_of
from metaheur._run.probe import WAYS_OUT, Evaluate, Probe, Source, require_same_data
from metaheur._run.report import estimate_of, incumbent_with_pending
from metaheur._run.state import RunState
from metaheur._storage.checkpoint import Checkpoint, refusal


def checkpoint_sources(state: RunState, stored: Checkpoint, path: Path) -> list[Source]:
    """For a run that has just been restored from `stored`. Refuses other data at once."""
    assert state.fingerprint is not None
    if stored.version == 1 and state.task.function.unrelaxable:
        return []  # it did not put their values first
    rows, known = state.recorded(), state.cache.known
    best = state.best_of(incumbent_with_pending(state), state.latest_layout, rows)
    may_be_rounded = any(len(known.at(x)) and not len(rows.at(x)) for x in best.points)
    if estimate := estimate_of(state):
        rows, may_be_rounded = estimate.repeats, False
    else:
        rows = known if may_be_rounded else joined([best, rows])
    source = Source(rows, functools.partial(refusal, path, ways_out=WAYS_OUT), may_be_rounded)
    require_same_data(state.task, state.fingerprint, stored.fingerprint, source)
    return [source]


def verified(state: RunState, known: Source, others: list[Source], evaluate: Evaluate) -> Evaluated:
    """The rows of `known`, with all the digits of those that the probe has evaluated."""
    probe = Probe(state.task, evaluate, state.is_noisy)
    probe.check([known, *others])
    if len(probe.repeats) and state.noise and not state.noise.test.is_over:
        state.noise.judge(probe.repeats, joined([each.rows for each in (known, *others)]))
    rows, fresh = known.rows, probe.fresh.take(probe.fresh.defined)
    if probe.is_noisy or not len(rows) or fresh.layout.counts != rows.layout.counts:
        return rows
    found = rows_of(rows.points, among=fresh.points)
    is_probed = (found >= 0) & rows.defined
    both = joined([rows, fresh])
    return both.take(np.where(is_probed, len(rows) + found, np.arange(len(rows))))
