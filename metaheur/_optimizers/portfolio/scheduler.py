"""Which method works next: stride scheduling (Waldspurger and Weihl, 1995).

Each method has a virtual time, which an episode advances by its evaluations over the method's
weight. The earliest goes next, so the budget is shared in proportion to the weights.
"""

import math
from collections.abc import Mapping

from metaheur._arrays import Floats
from metaheur._optimizers.portfolio.context import Context, Steps
from metaheur._optimizers.portfolio.evidence import Evidence
from metaheur._optimizers.portfolio.local_search import LocalSearch, perturbed_best
from metaheur._optimizers.portfolio.method import Method
from metaheur._search.state import Nested, Stateful

LAST_POLISH = 30  # the evaluations that are left for it, for each variable or worker


class Scheduler(Stateful):
    """Its `STATE` is all that the portfolio remembers between two episodes."""

    STATE = {"context": Nested(), "initial_phase": Nested(), "methods": Nested()}

    def __init__(
        self,
        context: Context,
        methods: dict[str, Method],
        shares: Mapping[str, float],
        version: str,
        *,
        initial_phase: Method | None = None,
        local_search: LocalSearch | None = None,
        evidence: Evidence | None = None,
    ) -> None:
        self.context = context
        self.methods = methods  # of those with the same virtual time, the first goes first
        for name, method in methods.items():
            method.share = shares[name]
        self.version = version  # of the state
        self.initial_phase = initial_phase  # it goes before all methods, until it is done
        self.local_search = local_search  # the one of the methods that polishes the incumbent
        self.evidence = evidence

    @property
    def has_evidence(self) -> bool:
        """That going on would find nothing better."""
        return self.evidence is not None and self.evidence.is_conclusive(self.context.best)

    @property
    def is_slow_to_replay(self) -> bool:
        """Each episode of the initial phase may fit a model, and one of a fit hears residuals."""
        if self.context.run_context.has_residuals:
            return True
        return self.initial_phase is not None and self.initial_phase.is_available

    def hear(self, points: Floats, scores: Floats) -> None:
        """Points that no episode has asked for."""
        self.context.hear_unsolicited(points, scores)

    def episode(self) -> Steps[None]:
        """Several may be under way at once."""
        if self.initial_phase is not None and self.initial_phase.is_available:
            yield from self.initial_phase.episode()
            return
        if self._is_ending():
            yield from self._polish()
        if (method := self._next_method()) is None:  # all are busy, but workers are idle
            yield from self.context.evaluate(perturbed_best(self.context))
            return
        if method.plans_ahead:
            method.allowance = self.allowance_of(method)
        yield from method.take_turn()
        if method.wants_polish:
            yield from self._polish()

    def allowance_of(self, method: Method) -> int:
        """The evaluations that it can still expect, if all virtual times are to end up equal."""
        rate = 0.0  # evaluations for each unit of virtual time, of the methods that still work
        spent = 0.0  # at those rates, up to their present times
        end_time = math.inf
        for each in sorted(self.methods.values(), key=lambda each: each.virtual_time):
            if each.is_available and each.virtual_time < end_time:
                rate += each.weight / each.backoff
                spent += each.weight / each.backoff * each.virtual_time
                end_time = (self.context.remaining + spent) / rate
        return max(int((end_time - method.virtual_time) * method.weight / method.backoff), 1)

    def _next_method(self) -> Method | None:
        available = [method for method in self.methods.values() if method.is_available]
        if not available:
            return None
        chosen = min(available, key=lambda method: method.next_start)
        for method in self.methods.values():
            if not (method.saves_up or method in available):
                method.virtual_time = max(method.virtual_time, chosen.virtual_time)
        return chosen

    def _is_ending(self) -> bool:
        context = self.context
        last_steps = LAST_POLISH * max(context.variables, context.run_context.workers)
        return context.remaining < min(last_steps, context.budget // 10)

    def _polish(self) -> Steps[None]:
        if self.local_search is not None:
            yield from self.local_search.polish()
