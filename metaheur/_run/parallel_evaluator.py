"""Evaluation on a pool of workers."""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import Any, NamedTuple, Self

import numpy as np

from metaheur._arrays import Ints
from metaheur._run.batch import Batch
from metaheur._run.compiled_evaluator import CompiledEvaluator
from metaheur._run.pools import Pool
from metaheur._run.python_evaluator import PythonEvaluator
from metaheur._run.shipping import Raised

TASK_SECONDS = 0.25  # cheap points are grouped into tasks of up to this length


class Evaluators(NamedTuple):
    python: PythonEvaluator
    compiled: CompiledEvaluator | None

    def can_stay_compiled(self, batch: Batch) -> bool:
        """Compiled code, which alone releases the GIL, must know each function's count."""
        return bool(self.compiled and len(batch.counts) == sum(map(bool, self.compiled.calls)))


class Outcome(NamedTuple):
    batch: Batch
    seconds: float
    raised: Raised | None


class ParallelEvaluator:
    def __init__(
        self, workers: Any, python: PythonEvaluator, compiled: CompiledEvaluator | None
    ) -> None:
        in_threads = compiled is not None and isinstance(workers, int | ThreadPoolExecutor)
        self.evaluators = Evaluators(python, compiled if in_threads else None)
        self.pool = Pool(workers, self.evaluators, threads=in_threads)
        self.point_seconds = 0.0 if python.vectorized else math.inf

    def __enter__(self) -> Self:
        self.pool.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self.pool.__exit__(*exception)

    def evaluate(self, batch: Batch, deadline: float = math.inf) -> None:
        if self.evaluators.compiled and not self.evaluators.can_stay_compiled(batch):
            self._spread(batch, batch.open_rows()[:1], deadline)  # one point shows the counts
        self._spread(batch, batch.open_rows(), deadline)

    def _spread(self, batch: Batch, rows: Ints, deadline: float) -> None:
        if not len(rows):
            return
        workers = self.pool.size
        rounds = min(len(rows) * self.point_seconds / workers / TASK_SECONDS, len(rows))
        shares = np.array_split(rows, min(len(rows), workers * max(math.ceil(rounds), 1)))
        parts = [Batch(batch.points[share], batch.counts) for share in shares]
        seconds = 0.0
        with contextlib.closing(self.pool.map(_evaluate_part, parts, deadline)) as outcomes:
            for index, outcome in outcomes:
                batch.merge(shares[index], outcome.batch)
                seconds += outcome.seconds
                if outcome.raised:
                    raise outcome.raised.error
        self.point_seconds = seconds / len(rows)


def _evaluate_part(evaluators: Evaluators, part: Batch) -> Outcome:
    python, compiled = evaluators
    started, raised = monotonic(), None
    try:
        if compiled and evaluators.can_stay_compiled(part):
            compiled.evaluate(part)
        else:
            python.evaluate(part)
    except BaseException as error:
        raised = Raised(error)
    return Outcome(part, monotonic() - started, raised)
