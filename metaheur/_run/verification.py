"""Which of a run's stored values are probed, and what the run does with the outcome."""

import functools
from dataclasses import replace
from pathlib import Path

from metaheur._problem.evaluated import Evaluated, joined
from metaheur._run.engine import Engine
from metaheur._run.known import Known
from metaheur._run.noise.engine import NoisyEngine
from metaheur._run.probe import WAYS_OUT, Evaluate, Probe, Source, require_same_data
from metaheur._run.report import ledger_with_pending
from metaheur._storage.checkpoint import Checkpoint, refusal


def checkpoint_sources(engine: Engine, stored: Checkpoint, path: Path) -> list[Source]:
    """For an engine that has just been restored from `stored`. Refuses other data at once."""
    assert engine.fingerprint is not None
    if stored.version == 1 and engine.task.function.gates:
        return []  # it did not put their values first
    rows, known = engine.recorded(), engine.recall.known_rows()
    best = ledger_with_pending(engine).best(engine.latest_counts)
    may_be_rounded = any(len(known.at(x)) and not len(rows.at(x)) for x in best.points)
    if isinstance(engine, NoisyEngine) and (verdict := engine.verdict()):
        rows, may_be_rounded = verdict.repeats, False
    else:
        rows = known if may_be_rounded else joined([best, rows])
    source = Source(rows, functools.partial(refusal, path, ways_out=WAYS_OUT), may_be_rounded)
    require_same_data(engine.task, engine.fingerprint, stored.fingerprint, source)
    return [source]


def verified(engine: Engine, known: Source, others: list[Source], evaluate: Evaluate) -> Evaluated:
    """The rows of `known`, with all the digits of those that the probe has evaluated."""
    probe = Probe(engine.task, evaluate, engine.is_noisy)
    probe.check([known, *others])
    if len(probe.repeats) and isinstance(engine, NoisyEngine) and not engine.test.is_over:
        engine.judge_noise(probe.repeats, joined([each.rows for each in (known, *others)]))
    rows, fresh = known.rows, probe.fresh.take(probe.fresh.defined)
    if probe.is_noisy or not len(rows) or fresh.counts != rows.counts:
        return rows
    probed = Known(fresh)
    outputs, found = rows.outputs.copy(), probed.find(rows.points)
    is_probed = (found >= 0) & rows.defined
    outputs[is_probed] = probed.rows.outputs[found[is_probed]]
    return replace(rows, outputs=outputs)
