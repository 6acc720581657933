import itertools
import math
import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from metaheur import (
    UPSO,
    Category,
    FunctionProblem,
    Integer,
    Ordered,
    Outcome,
    Permutation,
    Real,
    minimize,
)
from tests.evaluation.pools import local_cluster
from tests.functions import Recorder
from tests.named import POINT, ROW, RUN, cost, named_problem, simulate, variables

ITEMS = [None, "a", "", -2, 0.5, 10**20 + 1, (1, 2), [3], {"k": 1}, len, object(), np.arange(2)]
LISTS = st.lists(st.sampled_from(ITEMS), min_size=1, max_size=5, unique_by=id) | st.lists(
    st.integers(-9, 9) | st.floats(-9, 9), min_size=1, max_size=5, unique=True
)
KINDS = st.one_of(
    st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=2).map(lambda e: Real(*sorted(e))),
    st.lists(st.floats(1e-300, 1e300), min_size=2, max_size=2).map(
        lambda ends: Real(*sorted(ends), log=True)
    ),
    st.builds(
        lambda low, steps, step: Integer(low, low + steps * step, step=step),
        *(st.integers(-(10**15), 10**15), st.integers(0, 9), st.integers(1, 1000)),
    ),
    st.builds(lambda low, n: Integer(low, low + n, log=True), *[st.integers(1, 10**6)] * 2),
    *(LISTS.map(kind) for kind in (Ordered, Category, Permutation)),
)


def size_of(variable, value):
    """A number for a value. Fails unless the variable can take it."""
    if isinstance(variable, Real | Integer):
        assert type(value) is (float if isinstance(variable, Real) else int)
        assert variable.low <= value <= variable.high
        assert isinstance(variable, Real) or (value - variable.low) % variable.step == 0
        return math.asinh(value)
    places = [id(item) for item in variable.items]
    if isinstance(variable, Permutation):
        assert sorted(map(id, value)) == sorted(places)
        return sum(k * places.index(id(item)) for k, item in enumerate(value))
    return places.index(id(value))


@settings(max_examples=12)
@given(st.lists(KINDS, min_size=1, max_size=4), st.integers(0, 99))
def test_any_mixture_gives_the_best_feasible_point_of_legal_ones(any_optimizer, kinds, seed):
    def measure(p):
        total = sum(size_of(named[name], value) for name, value in p.items())
        return Outcome(math.sin(total), inequalities=math.cos(3 * total))

    named, function = {f"v{k}": kind for k, kind in enumerate(kinds)}, Recorder(measure)
    options = {"max_evaluations": 70, "seed": seed, "tolerance": 0}
    result = any_optimizer.minimize(function, named, **options)
    assert list(result.params) == list(named)
    assert result.nfev == len(function.values) <= 70
    best = min((max(outcome[1], 0), outcome[0]) for outcome in function.values)
    assert (result.violation, result.fun) == best
    assert result.fun == measure(result.params).objective
    assert result == any_optimizer.minimize(measure, named, **options)


@pytest.mark.parametrize(
    ("variable", "group", "shares"),
    [
        (Category(["a", None, 3]), repr, [1] * 3),
        (Ordered([1, 2, 1000, 3]), int, [1] * 4),
        (Integer(10, 40, step=10), int, [1] * 4),
        (Real(1e-6, 1e-1, log=True), lambda value: math.floor(math.log10(value)), [1] * 5),
        (Integer(1, 4, log=True), int, np.diff(np.log([0.5, 1.5, 2.5, 3.5, 4.5]))),
        (Real(0.1, 0.4, step=0.1), float, [1] * 4),
        (Real(-1e4, -10, log=True), lambda value: math.floor(math.log10(-value)), [1] * 3),
        (Permutation(3), tuple, [1] * 6),
    ],
)
def test_each_item_decade_and_order_has_its_share_at_the_start(variable, group, shares):
    run = UPSO(1500).start(FunctionProblem(None, {"v": variable, "other": (0, 1)}), seed=1)
    counts = Counter(group(run.params(x)["v"]) for x in run.ask())
    expected = 1500 * np.array(shares) / sum(shares)
    assert chisquare([counts[key] for key in sorted(counts)], expected).pvalue > 0.001


@pytest.mark.parametrize("end", ["low", "high"])
def test_the_ends_of_a_range_are_reached_to_the_last_digit(end):
    def rising(p):
        return sum(np.sign(value) * math.log(abs(value)) for value in p.values())

    ranges = {"r": Real(3e-7, 0.7, log=True), "n": Integer(3, 7001, log=True)}
    ranges |= {"s": Integer(7, 98, step=7), "below": Real(-0.7, -3e-7, log=True)}
    solve = UPSO(10).minimize if end == "low" else UPSO(10).maximize
    result = solve(rising, ranges, max_evaluations=900, seed=1)
    assert result.params == {name: getattr(each, end) for name, each in ranges.items()}


