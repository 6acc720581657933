"""What a checkpoint holds, in plain values, and what must be true of them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bools, Floats
from metaheur._problem.goals import Goals, read_goals
from metaheur._problem.outputs import Evaluated, joined
from metaheur._problem.specification import NO_GOAL, Specification
from metaheur._problem.variables.bounds import Bounds
from metaheur._search.state import Arrays
from metaheur._storage.declarations import Declarations
from metaheur._storage.fingerprint import Digests
from metaheur._storage.plain import Fields
from metaheur._storage.stored_outputs import specification_from


class StoredTally(NamedTuple):
    evaluations: int
    generations: int
    failures: int
    numbered: int  # the points of those generations, known ones included
    undefined: int = 0  # evaluations with NaN, failures included; not counted before version 6


class Pending(NamedTuple):
    """The generation that is not finished, or all that an asynchronous run has handed out."""

    rows: Evaluated
    done: Bools


class Asked(NamedTuple):
    """Points that an asynchronous run has handed out."""

    points: Floats
    workers: int


class Execution(NamedTuple):
    """How the run was going, for `Run.load` to go on with. In version 1, always like this."""

    batch_size: int = 0
    is_asynchronous: bool = False
    patience: int = check.LARGEST_COUNT
    stops_on_evidence: bool = False
    is_asked: bool = True  # a user has the pending points
    is_floor: bool = False  # `batch_size` is the least, and came from the number of workers
    tests_for_noise: bool = True


class Checkpoint(NamedTuple):
    settings: dict[str, Any]  # those that a resume must match, and the budget
    target: float | None
    bounds: Floats
    integrality: Bools
    x0: Floats
    tally: StoredTally
    first_error: str | None
    best: Evaluated  # one row, once there is any
    history: Floats
    record: Evaluated
    expensive: Bools  # the rows of the record that are never dropped
    known: Evaluated
    pending: Pending | None
    log_start: int | None  # the rows that the log's file had before this run
    cache: Arrays  # the state of the search; empty if it has to be rebuilt
    execution: Execution = Execution()
    variables: Declarations = None
    fingerprint: Digests = {}  # of the problem's data
    repeats: Arrays = {}  # what a noisy run has measured, or the state of the test for noise
    front: Arrays = {}  # the archive of a run with several objectives
    journal: tuple[Evaluated | Asked, ...] = ()  # what happened after all the above
    version: int | None = None  # of the file that it was read from

    @property
    def goals(self) -> Goals:
        several = check.choice("objectives", self.settings["objectives"], ("one", "several"))
        return read_goals(self.settings["maximize"], several == "several")

    @property
    def specification(self) -> Specification:
        return specification_from(Fields(self.settings))

    @property
    def paid(self) -> Evaluated:
        """The evaluations that it has kept, in their order."""
        arrived = [event for event in self.journal if isinstance(event, Evaluated)]
        done = [self.pending.rows.take(self.pending.done)] if self.pending else []
        return joined([self.record, *done, *arrived])

    @property
    def has_former_tolerance(self) -> bool:
        return self.settings.get("has_former_tolerance") is True

    @property
    def all_tables(self) -> list[Evaluated]:
        arrived = [event for event in self.journal if isinstance(event, Evaluated)]
        return [self.best, self.record, self.known, *arrived, *(self.pending or ())[:1]]

    @property
    def all_points(self) -> list[Floats]:
        """Each table of points, but for the cache's and the front's."""
        asked = [event.points for event in self.journal if isinstance(event, Asked)]
        return [self.x0, *asked, *(rows.points for rows in self.all_tables)]

    @property
    def evaluations(self) -> int:
        pending = self.pending and int(np.count_nonzero(self.pending.done))
        arrived = sum(isinstance(event, Evaluated) for event in self.journal)
        return self.tally.evaluations + (pending or 0) + arrived

    @property
    def handed_out(self) -> int:
        """The points that were evaluated, or may be by now; at most."""
        pending = len(self.pending.rows) if self.pending else 0
        return self.tally.evaluations + pending + sum(len(event.points) for event in self.journal)


def verify(checkpoint: Checkpoint) -> Checkpoint:
    settings, tally, history = checkpoint.settings, checkpoint.tally, checkpoint.history
    budget = check.whole("max_evaluations", settings["max_evaluations"], 1)
    check.whole("seed", settings["seed"], 0, check.LARGEST_SEED)
    goals, specification = checkpoint.goals, checkpoint.specification
    check.flag("noisy", settings["noisy"])
    _require(isinstance(settings["optimizer"]["name"], str), "optimizer")
    for name, count in tally._asdict().items():
        check.whole(name, count, 0)
    pending = checkpoint.pending
    arrived = sum(isinstance(event, Evaluated) for event in checkpoint.journal)
    _require(checkpoint.execution.is_asynchronous or arrived == len(checkpoint.journal), "journal")
    if checkpoint.execution.is_asynchronous or checkpoint.execution.batch_size:
        _require(checkpoint.handed_out - arrived <= budget, "count")
    if pending:
        _require(len(pending.rows), "pending generation")
        _require(pending.done[list(pending.rows.errors)].all(), "list of failures")
    _require(
        tally.failures <= tally.evaluations <= tally.numbered and checkpoint.evaluations <= budget,
        "count",
    )
    _require(len(checkpoint.record) <= tally.evaluations, "record")
    _require(
        len(checkpoint.bounds) and (len(checkpoint.best) or not any(checkpoint.best.layout[:2])),
        "shape",
    )
    layout = checkpoint.best.layout  # only a batch that is not committed yet may have more
    _require(
        all(
            layout.union(t.layout).counts == layout.counts
            for t in (checkpoint.record, checkpoint.known)
        ),
        "count of constraints",
    )
    for rows in (checkpoint.best, *filter(len, checkpoint.all_tables)):
        _require(goals.admit(rows.layout.objectives), "count of objectives")
        _require(rows.named_layout.specification in (specification, NO_GOAL), "goal")
    _require(len(checkpoint.best) or layout.objectives == goals.fewest, "count of objectives")

    low, high = checkpoint.bounds.T
    for points in checkpoint.all_points:
        _require(points.shape[1] == len(low), "shape of points")
        _require(Bounds(low, high, checkpoint.integrality).contain(points).all(), "point")

    has_best = bool(tally.evaluations or len(checkpoint.known))
    _require(len(checkpoint.best) == has_best == bool(len(history)), "best point")
    steps = np.diff(history[:, 0], prepend=-1, append=tally.evaluations + 1)
    _require(((steps > 0) & (steps == np.rint(steps))).all(), "history")
    last, best = history[-1:, 1], checkpoint.best.objectives[:, 0]
    _require(np.array_equal(last, best, equal_nan=True), "best value")
    return checkpoint


def refusal(path: Path, cause: object, ways_out: str | None = None) -> ValueError:
    message = f"checkpoint {path} cannot be used: {str(cause).rstrip('.')}."
    if ways_out:
        return ValueError(f"{message} {ways_out}. The file is unchanged.")
    return ValueError(
        f"{message} The file is unchanged; to start afresh, delete it or give another path."
    )


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"it holds an impossible {what}")
