"""The parts of the default solver: how each is switched off, and the row where it should matter."""

import math

import numpy as np

from benchmarks.ablation.switches import Switch, answer, before, replace, skip, wrap
from metaheur._problem.variables.decades import Warp

BEFORE_EACH_MOVE = "NeighbourhoodSearch._at_once"


class Part:
    def __init__(self, row: str, *switches: Switch) -> None:
        self.row, self.switches = row, switches


def no_share(method: str) -> Switch:
    def without(shares):
        return lambda context: shares(context) | {method: 0.0}

    return wrap("single_objective_shares", without)


def for_fronts(method: str, row: str) -> Part:
    def others(methods: dict) -> dict:
        return {name: kind for name, kind in methods.items() if name != method}

    return Part(row, wrap("METHODS", others))


def forget_delta_models(search) -> None:
    for neighbourhood in search.neighbourhoods:
        for model in neighbourhood.models:
            model.counts[:] = 0
            model.weights[:] = 0


def equalise_move_rates(search) -> None:
    for neighbourhood in search.neighbourhoods:
        neighbourhood.rates.gains[:] = 1e6
        neighbourhood.rates.draws[:] = 1e8


def forget_flips(annealing) -> None:
    annealing.trust[:] = 0


def leave_no_time_to_restart(stages) -> None:
    stages._began = -1.0


def without_logarithms(initialise):
    def changed(decades, *arguments) -> None:
        initialise(decades, *arguments)
        decades.has_one_sign[:] = False

    return changed


def no_warp(decades, x) -> Warp:
    return Warp(decades._box, np.zeros(len(x), bool), x)


NO_CHAINS = answer("NeighbourhoodSearch.perturbed_by_chain", None)


def starting_with(regime: str) -> Switch:
    def always(context):
        yield from ()
        return regime

    return replace("suitable_regime", always)


