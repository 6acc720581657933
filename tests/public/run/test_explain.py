"""What a result says of its limits and bounds, and what ``explain=True`` adds."""

import math
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

from metaheur import (
    CMAES,
    Category,
    DifferentialEvolution,
    Integer,
    Log,
    Ordered,
    Outcome,
    Permutation,
    Real,
    Result,
    maximize,
    minimize,
    pareto,
)
from tests import beam

PLANE = [(-5, 5)] * 2
EXPLAINED = {"explain": True, "seed": 1, "max_evaluations": 300}


def square(x):
    return x @ x


def line(result, label):
    lines = (each.strip().partition(": ") for each in repr(result).splitlines())
    return next((text for name, _, text in lines if name == label), None)


def prices(result):
    return [row.price for row in result.explanation.constraints.values()]


def notes(result):
    return " ".join(result.explanation.notes)


def rounded(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_a_printed_result_names_what_binds_in_any_units(unit, tmp_path):
    result = minimize(
        lambda x: square(x[:2]) - x[2],
        [*PLANE, (0, 3), (1, 1)],
        inequalities=lambda x: unit * np.array([x[0] - 0.55, 1 - x[0] - x[1]]),
        max_evaluations=300,
        seed=1,
    )
    assert line(result, "binding") == "inequalities[1]"
    assert line(result, "at bound") == "x[2] (high)"
    assert line(result, "broken") is None
    assert result.explanation is None
    result.save(tmp_path / "result.json")
    assert repr(Result.load(tmp_path / "result.json")) == repr(result)


def test_a_printed_result_shows_the_goal_and_the_outputs():
    result = minimize(beam.simulate, beam.VARIABLES, **beam.SPEC, max_evaluations=200, seed=1)
    assert line(result, "fun").endswith(" (mass)")
    assert "stress = [6, 3, 1.5]" in repr(result)
    assert line(result, "binding") == "stress[0] and ratio"


@pytest.mark.parametrize(("value", "binding"), [(1000.0, None), (1000.0999, "f")])
def test_the_middle_of_a_narrow_band_does_not_bind(value, binding):
    starts = [[value], *np.linspace(0, 500, 8)[:, None]]
    spec = {"goal": "f", "require": {"f": (999.9, 1000.1)}}
    result = minimize(lambda x: {"f": x[0]}, [(0, 2000)], **spec, x0=starts, max_evaluations=9)
    assert line(result, "binding") == binding


def test_a_large_array_keeps_the_print_short_and_hides_no_other_requirement():
    result = minimize(
        lambda x: {"mass": x.sum(), "stress": np.full(500, 2.0), "gain": 0.0},
        [(0, 1)] * 40,
        goal="mass",
        require={"stress": (None, 1), "gain": (1, None)},
        x0=np.zeros(40),
        max_evaluations=41,
        explain=True,
    )
    assert line(result, "broken") == "stress[0], gain, stress[1], stress[2], stress[3] and 496 more"
    assert line(result, "at bound").endswith("and 35 more")
    assert len(repr(result).splitlines()) < 25
    assert len(repr(result.explanation).splitlines()) < 90


@pytest.mark.parametrize(("digits", "within"), [(17, 1e-6), (6, 0.01), (4, 0.05)])
def test_prices_are_the_duals_of_a_linear_program(digits, within):
    profits, stocks = np.array([3.1, 5.3, 0.7]), np.array([4.3, 12.7, 18.9])
    uses = np.array([[1.1, 0, 1], [0, 2.3, 1], [3.1, 2.1, 1]])
    result = maximize(
        lambda x: {"profit": rounded(profits @ x, digits), "use": rounded(uses @ x, digits)},
        [(0, 10)] * 3,
        goal="profit",
        require={"use": (None, stocks)},
        **EXPLAINED,
    )
    duals = -linprog(-profits, uses, stocks).ineqlin.marginals
    assert prices(result) == pytest.approx(duals, rel=within)
    assert [row.binding for row in result.explanation.constraints.values()] == [False, True, True]
    assert [row.at_bound for row in result.explanation.variables.values()] == [False, False, True]


def test_prices_are_the_multipliers_of_hock_and_schittkowskis_problem_71():
    result = minimize(
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        [(1, 5)] * 4,
        inequalities=lambda x: 25 - x.prod(),
        equalities=lambda x: x @ x - 40,
        **EXPLAINED,
    )
    assert prices(result) == pytest.approx([-0.55229, -0.16147], rel=1e-3)


def test_prices_are_the_derivatives_of_the_optimum_by_the_limits():
    result = minimize(beam.simulate, beam.VARIABLES, **beam.SPEC, **EXPLAINED)
    rows = result.explanation.constraints
    by_stress = (beam.least_mass(stress=6.001) - beam.least_mass(stress=5.999)) / 0.002
    by_ratio = (beam.least_mass(ratio=2.001) - beam.least_mass(ratio=1.999)) / 0.002
    assert prices(result) == pytest.approx([by_stress, 0, 0, by_ratio], rel=1e-3)
    assert (rows["ratio"].limit, rows["ratio"].value) == (2, result.outputs["ratio"])
    assert rows["stress[1]"].margin == pytest.approx(3)
    assert result.explanation.variables["width"].down.breaks == ("stress[0]", "ratio")


@pytest.mark.parametrize(("solve", "sign"), [(minimize, 1), (maximize, -1)])
def test_prices_of_lower_limits_and_equalities_have_the_users_sign_and_units(solve, sign):
    def simulate(p):
        cost = (p["C"] * 1e12) ** 2 + p["E"] / 1e9
        return {"cost": sign * cost, "farads": p["C"], "pascals": p["E"]}

    variables = {"C": Real(1e-13, 1e-9, log=True), "E": (1e9, 1e11)}
    require = {"farads": (2e-12, 9e-12), "pascals": (3e9, 3e9)}
    result = solve(simulate, variables, goal="cost", require=require, **EXPLAINED)
    assert np.multiply(prices(result), [1e-12, 1e9]) == pytest.approx([4 * sign, sign], rel=1e-3)


def test_limits_that_do_the_same_work_have_a_price_only_together():
    result = minimize(
        lambda x: {"mass": 2 * x[0] + x[1], "stress": [8 / x[0], 3 / x[1], 8 / x[0]]},
        [(0.1, 10)] * 2,
        goal="mass",
        require={"stress": (None, 2)},
        **EXPLAINED,
    )
    assert prices(result) == pytest.approx([math.nan, -3 / 4, math.nan], rel=1e-3, nan_ok=True)
    assert "stress[0] and stress[2] have a price only together" in notes(result)
    assert "mass changes by -4." in notes(result)


@pytest.mark.parametrize(
    ("inequality", "start"),
    [
        (lambda x: 5 - x.sum(), [5, 0]),  # it binds, but the point could slide along it
        (lambda x: 5 - x.sum(), [6, 3]),  # it would bind at the optimum
        (lambda x: max(1 - x[0], 1 - x[1]), [1, 1]),  # an optimum, but at a kink
    ],
)
def test_a_point_that_is_no_smooth_optimum_has_no_price(inequality, start):
    options = {"inequalities": inequality, "x0": start, "max_evaluations": 5, "explain": True}
    result = minimize(lambda x: 5 * x[0] + x[1], [(0, 10), (-10, 10)], **options)
    assert np.isnan(prices(result)).all()


def test_a_given_design_is_explained_by_two_evaluations_for_each_variable():
    options = {"x0": [0.5, 0.5], "max_evaluations": 5, "explain": True}
    result = minimize(square, PLANE, inequalities=lambda x: 1 - x.sum(), **options)
    assert prices(result) == pytest.approx([-1], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "conflicts"),
    [
        ({"inequalities": lambda x: [3 - x[0], x[0] + x[1] - 2, -x[1], 1 - x[2]]}, [[0, 1, 2]]),
        ({"inequalities": lambda x: [3 - x[0], 9 * (x[0] - 2), 5 - x[1]]}, [[0, 1]]),
        ({"inequalities": lambda x: [20 - 2 * x[0], x[0] - 2, 1 - x[1]]}, [[0]]),
        ({"inequalities": lambda x: [square(x - 2) - 1, square(x + 2) - 1, x[0] - 4]}, [[0, 1]]),
        ({"equalities": lambda x: [x[0] + x[1] - 3, x[2] - 1, x[0] + x[1] - 5]}, [[0, 2]]),
        (
            {
                "inequalities": lambda x: [2.3 - x[0], x[0] - 2.7, 3 - x[1]],
                "integrality": [True] * 3,
            },
            [[0, 1]],
        ),
    ],
)
def test_a_conflict_names_all_that_take_part_and_no_other(options, conflicts):
    result = minimize(square, [(-5, 5)] * 3, **options, **EXPLAINED)
    kind = next(iter(options))
    expected = tuple(tuple(f"{kind}[{k}]" for k in each) for each in conflicts)
    assert result.explanation.conflicts == expected
    assert all(name in notes(result) for name in expected[0])