def test_a_small_grid_is_evaluated_once_and_whole(optimizer):
    function = Recorder(lambda p: p["order"][0])
    grid = {"order": Permutation(3), "n": Integer(0, 5, step=5), "c": Category(["u", None])}
    optimizer.minimize(function, grid, max_evaluations=5000, seed=1, noisy=False)
    seen = Counter((tuple(p["order"]), p["n"], p["c"]) for p in function.points)
    assert seen == Counter(itertools.product(itertools.permutations(range(3)), (0, 5), ("u", None)))


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (Real(0, 1, log=True), "log scale cannot reach 0"),
        (Integer(0, 9, log=True), "log scale cannot reach 0"),
        (Integer(1, 9, step=2, log=True), "no even step"),
        (Integer(0, 10, step=3), "does not fit.*9 or 12"),
        (Integer(0, 10, step=0), "step is 0"),
        (Real(-1, 0, log=True), "log scale cannot reach 0"),
        (Real(-1, 1, log=True), "log scale cannot reach 0"),
        (Real(1, 2, step=0.5, log=True), "no even step"),
        (Real(0, 1, step=0.3), "does not fit.*0.9 or 1.2"),
        (Real(0, 1e-9, step=1), "does not fit"),
        (Real(0, 1, step=-0.1), "step is -0.1; expected a finite number above 0"),
        (Real(0, 1, step=math.nan), "step is nan"),
        (Real(0, 1, step=1e-17), "too fine"),
        (Integer(0.2, 0.8), "no integer"),
        (Real(2, 1), "low is above high"),
        (Real(0, math.inf), "finite"),
        (Category([]), "empty"),
        (Permutation([]), "empty"),
        (Permutation(0), "at least 1"),
        (Permutation(range(2**20 + 1)), "at most 1048576"),
        (Integer(0, 1, step=0.25), "list them in Ordered"),
        ([False, True], "use Category"),
        (range(2), "Use Integer"),
        (Ordered([1, 2, 1.0]), "repeated: items 0 and 2"),
        (Permutation([[1], [1]]), "repeated"),
        (Category({"a", "b"}), "set has no order"),
        (Category("abc"), "list of items"),
        (["a", "b"], "use Category"),
        ([1, 2, 3], "expected a .low, high. pair"),
    ],
)
def test_a_faulty_variable_is_refused_by_its_name_or_place(variable, words):
    with pytest.raises((TypeError, ValueError), match=f"variable 'bad'.*{words}"):
        minimize(pytest.fail, {"good": (0, 1), "bad": variable})
    with pytest.raises((TypeError, ValueError), match=rf"bounds\[1\].*{words}"):
        minimize(pytest.fail, [Real(0, 1), variable])