ONE_OBJECTIVE = {
    "model-search": Part("bbob, 100 in all", replace("ModelSearch.is_available", False)),
    "learnt-metric": Part("bbob, 100 in all", replace("_next_metric", lambda metric, *_: metric)),
    "warped-values": Part("real, small, 60 in all", wrap("WARPS", lambda warps: warps[:1])),
    "global-proposals": Part("real, small, 60 in all", replace("ModelSearch._local_share", 1.0)),
    "local-proposals": Part("bbob, 100 in all", replace("ModelSearch._local_share", 0.0)),
    "inflated-variance": Part("bbob, 100 in all", replace("INFLATION", 1.0)),
    "annealed-evolution": Part(
        "bbob multimodal, 100", replace("AnnealedEvolution.is_available", False)
    ),
    "coordinate-search": Part("bbob separable, 300", no_share("coordinate_search")),
    "large-cmaes": Part(
        "bbob multimodal, 2,000", answer("LargeCmaRegime.fits", False), starting_with("shade")
    ),
    "small-cmaes": Part(
        "bbob Katsuura, 10,000",
        answer("SmallCmaRegime.fits", False),
        answer("LargeCmaRegime.fits", True),  # some regime always has to fit
    ),
    "lshade": Part(
        "bbob-mixint Gallagher, 300", answer("ShadeRegime.fits", False), starting_with("large")
    ),
    "test-of-averaging": Part("bbob multimodal, 300", starting_with("shade")),
    "trial-of-lshade": Part(
        "real, clusters, 20,000", replace("Standings.local_search_leads", False)
    ),
    "limit-after-stall": Part("real, arrays", replace("AFTER_A_STALL", 10**9)),
    "point-near-centre": Part("real, edge filter", replace("near_centre", lambda c: c.draw(1))),
    "standings": Part("real, clusters, 20,000", replace("ADVANTAGE", 1.0)),
    "hidden-constraints": Part("edge of failures", answer("HiddenConstraints.note", None)),
    "central-differences": Part("solver tolerance", replace("CENTRAL_STEPS", ())),
    "differences-for-rounding": Part("rounded outputs", skip("LocalModel.is_blind")),
    "second-differences": Part(
        "bbob attractive sector, 100", answer("rounds_to_measure", math.inf)
    ),
    "bfgs-rescaling": Part("100 variables on a ball", replace("VARIABLES_FOR_A_RESCALING", 10**9)),
    "second-order-correction": Part(
        "bbob-constrained ellipsoids, 300", answer("SearchDirection.second_order_correction", None)
    ),
    "local-infeasibility": Part("HS104", answer("Sqp._is_locally_infeasible", False)),
    "step-to-feasibility": Part("cec2006 in batches", answer("_step_to_feasibility", None)),
    "bounds-at-jumps": Part("price breaks", skip("bound_at_jump")),
    "steps-by-size": Part(
        "wide, around 0", replace("LocalModel._units_at", lambda model, x: model._width)
    ),
    "steps-in-logarithms": Part("wide, saturation", wrap("Decades.__init__", without_logarithms)),
    "draws-by-decades": Part(
        "wide, around 0", replace("Decades.redrawn", lambda decades, points, rng: points)
    ),
    "warp-by-decades": Part("wide, rugged", replace("Decades.warp_at", no_warp)),
    "leaving-plateaus": Part("wide, almost 0", skip("leave_plateaus")),
    "equilibration": Part(
        "wide, shares", replace("LocalModel._equilibrated", lambda model, units, jacobian: units)
    ),
    "reach-beside-integers": Part("wide, plants", replace("REACH_OF_REALS", math.inf)),
    "integer-steps": Part("bbob-mixint separable", skip("step_integers", returns_argument=1)),
    "parallel-integer-steps": Part(
        "bbob-mixint separable in batches",
        replace("MANY_WORKERS", math.inf),
    ),
    "integer-descent": Part("catalogues", skip("descend_integers", returns_argument=1)),
    "distant-values": Part("frames", replace("MOST_REACH", 1)),
    "corrected-steps": Part("pipe grid, 500", replace("CORRECTIONS", 0)),
    "integer-moves": Part("inventory, fixed charges", answer("LocalSearch._next_moves", [])),
    "pairs-of-moves": Part("inventory, fixed charges", replace("MOST_PAIRS", 0)),
    "fixed-charges": Part("inventory, fixed charges", skip("FixedCharges.detect")),
    "milp-step": Part("inventory", skip("milp_step")),
    "miqp-step": Part("integer valley", skip("miqp_steps", returns_argument=1)),
    "cardinality-search": Part("sparse", no_share("cardinality_search")),
    "simulated-annealing": Part("binary plateaus", no_share("simulated_annealing")),
    "memory-of-flips": Part("binary plateaus", before("SimulatedAnnealing._choose", forget_flips)),
    "integer-local-search": Part("integers that are compared", no_share("integer_local_search")),
    "delta-models": Part(
        "large orderings", before(BEFORE_EACH_MOVE, forget_delta_models), NO_CHAINS
    ),
    "operator-selection": Part("orderings", before(BEFORE_EACH_MOVE, equalise_move_rates)),
    "perturbation": Part("large orderings", replace("MOST_STAGNATION", -1)),
    "chains-of-moves": Part("large orderings", NO_CHAINS),
    "adaptive-penalty": Part("cubed overloads", answer("NeighbourhoodSearch.adapt_penalty", None)),
    "nested-local-search": Part("rates", no_share("nested_local_search")),
    "inherited-hessian": Part("rates", replace("MoveSqp.hessian_factor", np.empty((0, 0)))),
    "strides-on-plateaus": Part(
        "rates that level off", skip("NestedSearch._cross_plateaus", returns_argument=1)
    ),
}
NOISE = {
    "response-surface": Part("noise", answer("most_rows", 0)),
    "isotropic-design": Part(
        "noise",
        replace("_toward_isotropy", lambda surface: np.eye(len(surface.quadratics.hessians[0]))),
    ),
    "lack-of-fit-test": Part("noise, lopsided", replace("LACK_OF_FIT_LEVEL", 1 - 1e-15)),
    "winsorising": Part(
        "noise, heavy tails", replace("_LeastSquares._winsorised", lambda self, values: values)
    ),
    "exact-constraints": Part(
        "noise, exact constraint", replace("SurfaceSearch._has_exact_constraints", False)
    ),
    "restarts-under-noise": Part(
        "noise, many valleys", before("Stages._move_on", leave_no_time_to_restart)
    ),
    "successive-halving": Part("noise, categories", answer("finalists_for", 1)),
    "surface-for-others": Part(
        "noise, DE", replace("candidates_from", lambda done, *_: done.x[:0])
    ),
}
FITS = {
    "broyden-update": Part("fits", replace("MOST_UPDATES", 0)),
    "geodesic-correction": Part("fits, curved valleys", replace("MOST_CORRECTIONS", 0)),
    "redrawn-parameters": Part("fits", replace("ResidualModel.loose_axes", lambda model: False)),
    "restarts-from-the-best": Part("fits, many valleys", replace("FROM_THE_BEST", 0.0)),
    "growing-draws": Part("fits, many valleys", replace("SHARE_OF_DRAWS", 0.0)),
}
SEVERAL_OBJECTIVES = {
    "hypervolume-search": Part("real fronts, 60", replace("HypervolumeSearch.is_available", False)),
    "scalarised-descent": for_fronts("descent", "two ellipsoids"),
    "extreme-descent": for_fronts("extreme_descent", "ends of two ellipsoids"),
    "restarted-descent": for_fronts("restarted_descent", "fronts under constraints"),
    "category-descent": for_fronts("category_descent", "bowls by item"),
    "pattern-search": for_fronts("pattern_search", "fronts, 1,000"),
    "outer-approximation": for_fronts("outer_approximation", "profit and peak use"),
    "feasibility-restoration": for_fronts("feasibility_restoration", "front on a sphere"),
    "scalarised-coordinate-search": for_fronts("coordinate_search", "fronts with many valleys"),
    "scalarised-evolution": for_fronts("evolution", "rugged fronts, 25,000"),
    "scalarised-portfolio": for_fronts("portfolio", "two tours"),
    "nsga2-restart": for_fronts("nsga2_restart", "rugged fronts"),
    "interpolation": for_fronts("interpolation", "three objectives, 25,000"),
    "arithmetic-crossover": for_fronts("arithmetic_crossover", "three objectives, 25,000"),
    "differential-mutation": for_fronts("differential_mutation", "three objectives, 25,000"),
    "gaussian-mutation": for_fronts("gaussian_mutation", "three objectives, 25,000"),
    "centroid-crossover": for_fronts("centroid_crossover", "two ellipsoids"),
    "position-crossover": for_fronts("position_crossover", "fronts, 1,000"),
    "coordinate-mutation": for_fronts("coordinate_mutation", "fronts, 1,000"),
    "position-mutation": for_fronts("position_mutation", "fronts, 1,000"),
}
PARTS = ONE_OBJECTIVE | NOISE | FITS | SEVERAL_OBJECTIVES
