"""Functions that return outputs by name, with `goal` and `require`."""

import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy.optimize import NonlinearConstraint

from metaheur import (
    NSGA2,
    DefaultSolver,
    DifferentialEvolution,
    Front,
    FunctionProblem,
    Log,
    Outcome,
    Result,
    maximize,
    minimize,
    pareto,
)
from metaheur.study import run_study
from tests import beam
from tests.beam import BOUNDS, SPEC, VARIABLES, Beam, Counted, holds, least_mass, simulate

RUN = {"max_evaluations": 200, "seed": 1}
TWO_GOALS = {"goal": ["mass", "ratio"], "require": {"stress": (None, 6)}}


def test_the_result_has_all_outputs_of_the_best_point_that_meets_the_requirements(any_optimizer):
    function = Counted()
    result = any_optimizer.minimize(function, VARIABLES, **SPEC, **RUN)
    meeting = [outputs for outputs in map(simulate, function.points) if holds(outputs)]
    assert_equal(result.outputs, simulate(result.params))
    assert result.fun == result.outputs["mass"] == min(each["mass"] for each in meeting)
    assert (result.feasible, result.goal, result.nfev) == (True, ("mass",), len(function.points))


@pytest.mark.parametrize("units", [(1, 1, 1), (1e-12, 1e9, 1e-15), (1e9, 1e-12, 1e6)])
@pytest.mark.parametrize("ratio", [(0.5, 2), (2, 2)], ids=["band", "equality"])
def test_the_optimum_is_found_in_any_units(units, ratio):
    def in_units(p):
        return {name: unit * simulate(p)[name] for name, unit in zip(Beam._fields, units)}  # noqa: B905

    require = {"stress": (None, 6 * units[1]), "ratio": np.multiply(ratio, units[2])}
    result = minimize(in_units, VARIABLES, goal="mass", require=require, **RUN)
    assert result.feasible
    assert result.fun / units[0] == pytest.approx(least_mass(), rel=1e-5)


def test_limits_of_zero_are_met_in_any_units():
    def margins(p):
        mass, stress, ratio, _ = simulate(p).values()
        return {"mass": mass, "reserve": 1e9 * (6 - stress), "excess": 1e-12 * (ratio - 2)}

    require = {"reserve": (0, None), "excess": (None, 0)}
    result = minimize(margins, VARIABLES, goal="mass", require=require, **RUN)
    assert holds(result.outputs, require)
    assert result.fun == pytest.approx(least_mass(), rel=1e-5)


def test_an_equality_at_zero_that_its_tolerance_would_swallow_is_refused():
    def mismatch(x):
        return {"cost": x[0], "mismatch": 1e-12 * (x[0] - x[1])}

    with pytest.raises(ValueError, match=r"mismatch is only about .* narrow band"):
        minimize(mismatch, BOUNDS, goal="cost", require={"mismatch": (0, 0)}, **RUN)


def test_the_violation_is_the_sum_of_the_shares_by_which_limits_are_missed():
    require = {"stress": (None, [96, 24, 48]), "ratio": (4, 8), "stress[2]": (60, None)}
    result = minimize(simulate, [(1, 1)] * 2, goal="mass", require=require)
    assert not result.feasible
    assert result.violation == pytest.approx(96 / 96 + 72 / 24 + 3 / 4 + 12 / 60)


def test_maximize_takes_the_goal_in_its_own_sign():
    result = maximize(simulate, VARIABLES, goal="ratio", require={"mass": (20, None)}, **RUN)
    assert result.fun == result.outputs["ratio"] == pytest.approx(5, rel=1e-6)


@pytest.mark.parametrize("vectorized", [False, ["objective"], ["inequalities"], True])
def test_the_functions_own_constraints_stand_beside_the_requirements(vectorized):
    function = beam.simulate_all if vectorized in (True, ["objective"]) else simulate
    problem = FunctionProblem(
        function, BOUNDS, inequalities=lambda x: 3 - x[..., 0], vectorized=vectorized, **SPEC
    )
    result = minimize(problem, log=True, **RUN)
    assert result.x == pytest.approx([3, (32 / 3) ** 0.5], rel=1e-5)
    assert_equal(result.outputs, simulate(result.x))
    assert_equal(result.log.inequalities, 3 - result.log.x[:, :1])


def test_an_outcome_and_an_unrelaxable_constraint_serve_too():
    def guarded(x):
        assert x[1] <= 3
        return Outcome(simulate(x), equalities=x[0] - 5)

    low = NonlinearConstraint(lambda x: x[1], -np.inf, 3, keep_feasible=True)
    result = minimize(guarded, BOUNDS, constraints=low, **SPEC, **RUN)
    assert result.x == pytest.approx([5, 6.4**0.5], rel=1e-5)
    assert_equal(result.outputs, simulate(result.x))


