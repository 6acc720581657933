"""The initial phase of a short run, which goes before local search."""

from metaheur._models.encoding import OneHotEncoding
from metaheur._optimizers.portfolio.annealed_evolution import AnnealedEvolution
from metaheur._optimizers.portfolio.context import Context, Steps
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.surrogate.model_search import ModelSearch
from metaheur._search.state import Flag, Nested

MOST_FEATURES = 100
MOST_JACOBIAN_ENTRIES = 10_000  # features × outputs


def is_short(variables: int, budget: int) -> bool:
    """Whether a hundred well-chosen points matter. A longer run is spared the models' own time."""
    return budget <= max(1000, 200 * variables)


class InitialPhase(Method):
    """Each of its methods goes on until it is done, and then the next."""

    STATE = {"is_wanted": Flag(), "methods": Nested()}

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.is_wanted = is_short(context.variables, context.budget)
        self.is_wanted &= not context.run_context.has_residuals  # they are a better model
        self.methods = _methods_for(context)
        for method in self.methods:
            method.share = 1.0

    @property
    def is_available(self) -> bool:
        return self.is_wanted and any(method.is_available for method in self.methods)

    def episode(self) -> Steps[None]:
        yield from next(method for method in self.methods if method.is_available).take_turn()


def features_for(context: Context) -> OneHotEncoding | None:
    """The points as a model sees them, or None if the problem is not one for a model."""
    if context.run_context.kinds.permutations:  # iterated local search has models of its own
        return None
    features = OneHotEncoding(context.low, context.high, context.box.step, context.axes.categorical)
    jacobian_entries = features.size * context.first_scores.shape[1]
    if features.size > MOST_FEATURES or jacobian_entries > MOST_JACOBIAN_ENTRIES:
        return None
    return features


def _methods_for(context: Context) -> list[Method]:
    features = features_for(context)
    return [ModelSearch(context, features), AnnealedEvolution(context)] if features else []
