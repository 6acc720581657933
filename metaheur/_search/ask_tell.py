"""How a run speaks to every search: `ask` and `tell`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._search.protocol import Evaluations, Request
from metaheur._search.state import Stateful

MOST_PENDING = 2**20  # points at once


class AskTellSearch(Stateful, ABC):
    """A search whose state is a snapshot, and what it was told since.

    The public `propose` and `accept` are the case of one whole generation at a time.
    """

    version: str  # raise it whenever the snapshot changes its arrays or their meaning
    padded_trials: Floats | None = None  # if `ask` gives its upper left corner; it spares a copy
    # Ctrl-C may break off a slow step, after which the search is resumed from its snapshot.
    is_slow_to_ask, is_slow_to_tell = True, False

    @abstractmethod
    def ask(self, request: Request) -> Floats:
        """From one point up to `request.count`, whatever is still pending."""

    @abstractmethod
    def tell(self, numbers: Ints, scores: Floats) -> None:
        """The scores of any of its points, by rising numbers. Unknown numbers are ignored."""

    def tell_unsolicited(self, trials: Floats, scores: Floats) -> None:
        """Points that were handed out before it began."""

    def tell_residuals(self, residuals: Mapping[int, Floats]) -> Mapping[int, Floats]:
        """Those of a fit, by the points' numbers and before their scores. Returns those it took."""
        return {}

    def propose(self, request: Request, /) -> Floats:
        return self.ask(Request(request.first, request.most, request.progress))

    def accept(self, done: Evaluations, /) -> None:
        self.tell(np.asarray(done.numbers), done.scores)

    @property
    @abstractmethod
    def kept(self) -> Floats:
        """The scores that new ones will be compared with. The run keeps their keys current."""

    @property
    def queued(self) -> int:
        """The points of its present episodes that `ask` has not given yet."""
        return 0

    @property
    def snapshot_at(self) -> int | None:
        """The snapshot is from before the point with this number. None if it is always current."""
        return None

    @property
    def has_evidence(self) -> bool:
        """That going on would find nothing better."""
        return False

    @property
    def candidates(self) -> Floats | None:
        """As `Algorithm._candidates`, if it keeps track of them itself."""
        return None

    def close(self) -> None:
        """Let go of what it holds. Its snapshot stays."""
