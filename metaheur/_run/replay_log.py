"""What a search was asked and told since its snapshot, to bring it back by doing that again."""

import hashlib
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats, Ints
from metaheur._problem.scores import keys_of
from metaheur._problem.task import Task
from metaheur._problem.variables.space import Box, decoded
from metaheur._search.ask_tell import MOST_PENDING, AskTellSearch
from metaheur._search.protocol import Request
from metaheur._search.state import Arrays, Stored
from metaheur._storage.stored_outputs import residual_arrays, residuals_in

MOST_NUMBERS = 2**24  # a longer log is dropped, and a resume then rebuilds the search
EVENT_NUMBERS = 25  # about what an event takes beside its arrays
RESIDUAL_WEIGHT = 8  # so that a checkpoint holds 16 MB of them at most


class Ask(NamedTuple):
    """Its points would take too much room, so a digest stands for them."""

    request: Request
    size: int
    digest: int

    @classmethod
    def of(cls, request: Request, points: Floats) -> "Ask":
        digest = hashlib.blake2b(points.data, digest_size=8).digest()
        return cls(request, len(points), int.from_bytes(digest, signed=True))


class Tell(NamedTuple):
    numbers: Ints
    scores: Floats
    unsolicited: Floats  # the trials of the first rows, which are from before the search began
    residuals: Mapping[int, Floats] = {}  # by number, as far as the search takes them

    def send_to(self, search: AskTellSearch) -> "Tell":
        """Returns itself, with only the residuals that the search has taken."""
        told = (
            self._replace(residuals=search.tell_residuals(self.residuals))
            if self.residuals
            else self
        )
        if count := len(self.unsolicited):
            search.tell_unsolicited(self.unsolicited, self.scores[:count])
        search.tell(self.numbers, self.scores)  # it ignores the numbers of those
        return told


class ReplayLog:
    """It begins with the first ask after the snapshot."""

    def __init__(self) -> None:
        self._events: deque[Ask | Tell] = deque()
        self._numbers = 0
        self._lost_until = 0  # the asks before this number are gone

    def add(self, event: Ask | Tell, snapshot_at: int) -> None:
        events = self._events
        events.append(event)
        self._numbers += _size_of(event)
        while events and (_is_before(events[0], snapshot_at) or self._numbers > MOST_NUMBERS):
            self._numbers -= _size_of(dropped := events.popleft())
            if isinstance(dropped, Ask):
                self._lost_until = dropped.request.first + dropped.size

    def arrays(self, search: AskTellSearch) -> Arrays | None:
        """None if it no longer reaches back to the search's snapshot."""
        start = search.snapshot_at or 0
        if start < self._lost_until:
            return None
        asks: list[Ask] = []
        tells: list[tuple[int, Tell]] = []  # each with the count of the asks before it
        for event in self._events:
            if isinstance(event, Ask):
                asks += [event] if event.request.first >= start else []
            elif asks:
                tells.append((len(asks), event))
        ask_rows = [
            (a.request.first, a.request.most, a.request.count, a.request.workers, a.size, a.digest)
            for a in asks
        ]
        tell_rows = [(place, len(t.numbers), len(t.unsolicited)) for place, t in tells]
        residuals = {number: each for _, t in tells for number, each in t.residuals.items()}
        return residual_arrays(residuals) | {
            "asks": np.array(ask_rows, np.int64).reshape(-1, 6),
            "progress": np.array([ask.request.progress for ask in asks], float),
            "tells": np.array(tell_rows, np.int64).reshape(-1, 3),
            "numbers": np.concatenate([np.empty(0, np.int64), *(t.numbers for _, t in tells)]),
            "scores": np.concatenate([search.kept[:0], *(t.scores for _, t in tells)]),
            "unsolicited": np.concatenate([[], *(t.unsolicited.ravel() for _, t in tells)]),
        }

    def replay(self, search: AskTellSearch, stored: Stored, task: Task) -> bool:
        """Returns False as soon as the search gives other points than it did then."""
        events = [*_read_asks(stored), *_read_tells(stored, search.kept.shape[1], task.box)]
        for _, event in sorted(events, key=lambda placed: placed[0]):
            if isinstance(event, Tell):
                event.send_to(search)
            else:
                points = decoded(task.space, search.ask(event.request))
                if Ask.of(event.request, points) != event:
                    return False
            self.add(event, search.snapshot_at or 0)
        return True


def _size_of(event: Ask | Tell) -> int:
    if isinstance(event, Ask):
        return EVENT_NUMBERS
    residuals = RESIDUAL_WEIGHT * sum(map(len, event.residuals.values()))
    return EVENT_NUMBERS + sum(array.size for array in event[:3]) + residuals


def _is_before(event: Ask | Tell, snapshot_at: int) -> bool:
    return isinstance(event, Tell) or event.request.first < snapshot_at


def _read_asks(stored: Stored) -> Iterator[tuple[int, Ask | Tell]]:
    asks = stored.array("asks", None, 6, dtype=np.int64)
    firsts, _, points, workers, sizes, _ = asks.T
    stored.require("asks", (asks[:, :5] >= (0, 1, 0, 0, 1)) & (asks[:, :5] <= check.LARGEST_COUNT))
    stored.require("asks", (points <= workers) & (workers <= MOST_PENDING))
    stored.require("asks", firsts[1:] >= (firsts + sizes)[:-1])
    progress = stored.array("progress", len(asks))
    stored.require("progress", (progress >= 0) & (progress <= 1))
    for place, (first, most, count, pending, size, digest) in enumerate(asks.tolist()):
        request = Request(first, most, float(progress[place]), count, pending)
        yield place + 1, Ask(request, size, digest)


def _read_tells(stored: Stored, width: int, box: Box) -> Iterator[tuple[int, Ask | Tell]]:
    tells = stored.array("tells", None, 3, dtype=np.int64)
    places, sizes, counts = tells.T.tolist()
    stored.require("tells", (tells[:, 2] >= 0) & (tells[:, 2] <= tells[:, 1]))
    numbers = stored.array("numbers", sum(sizes), dtype=np.int64)
    stored.require("numbers", len(np.unique(numbers)) == len(numbers))
    scores = stored.array("scores", len(numbers), width)
    stored.require("scores", ~np.isnan(keys_of(scores)))
    trials = stored.array("unsolicited", sum(counts) * len(box.low)).reshape(-1, len(box.low))
    stored.require("unsolicited", (box.low <= trials) & (trials <= box.high))
    residuals = residuals_in(stored)
    for place, size, count in zip(places, sizes, counts, strict=True):
        stored.require("numbers", np.diff(numbers[:size]) > 0)
        own = {k: residuals[k] for k in numbers[:size].tolist() if k in residuals}
        yield place, Tell(numbers[:size], scores[:size], trials[:count], own)
        numbers, scores, trials = numbers[size:], scores[size:], trials[count:]
