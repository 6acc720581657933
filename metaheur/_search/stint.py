"""Generations that a search would direct from Python, but can hand to the compiled loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from metaheur._arrays import Floats
from metaheur._jit import subroutine
from metaheur._problem.handlers import Rule
from metaheur._search.compiled import CompiledSearch


class Tally:
    """In points of the inner search."""

    used: int
    end: int  # no generation starts after it
    horizon: int  # by which it paces itself
    has_converged: bool  # what its `accept_step` said last


@dataclass(eq=False)
class Stint:
    """The next generations of an inner search, which covers the whole box and never grows."""

    search: CompiledSearch[Any]
    rule: Rule  # ranks its points, by its own progress
    tally: Tally
    is_handed_over: bool = False
    trials: Floats = field(init=False)  # those that the loop gave back


@subroutine
def progress_of(tally: Tally) -> float:
    return min(tally.used / tally.horizon, 1.0)


@subroutine
def is_over(tally: Tally) -> bool:
    return bool(tally.has_converged or tally.used >= tally.end)


class Delegating(ABC):
    """A search that does the same whether or not the run takes its stints."""

    @property
    @abstractmethod
    def stint(self) -> Stint | None:
        """The one that its latest generation was part of, if the loop could go on with it."""

    @abstractmethod
    def hand_over(self, stint: Stint) -> None:
        """Bring the stint up to date, and wait for `take_back`."""

    @abstractmethod
    def take_back(self, stint: Stint, trials: Floats, scores: Floats) -> None:
        """The points that the inner search has learnt from meanwhile. None of them has failed."""
