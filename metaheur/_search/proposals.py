"""Points that a search needs together, while the run takes and returns them in any groups."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from metaheur._arrays import Floats, Ints


class Proposal:
    def __init__(self, points: Floats, score_width: int) -> None:
        self.points = points
        self.scores = np.empty((len(points), score_width))
        self.queued = len(points)  # not handed out yet
        self.missing = len(points)  # without a score
        self.heard: dict[bytes, Floats] | None = None  # where it wants its points' residuals


@dataclass(slots=True)
class HandOut:
    """Rows of a proposal that got numbers in a row."""

    proposal: Proposal
    offset: int  # from a row to its number
    end: int  # the number after its last
    missing: int


class PendingProposals:
    def __init__(self) -> None:
        self._firsts: list[int] = []  # the first number of each hand-out, rising
        self._hand_outs: list[HandOut] = []

    def __bool__(self) -> bool:
        return bool(self._firsts)

    def hand_out(self, proposal: Proposal, first: int, most: int) -> Floats:
        """Its next points, which get the numbers from `first` on. A `most` of 0 takes all."""
        row = len(proposal.points) - proposal.queued
        count = min(most or proposal.queued, proposal.queued)
        proposal.queued -= count
        self._firsts.append(first)
        self._hand_outs.append(HandOut(proposal, first - row, first + count, count))
        return proposal.points[row : row + count]

    def tell_residuals(self, number: int, residuals: Floats) -> bool:
        """Returns whether they are wanted."""
        place = bisect_right(self._firsts, number) - 1
        if place < 0 or number >= (hand_out := self._hand_outs[place]).end:
            return False
        if (heard := hand_out.proposal.heard) is not None:
            heard[hand_out.proposal.points[number - hand_out.offset].tobytes()] = residuals
        return heard is not None

    def tell(self, numbers: Ints, scores: Floats) -> list[Proposal]:
        """Returns the proposals that now have all their scores."""
        complete, start, listed = [], 0, numbers.tolist()
        while start < len(listed):
            place = bisect_right(self._firsts, listed[start]) - 1
            if place < 0 or listed[start] >= (hand_out := self._hand_outs[place]).end:
                start += 1
                continue
            end = bisect_left(listed, hand_out.end, start)
            proposal, count = hand_out.proposal, end - start
            if count == len(proposal.points):
                proposal.scores = scores[start:end]
            else:
                proposal.scores[numbers[start:end] - hand_out.offset] = scores[start:end]
            proposal.missing -= count
            hand_out.missing -= count
            if not hand_out.missing:
                del self._firsts[place], self._hand_outs[place]
            if not proposal.missing:
                complete.append(proposal)
            start = end
        return complete
