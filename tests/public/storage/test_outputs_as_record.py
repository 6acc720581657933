"""Named outputs in logs and checkpoints, which then serve other goals and requirements."""

import csv as csv_module
import itertools
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from metaheur import (
    Category,
    DefaultSolver,
    FunctionProblem,
    Log,
    Ordered,
    Real,
    Run,
    maximize,
    minimize,
    pareto,
)
from tests.beam import BOUNDS, SPEC, VARIABLES, Counted, holds, least_mass, simulate

RUN = {"max_evaluations": 80, "seed": 1}
LONGER = {"max_evaluations": 200, "seed": 1}
TIGHTER = {"goal": "mass", "require": {"stress": (None, 3), "ratio": (0.5, 2)}}
HEADER = "width,height,fun,feasible,error,mass,stress[0],stress[1],stress[2],ratio,shape"


def test_the_log_has_the_outputs_after_the_released_columns(csv):
    log = minimize(simulate, VARIABLES, log=csv, **SPEC, **RUN).log
    assert csv.read_text().partition("\n")[0] == HEADER == ",".join(log.to_pandas().columns)
    table = pd.read_csv(csv)
    expected = list(map(simulate, log.x))
    assert list(table["stress[1]"]) == pytest.approx([each["stress"][1] for each in expected])
    assert_equal(table["feasible"].to_numpy(), list(map(holds, expected)))
    assert set(table["shape"]) == {"tall", "'=flat"}
    assert set(log.to_pandas()["shape"]) == {"tall", "=flat"}
    assert Log.load(csv) == log
    assert_equal(list(Log.load(csv).outputs), expected)


@pytest.mark.parametrize("bounds", [BOUNDS, VARIABLES], ids=["plain", "named"])
def test_any_text_name_and_shape_is_read_back_and_none_is_a_formula(bounds, csv):
    texts = ["007", "", " a", "nan", "@A1", "'-x", 'a,"b"\n1,2,3,4\n5,6,7,8', "True", "µ"]
    turns = itertools.cycle(texts)

    def odd(p):
        return simulate(p) | {"=V(out), dB": next(turns), "grid": np.eye(2), "none": []}

    log = minimize(odd, bounds, log=csv, **SPEC, **RUN).log
    loaded = Log.load(csv)
    assert list(loaded.outputs["=V(out), dB"][: len(texts)]) == texts
    assert_equal(loaded.outputs["grid"], log.outputs["grid"])
    with csv.open(newline="", encoding="utf-8") as file:
        assert not any(cell[:1] in ("=", "@") for row in csv_module.reader(file) for cell in row)


@pytest.mark.parametrize("source", ["checkpoint", "log"])
def test_tighter_limits_start_from_all_that_was_paid_for(source, path, csv):
    files = {"checkpoint": path} if source == "checkpoint" else {"known": csv}
    first, second = Counted(), Counted()
    minimize(first, VARIABLES, log=csv, **files, **SPEC, **RUN)
    result = minimize(second, VARIABLES, log=csv, **files, **TIGHTER, **LONGER)
    assert result.fun == pytest.approx(least_mass(stress=3), rel=1e-5)
    assert len(set(first.points) & set(second.points)) <= 3  # the probe
    assert csv.read_text().partition("\n")[0] == HEADER
    log = Log.load(csv)
    assert len(log) == (200 if source == "checkpoint" else 280)
    requirements = [SPEC["require"]] * 80 + [TIGHTER["require"]] * 200
    assert list(log.feasible) == list(map(holds, log.outputs, requirements))


@pytest.mark.parametrize(
    ("solve", "best_of", "spec"),
    [
        (minimize, min, TIGHTER),
        (minimize, min, {"goal": "stress[0]", "require": {"mass": (None, 30)}}),
        (maximize, max, {"goal": "mass"}),
    ],
)
def test_a_finished_checkpoint_answers_another_question_for_free(solve, best_of, spec, path):
    first, second = Counted(), Counted()
    minimize(first, VARIABLES, checkpoint=path, **SPEC, **RUN)
    result = solve(second, VARIABLES, checkpoint=path, verify=False, **spec, **RUN)
    meeting = [o for o in map(simulate, first.points) if holds(o, spec.get("require", {}))]
    values = [o["mass"] if spec["goal"] == "mass" else o["stress"][0] for o in meeting]
    assert (result.fun, result.nfev, second.points) == (best_of(values), 80, [])
    assert result.history.fun[-1] == result.fun
    assert_equal(result.outputs, simulate(result.params))


