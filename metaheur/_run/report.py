"""From a run's ledger to its `Result`."""

import copy
import math

import numpy as np

from metaheur._problem.scores import COST, OBJECTIVE, VIOLATION, assess, is_undefined
from metaheur._run.batch import columns_of
from metaheur._run.engine import Engine
from metaheur._run.history import History
from metaheur._run.ledger import BATCHES, BEST, FAILURES, Ledger, record
from metaheur._run.result import Result


def report(engine: Engine, reason: str = "The run is not finished.") -> Result:
    """The result so far. `reason` says why the run stopped, unless it is finished."""
    ledger, counts = _ledger_with_pending(engine)
    score = ledger.scores[BEST]
    evaluations, _, failures, history_size = ledger.counts.tolist()
    history = ledger.history[:history_size]
    if history_size and history[-1, 0] < evaluations:
        history = np.concatenate([history, [[evaluations, *history[-1, 1:]]]])
    feasible = bool(score[VIOLATION] == 0) and not is_undefined(score)

    if engine.reached_target:
        reason = "The target was reached."
    elif engine.done:
        reason = "The budget (max_evaluations) is spent."
        reason = "The bounds fix every variable." if engine.all_fixed else reason
    if evaluations == 0:
        reason += " No point was evaluated."
    elif is_undefined(score):
        reason += " Every evaluation failed or gave NaN." if failures else " Every point gave NaN."
    elif not feasible:
        reason += " No feasible point was found; x is the least violating one."
    elif score[COST] == math.inf:
        reason += " No feasible point had a finite value."

    return Result(
        x=ledger.points[BEST].copy(),
        fun=float(score[OBJECTIVE]),
        feasible=feasible,
        violation=float(score[VIOLATION]),
        inequalities=score[columns_of(counts, "inequalities")].copy(),
        equalities=score[columns_of(counts, "equalities")].copy(),
        nfev=evaluations,
        nit=max(int(engine.ledger.counts[BATCHES]) - 1, 0),
        failures=failures,
        success=feasible and bool(score[COST] < math.inf),
        message=reason,
        seed=engine.seed,
        history=History(history[:, 0].astype(np.int64), history[:, 1].copy(), history[:, 2].copy()),
    )


def _ledger_with_pending(engine: Engine) -> tuple[Ledger, dict[str, int]]:
    """A copy of the ledger that also holds what is evaluated of an unfinished generation."""
    batch = engine.pending
    if batch is None or not batch.done.any():
        return engine.ledger, engine.counts
    ledger = copy.deepcopy(engine.ledger)
    if batch.counts != engine.counts:
        ledger = ledger._replace(scores=np.full((2, batch.scores.shape[1]), np.nan))
    scores = batch.scores[batch.done]
    assess(scores, engine.layout(batch.counts))
    record(ledger, batch.points[batch.done], scores)
    ledger.counts[FAILURES] += len(batch.failed)
    return ledger, batch.counts
