"""When a run's evaluations go to its checkpoint and to its log.

The checkpoint is always written first. So the log can only lag, and a resume adds what it lacks.
"""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from time import monotonic

from metaheur._arrays import Bools, Floats
from metaheur._evaluation.batch import SLOW, Batch
from metaheur._problem.outputs import Evaluated, joined
from metaheur._run.probe import WAYS_OUT, Source
from metaheur._run.record import EvaluationRecord, is_expensive
from metaheur._run.recorder import Recorder
from metaheur._run.resume import checkpoint_of, restore
from metaheur._run.state import RunState
from metaheur._run.verification import checkpoint_sources
from metaheur._storage.checkpoint import Asked
from metaheur._storage.checkpoint_file import (
    journal_lines,
    read_checkpoint,
    refusing,
    write_checkpoint,
)
from metaheur._storage.files import append_to_file, locked, patiently, prepare_to_write
from metaheur._storage.log_file import LogFile
from metaheur._warn import warn

INTERVAL = 2.0  # seconds between saves of a fast run
MOST_OVERHEAD = 0.02  # the share of a run's time that saves on a slow disk may take
SYNC_INTERVAL = 1.0  # seconds; lines that come faster are not each forced onto the disk
MOST_JOURNAL_ROWS = 1000  # at once; for more, a whole checkpoint is quicker
NUMBERS_IN_A_ROW = 200  # a longer one counts as several


