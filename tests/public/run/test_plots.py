import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from metaheur import (
    NSGA2,
    Category,
    DifferentialEvolution,
    FunctionProblem,
    Integer,
    Log,
    Outcome,
    Permutation,
    Real,
    Result,
    minimize,
    pareto,
)
from metaheur.study import run_study

pytestmark = pytest.mark.filterwarnings("error")

DENSITY = {"steel": 7.8, "_alloy": 2.7, "$_$": 4.5}  # "$_$" is no valid formula
VARIABLES = {
    "order": Permutation(["cut", "weld"]),
    "wall": (1, 10),
    "metal": Category(list(DENSITY)),
    "rate": Real(1e-4, 10, log=True),
}
BOX = [(-5, 5)] * 2


def beam(p):
    if p["wall"] > 8:
        raise RuntimeError("no mesh")
    return Outcome(p["wall"] * DENSITY[p["metal"]], inequalities=3 - p["wall"])


def solved(function, bounds=BOX, **options):
    options = {"max_evaluations": 200, "log": True, "seed": 1} | options
    return DifferentialEvolution().minimize(function, bounds, **options)


@pytest.fixture(scope="module")
def result():
    return solved(beam, VARIABLES, on_error="nan")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(axes):
    np.ravel(axes)[0].figure.canvas.draw()
    return axes


def marked(ax, kind):
    dots = [each.get_offsets() for each in ax.collections if each.get_label() == kind]
    return np.concatenate([np.empty((0, 2)), *dots])


def texts(labels):
    return [label.get_text().strip().replace(r"\$", "$") for label in labels]


def test_a_result_draws_its_best_value_among_its_evaluations(result):
    ax = drawn(result.plot())
    wall, fun = result.log.x[:, 2], result.log.fun
    rows = np.column_stack([np.arange(1, 201), fun])
    is_feasible = (wall >= 3) & (wall <= 8)
    assert np.array_equal(marked(ax, "feasible"), rows[is_feasible])
    assert np.array_equal(marked(ax, "infeasible"), rows[wall < 3])
    assert np.array_equal(marked(ax, "failed")[:, 0], rows[wall > 8, 0])
    assert len(marked(ax, "failed")) == result.failures > 0
    numbers, best = ax.lines[0].get_data()
    truth = np.fmin.accumulate(np.where(is_feasible, fun, np.nan))
    assert np.array_equal(best, truth[numbers - 1], equal_nan=True)
    assert {"feasible", "infeasible", "failed"} < set(texts(ax.get_legend().texts))


def test_a_loaded_result_draws_on_given_axes_under_its_label(result, tmp_path):
    result.save(tmp_path / "result.json")
    ax = plt.subplots()[1]
    assert drawn(Result.load(tmp_path / "result.json").plot(ax, label="_$_$")) is ax
    assert ax.lines[0].get_xydata()[-1].tolist() == [200, result.fun]
    assert texts(ax.get_legend().texts)[0] == "_$_$"


@pytest.mark.parametrize(
    ("function", "scale"),
    [
        (lambda x: x @ x - 100, "linear"),
        (lambda x: (x @ x) ** 4, "log"),
        (lambda x: (x @ x) ** 4 - 5, "symlog"),
        (lambda x: -np.exp(5 * x[0]), "symlog"),
        (lambda x: np.inf if x[0] > 2 else np.nan if x[1] > 2 else x @ x + 50, "linear"),
        (lambda x: sys.float_info.max if x[0] > 2 else (x @ x) ** 4, "log"),
    ],
)
def test_every_evaluation_is_in_sight_on_a_scale_that_suits_the_values(function, scale):
    run = solved(function)
    for ax in (drawn(run.plot()), drawn(run.log.plot())[0]):
        low, high = ax.get_ylim()
        assert ax.get_yscale() == scale
        assert low <= run.fun <= run.log.fun[run.log.fun < 1e300].max() <= high
        assert len(marked(ax, "feasible")) + len(marked(ax, "failed")) == 200