@pytest.mark.parametrize(
    ("x0", "words"),
    [
        (POINT | {"depth": 1}, "unknown name 'depth'"),
        ({name: POINT[name] for name in list(POINT)[1:]}, "no value for 'rate'"),
        (POINT | {"trees": 35}, "'trees'.*steps of 10"),
        ([POINT, POINT | {"steel": "S460"}], r"x0\[1\]\['steel'\].*'S235', 'S355', None"),
        (POINT | {"pipe": np.float32(20.1)}, "'pipe'. is 20.1000003"),
        (POINT | {"route": [*"aab"]}, "'route'.*once"),
        ([*ROW[:2], 21, *ROW[3:]], "variable 'pipe'"),
        (list(POINT.values()), "dict of values"),
    ],
)
def test_a_faulty_start_is_refused_by_name(x0, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(pytest.fail, variables(), x0=x0)


class Counted(dict):
    """A row of a catalogue, which has no hash."""

    comparisons = 0

    def __eq__(self, other):
        Counted.comparisons += 1
        return super().__eq__(other)


def test_long_and_many_lists_are_not_compared_pair_by_pair(monkeypatch):
    monkeypatch.setattr(Counted, "comparisons", 0)
    rows = [Counted(part=f"M{k}", size=[k, 2]) for k in range(300)]
    slots = [Category([None, row]) for row in rows]
    minimize(lambda x: 0, [Category(rows), *slots], max_evaluations=201)
    assert Counted.comparisons < len(rows)


def test_an_item_is_found_again_after_the_function_has_changed_it():
    rows = [{"size": 1}, {"size": 2}]
    run = UPSO().start(FunctionProblem(None, {"row": Category(rows)}), seed=1)
    params = run.params(run.ask(1)[0])
    params["row"]["mesh"] = "cached"
    run.tell([1.0], x=params)
    assert run.result().params["row"] is params["row"]


BACKWARDS = dict(reversed(POINT.items()))


@pytest.mark.parametrize("x0", [BACKWARDS, ROW, pd.Series(BACKWARDS), pd.DataFrame([BACKWARDS])])
def test_a_start_is_evaluated_first_and_exactly(x0):
    function = Recorder(cost)
    result = minimize(function, variables(), x0=x0, max_evaluations=1)
    assert function.points == [POINT] == [result.params]
    assert result.x.tolist() == ROW


def test_a_problem_object_may_draw_its_first_points_as_dicts():
    class Design:
        bounds, objective = variables(), Recorder(cost)

        def initial_points(self, count, rng):
            return [POINT | {"rate": rate} for rate in rng.uniform(0.01, 0.02, count)]

    UPSO(5).minimize(Design(), max_evaluations=5)
    assert len(Design.objective.points) == 5
    for point in Design.objective.points:
        assert point == POINT | {"rate": pytest.approx(0.015, abs=0.005)}


def test_functions_of_every_style_get_the_dict_and_a_matrix_gets_the_array():
    constraints = [
        scipy.optimize.NonlinearConstraint(lambda p: p["pipe"], 21, 30),
        {"type": "eq", "fun": lambda p, first: float(p["route"][0] != first), "args": ("b",)},
        scipy.optimize.LinearConstraint(np.eye(8)[1], 70, np.inf),
    ]
    result = UPSO(20).minimize(
        lambda p, unit: unit * cost(p),
        variables(),
        args=(2,),
        inequalities=lambda p, unit: unit * (p["steel"] is not None),
        constraints=constraints,
        max_evaluations=600,
        seed=1,
    )
    p = result.params
    assert (p["pipe"], p["route"][0], p["steel"], result.fun) == (25, "b", None, 2 * cost(p))
    assert p["trees"] >= 70


def test_scipy_passes_variables_on_and_gets_the_params():
    result = scipy.optimize.minimize(cost, ROW, bounds=variables(), method=UPSO(5), options=RUN)
    assert result.fun == cost(result.params) <= cost(POINT)


def test_workers_change_no_result_and_it_has_the_very_items():
    problem, options = named_problem(rule=Category([lambda a, b: a, lambda a, b: b])), RUN
    alone = UPSO(10).minimize(problem, **options)
    with (
        local_cluster(1, processes=False, protocol="tcp://") as cluster,
        cluster.get_client() as client,
        ThreadPoolExecutor(2) as threads,
    ):
        for workers in (2, threads, client):
            result = UPSO(10).minimize(problem, workers=workers, **options)
            assert (result, result.params) == (alone, alone.params)


@pytest.mark.parametrize("pace", [{"asynchronous": True}, {"batch_size": 7}], ids=str)
def test_points_on_demand_give_the_best_of_them(any_optimizer, pace):
    function = Recorder(simulate)
    with ThreadPoolExecutor(2) as threads:
        result = any_optimizer.minimize(function, variables(), workers=threads, **pace, **RUN)
    assert len(function.points) == result.nfev == 60
    assert result.fun == cost(result.params) == min(v[0] for v in function.values if v[1] <= 0)


def test_points_are_told_as_rows_or_as_their_params():
    problem = named_problem(None)
    by_rows, by_dicts = (UPSO(4).start(problem, **RUN) for _ in range(2))
    for _ in range(3):
        points = by_rows.ask(3)
        first, *rest = map(by_dicts.params, by_dicts.ask(3))
        by_rows.tell([simulate(by_rows.params(x)) for x in points], x=points)
        by_dicts.tell([simulate(p) for p in rest], x=rest)
        by_dicts.tell(simulate(first), x=first)
    assert by_dicts.result().fun == by_rows.result().fun == cost(by_rows.result().params)
    with pytest.raises(ValueError, match=r"steel=None, rule=min.*was not asked for"):
        by_dicts.tell(1.0, x=POINT)


@numba.njit
def listed_cost(x):
    return np.log(x[0] / 0.01) ** 2 + abs(x[1] - 24) + x[2] + x[3] + 2 * x[4] + 3 * x[5]


@pytest.mark.parametrize(("function", "vectorized"), [(listed_cost, False), (np.sum, True)])
def test_a_function_that_needs_an_array_is_told_to_take_a_list(function, vectorized):
    with pytest.raises(TypeError, match="as a list instead"):
        FunctionProblem(function, variables(), vectorized=vectorized)


AT_POINT = r"at rate=0.001, trees=30, pipe=20, steel=None, rule=min, route=\['c', 'a', 'b'\]"


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda p: None, {}),
        (lambda p: [1, 2], {"workers": 2}),
        (lambda p: Outcome(1, [0] * (p["trees"] // 10)), {"x0": [POINT | {"trees": 10}, POINT]}),
        (lambda p: os._exit(1), {"workers": 2}),
        (lambda p: time.sleep(60), {"timeout": 0.05}),
    ],
    ids=["no value", "wrong shape", "other count", "dead worker", "timeout"],
)
def test_an_error_shows_the_names_and_items_of_its_point(function, options):
    options = {"x0": [POINT]} | options
    with pytest.raises((TypeError, ValueError, RuntimeError, TimeoutError), match=AT_POINT):
        minimize(function, variables(), max_evaluations=len(options["x0"]), **options)
    with pytest.raises(TypeError, match=r"at x=\[0.5\]"):
        minimize(lambda x: None, [(0, 1)], x0=[0.5])