class CheckpointWriter(Recorder):
    """Holds the locks of both files while `resources` is open."""

    needs_residuals = True
    state: RunState  # from `resume` on

    def __init__(
        self, checkpoint: Path | None, log: Path | None, resources: contextlib.ExitStack
    ) -> None:
        if checkpoint and log and checkpoint.resolve() == log.resolve():
            raise ValueError(f"checkpoint and log are both {log}; give each a file of its own.")
        for path in filter(None, (checkpoint, log)):
            resources.enter_context(locked(path))
        self.path, self.log_path = checkpoint, log
        self.stored = read_checkpoint(checkpoint) if checkpoint and checkpoint.exists() else None
        self.log: LogFile | None = None
        self._unwritten: list[Evaluated | Asked] = []
        self._journal_room = -1  # the rows that it may still take at once; negative after a gap
        self._noted: tuple[Batch, Bools] | None = None  # the pending batch, and its rows so far
        self._is_log_checked = False
        self._log_failure: Exception | None = None  # which keeps it behind the run
        self._save_due, self._sync_due = monotonic() + INTERVAL, 0.0

    def resume(self, state: RunState, verify: bool) -> list[Source]:
        """Bring `state` to where the files are, and return what they hold. They stay unchanged."""
        self.state = state
        stored, self.stored = self.stored, None
        sources = []
        if self.log_path:
            self.log = LogFile(self.log_path, state.task)
        if stored is None:
            self._record.log_start = None
        elif self.path:
            with refusing(self.path):
                restore(state, stored)
            sources += checkpoint_sources(state, stored, self.path) if verify else []
        if verify and (log := self.log) and log.table:
            self._require_shape(log)
            rows = log.earlier.take(state.task.space.contains(log.earlier.points))
            refusal = functools.partial(log.refusal, ways_out=WAYS_OUT)
            if len(log.earlier) and not len(rows):
                raise refusal(
                    "none of its rows is within the bounds of these variables, so it seems to be "
                    "from another problem"
                )
            sources.append(Source(rows, refusal, True, bool(log.table.further)))
        return sources

    def prepare(self) -> None:
        """Make the files ready for what `self.state` will add."""
        if self.path and not self.state.done:
            prepare_to_write(self.path)
        if self._record.is_log:
            if missing := self.state.evaluations - len(self._record.rows()):
                warn(
                    f"The log lacks {missing} earlier evaluations, which {self.path} did not keep."
                )
            patiently(self._complete_log)
        if (batch := self.state.pending.batch) and batch.done.any():
            self._noted = batch, batch.done.copy()
        self.state.recorders.append(self)

    def after_call(self, batch: Batch, seconds: float, points: int) -> bool:
        """Returns whether to `flush` now."""
        if self.log and not self._is_log_checked and batch.is_counted():
            self._is_log_checked = True
            self.log.require(batch.layout)
        if is_expensive(seconds, points):
            self._record.mark_expensive()
        return seconds >= SLOW

    def add(self, rows: Evaluated) -> None:
        if self._noted is not None:  # they are from that batch
            batch, noted = self._noted
            rows = batch.evaluated(batch.done & ~noted)
        self._noted = None
        self._note(rows)

    def note_gap(self) -> None:
        """Evaluations follow that it will not see, so that only a whole checkpoint will do."""
        self._journal_room = -1

    def note_asked(self, points: Floats, workers: int) -> None:
        if self.path:
            self._unwritten.append(Asked(points, workers))

    def after_generation(self, seconds: float) -> None:
        if monotonic() >= self._save_due:
            self.save()
        elif seconds >= SLOW:
            self.flush()

    def flush(self) -> None:
        """Make sure that a kill would lose no evaluation, as cheaply as can be."""
        self._note_pending()
        if self.path and self._journal_room < 0:
            self.save()
        elif self._unwritten:
            if self.path:
                lines, self._journal_room = journal_lines(self._unwritten), -1
                append_to_file(self.path, lines, sync=monotonic() >= self._sync_due)
            self._write_log()

    def save(self) -> None:
        started = monotonic()
        self._note_pending()
        if self.path:
            write_checkpoint(checkpoint_of(self.state), self.path)
        self._save_due = monotonic() + max(INTERVAL, (monotonic() - started) / MOST_OVERHEAD)
        self._write_log()

    def finish(self) -> None:
        """Save for the last time. Rows that the log still cannot take go to a file beside it."""
        self.save()
        if self.log and self._log_failure:
            try:
                patiently(self._complete_log)
            except (PermissionError, ValueError) as failure:
                path = self.log.path.with_suffix(f".unsaved{self.log.path.suffix}")
                spare = LogFile(path, self.state.task)
                spare.add(spare.lacking(self.state.recorded(), 0))
                warn(f"The log was not completed, so the run's rows are in {path}: {failure}")

    @property
    def _record(self) -> EvaluationRecord:
        assert self.state.record is not None
        return self.state.record

    def _note_pending(self) -> None:
        if (batch := self.state.pending.batch) and batch.done.any():
            self.add(batch.evaluated(batch.done))
            self._noted = batch, batch.done.copy()

    def _note(self, rows: Evaluated) -> None:
        if len(rows) and (self.log or self._journal_room >= 0):
            self._journal_room -= len(rows) * (
                1 + (rows.layout.size + rows.layout.residuals) // NUMBERS_IN_A_ROW
            )
            self._unwritten.append(rows if self._journal_room >= 0 else rows.without_residuals())

    def _write_log(self) -> None:
        """Add the rows that the checkpoint has just taken."""
        should_sync, self._journal_room = monotonic() >= self._sync_due, -1
        if self.log and self.log.is_as_left and not self._log_failure:
            with self._putting_off(PermissionError):
                if rows := [each for each in self._unwritten if isinstance(each, Evaluated)]:
                    self.log.add(joined(rows), sync=should_sync)
        elif self.log:
            with self._putting_off(PermissionError, ValueError):  # it may be half saved
                self._complete_log()
        self._unwritten, self._journal_room = [], MOST_JOURNAL_ROWS
        if should_sync:
            self._sync_due = monotonic() + SYNC_INTERVAL

    @contextlib.contextmanager
    def _putting_off(self, *failures: type[Exception]) -> Iterator[None]:
        """A spreadsheet may hold the log for a while. The record has its rows meanwhile."""
        try:
            yield
        except failures as failure:
            self._log_failure = failure

    def _complete_log(self) -> None:
        """Add the run's rows that the file lacks, whatever has become of it."""
        log, start = self.log, self._record.log_start
        if log is None:
            self._record.log_start = start or 0
            return
        if self._log_failure or not log.is_as_left:
            log.read()
        self._require_shape(log)
        start = len(log.earlier) if start is None else start if start <= len(log.earlier) else 0
        lacking = log.lacking(self.state.recorded(), start)
        if len(lacking) or not self.state.done:
            log.prepare()
        is_moved, self._record.log_start = start != self._record.log_start, start
        if len(lacking) and is_moved and self.path:  # or the next resume would add them again
            write_checkpoint(checkpoint_of(self.state), self.path)
        log.add(lacking)
        self._log_failure = None

    def _require_shape(self, log: LogFile) -> None:
        if log.layout and not (goals := self.state.task.goals).admit(
            count := log.layout.objectives
        ):
            raise log.refusal(f"its number of objectives is {count}, but this call has {goals}")
        if self.state.precedent:
            log.require(self.state.layout)
        elif log.is_counted and (kinds := self.state.task.lacking(log.earlier.layout)):
            raise log.refusal(f"it has no columns for {kinds[0]}, but the problem has them")