def test_a_second_curve_with_negative_values_stays_in_sight():
    ax = solved(lambda x: (x @ x) ** 4).plot()
    assert drawn(solved(lambda x: x @ x - 100).plot(ax)).get_ylim()[0] < -99


@pytest.mark.parametrize(
    ("function", "kind"),
    [(lambda x: Outcome(x[0], 1.0), "infeasible"), (lambda x: np.nan, "failed")],
)
def test_a_run_without_a_feasible_point_says_so(function, kind):
    ax = drawn(solved(function).plot())
    assert ax.get_title() == "No feasible point was found"
    assert len(marked(ax, kind)) == 200


def test_the_best_known_point_stands_at_evaluation_0():
    run = solved(lambda x: x @ x, known=Log([[0.5, 0]], [0.25]))
    for ax in (drawn(run.plot()), drawn(run.history.plot())):
        assert ax.lines[0].get_xydata()[0].tolist() == [0, 0.25]
        assert ax.get_xlim()[0] <= 0


def test_a_noisy_run_ends_in_its_mean_with_a_bar():
    rng = np.random.default_rng(1)
    run = solved(lambda x: x @ x + rng.normal(), noisy=True)
    ((_, _, (bar,)),) = drawn(run.plot()).containers
    ends = [run.fun - run.standard_error, run.fun + run.standard_error]
    assert bar.get_segments()[0][:, 1] == pytest.approx(ends)


def test_a_log_draws_each_variable_by_its_name_items_and_scale(result):
    wall, metal, rate, first, _ = axes = drawn(result.log.plot())
    assert [ax.get_xlabel() for ax in axes] == ["wall", "metal", "rate", "order[0]", "order[1]"]
    assert (wall.get_xscale(), rate.get_xscale()) == ("linear", "log")
    assert texts(first.get_xticklabels()) == ["cut", "weld"]
    rows = result.log.to_pandas().query("feasible")
    assert np.array_equal(marked(rate, "feasible"), rows[["rate", "fun"]])
    items = np.array(texts(metal.get_xticklabels()))
    assert items[marked(metal, "feasible")[:, 0].round().astype(int)].tolist() == [*rows["metal"]]
    assert marked(wall, "infeasible")[:, 0].max() < 3
    assert 8 < marked(wall, "failed")[:, 0].min() < marked(wall, "failed")[:, 0].max()
    assert marked(wall, "failed")[:, 0].max() <= wall.get_xlim()[1]


def test_a_loaded_log_draws_the_chosen_variables_on_given_axes(result, tmp_path):
    result.log.to_csv(tmp_path / "log.csv")
    log = Log.load(tmp_path / "log.csv")
    figure, given = plt.subplots(1, 2)
    metal, wall = drawn(log.plot(given, ["metal", "wall"]))
    assert [metal, wall] == [*given]
    assert set(texts(metal.get_xticklabels())) == set(DENSITY)
    assert len(marked(wall, "failed")) == result.failures
    assert {ax.figure for ax in log.plot(wall)} == {figure}
    assert len(figure.axes) == 1 + 5
    with pytest.raises(ValueError, match="ax holds 2 axes; expected 5"):
        log.plot(given)
    with pytest.raises(ValueError, match=r"'wal'; choose one of .*'wall'"):
        log.plot(variables=["wal"])


def test_a_log_with_many_variables_says_that_it_shows_only_some():
    axes = Log(np.eye(100), np.arange(100)).plot()
    assert len(axes) == 48
    assert "48 of 100 variables" in axes[0].figure.legends[0].get_title().get_text()


