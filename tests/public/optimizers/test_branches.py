"""The default solver on variables that depend on a choice."""

import math

import numpy as np
import pytest

from metaheur import Category, Integer, Ordered, Outcome, Real, minimize, pareto
from tests.functions import Recorder

PARENTS = [Category([0, 1, 2]), Category([0, 2]), Ordered([0, 1, 2]), Integer(0, 2)]


def branches(parent):
    items = getattr(parent, "items", range(3))
    own = {f"x{m}{k}": Real(-5, 5, when={"model": m}) for m in items for k in range(2)}
    return {"model": parent} | own


def miss(p):
    model = p["model"]
    return (p[f"x{model}0"] - 3.3) ** 2 + (p[f"x{model}1"] + 2.7) ** 2


def cost(p):
    """The last model is the best, but the worst at all except a thousandth of its points."""
    return 30 * miss(p) if p["model"] == 2 else 1 + 0.3 * p["model"] + 0.02 * miss(p)


@pytest.mark.parametrize("parent", PARENTS)
def test_a_short_run_finds_the_optimum_in_a_branch_that_looks_poor(parent):
    result = minimize(cost, branches(parent), max_evaluations=200, seed=1)
    assert result.params == pytest.approx({"model": 2, "x20": 3.3, "x21": -2.7}, abs=1e-4)


@pytest.mark.parametrize("parent", PARENTS[::2])
def test_absent_variables_do_not_keep_a_run_from_ending_on_evidence(parent):
    result = minimize(lambda p: miss(p) + 1 + p["model"], branches(parent), seed=1)
    assert result.fun == pytest.approx(1)
    assert result.nfev < 20_000  # of a budget of 70,000


def test_the_lightest_section_is_found_under_constraints():
    def beam(p):
        if p["shape"] == "bar":
            area, modulus = p["b"] * p["h"], p["b"] * p["h"] ** 2 / 6
            return Outcome(area, [1 - modulus, p["h"] - 4 * p["b"]])
        bore = p.get("bore", 0.0)
        modulus = math.pi / 32 * p["d"] ** 3 * (1 - bore**4)
        return Outcome(math.pi / 4 * p["d"] ** 2 * (1 - bore**2), [1 - modulus, bore - 0.9])

    variables = {
        "shape": Category(["bar", "round"]),
        "b": Real(0.1, 5, when={"shape": "bar"}),
        "h": Real(0.1, 5, when={"shape": "bar"}),
        "d": Real(0.1, 5, when={"shape": "round"}),
        "hollow": Category([False, True], when={"shape": "round"}),
        "bore": Real(0, 0.96, when={"hollow": True}),
    }
    result = minimize(
        function := Recorder(beam), variables, max_evaluations=400, noisy=False, seed=1
    )
    diameter = (32 / math.pi / (1 - 0.9**4)) ** (1 / 3)
    tube = {"shape": "round", "d": diameter, "hollow": True, "bore": 0.9}
    assert result.params == pytest.approx(tube)
    assert len(set(map(repr, function.points))) == 400


@pytest.mark.parametrize("constraints", [None, lambda p: p.get("gain", 0.5) - 0.7])
def test_a_best_branch_with_nothing_to_move_leaves_the_budget_to_the_others(constraints):
    variables = {"on": Integer(0, 1), "gain": Real(0, 1, when={"on": 1})}
    options = {"inequalities": constraints, "max_evaluations": 1500, "seed": 1}
    result = minimize(lambda p: p.get("gain", -1), variables, **options)
    assert (result.params, result.nfev) == ({"on": 0}, 1500)


def test_a_front_is_found_in_a_branch_that_looks_poor():
    def costs(p):
        return np.array([p["share"], 1 - p["share"]]) + cost(p)

    front = pareto(costs, branches(PARENTS[0]) | {"share": (0, 1)}, max_evaluations=1500, seed=1)
    assert {p["model"] for p in front.params} == {2}
    assert np.median(front.fun.sum(axis=1)) == pytest.approx(1, abs=1e-3)
