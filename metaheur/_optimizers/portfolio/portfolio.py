"""A scheduler's episodes, behind `ask` and `tell`.

As many run side by side as it takes to fill a request. The oldest is served first, so it runs as
fast as it would alone. The others look ahead in the schedule, on the workers that it leaves.
"""

import contextvars
from collections.abc import Mapping
from time import monotonic

import numpy as np

from metaheur._arrays import Floats, Ints
from metaheur._optimizers.portfolio.context import Steps
from metaheur._optimizers.portfolio.scheduler import Scheduler
from metaheur._search.delegation import DelegatingSearch, Delegation
from metaheur._search.proposals import PendingProposals, Proposal
from metaheur._search.protocol import Request
from metaheur._search.state import Arrays, Stored, named

# After either, the next episode starts with a new snapshot, so that a resume has little to replay.
SNAPSHOT_POINTS, SNAPSHOT_SECONDS = 3000, 0.5
# Episodes side by side never all end at once. So after an epoch they are cut short for a snapshot.
EPOCH_POINTS, EPOCH_NUMBERS, EPOCH_ROUNDS = 50_000, 2**22, 100


class Episode:
    """A generator, and the points that it waits for."""

    proposal: Proposal

    def __init__(self, steps: Steps[None]) -> None:
        self.steps = steps


class Portfolio(DelegatingSearch):
    """An episode is a generator, which cannot be stored.

    So snapshots are taken while none runs, and the run brings back those under way by telling
    them again what they were told since.
    """

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.context = scheduler.context
        self.version = scheduler.version
        self._kept = self.context.first_scores[:0]
        self._episodes: list[Episode] = []
        self._pending = PendingProposals()
        # Hostile values are expected, and dealt with. Entering `errstate` each time would be slow.
        with np.errstate(all="ignore"):
            self._quietly = contextvars.copy_context().run
        self._take_snapshot(0)

    def ask(self, request: Request) -> Floats:
        self.context.budget = request.first + request.most  # it grows with each free point
        return self._quietly(self._next_points, request)

    def tell(self, numbers: Ints, scores: Floats) -> None:
        self._pending.tell(numbers, scores)

    def tell_residuals(self, residuals: Mapping[int, Floats]) -> Mapping[int, Floats]:
        return {k: each for k, each in residuals.items() if self._pending.tell_residuals(k, each)}

    def tell_unsolicited(self, trials: Floats, scores: Floats) -> None:
        self._quietly(self.scheduler.hear, trials, scores.copy())

    @property
    def kept(self) -> Floats:
        return self._kept

    @property
    def queued(self) -> int:
        return sum(episode.proposal.queued for episode in self._episodes)

    @property
    def has_evidence(self) -> bool:
        return self.scheduler.has_evidence

    @property
    def delegation(self) -> Delegation | None:
        if self.context.delegation is None or len(self._episodes) != 1 or self._pending:
            return None
        has_failure = np.isnan(self._episodes[0].proposal.scores).any()
        return None if has_failure else self.context.delegation

    def hand_over(self, delegation: Delegation) -> None:
        (episode,) = self._episodes
        delegation.is_handed_over = True
        self._quietly(episode.steps.send, episode.proposal.scores)

    def take_back(self, delegation: Delegation, trials: Floats, scores: Floats) -> None:
        delegation.trials = trials
        self._episodes[0].proposal.scores = scores

    @property
    def snapshot_at(self) -> int:
        return self._snapshot[0]

    def snapshot(self) -> Arrays:
        number, arrays = self._snapshot
        return arrays | named(taken_at=number)

    def restore(self, stored: Stored) -> None:
        self.scheduler.restore(stored)
        self._take_snapshot(stored.whole("taken_at"))

    def close(self) -> None:
        episodes, self._episodes = self._episodes, []
        self._pending = PendingProposals()
        for episode in episodes:
            episode.steps.close()

    def _next_points(self, request: Request) -> Floats:
        first, wanted, workers = request.first, request.count, request.workers
        if wanted and first - self.snapshot_at >= self._epoch(workers):
            self.close()
            self._take_snapshot(first)
        episodes = self._episodes
        for episode in episodes.copy():
            proposal = episode.proposal
            if proposal.missing or self._advance(episode, proposal.scores, first, workers):
                workers -= episode.proposal.missing
            else:
                episodes.remove(episode)
        if not (wanted or episodes) and self._is_snapshot_due(first):
            self._take_snapshot(first)
        parts, count, place = [], 0, 0
        while count < (wanted or 1):
            if place == len(episodes):
                episodes.append(self._new_episode(first, workers))
                workers -= episodes[-1].proposal.missing
            if (proposal := episodes[place].proposal).queued:
                most = wanted and wanted - count
                parts.append(self._pending.hand_out(proposal, first + count, most))
                count += len(parts[-1])
            place += 1
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _new_episode(self, first: int, workers: int) -> Episode:
        while not self._advance(episode := Episode(self.scheduler.episode()), None, first, workers):
            self.context.run_context.check_clock()  # an episode may find nothing to evaluate
        return episode

    def _advance(self, episode: Episode, scores: Floats | None, first: int, workers: int) -> bool:
        """Returns False once the episode has ended."""
        context = self.context
        context.spent = first if scores is None else first - len(scores)  # it adds those back
        context.width = max(workers, 1)
        try:
            points = next(episode.steps) if scores is None else episode.steps.send(scores)
        except StopIteration:
            return False
        episode.proposal = Proposal(points, self._kept.shape[1])
        episode.proposal.heard, context.heard = context.heard, None
        return True

    def _epoch(self, workers: int) -> int:
        return max(min(EPOCH_POINTS, EPOCH_NUMBERS // self._kept.shape[1]), EPOCH_ROUNDS * workers)

    def _is_snapshot_due(self, first: int) -> bool:
        if not self.context.run_context.may_be_saved:
            return False
        is_old = first - self.snapshot_at >= SNAPSHOT_POINTS or monotonic() >= self._due
        return is_old or self.scheduler.is_slow_to_replay

    def _take_snapshot(self, number: int) -> None:
        self._snapshot = number, self.scheduler.snapshot()
        self._due = monotonic() + SNAPSHOT_SECONDS
