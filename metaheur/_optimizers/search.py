"""An optimizer at work, as a run sees it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from metaheur._arrays import Floats
from metaheur._jit import call_unchecked
from metaheur._problem.ranking import Ranking
from metaheur._problem.scores import best_first
from metaheur._problem.space import Box


class Opening(NamedTuple):
    """What a search starts from: its box and its first points, scored."""

    box: Box
    points: Floats
    scores: Floats
    seed: np.random.SeedSequence

    def population(self, size: int) -> tuple[Floats, Floats]:
        """Copies of the best `size` points and their scores, in their first order."""
        rows = np.sort(best_first(self.scores)[:size])
        return self.points[rows], self.scores[rows]


class Brief(NamedTuple):
    """What a solver that directs other optimizers needs to know of the run."""

    budget: int
    ranking: Ranking
    may_rerank: bool  # the problem names no handler
    draw: Callable[[int, np.random.Generator], Floats]


class Search(Protocol):
    @property
    def kept(self) -> Floats:
        """The scores that new ones will be compared with. The run keeps their keys current."""

    def propose(self, progress: float) -> Floats: ...
    def accept(self, scores: Floats) -> None: ...
    def arrays(self) -> dict[str, NDArray[Any]]: ...
    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None: ...
    def close(self) -> None: ...


class CompiledSearch(NamedTuple):
    """A state and its two kernels.

    The state is a named tuple with at least the arrays `trials` and `scores`; all that changes in
    it is an array. ``propose(state, progress)`` fills the first rows of `trials` and returns how
    many. ``accept(state, scores)`` takes their scores, and compares them with at most as many rows
    of its own. Columns beyond the box's variables are padding, which the run ignores.
    """

    state: Any
    propose_step: Callable[[Any, float], int]
    accept_step: Callable[[Any, Floats], None]

    @property
    def kept(self) -> Floats:
        scores: Floats = self.state.scores
        return scores

    def propose(self, progress: float) -> Floats:
        count = call_unchecked(self.propose_step, self.state, progress)
        trials: Floats = self.state.trials[:count]
        return trials

    def accept(self, scores: Floats) -> None:
        call_unchecked(self.accept_step, self.state, scores)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return arrays_of(self.state)

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        overwrite(self.state, arrays)

    def close(self) -> None:
        pass


def arrays_of(state: Any) -> dict[str, NDArray[Any]]:
    return {name: part for name, part in state._asdict().items() if isinstance(part, np.ndarray)}


def group_of(arrays: Mapping[str, NDArray[Any]], group: str) -> dict[str, NDArray[Any]]:
    """The arrays named ``group/name``, by name."""
    prefix = f"{group}/"
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def overwrite(state: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    for name, array in arrays_of(state).items():
        if (arrays[name].shape, arrays[name].dtype) != (array.shape, array.dtype):
            raise ValueError(f"the array {name!r} has the wrong shape or type")
        array[...] = arrays[name]