def test_constraints_that_a_longer_search_could_meet_are_no_conflict():
    options = {"x0": [3.0, 0.0], "max_evaluations": 5, "explain": True}
    result = minimize(square, PLANE, inequalities=lambda x: [3 - x[0], x.sum() - 2], **options)
    assert not result.feasible
    assert result.explanation.conflicts == ()


def test_each_kind_of_variable_takes_its_own_steps():
    variables = {
        "kind": Category(["a", "b", "c"]),
        "degree": Integer(2, 5, when={"kind": "b"}),
        "gain": Real(1e-3, 10, log=True, when={"kind": "a"}),
        "wall": Real(5, 9, step=0.1),
        "size": Ordered([10, 5, 2]),
        "teeth": Integer(10, 50, step=5),
        "order": Permutation(2),
        "fixed": (2, 2),
    }

    def cost(p):
        smooth = (p.get("gain", 2) - 2) ** 2 + (p["wall"] - 6.3) ** 2
        return smooth + (p["kind"] != "a") + p["size"] + abs(p["teeth"] - 20) + p["order"][0]

    best = {
        "kind": "a",
        "gain": 2,
        "wall": 6.3,
        "size": 2,
        "teeth": 20,
        "order": [0, 1],
        "fixed": 2,
    }
    result = minimize(cost, variables, x0=best, max_evaluations=13, explain=True)
    rows = result.explanation.variables
    assert {name: row.value for name, row in rows.items()} == best
    assert {name: (row.down.to, row.up.to) for name, row in rows.items()} == {
        "kind": ("c", None),  # "b" would bring in a degree
        "gain": pytest.approx((1.9, 2.1), rel=1e-4),
        "wall": (6.2, 6.4),
        "size": (None, 5),
        "teeth": (15, 25),
        "order": (None, None),
        "fixed": (None, None),
    }
    for name, row in rows.items():
        for step in (row.down, row.up):
            true = math.nan if step.to is None else cost(best | {name: step.to}) - result.fun
            assert step == pytest.approx(true, nan_ok=True)
    assert line(result, "at bound") == "size (low)"


