"""An assignment is a choice of all integers and fixed charges. Its moves, and which were tried."""

import hashlib
from collections.abc import Iterator

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.context import Context
from metaheur._optimizers.portfolio.fixed_charges import FixedCharges
from metaheur._search.state import Array, Count, Nested, Stateful

REMEMBERED = 2**14  # slots for tried assignments; a newer one may push an older one out
MOST_PAIRS = 300  # double moves from one point
REACH_OF_REALS = 10.0  # in long steps, while integers move

Change = tuple[int, int]  # (decision, direction). A negative decision stands for a fixed charge.


class Assignments(Stateful):
    STATE = {"charges": Nested(), "tried": Array(), "pairs_left": Count(0, MOST_PAIRS)}

    def __init__(self, context: Context) -> None:
        self.context = context
        self.charges = FixedCharges(context)
        self.tried = np.zeros(REMEMBERED, np.int64)
        self.pairs_left = MOST_PAIRS
        self._is_discrete = context.integer | context.nominal

    def mark_tried(self, x: Floats) -> None:
        fingerprint = self._fingerprint(x)
        self.tried[fingerprint % REMEMBERED] = fingerprint

    def was_tried(self, x: Floats) -> bool:
        fingerprint = self._fingerprint(x)
        return bool(self.tried[fingerprint % REMEMBERED] == fingerprint)

    def untried_moves(self, x: Floats) -> Iterator[Floats]:
        """Single changes in random order; then pairs of them, half of them swaps."""
        context, rng = self.context, self.context.rng
        paid = self.charges.paid_at(x)
        is_moved = context.integer & ~context.axes.held(x, free=True)
        ups = np.flatnonzero(is_moved & (x < context.high)), -1 - np.flatnonzero(~paid)
        downs = np.flatnonzero(is_moved & (x > context.low)), -1 - np.flatnonzero(paid)
        up = [(decision, 1) for decision in np.concatenate(ups).tolist()]
        down = [(decision, -1) for decision in np.concatenate(downs).tolist()]
        singles = up + down
        for index in rng.permutation(len(singles)):
            if not self.was_tried(moved := self._moved(x, [singles[index]])):
                yield moved
        while self.pairs_left > 0 and len(singles) > 1:
            self.pairs_left -= 1
            if up and down and rng.random() < 0.5:
                pair = [up[rng.integers(len(up))], down[rng.integers(len(down))]]
            else:
                pair = [singles[index] for index in rng.choice(len(singles), 2, replace=False)]
            if not self.was_tried(moved := self._moved(x, pair)):
                yield moved

    def limits(self, x: Floats, free: Bools | bool) -> tuple[Floats, Floats]:
        """The box in which the assignment of `x` stays as it is, except for the `free` integers."""
        fixed = self.context.axes.held(x, free)
        low, high = self.charges.limits(x)
        if np.any(free):  # steps on integers take shares of these ranges, so none may be wide
            reach = REACH_OF_REALS * self.context.axes.extent_at(x)
            low, high = np.clip([x - reach, x + reach], low, high)
        return np.where(fixed, x, low), np.where(fixed, x, high)

    def _moved(self, x: Floats, changes: list[Change]) -> Floats:
        steps = self.context.axes.step_at(x)
        x = x.copy()
        for decision, direction in changes:
            if decision >= 0:
                x[decision] += direction * steps[decision]
            else:
                members = self.charges.groups == -1 - decision
                x[members] = (self.charges.just_on if direction > 0 else self.charges.off)[members]
        return self.context.snap(x)

    def _fingerprint(self, x: Floats) -> int:
        assignment = (x[self._is_discrete] + 0.0).tobytes() + self.charges.paid_at(x).tobytes()
        return int.from_bytes(hashlib.blake2b(assignment, digest_size=7).digest())
