"""Evaluations that end a run, after its search: for an explanation, or for a fit's errors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from metaheur._arrays import Floats
from metaheur._evaluation.batch import Batch
from metaheur._problem.outputs import joined
from metaheur._run.state import RunState
from metaheur._run.stopping import UNLIMITED


class ClosingSteps(ABC):
    def __init__(self, state: RunState, most: int) -> None:
        """Reserves so many evaluations. The search keeps half, unless it is given a start."""
        self.state, self.taken, self.axes = state, state.steps, state.margins.axes
        self.most = most
        if (rules := state.rules).budget < UNLIMITED:
            kept = len(state.host.x0) or math.ceil(rules.total / 2)
            reserved = min(most, rules.budget - kept)
            rules.reserved += reserved
            rules.budget -= reserved

    @abstractmethod
    def rounds(self) -> Iterator[Floats]:
        """Points that `taken` lacks. It has the rows of each round before the next one."""

    @property
    def are_due(self) -> bool:
        """Whether the time that is left is theirs. Of that too, the search keeps half."""
        clock, spent = self.state.rules.clock, self.state.evaluations
        return clock.further(spent) < min(self.most, spent - clock.spent_before)

    def batches(self) -> Iterator[Batch]:
        """Each must be evaluated and committed before the next."""
        state, pending = self.state, self.state.pending
        if not self.taken.have_begun:  # the search's points that lack values wait for a resume
            if pending.batch and pending.batch.done.any():
                state.commit(tell=False)
            pending.hold_back(len(pending))
        # What these two know decides the steps, and so must stay as it is.
        state.recorders = [r for r in state.recorders if r not in (state.noise, state.margins)]
        if pending.batch:
            yield pending.batch
        size = (0 if state.mode.is_floor else state.mode.batch_size) or UNLIMITED
        for wanted in self.rounds():
            points = wanted[: state.rules.total - state.evaluations]
            for first in range(0, len(points), size):
                new = pending.number_repeats(points[first : first + size])
                pending.hand_out(new, state.layout, state.precedent)
                assert pending.batch is not None
                yield pending.batch

    def commit(self) -> None:
        state, rows = self.state, self.state.uncommitted()
        gained_at = int(state.incumbent.gain.evaluation)
        state.commit(tell=False)
        state.incumbent.gain.evaluation = gained_at  # a run that lost its patience stays finished
        state.pending.take_from_cache(state.cache)
        self.taken.rows = joined([self.taken.rows, replace(rows, errors={})])
