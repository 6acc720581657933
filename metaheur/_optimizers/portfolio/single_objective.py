"""The default solver's methods for one objective, chosen by the kinds of its variables."""

from metaheur._optimizers.cmaes import CmaSearch
from metaheur._optimizers.lshade import ShadeSearch
from metaheur._optimizers.portfolio.branch_search import BranchSearch
from metaheur._optimizers.portfolio.cardinality_search import CardinalitySearch
from metaheur._optimizers.portfolio.combinatorial.integer_local_search import IntegerLocalSearch
from metaheur._optimizers.portfolio.combinatorial.iterated_local_search import IteratedLocalSearch
from metaheur._optimizers.portfolio.combinatorial.neighbourhood_search import NeighbourhoodSearch
from metaheur._optimizers.portfolio.combinatorial.nested_search import NestedSearch
from metaheur._optimizers.portfolio.context import Context
from metaheur._optimizers.portfolio.coordinate_search import CoordinateSearch
from metaheur._optimizers.portfolio.evolution import RestartedEvolution
from metaheur._optimizers.portfolio.least_squares_search import HEAD_START, LeastSquaresSearch
from metaheur._optimizers.portfolio.local_search import LocalSearch
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.scheduler import Scheduler
from metaheur._optimizers.portfolio.shares import FIT, single_objective_shares
from metaheur._optimizers.portfolio.simulated_annealing import SimulatedAnnealing
from metaheur._optimizers.portfolio.standings import Standings

VERSION = f"portfolio 11, {CmaSearch.version}, {ShadeSearch.version}"


def single_objective_scheduler(context: Context, initial_phase: Method | None = None) -> Scheduler:
    shares = single_objective_shares(context)
    methods: dict[str, Method] = {}
    local_search = evidence = None
    if not context.nominal.all():
        has_residuals = context.run_context.has_residuals
        local_search = LeastSquaresSearch(context) if has_residuals else LocalSearch(context)
        evidence = local_search.evidence
        if context.axes.parent.any():
            methods["branch_search"] = BranchSearch(local_search)
        methods["local_search"] = local_search
        methods |= _numeric_methods(context, local_search.standings)
    combinatorial = combinatorial_methods(context, local_search)
    methods |= combinatorial
    if context.nominal.any():  # only the last of them restarts all variables
        evidence = list(combinatorial.values())[-1].evidence
    return Scheduler(
        context,
        methods,
        shares,
        VERSION,
        initial_phase=initial_phase,
        local_search=local_search,
        evidence=evidence,
    )


def combinatorial_methods(
    context: Context, local_search: LocalSearch | None
) -> dict[str, IteratedLocalSearch]:
    """For permutations and categories, if there are any."""
    if not context.axes.combinatorial.any():
        return {}
    plain = IteratedLocalSearch(NeighbourhoodSearch(context))
    methods = {"iterated_local_search": plain}
    if local_search is not None and context.nominal.any() and not context.axes.combinatorial.all():
        nested = NestedSearch(local_search.assignments)
        methods["nested_local_search"] = IteratedLocalSearch(nested, cheaper=plain)
    return methods


def _numeric_methods(context: Context, standings: Standings) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    if context.constrained:
        methods["cardinality_search"] = CardinalitySearch(context)
    elif context.axes.binary.any():
        methods["simulated_annealing"] = SimulatedAnnealing(context)
    if context.integer.any():
        methods["integer_local_search"] = IntegerLocalSearch(context)
    methods["coordinate_search"] = CoordinateSearch(context)
    methods["evolution"] = RestartedEvolution(standings)
    if context.run_context.has_residuals:
        methods["evolution"].virtual_time = HEAD_START * context.variables / FIT.local_search
    return methods
