"""Ask and tell: a run whose points the caller evaluates."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from metaheur._arrays import Floats
from metaheur._optimizers.optimizer import Optimizer
from metaheur._problem.functions import NAMES
from metaheur._problem.protocol import Problem
from metaheur._problem.returns import read_rows
from metaheur._problem.task import Maximized, make_task
from metaheur._run.checkpoint import read_checkpoint, restore, write_checkpoint
from metaheur._run.engine import Engine
from metaheur._run.report import report
from metaheur._run.result import Result


class Run:
    """A run in which you evaluate the points. `Optimizer.start` makes one.

    A call that raises an error changes nothing, so the run stays usable.

    Example:
        >>> run = UPSO().start(FunctionProblem(None, [(-5, 5)]), max_evaluations=2000, seed=1)
        >>> while not run.done:
        ...     points = run.ask()
        ...     run.tell((points[:, 0] - 1) ** 2)
        >>> run.result().x.round(2)
        array([1.])
    """

    _engine: Engine

    @classmethod
    def _begin(cls, optimizer: Optimizer, problem: Any, *settings: Any) -> Self:
        run = cls()
        run._engine = Engine(optimizer, make_task(problem), *settings)
        return run

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self._engine.done

    def ask(self) -> Floats:
        """Return the points to evaluate, of shape (n, d); the same ones until you `tell`.

        Raises:
            RuntimeError: The run is done.
        """
        if self.done:
            raise RuntimeError("ask() after the run is done. Check run.done, then call result().")
        batch = self._engine.next_batch()
        return batch.points[~batch.done]

    def tell(
        self,
        values: ArrayLike,
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
    ) -> None:
        """Report on the points of the last `ask`, in their order. Give NaN for one that failed.

        If the problem has no objective, the first call settles which constraints there are.

        Args:
            values: The objective values, of shape (n,).
            inequalities: Shape (n,) or (n, m), if the problem has inequalities.
            equalities: Shape (n,) or (n, m), if the problem has equalities.

        Raises:
            RuntimeError: No points were asked for.
            ValueError: A shape is wrong, or constraints are missing or unexpected.
            TypeError: The values are not real numbers.
        """
        engine, pending = self._engine, self._engine.pending
        if pending is None:
            raise RuntimeError("tell() needs points to report on. Call ask() before each tell().")
        told = dict(zip(NAMES, (values, inequalities, equalities), strict=True))
        self._check_constraints({name for name in NAMES[1:] if told[name] is not None})
        batch, rows = copy.deepcopy(pending), pending.open_rows()
        for name, given in told.items():
            if len(rows) and (given is not None or name == "objective"):
                try:
                    batch.write(name, rows, read_rows(given, name, len(rows)))
                except (TypeError, ValueError) as error:
                    argument = "values" if name == "objective" else name
                    message = str(error).replace(f"{name} returned", f"as {argument}", 1)
                    raise type(error)(f"tell() got {message}") from None
        batch.done[:] = True
        engine.pending = batch
        try:
            engine.settle()
        except BaseException:
            if engine.pending is batch:  # a user's handler raised, and nothing was booked
                engine.pending = pending
            raise
        if engine.done:
            engine.close()

    def result(self) -> Result:
        """Return the result so far.

        Raises:
            RuntimeError: Nothing has been told yet.
        """
        result = report(self._engine)
        if result.nfev == 0:
            raise RuntimeError("result() needs an evaluated point. Call ask() and tell() first.")
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, at any time: between `ask` and `tell` too.

        Raises:
            ValueError: `path` holds a file that is not a checkpoint.
            OSError: The file cannot be written.
        """
        path = Path(path)
        if path.exists() and path.stat().st_size:
            read_checkpoint(path)
        write_checkpoint(self._engine, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], problem: Problem) -> Self:
        """Continue from a checkpoint, which holds all but the problem.

        Raises:
            ValueError: The file is damaged, has a newer format, or is from another problem.
        """
        checkpoint = read_checkpoint(Path(path))
        settings, x0 = checkpoint.header["settings"], checkpoint.group("problem").get("x0", ())
        fields, target = dict(settings["optimizer"]), checkpoint.header["target"]
        known = {kind.__name__: kind for kind in Optimizer.__subclasses__()}
        if (name := fields.pop("name")) not in known:
            raise ValueError(f"checkpoint {path} is from the unknown optimizer {name!r}.")
        run = cls._begin(
            known[name](**fields),
            Maximized(problem) if settings["maximize"] else problem,
            *(settings["max_evaluations"], settings["seed"]),
            *(x0 if len(x0) else None, target if target is None else float(target)),
        )
        restore(run._engine, checkpoint)
        return run

    def _check_constraints(self, given: set[str]) -> None:
        engine = self._engine
        declared = {function.name for function in engine.task.functions}
        is_open = "objective" not in declared and engine.evaluations == 0
        expected = (declared | engine.counts.keys()) - {"objective"}
        for name in sorted(expected - given):
            raise ValueError(f"tell() got no {name}, but the problem has them. Pass {name}=...")
        for name in sorted(set() if is_open else given - expected):
            raise ValueError(f"tell() got {name}, but the problem has none.")
