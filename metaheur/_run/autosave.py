"""When a run writes its checkpoint."""

import os
from pathlib import Path
from time import monotonic

from metaheur._run.checkpoint import read_checkpoint, restore, write_checkpoint
from metaheur._run.engine import Engine
from metaheur._run.storage import prepare_to_write

INTERVAL = 2.0  # seconds between saves of a fast run
SLOW_GENERATION = 0.1  # seconds; after one that is slower, the run is always saved
MOST_OVERHEAD = 0.02  # the share of a fast run's time that a slow disk may take


class Autosave:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint is {path!r}; expected the path of a file.")
        self.path = Path(path).expanduser().absolute()  # the objective may change the folder
        self.stored = read_checkpoint(self.path) if self.path.exists() else None
        self.due = monotonic() + INTERVAL

    @property
    def stored_seed(self) -> int | None:
        return None if self.stored is None else int(self.stored.header["settings"]["seed"])

    def resume(self, engine: Engine) -> None:
        if self.stored is not None:
            restore(engine, self.stored)
            self.stored = None
        if not engine.done:
            prepare_to_write(self.path)

    def after_generation(self, engine: Engine, generation_seconds: float) -> None:
        if generation_seconds >= SLOW_GENERATION or monotonic() >= self.due:
            self.save(engine)

    def save(self, engine: Engine) -> None:
        started = monotonic()
        write_checkpoint(engine, self.path)
        self.due = monotonic() + max(INTERVAL, (monotonic() - started) / MOST_OVERHEAD)