def test_a_limit_with_room_that_stops_a_whole_step_is_named_by_that_step():
    result = maximize(
        lambda x: x[0], [(0, 9)], integrality=[True], inequalities=lambda x: x[0] - 4.5, **EXPLAINED
    )
    row = result.explanation.variables["x[0]"]
    assert (row.down, row.up, row.up.breaks) == (-1, 1, ("inequalities[0]",))
    assert not result.explanation.constraints["inequalities[0]"].binding
    assert "would gain, but break inequalities[0]" in notes(result)


def test_a_better_step_becomes_the_result_and_the_rows_are_those_of_the_result():
    options = {"x0": [1.0, 3.0], "max_evaluations": 5, "explain": True, "log": True}
    result = minimize(square, PLANE, inequalities=lambda x: x[1] - 4, **options)
    first, second = result.explanation.variables.values()
    assert result.fun == result.log.fun.min() < 10
    assert [first.value, second.value] == result.x.tolist()
    assert result.explanation.constraints["inequalities[0]"].value == result.inequalities[0]
    assert (second.up.to, second.up, second.down.to) == (3, 10 - result.fun, None)
    assert "The other steps were taken with x[1] at 3." in notes(result)


def test_after_a_better_whole_step_each_change_is_from_the_new_point():
    def cost(x):
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2 * x[0] + x[0] * (x[2] - 2) ** 2

    options = {"x0": [1, 1, 2], "max_evaluations": 7, "explain": True}
    result = minimize(cost, [(0, 9)] * 3, integrality=[True, True, False], **options)
    assert result.x.tolist() == [2, 1, 2]
    rows = list(result.explanation.variables.values())
    assert (rows[0].down, rows[1].up.to) == (3, None)
    assert rows[2].up == pytest.approx(cost([2, 1, rows[2].up.to]) - result.fun)


