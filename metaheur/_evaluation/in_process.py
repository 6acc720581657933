"""Evaluation in the calling thread, by compiled code where that is possible and pays."""

import functools
from collections.abc import Callable
from time import monotonic
from typing import Any

import numba
import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._compile.held_arguments import Held, holder
from metaheur._compile.kernels import specialised, subroutine
from metaheur._evaluation.batch import SLOW, UNWATCHED, Batch, Watch
from metaheur._evaluation.in_python import evaluate_in_python
from metaheur._evaluation.watchdog import NEVER_SET, Watchdog
from metaheur._problem.compiled_function import (
    CompiledFunction,
    RowLayout,
    WrongCount,
    fill_outputs,
)
from metaheur._problem.function import NAMES, Function
from metaheur._problem.named_returns import changed_output
from metaheur._problem.returns import wrong_objective_shape
from metaheur._problem.scores import OUTPUTS
from metaheur._problem.variables.space import Scaling

WORTH_LOADING = 3000  # calls from Python take about as long as loading the kernel does


class InProcess:
    """Without a `watchdog`, nothing stops compiled code before the end of its batch."""

    def __init__(
        self, function: Function, compiled: CompiledFunction | None, *, is_eager: bool = False
    ) -> None:
        self.function, self.compiled = function, compiled
        self._python_calls_left = 0 if is_eager else WORTH_LOADING
        self._kernel: Callable[[Floats, Floats, Bools, RowLayout, Bools], int] | None = None

    def evaluate(self, watchdog: Watchdog | None, batch: Batch, watch: Watch = UNWATCHED) -> bool:
        """Evaluate the open points of `batch`. Returns False if the watch ended that early."""
        if not (self.compiled and batch.precedent and self.compiled.suits(batch.layout)):
            return evaluate_in_python(self.function, batch, watch)
        if self._python_calls_left > 0:
            self._python_calls_left -= len(batch.open_rows())
            return evaluate_in_python(self.function, batch, watch)
        kernel = self._kernel = self._kernel or _loaded(self.compiled, batch)
        flag = NEVER_SET if watchdog is None else watchdog.flag
        layout = RowLayout.of(batch.layout, batch.named)
        while True:
            started = monotonic()
            if watchdog is not None:
                watchdog.reset()
            try:
                count = kernel(batch.points, batch.scores, batch.done, layout, flag)
            except WrongCount as error:
                raise explained(error, batch) from None
            seconds, should_stop = monotonic() - started, None
            if watch.after_call and count:  # only the last of those points can have been slow
                should_stop = watch.after_call(batch, seconds, 1 if seconds >= SLOW else count)
            if not flag[0] or not len(batch.open_rows()):
                return True
            if should_stop or monotonic() >= watch.deadline:
                return False


def _loaded(compiled: CompiledFunction, batch: Batch) -> Callable[..., int]:
    own = holder(compiled.calls_type)(compiled.calls), np.empty(batch.points.shape[1])
    layout = RowLayout.of(batch.layout, batch.named)
    types = map(numba.typeof, (*own, batch.scores, batch.scores, batch.done, layout, NEVER_SET))
    return functools.partial(specialised(_evaluate_open, tuple(types), may_allocate=True), *own)


def _evaluate_open(
    calls: Held,
    x: Floats,
    points: Floats,
    scores: Floats,
    done: Bools,
    layout: RowLayout,
    watchdog: Bools,
) -> int:
    """Returns how many it has evaluated."""
    count = 0
    for i in range(len(done)):
        if not done[i]:
            row, count = slice(i, i + 1), count + 1
            if not evaluate_points(
                calls.value, points[row], scores[row], done[row], layout, i, x, watchdog
            ):
                break
    return count


def explained(error: WrongCount, batch: Batch) -> ValueError:
    (place, count), row = error.args, batch.open_rows()[0]
    if place >= len(NAMES) and batch.layout.named:
        output = batch.layout.named.outputs[place - len(NAMES)]
        return changed_output(f"{count} numbers", output, batch.points[row])
    name = NAMES[place]
    if name == "objective" and batch.layout.objectives == 1:
        return ValueError(wrong_objective_shape((count,), batch.points[row]))
    return batch.miscount(name, count, row)


@subroutine
def evaluate_points(
    calls: Any,
    points: Floats,
    scores: Floats,
    done: Bools,
    layout: RowLayout,
    first: int,
    x: Floats,
    watchdog: Bools,
    scaling: Scaling | None = None,
) -> bool:
    """The rows of a batch from its `first` on. With a plain `scaling`, they are trials.

    Returns False if the watchdog stopped it.
    """
    for i in range(len(points)):
        fill_outputs(calls, (points[i], scaling), x, scores[i, OUTPUTS], layout, first + i)
        done[i] = True
        if watchdog[0]:
            return False
    return True