def test_a_checkpoint_serves_a_front_and_then_one_goal_again(path):
    first, second = Counted(), Counted()
    minimize(first, VARIABLES, checkpoint=path, **SPEC, **RUN)
    front = pareto(second, VARIABLES, goal=["mass", "ratio"], checkpoint=path, **LONGER)
    assert len(set(first.points) & set(second.points)) <= 3
    paid = np.array([[o["mass"], o["ratio"]] for o in map(simulate, first.points + second.points)])
    assert all((front.fun <= row).all(axis=1).any() for row in paid)
    assert_equal(list(front.outputs), list(map(simulate, front.params)))
    result = minimize(simulate, VARIABLES, goal="ratio", checkpoint=path, **LONGER)
    assert result.fun == paid[:, 1].min()


def test_a_problems_requirements_are_no_data_of_it(path):
    class Design:
        bounds, goal = VARIABLES, "mass"

        def __init__(self, require):
            self.require = require

        def objective(self, p):
            return simulate(p)

    minimize(Design(SPEC["require"]), checkpoint=path, **RUN)
    result = minimize(Design(TIGHTER["require"]), checkpoint=path, **LONGER)
    assert result.fun == pytest.approx(least_mass(stress=3), rel=1e-5)


@pytest.mark.parametrize("spec", [SPEC, TIGHTER], ids=["same", "tighter"])
def test_slow_evaluations_outlive_a_kill_through_the_journal(spec, path, tmp_path):
    copy = tmp_path / "killed.npz"

    def slow(p):
        if len(first.points) == 4:
            copy.write_bytes(path.read_bytes())
            raise KeyboardInterrupt
        time.sleep(0.1)
        return simulate(p)

    first, second = Counted(slow), Counted()
    with pytest.raises(KeyboardInterrupt):
        minimize(first, VARIABLES, checkpoint=path, **SPEC, **RUN)
    log = minimize(second, VARIABLES, checkpoint=copy, verify=False, log=True, **spec, **RUN).log
    assert len(second.points) == 77
    assert_equal(log.x[:3], first.points[:3])
    assert_equal(list(log.outputs), list(map(simulate, log.x)))


def test_points_that_are_out_can_be_told_under_other_requirements(path):
    run = DefaultSolver().start(FunctionProblem(None, VARIABLES, **SPEC), **LONGER)
    for _ in range(5):
        run.tell(list(map(simulate, run.ask())))
    out = run.ask()
    run.save(path)
    run = Run.load(path, FunctionProblem(None, VARIABLES, **TIGHTER))
    run.tell(list(map(simulate, out)), x=out)
    while not run.done:
        run.tell(list(map(simulate, run.ask())))
    assert run.result().fun == pytest.approx(least_mass(stress=3), rel=1e-5)


def test_a_noisy_run_goes_on_under_other_limits_and_reports_no_lucky_value(path):
    rng = np.random.default_rng(1)

    def noisy(x):
        return {"cost": x[0] + rng.normal(0, 0.3), "size": x[0]}

    def run(least, budget):
        spec = {"goal": "cost", "require": {"size": (least, None)}, "max_evaluations": budget}
        return minimize(noisy, [(0, 10)], checkpoint=path, seed=1, **spec)

    first = run(2, 200)
    looser, tighter = run(1, 200), run(5, 500)
    assert (looser.fun, looser.standard_error) == (first.fun, first.standard_error)
    assert 5 <= tighter.outputs["size"] < 5.3
    assert tighter.fun == pytest.approx(tighter.x[0], abs=4 * tighter.standard_error)


def test_noise_in_an_output_is_found_once_that_output_matters(path):
    rng = np.random.default_rng(1)

    def partly_noisy(x):
        return {"cost": x[0] ** 2, "yield": x[0] + rng.normal()}

    assert minimize(partly_noisy, [(-1, 2)], goal="cost", checkpoint=path, **RUN).fun < 1e-9
    result = minimize(partly_noisy, [(-1, 2)], goal="yield", checkpoint=path, **LONGER)
    assert result.standard_error > 0


@pytest.mark.parametrize("source", ["checkpoint", "log", "known"])
def test_the_probe_compares_unused_outputs_but_forgives_those_that_always_vary(source, path, csv):
    def timed(p, inertia=1.0):
        return simulate(p) | {"finished": time.time(), "inertia": inertia * p["height"] ** 3}

    minimize(timed, VARIABLES, checkpoint=path, log=csv, **SPEC, **RUN)
    files = {source: csv if source == "log" else path}
    with pytest.raises(ValueError, match="other data or code: inertia was"):
        minimize(lambda p: timed(p, 2.0), VARIABLES, **files, **TIGHTER, **LONGER)
    assert minimize(timed, VARIABLES, **files, **TIGHTER, **LONGER).standard_error is None