def test_a_failed_step_is_nan_and_leaves_the_other_prices():
    def cost(x):
        if x[0] < 1:
            raise ValueError("no mesh")
        return square(x)

    options = {"x0": [1, 1], "max_evaluations": 5, "explain": True, "on_error": "nan"}
    result = minimize(cost, PLANE, inequalities=lambda x: [1 - x[1], -math.inf], **options)
    assert np.isnan(result.explanation.variables["x[0]"].down)
    assert result.failures == 1
    assert prices(result) == pytest.approx([-2, 0], rel=1e-3)


def test_a_run_without_a_value_says_that_it_has_no_explanation():
    result = minimize(lambda x: math.nan, PLANE, **EXPLAINED)
    assert "no explanation" in str(result.explanation)


def test_a_noisy_run_without_repeats_takes_no_steps_but_still_names_what_binds():
    options = EXPLAINED | {"x0": [0, 0], "noisy": True, "callback": lambda result: True}
    result = minimize(square, PLANE, inequalities=lambda x: x[0], **options)
    assert "too few repeats" in notes(result)
    assert line(result, "binding") == "inequalities[0]"


@pytest.mark.parametrize(("noise", "price"), [(0.003, -4), (1, math.nan)])
def test_noise_is_never_given_as_a_price_or_a_change(noise, price):
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: Outcome(square(x) + noise * rng.normal(), [4 - x.sum()]), PLANE, **EXPLAINED
    )
    assert prices(result) == pytest.approx([price], rel=0.05, nan_ok=True)
    assert np.isnan(result.explanation.variables["x[0]"].up) == math.isnan(price)


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 8, 30])
def test_the_steps_come_out_of_the_budget(budget):
    cost = beam.Counted(square)
    result = minimize(cost, [(-5, 5)] * 3, explain=True, seed=1, max_evaluations=budget)
    assert len(cost.points) == result.nfev <= budget
    assert ("The budget (max_evaluations) left" in notes(result)) == (budget < 12)


ENDINGS = [
    {},
    {"target": 0.3},
    {"patience": 40},
    {"patience": 40, "optimizer": DifferentialEvolution()},
    {"callback": lambda result: result.nfev > 30},
]


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_steps_follow_any_ending_and_keep_its_message(ending):
    plain = minimize(square, [(-5, 5), (0.5, 5)], seed=1, **ending)
    result = minimize(square, [(-5, 5), (0.5, 5)], seed=1, explain=True, **ending)
    assert 0 < result.nfev - plain.nfev <= 4
    assert result.message == plain.message
    assert "without an evaluation" not in notes(result)


def test_the_steps_follow_a_time_limit_that_cuts_a_generation_short(tmp_path):
    cost = beam.Counted(lambda x: time.sleep(0.01) or square(x))
    options = {"optimizer": DifferentialEvolution(), "checkpoint": tmp_path / "run.npz"}
    for _ in range(2):
        result = minimize(cost, PLANE, max_seconds=0.1, explain=True, verify=False, **options)
        assert "without an evaluation" not in notes(result)
        assert result.nfev == len(cost.points) == len(set(cost.points))


@pytest.mark.parametrize(
    "options", [*ENDINGS[:4], {"max_evaluations": 90, "optimizer": CMAES(), "batch_size": 3}]
)
def test_no_step_is_paid_for_twice_after_an_interruption_or_by_a_further_call(options, tmp_path):
    def run(cost, **files):
        return minimize(cost, PLANE, seed=1, explain=True, verify=False, **options, **files)

    def interrupted(x):
        if len(cost.points) == whole.nfev - 1:
            raise KeyboardInterrupt
        return square(x - 1)

    whole, cost = run(lambda x: square(x - 1)), beam.Counted(interrupted)
    files = {"checkpoint": tmp_path / "run.npz", "log": tmp_path / "run.csv"}
    with pytest.raises(KeyboardInterrupt):
        run(cost, **files)
    assert run(cost, **files) == whole == run(cost, **files)
    assert len(cost.points) - 1 == len(Log.load(files["log"])) == whole.nfev