@pytest.mark.parametrize("options", [{"batch_size": 4}, {"asynchronous": True}])
def test_workers_may_return_the_names_in_any_order(options):
    def shuffled(p):
        return dict(sorted(simulate(p).items(), reverse=p["width"] > 5))

    with ThreadPoolExecutor(3) as pool:
        log = minimize(shuffled, VARIABLES, workers=pool, log=True, **options, **SPEC, **RUN).log
    assert_equal(list(log.outputs), list(map(simulate, log.x)))


def test_worker_processes_give_the_same_result():
    alone, shared = (
        minimize(simulate, VARIABLES, workers=count, batch_size=4, **SPEC, **RUN)
        for count in (1, 2)
    )
    assert alone == shared


@pytest.mark.parametrize("optimizer", [DifferentialEvolution(20), DefaultSolver()], ids=type)
def test_a_compiled_function_gives_what_it_gives_from_python(optimizer):
    run = {"max_evaluations": 6000, "seed": 1, **SPEC}
    result = optimizer.minimize(beam.compiled, BOUNDS, **run)
    assert result == optimizer.minimize(beam.compiled.py_func, BOUNDS, **run)
    assert_equal(result.outputs, beam.compiled(result.x)._asdict())


def test_a_compiled_output_that_changes_its_length_is_named():
    @numba.njit
    def shrinking(x):
        return Beam(x[0] * x[1], np.ones(2 if x[0] * x[1] < 1.0001 else 3), 1.0, True)

    with pytest.raises(ValueError, match=r"2 numbers as 'stress' at x=.*shape \(3,\)"):
        DifferentialEvolution(20).minimize(shrinking, BOUNDS, goal="mass", seed=1)


@pytest.mark.parametrize("optimizer", [None, NSGA2(20)], ids=type)
def test_a_front_has_the_outputs_of_each_row(optimizer):
    front = pareto(simulate, VARIABLES, optimizer=optimizer, **TWO_GOALS, **RUN)
    assert len(front) > 5
    assert_equal(list(front.outputs), list(map(simulate, front.params)))
    assert_equal(front.fun, np.column_stack([front.outputs["mass"], front.outputs["ratio"]]))
    assert_equal(front.to_pandas()["stress[1]"].to_numpy(), front.outputs["stress"][:, 1])
    assert "ratio: " in repr(front)


def test_a_pick_meets_further_requirements():
    front = pareto(simulate, VARIABLES, **TWO_GOALS, **RUN)
    pick = front.pick([1, 0], require={"ratio": (None, 1)})
    assert pick.outputs["mass"] == min(row["mass"] for row in front.outputs if row["ratio"] <= 1)
    assert_equal(pick.outputs, simulate(pick.params))
    with pytest.raises(ValueError, match=r"No point of the front meets require; there mass spans"):
        front.pick(require={"mass": (None, 1)})
    with pytest.raises(ValueError, match="no output 'mas', but there is 'mass'"):
        front.pick(require={"mas": (None, 1)})


def test_results_and_fronts_keep_their_outputs_in_files_and_pickles(tmp_path):
    def odd(p):
        return simulate(p) | {"word": "nan", "void": math.nan, "grid": np.full((2, 3), math.inf)}

    result = minimize(odd, VARIABLES, **SPEC, **RUN)
    front = pareto(odd, VARIABLES, **TWO_GOALS, **RUN)
    for kind, answer in ((Result, result), (Front, front)):
        answer.save(path := tmp_path / f"{kind.__name__}.json")
        assert kind.load(path) == answer == pickle.loads(pickle.dumps(answer))
    assert_equal(Result.load(tmp_path / "Result.json").outputs, odd(result.params))
    assert_equal(Front.load(path).pick().outputs, odd(front.pick().params))


def test_under_noise_the_outputs_are_means_of_the_fresh_repeats():
    rng = np.random.default_rng(1)

    def noisy(x):
        return {"cost": x @ x + rng.normal(), "side": x[0] + rng.normal(size=2), "mesh": "fine"}

    result = minimize(noisy, [(-3, 3)] * 2, goal="cost", log=True, max_evaluations=400, seed=1)
    repeats = int(re.search(r"mean of (\d+) fresh", result.message)[1])
    assert result.outputs["cost"] == result.fun
    assert result.outputs["side"] == pytest.approx(result.log.outputs["side"][-repeats:].mean(0))
    assert result.outputs["mesh"] == "fine"


