"""The solver that `minimize` runs: a portfolio of methods, behind propose and accept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.portfolio.landscape import Landscape, Steps
from metaheur._optimizers.portfolio.schedule import Schedule
from metaheur._optimizers.search import Brief, Opening

TAPE_LENGTH = 3000  # evaluations after which the next episode starts with a new snapshot


@dataclass(frozen=True)
class DefaultSolver(Optimizer):
    """What `minimize` runs: local search, line scans, CMA-ES and L-SHADE, with restarts.

    It has no settings. It shares the budget among its methods by what it sees of the problem and
    by their success. The size of its generations varies, down to single points.

    Example:
        >>> problem = FunctionProblem(lambda x: np.sum((x - 1) ** 2), [(-5, 5)] * 3)
        >>> DefaultSolver().minimize(problem, max_evaluations=300, seed=1).x.round(4).tolist()
        [1.0, 1.0, 1.0]
    """

    def _first_size(self, variables: int, budget: int) -> int:
        return min(2 * variables + 4, 200)

    def _begin(self, opening: Opening, brief: Brief) -> "Replayed":
        return Replayed(Schedule(Landscape(opening, brief)), opening.scores.shape[1])


class Replayed:
    """A search made of generators, which cannot be stored.

    Its stored state is a snapshot from between two episodes, and a tape of the scores told since.
    Feeding the tape to a restored schedule brings every generator, SLSQP too, to where it was.
    """

    def __init__(self, schedule: Schedule, width: int) -> None:
        self.schedule, self.kept = schedule, np.empty((0, width))
        self.recording: tuple[dict[str, NDArray[Any]], list[Floats]] = (schedule.snapshot(), [])
        self.episode: Steps[None] | None = None
        self.trials = np.empty((0, 0))
        self.played = self.snapshot_at = 0

    def propose(self, progress: float) -> Floats:
        try:
            with np.errstate(all="ignore"):  # hostile values are expected, and dealt with
                self._play()
        except BaseException:
            self.close()  # such as Ctrl-C: the next call starts again from the snapshot
            raise
        return self.trials

    def accept(self, scores: Floats) -> None:
        self.recording[1].append(scores)

    def arrays(self) -> dict[str, NDArray[Any]]:
        snapshot, tape = self.recording
        sizes = np.array([len(scores) for scores in tape], np.int64)
        return snapshot | {"tape": np.concatenate([self.kept, *tape]), "tape_sizes": sizes}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.close()
        self.schedule.restore(arrays)
        tape = np.split(arrays["tape"], np.cumsum(arrays["tape_sizes"]))[:-1]
        self.recording = (self.schedule.snapshot(), tape)

    def close(self) -> None:
        episode, self.episode = self.episode, None
        if episode is not None:
            episode.close()

    def _play(self) -> None:
        if self.episode is None:
            self.schedule.restore(self.recording[0])
            self.played, self.snapshot_at = 0, self.schedule.land.spent
            self._next_episode()
        while self.played < len(tape := self.recording[1]):
            assert self.episode is not None
            scores = tape[self.played]
            if len(scores) != len(self.trials):
                self._leave_tape()
                return
            self.played += 1
            try:
                self.trials = self.episode.send(scores)
            except StopIteration:
                self._next_episode()

    def _next_episode(self) -> None:
        spent = self.schedule.land.spent
        if spent - self.snapshot_at >= TAPE_LENGTH:
            self.recording = (self.schedule.snapshot(), self.recording[1][self.played :])
            self.played, self.snapshot_at = 0, spent
        trials = None
        while trials is None:  # an episode may find nothing to evaluate
            self.episode = self.schedule.episode()
            trials = next(self.episode, None)
        self.trials = trials

    def _leave_tape(self) -> None:
        """Other hardware or another SciPy took another path. Go on from the snapshot."""
        snapshot, tape = self.recording
        self.close()
        self.schedule.restore(snapshot)
        self.schedule.land.spent += sum(map(len, tape))
        self.recording = (self.schedule.snapshot(), [])
        self._play()
