"""The adapter from `ask` and `tell` to a user's `propose` and `accept`."""

from dataclasses import replace

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._problem.as_numbers import as_numbers
from metaheur._search.ask_tell import AskTellSearch
from metaheur._search.proposals import PendingProposals, Proposal
from metaheur._search.protocol import Algorithm, Evaluations, Opening, Request, Search


class UsersSearch(AskTellSearch):
    """Checks what a search from elsewhere returns. Its only snapshot is its opening."""

    version = "opening"
    is_slow_to_tell = True

    def __init__(self, search: Search, opening: Opening) -> None:
        self.search = search
        self.opening = opening
        self._latest = Proposal(opening.evaluated.x[:0], 0)
        self._pending = PendingProposals()
        self._first_numbers: dict[Proposal, int] = {}

    def ask(self, request: Request) -> Floats:
        if not self._latest.queued:
            if not len(trials := self._checked_proposal(request)):
                return self._random_points(request)
            self._latest = Proposal(trials, self.kept.shape[1])
            self._first_numbers[self._latest] = request.first
        return self._pending.hand_out(self._latest, request.first, request.count)

    def tell(self, numbers: Ints, scores: Floats) -> None:
        for proposal in self._pending.tell(numbers, scores):
            first = self._first_numbers.pop(proposal)
            own_numbers = range(first, first + len(proposal.points))
            self.search.accept(
                Evaluations(own_numbers, proposal.points.copy(), proposal.scores.copy())
            )

    @property
    def kept(self) -> Floats:
        return self.opening.evaluated.scores[:0]

    @property
    def queued(self) -> int:
        return self._latest.queued

    @property
    def snapshot_at(self) -> int:
        return 0

    def _checked_proposal(self, request: Request) -> Floats:
        box = self.opening.box
        name = f"{type(self.search).__name__}.propose"
        expected = f"points as rows, of shape (n, {len(box.low)}) with n at least 1"
        trials = as_numbers(self.search.propose(request), name, expected)
        if self._pending and not trials.size:
            return np.empty((0, len(box.low)))
        if trials.ndim != 2 or trials.shape[1] != len(box.low) or not len(trials):
            raise ValueError(f"{name} returned shape {trials.shape}; expected {expected}.")
        if np.isnan(trials).any():
            raise ValueError(f"{name} returned a point with NaN; expected numbers.")
        return np.clip(trials, box.low, box.high)

    def _random_points(self, request: Request) -> Floats:
        """The search waits, but the workers must not."""
        box = self.opening.box
        rng = np.random.default_rng([*self.opening.seed.generate_state(4), request.first])
        return rng.uniform(box.low, box.high, (request.count or 1, len(box.low)))


def begin_search(algorithm: Algorithm, opening: Opening) -> AskTellSearch:
    first = opening.evaluated
    own_copy = Evaluations(first.numbers, first.x.copy(), first.scores.copy())
    search = algorithm.begin(replace(opening, evaluated=own_copy))
    if isinstance(search, AskTellSearch):
        return search
    if not isinstance(search, Search):
        raise TypeError(
            f"{type(algorithm).__name__}.begin returned {search!r}; expected an object with the "
            "methods propose(request) and accept(done)."
        )
    return UsersSearch(search, opening)