def test_a_finished_checkpoint_is_explained_as_far_as_its_budget_goes(tmp_path):
    cost = beam.Counted()

    def run(**options):
        files = {"checkpoint": tmp_path / "run.npz", "verify": False}
        return minimize(cost, beam.VARIABLES, **beam.SPEC, **files, seed=1, **options)

    plain, spent = run(max_evaluations=150), run(max_evaluations=150, explain=True)
    assert "The budget (max_evaluations) left 4" in notes(spent)
    assert spent.explanation.constraints["ratio"].binding
    result = run(max_evaluations=154, explain=True)
    assert (result.fun, len(cost.points)) == (plain.fun, 154)
    assert np.isfinite(prices(result)).all()


@pytest.mark.parametrize("mode", [{}, {"asynchronous": True}, {"batch_size": 2}])
def test_the_steps_use_the_workers_and_the_log(mode):
    threads = set()

    def simulate(p):
        threads.add(threading.current_thread())
        return beam.simulate(p)

    with ThreadPoolExecutor(2) as workers:
        options = EXPLAINED | mode | {"workers": workers, "log": True, "max_evaluations": 120}
        result = minimize(simulate, beam.VARIABLES, **beam.SPEC, **options)
    assert threading.main_thread() not in threads
    assert len(result.log) == result.nfev == 120
    assert result.explanation.variables["width"].up.to in result.log.x[-4:, 0]


def test_an_explanation_is_saved_and_pickled_with_its_result(tmp_path):
    variables = beam.VARIABLES | {"shape_of": Category([math.sin, None])}
    result = minimize(
        lambda p: beam.simulate([p["width"], p["height"]]), variables, **beam.SPEC, **EXPLAINED
    )
    result.save(tmp_path / "result.json")
    for copy in (Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy == result
        assert str(copy.explanation) == str(result.explanation)
    assert result.explanation != minimize(square, PLANE, **EXPLAINED).explanation


def test_explain_is_refused_for_a_front_and_must_be_a_flag():
    with pytest.raises(ValueError, match="explain is True, but a front has no one point"):
        pareto(lambda x: (x[0], -x[0]), PLANE, explain=True)
    with pytest.raises(TypeError, match="explain is 'yes'"):
        minimize(square, PLANE, explain="yes")


def test_an_optimum_in_small_units_is_not_on_a_bound_of_0():
    def filter_stage(p):
        return {"cost": p["C"] * 1e12 + p["R"] / 1e3, "tau": p["R"] * p["C"]}

    variables, require = {"R": (1, 1e6), "C": (0, 1e-5)}, {"tau": (1e-8, None)}
    result = minimize(
        filter_stage,
        variables,
        goal="cost",
        require=require,
        explain=True,
        max_evaluations=1000,
        seed=1,
    )
    capacitor = result.explanation.variables["C"]
    assert capacitor.bound == ""
    assert capacitor.up.to == pytest.approx(1.01 * capacitor.value, rel=1e-4, abs=0)
    assert result.explanation.constraints["tau"].price == pytest.approx(10**8.5, rel=0.01)


def test_a_value_that_has_only_come_near_a_bound_of_0_is_on_it():
    result = minimize(np.sum, [(0, 1)] * 2, x0=[1e-9, 1e-9], max_evaluations=5, explain=True)
    assert [row.bound for row in result.explanation.variables.values()] == ["low", "low"]


def test_a_truth_value_that_no_step_changes_does_not_bind():
    def outputs(x):
        return {"cost": x.sum(), "area": x.prod(), "converged": x[0] < 8}

    require = {"area": (4, None), "converged": (True, True)}
    result = minimize(
        outputs,
        [(0, 10)] * 2,
        goal="cost",
        require=require,
        explain=True,
        max_evaluations=300,
        seed=1,
    )
    assert "Constraints that bind: area." in str(result.explanation)
    assert result.explanation.constraints["converged"].price == 0