@pytest.mark.parametrize("verify", [True, False])
def test_a_function_that_has_gained_an_output_can_start_from_known_points(verify, path):
    def richer(p):
        return simulate(p) | {"girth": 2 * p["width"] + 2 * p["height"]}

    first = minimize(simulate, VARIABLES, checkpoint=path, **SPEC, **RUN)
    with pytest.raises(ValueError, match="output 'girth'"):
        minimize(richer, VARIABLES, checkpoint=path, verify=verify, **SPEC, **LONGER)
    result = minimize(richer, VARIABLES, known=path, verify=verify, log=True, **SPEC, **RUN)
    assert result.fun <= first.fun
    assert_equal(list(result.log.outputs), [richer(dict(zip(VARIABLES, x))) for x in result.log.x])  # noqa: B905
    with pytest.raises(ValueError, match="cannot be used: there is no output 'girth'"):
        minimize(richer, VARIABLES, known=path, goal="girth")


@pytest.mark.parametrize("spec", [SPEC, {}], ids=["named", "plain"])
def test_a_checkpoint_as_known_lets_a_bound_be_widened(spec, path):
    function = simulate if spec else lambda p: abs(simulate(p)["mass"] - least_mass())
    first, second = Counted(function), Counted(function)
    narrow = VARIABLES | {"width": Real(3, 10), "height": Real(3, 10)}
    before = minimize(first, narrow, checkpoint=path, **spec, **RUN)
    with pytest.raises(ValueError, match=r"Real\(3.0, 10.0\).*pass it as known="):
        minimize(second, VARIABLES, checkpoint=path, **spec, **LONGER)
    result = minimize(second, VARIABLES, known=path, **spec, **LONGER)
    assert result.history.fun[0] == before.fun > result.fun + 0.5
    assert len(set(first.points) & set(second.points)) <= 3


def test_a_known_checkpoint_follows_lists_only_where_their_entries_keep_their_meaning(path):
    prices = {"steel": 3, "oak": 2, "pine": 1}

    def run(sizes, materials, **options):
        variables = {"size": Ordered(sizes), "material": Category(materials)}
        return minimize(
            lambda p: p["size"] + prices[p["material"]], variables, noisy=False, **options
        )

    run([2, 4], ["steel", "oak"], checkpoint=path)
    assert run([1, 2, 3, 4], [*prices], known=path).nfev == 12 - 4
    with pytest.raises(ValueError, match=r"the variable 'material'.*A log is matched by names"):
        run([2, 4], ["pine", "steel", "oak"], known=path)


def as_typed(table, csv):
    table = table.drop(columns=["fun", "feasible", "error"]).assign(notes="see 1,2")
    table[table.columns[::-1]].rename(columns=str.upper).to_csv(csv, index=False)
    return csv


def as_german(table, csv):
    table.to_csv(csv, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n")
    return csv


def without_last_newline(table, csv):
    csv.write_text(csv.read_text().rstrip())
    return csv


def as_frame(table, csv):
    return table.drop(columns=["fun", "error"])


def as_loaded(table, csv):
    return Log.load(csv)


@pytest.mark.parametrize("saved", [as_typed, as_german, without_last_newline, as_frame, as_loaded])
def test_a_table_as_people_save_it_gives_the_same_run(saved, csv):
    log = minimize(simulate, VARIABLES, log=csv, **SPEC, **RUN).log
    clean = minimize(simulate, VARIABLES, known=log, **TIGHTER, **RUN)
    assert (
        minimize(simulate, VARIABLES, known=saved(log.to_pandas(), csv), **TIGHTER, **RUN) == clean
    )


def test_a_cell_that_is_no_number_is_named(csv):
    csv.write_text("width,height,mass,ratio\n2,4,8,2\n3,3,9,one\n")
    with pytest.raises(ValueError, match="in line 3, ratio is 'one', which is not a number"):
        minimize(simulate, VARIABLES, known=csv, goal="mass", require={"ratio": (1, 2)})


def test_a_last_number_that_was_cut_short_is_not_used(csv):
    def numbers_only(p):
        return dict(list(simulate(p).items())[:3])

    log = minimize(numbers_only, VARIABLES, log=csv, **SPEC, max_evaluations=5, seed=1).log
    whole = csv.read_bytes()
    for cut in range(6, 100, 7):
        csv.write_bytes(whole[:-cut])
        assert Log.load(csv).outputs == log.outputs[:4]
        minimize(numbers_only, VARIABLES, log=csv, **SPEC, max_evaluations=2, seed=2)
        assert len(Log.load(csv)) == len(pd.read_csv(csv)) - 1 == 6


def test_a_log_without_a_column_for_an_output_is_left_as_it_is(csv):
    minimize(simulate, VARIABLES, log=csv, **SPEC, **RUN)
    before = csv.read_bytes()
    with pytest.raises(ValueError, match="no column for the output 'girth'"):
        minimize(lambda p: simulate(p) | {"girth": 1.0}, VARIABLES, log=csv, **SPEC, **RUN)
    assert csv.read_bytes() == before