def test_a_front_has_a_row_of_panels_for_each_objective_and_its_pick_has_no_plot():
    front = pareto(
        lambda x: (x[0], x @ x), BOX, optimizer=NSGA2(), max_evaluations=100, log=True, seed=1
    )
    ax = front.log.plot()[1, 0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[0]", "fun[1]")
    assert np.array_equal(marked(ax, "feasible").T, [front.log.x[:, 0], front.log.fun[:, 1]])
    with pytest.raises(ValueError, match=r"keeps no history. Use front.plot\(\)"):
        front.pick().plot()
    ax = drawn(front.plot(label="_mine", names=["$_$", "b"]))
    assert texts(ax.legend().texts) == ["_mine"]


def test_a_variable_is_drawn_only_where_it_is_present(tmp_path):
    variables = {
        "kernel": Category(["poly", "rbf"]),
        "degree": Integer(2, 5, when={"kernel": "poly"}),
        "norm": Category(["l1", "l2"], when={"kernel": "rbf"}),
        "shift": Real(-1e4, -1, log=True),
    }
    log = solved(lambda p: p.get("degree", 2) - p["shift"], variables, log=tmp_path / "l.csv").log
    rows = log.to_pandas().query("kernel == 'poly'")
    for each in (log, Log.load(tmp_path / "l.csv")):
        _, degree, norm, _ = drawn(each.plot())
        assert np.array_equal(marked(degree, "feasible"), rows[["degree", "fun"]].astype(float))
        assert len(marked(norm, "feasible")) == 200 - len(rows) > 0
        assert sorted(texts(norm.get_xticklabels())) == ["l1", "l2"]
    assert log.plot(variables=["shift"])[0].get_xscale() == "symlog"


def test_plots_call_the_objectives_by_the_goals_names():
    def simulate(x):
        return {"$_$": x[0], "mass": x @ x}

    run = solved(simulate, goal="$_$")
    one = {"p": FunctionProblem(simulate, BOX, goal="$_$")}
    study = run_study({"de": DifferentialEvolution()}, one, runs=1, max_evaluations=50)
    for ax in (run.plot(), run.log.plot()[0], study.plot_boxes(), study.plot_convergence()):
        assert r"\$_\$" in drawn(ax).get_ylabel()
    two = {"p": FunctionProblem(simulate, BOX, goal=["$_$", "mass"])}
    study = run_study({"nsga": NSGA2()}, two, runs=1, max_evaluations=50, maximize=[True, False])
    for ax in (drawn(study.plot_fronts()), drawn(study.records[0].result.plot())):
        assert texts([ax.xaxis.label, ax.yaxis.label]) == ["$_$ (maximised)", "mass (minimised)"]


def test_an_explanation_draws_margins_prices_and_steps():
    def simulate(p):
        return {"cost": 3 * p["$_$"] + p["n"], "size": p["$_$"], "count": p["n"]}

    variables = {"$_$": (0, 10), "n": Integer(1, 5)}
    require = {"size": (4, None), "count": (None, 2)}
    run = minimize(
        simulate, variables, goal="cost", require=require, explain=True, max_evaluations=200, seed=1
    )
    margins, prices, steps = drawn(run.explanation.plot())
    assert texts(margins.get_yticklabels()) == ["size >= 4", "count <= 2"]
    assert [bar.get_width() for bar in margins.patches] == pytest.approx([0, 50], abs=1e-3)
    assert [bar.get_width() for bar in prices.patches] == pytest.approx([3 * 0.04], rel=1e-3)
    row = run.explanation.variables["$_$"]
    changes = [3 * (row.down.to - 4), 3 * (row.up.to - 4), 1]
    assert [bar.get_width() for bar in steps.patches] == pytest.approx(changes, abs=1e-4)
    assert ["breaks size" in text for text in texts(steps.texts)] == [True, False, False]
    assert texts(steps.get_yticklabels())[2] == "n: 1 (low) → 2"
    assert "cost" in prices.get_xlabel()


def test_an_explanation_with_nothing_to_draw_says_why():
    (ax,) = drawn(solved(lambda x: np.nan, explain=True).explanation.plot())
    assert "not finite" in ax.get_title()