def test_a_noisy_front_has_mean_outputs():
    rng = np.random.default_rng(1)

    def noisy(x):
        return {"a": x[0] + rng.normal(0, 0.1), "b": 1 - x[0], "twice": 2 * x[0]}

    front = pareto(noisy, [(0, 1)], goal=["a", "b"], noisy=True, **RUN)
    assert_equal(front.outputs["a"], front.fun[:, 0])
    assert_equal(front.outputs["twice"], 2 * front.x[:, 0])


def test_an_unused_output_may_vary_or_be_nan():
    calls = iter(range(10**6))

    def timed(p):
        return simulate(p) | {"call": next(calls), "void": math.nan}

    result = minimize(timed, VARIABLES, **SPEC, **RUN)
    assert result.standard_error is None
    assert result.fun == minimize(simulate, VARIABLES, **SPEC, **RUN).fun


@pytest.mark.parametrize(
    "failure",
    [
        math.nan,
        {"mass": math.nan},
        {"ratio": math.nan, "shape": "bent"},
        {"mass": 1.0, "stress": math.nan, "shape": math.nan},
        OSError,
    ],
    ids=str,
)
@pytest.mark.parametrize("batch_size", [None, 1])
@pytest.mark.filterwarnings("ignore:The first 3 evaluations all failed")
def test_a_failed_call_may_leave_outputs_out(failure, batch_size, csv, path):
    def failing(p):
        if p["width"] > 5 and failure is OSError:
            raise OSError("no mesh")
        return failure if p["width"] > 5 else simulate(p)

    files = {"log": csv, "checkpoint": path, "batch_size": batch_size}
    start = [{"width": 9, "height": 1}, {"width": 8, "height": 1}]
    result = minimize(failing, VARIABLES, x0=start, on_error="nan", **files, **SPEC, **RUN)
    assert result.fun == pytest.approx(least_mass(), rel=1e-5)
    assert_equal(np.isnan(result.log.outputs["stress"]).all(axis=1), result.log.x[:, 0] > 5)
    assert Log.load(csv) == result.log
    assert minimize(failing, VARIABLES, x0=start, on_error="nan", **files, **SPEC, **RUN) == result


def test_a_call_with_nothing_but_nan_has_failed_whatever_the_goal_is():
    def failing(p):
        return {"mass": math.nan} if p["width"] > 5 else simulate(p)

    assert minimize(failing, VARIABLES, goal="ratio", **RUN).fun == pytest.approx(0.2, rel=0.05)


def tell_dicts(run, points):
    run.tell(list(map(simulate, points)))


def tell_columns(run, points):
    run.tell(beam.simulate_all(points))


def tell_singly(run, points):
    for x in points[::-1]:
        run.tell(simulate(x), x=x)


@pytest.mark.parametrize("tell", [tell_dicts, tell_columns, tell_singly])
def test_tell_takes_the_same_dicts(tell):
    run = DefaultSolver().start(FunctionProblem(None, VARIABLES, **SPEC), **RUN)
    while not run.done:
        tell(run, run.ask())
    assert run.result() == minimize(simulate, VARIABLES, **SPEC, **RUN)


def test_tell_takes_a_named_tuple_or_nan_for_one_point_and_a_list_of_goals_means_a_front():
    run = DefaultSolver().start(FunctionProblem(None, BOUNDS, **TWO_GOALS), max_evaluations=40)
    while not run.done:
        (x,) = run.ask(1)
        run.tell(math.nan if x[0] > 8 else beam.compiled.py_func(x))
    front = run.result()
    assert_equal(front.outputs["mass"], front.x.prod(axis=1))


def test_a_study_reports_violations_by_name_and_resumes(tmp_path):
    problems = {"beam": FunctionProblem(simulate, VARIABLES, **SPEC)}
    options = {"runs": 2, "max_evaluations": 60, "path": tmp_path / "study.jsonl"}
    study = run_study({"DE": DifferentialEvolution(10)}, problems, **options)
    record = study.records[0]
    assert record.violations == {"stress": 0.0, "ratio": 0.0}
    assert_equal(record.result.outputs, simulate(record.result.params))
    assert run_study({"DE": DifferentialEvolution(10)}, problems, **options).records[0] == record
    problems = {"beam": FunctionProblem(simulate, VARIABLES, goal="mass")}
    with pytest.raises(ValueError, match="with require="):
        run_study({"DE": DifferentialEvolution(10)}, problems, **options)


