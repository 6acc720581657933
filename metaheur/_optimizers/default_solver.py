"""The solver that `minimize` and `pareto` run."""

from dataclasses import dataclass

from metaheur._optimizers.noise.search import NoisySearch
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.portfolio.context import Context
from metaheur._optimizers.portfolio.initial_phase import InitialPhase, is_short
from metaheur._optimizers.portfolio.multiobjective.front_scheduler import front_scheduler
from metaheur._optimizers.portfolio.portfolio import Portfolio
from metaheur._optimizers.portfolio.single_objective import single_objective_scheduler
from metaheur._problem.variables.kinds import nominal
from metaheur._search.protocol import Opening, Search


@dataclass(frozen=True)
class DefaultSolver(Optimizer):
    """What `minimize` runs: local and coordinate search, and restarted CMA-ES and L-SHADE.

    Permutations, categories and conditions get moves of their own. It has no settings. It shares
    the budget among its methods by the kind of problem and by their success. The size of its
    generations varies, down to single points. With ``noisy=True`` it runs CMA-ES and then fits a
    response surface, unless there are permutations or categories. For `pareto` it recombines
    the points of the front, and improves single ones by scalarisation, with the same methods.

    Example:
        >>> problem = FunctionProblem(lambda x: np.sum((x - 1) ** 2), [(-5, 5)] * 3)
        >>> DefaultSolver().minimize(problem, max_evaluations=300, seed=1).x.round(4).tolist()
        [1.0, 1.0, 1.0]
    """

    _skips_repeats = _takes_several_objectives = _tests_for_noise = _has_small_generations = True
    _draws_by_decades = True

    def first_size(self, variables: int, budget: int) -> int:
        if is_short(variables, budget):  # a model makes more of the next points than chance does
            return min(variables + 3, 40)
        return min(2 * variables + 4, 200)

    def _first_size_of_fit(self, variables: int, budget: int) -> int:
        return 3  # a descent learns more from each evaluation than a sample does

    def begin(self, opening: Opening) -> Search:
        run_context = opening.run_context
        if run_context.ranking.scoring.objectives > 1:
            return Portfolio(front_scheduler(opening))
        if run_context.repeats and not nominal(opening.box, run_context.kinds).any():
            return NoisySearch(opening)
        context = Context(opening)
        return Portfolio(single_objective_scheduler(context, initial_phase=InitialPhase(context)))
