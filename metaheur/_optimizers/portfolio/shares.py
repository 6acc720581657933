"""Each method's share of the budget, by what is seen of the problem."""

from typing import NamedTuple

import numpy as np

from metaheur._optimizers.portfolio.context import Context


class Shares(NamedTuple):
    """For one objective. A method whose episodes fail in a row gets less."""

    local_search: float
    coordinate_search: float
    evolution: float
    iterated_local_search: float = 4.0  # these two only for categories or permutations
    nested_local_search: float = 3.0
    simulated_annealing: float = 8.0  # only for binaries, without constraints
    integer_local_search: float = 4.0  # these two only where an output counts or compares
    cardinality_search: float = 8.0
    branch_search: float = 0.3  # only where variables depend on a choice


CONTINUOUS = Shares(local_search=0.2, coordinate_search=0.15, evolution=0.8)
MIXED = Shares(local_search=0.15, coordinate_search=0.25, evolution=0.8)
CONSTRAINED = Shares(local_search=0.6, coordinate_search=0.03, evolution=0.4)
FIT = Shares(local_search=4.0, coordinate_search=0.0, evolution=0.2)
NOISY = Shares(local_search=0.0, coordinate_search=0.0, evolution=1.0)._replace(
    nested_local_search=0.0,
    simulated_annealing=0.0,
    integer_local_search=0.0,
    cardinality_search=0.0,
    branch_search=0.0,
)
LONG_ROW = 12  # of items and categories; with fewer, a search that holds the numbers is soon done
FRONT_METHODS_WITH_GRADIENTS = (
    "extreme_descent",
    "descent",
    "outer_approximation",
    "feasibility_restoration",
    "restarted_descent",
    "category_descent",
)


def single_objective_shares(context: Context) -> dict[str, float]:
    """Some are scaled to how many of the variables the method is for."""
    if context.run_context.repeats:  # noise defeats finite differences and single comparisons
        shares = NOISY
    elif context.run_context.has_residuals and not context.axes.discrete.all():
        shares = FIT
    elif context.constrained:
        shares = CONSTRAINED
    else:
        shares = MIXED if context.axes.discrete.any() else CONTINUOUS
    axes = context.axes
    scaled = shares._asdict()
    scaled["iterated_local_search"] *= (
        min(np.count_nonzero(axes.combinatorial) / LONG_ROW, 1.0) ** 2
    )
    scaled["simulated_annealing"] *= float(axes.binary.mean()) ** 3
    scaled["integer_local_search"] *= float(axes.integer.mean()) ** 3
    return scaled


def front_shares(context: Context) -> dict[str, float]:
    """For several objectives. To these each method adds its recent gain, which is usually 1."""
    numeric = float(np.mean(~context.nominal))
    shares = {
        "extreme_descent": 100.0,
        "descent": 0.1,
        "pattern_search": 0.1,
        "outer_approximation": 2.0 if context.integer.any() else 0.1,
        "feasibility_restoration": 3.0 if context.has_equalities else 0.05,
        "coordinate_search": 0.5,
        "restarted_descent": 1.2,
        "category_descent": 12.0 * numeric,
        "nsga2_restart": 12.0,
        "evolution": (4.0 if context.constrained else 12.0) * numeric,
        "portfolio": 0.1,
        "interpolation": 0.04,
        "arithmetic_crossover": 0.04,
        "differential_mutation": 0.04,
        "centroid_crossover": 0.04,
        "gaussian_mutation": 0.04,
        "position_crossover": 0.04,
        "coordinate_mutation": 0.075,
        "position_mutation": 0.05,
    }
    # Noise defeats finite differences. But an equality is often exact, and little else meets one.
    if context.run_context.repeats and not context.has_equalities:
        shares |= dict.fromkeys(FRONT_METHODS_WITH_GRADIENTS, 0.0)
    return shares