def test_a_problems_own_data_may_be_called_goal():
    class Reach:
        bounds, goal = BOUNDS, np.array([3.0, 4.0])

        def objective(self, x):
            return np.abs(x - self.goal).sum()

    assert minimize(Reach(), seed=1).x == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": {"mass": (0, 1)}}, "require needs a goal"),
        ({"goal": 0}, "goal is 0; expected the name"),
        ({"goal": ["mass", "ratio"]}, r"expected one name\. For several objectives, use pareto"),
        ({"goal": "mass", "require": {"ratio": 2}}, r"require\['ratio'\] is 2;.*\(None, 2\)"),
        ({"goal": "mass", "require": {"ratio": (2, 1)}}, r"require\['ratio'\].*low is above"),
        ({"goal": "mass", "require": {"ratio": (math.nan, 1)}}, r"require\['ratio'\]\[0\] is nan"),
        ({"goal": "mass", "require": {"ratio": ("1", 2)}}, r"require\['ratio'\]\[0\] is '1'"),
        ({"goal": "mass", "require": [("ratio", 1, 2)]}, "require is .*expected a dict"),
    ],
)
def test_a_bad_goal_or_requirement_is_refused_before_any_evaluation(options, message):
    function = Counted()
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(function, VARIABLES, **options)
    assert not function.points


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        ({}, {}, "name it, as in goal='mass'"),
        ({"goal": "Mass"}, {}, "no output 'Mass', but there is 'mass'"),
        ({"goal": "mass", "require": {"stres": (0, 1)}}, {}, "no output 'stres', but there is"),
        ({"goal": "stress"}, {}, "the goal 'stress' has 3 entries"),
        ({"goal": "shape"}, {}, "'shape' holds text"),
        ({"goal": "mass", "require": {"stress": (0, [1, 2])}}, {}, "2 limits for 'stress'"),
        (SPEC, {"error": 1.0}, "'error' cannot be a column: the log has a column error"),
        (SPEC, {"width": 1.0}, "'width' cannot be a column: a variable has"),
        (SPEC, {"stress[0]": 1.0}, r"'stress\[0\]' cannot be a column: the output 'stress' has"),
        (SPEC, {"note": None}, "output 'note' returned None.*give NaN"),
        (SPEC, {"parts": {"a": 1}}, "output 'parts' returned"),
        (SPEC, {"job": 2**60}, "as 'job'.*Return it as a text"),
        (SPEC, {"text": "\0"}, "as 'text'.*no null character"),
        (SPEC, {"wave": np.zeros(2**20)}, "the limit is 1,048,576"),
        (SPEC, {3: 1.0}, "the name 3 is no text"),
    ],
)
def test_outputs_that_do_not_fit_are_refused_at_the_first_evaluation(options, more, message):
    function = Counted(lambda p: simulate(p) | more)
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(function, VARIABLES, **options)
    assert len(function.points) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: o | {"stress": o["stress"][:2]}, r"shape \(2,\) as 'stress' at width="),
        (lambda o: o | {"shape": 1.0}, "a number as 'shape'.*expected a text"),
        (lambda o: o | {"extra": 1.0}, "the new output 'extra'"),
        (lambda o: dict(list(o.items())[:3]), "no output 'shape'"),
        (lambda o: dict(list(o.items())[:2]), "no output 'ratio'"),
        (lambda o: o["mass"], "expected a dict or a named tuple with the goal 'mass'"),
    ],
)
def test_outputs_that_change_are_named_and_the_best_so_far_is_kept(change, message):
    function = Counted(lambda p: change(simulate(p)) if len(function.points) > 30 else simulate(p))
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        minimize(function, VARIABLES, **SPEC, **RUN)
    result = caught.value.partial_result
    assert result.nfev == 30
    assert_equal(result.outputs, simulate(result.params))


def test_patience_begins_anew_under_another_limit(tmp_path):
    def beam(x):
        return {"mass": x[0] * x[1], "sag": 4e6 / (x[0] * x[1] ** 3)}

    options = {"goal": "mass", "patience": 200, "seed": 1, "checkpoint": tmp_path / "run.npz"}
    for limit in (2, 1):
        result = minimize(beam, [(5, 50), (10, 60)], require={"sag": (None, limit)}, **options)
    assert result.fun == pytest.approx(4e6 / 60**2)


def test_a_noisy_point_that_was_chosen_under_another_limit_is_said_to_be(tmp_path):
    rng = np.random.default_rng(1)

    def noisy(x):
        return {"cost": x[0] + rng.normal(0, 0.01), "size": x[0]}

    options = {"goal": "cost", "noisy": True, "seed": 1, "checkpoint": tmp_path / "run.npz"}
    messages = [
        minimize(
            noisy, [(0, 9)], require={"size": (least, None)}, max_evaluations=budget, **options
        ).message
        for least, budget in ((2, 200), (1, 200), (1, 400))
    ]
    assert ["former goal or requirements" in each for each in messages] == [False, True, False]
