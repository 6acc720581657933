"""`fit`: the least sum of squares, and what the data say about the parameters."""

import math
import pickle
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy.optimize import curve_fit

from benchmarks.fits import REPORTING, nist
from metaheur import Category, FunctionProblem, Integer, Log, Outcome, Real, Result, fit, minimize
from tests.functions import Recorder

T = np.linspace(0, 5, 30)
Y = 200 * np.exp(-0.8 * T) + 3 + np.random.default_rng(0).normal(0, 0.5, len(T))
BOUNDS = [(1e-2, 1e5), (1e-4, 1e2), (1e-3, 1e3)]
NAMES = "start", "rate", "floor"
RUN = {"max_evaluations": 300, "seed": 1}


def decay(t, start, rate, floor):
    return start * np.exp(-rate * t) + floor


def residuals(x):
    return decay(T, *(x.values() if isinstance(x, dict) else x)) - Y


BEST, COVARIANCE = curve_fit(decay, T, Y, [200, 1, 3], xtol=1e-14, ftol=1e-14)
ERRORS = np.sqrt(np.diag(COVARIANCE))


@pytest.mark.parametrize(
    "variables",
    [BOUNDS, [Real(*pair, log=True) for pair in BOUNDS], [(0, 1e6)] * 3, [(-1e3, 1e3)] * 3],
    ids=["linear", "logarithmic", "from 0", "around 0"],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_values_errors_and_correlations_are_those_of_curve_fit_from_a_good_guess(variables):
    result = fit(recorder := Recorder(residuals), variables, seed=1)
    assert result.x == pytest.approx(BEST, rel=1e-6)
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)
    assert result.correlation == pytest.approx(COVARIANCE / np.outer(ERRORS, ERRORS), abs=1e-4)
    assert_equal(result.residuals, residuals(result.x))
    assert result.fun == min(np.sum(residuals(x) ** 2) for x in recorder.points)
    assert result.undetermined == []
    assert result.nfev == len(recorder.points) < 2500


@pytest.mark.parametrize("name", ["Bennett5", "Hahn1", "Lanczos3", "MGH09", "MGH10", "Thurber"])
def test_errors_agree_with_nists_certified_ones(name):
    case = REPORTING[name](1)
    start = np.clip(nist.STARTS[name][1], *case.bounds.T)
    result = fit(case.residuals, case.bounds, x0=start, max_evaluations=900, seed=1)
    assert result.fun == pytest.approx(case.least, rel=1e-6)
    assert np.sort(result.stderr) == pytest.approx(np.sort(nist.DEVIATIONS[name]), rel=1e-3)


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_sigma_weighs_the_residuals_as_in_curve_fit(absolute_sigma):
    sigma = 0.1 + T
    best, covariance = curve_fit(decay, T, Y, BEST, sigma, absolute_sigma)
    named = dict(zip(NAMES, BOUNDS, strict=True))
    result = fit(residuals, named, sigma, absolute_sigma=absolute_sigma, **RUN)
    assert result.x == pytest.approx(best, rel=1e-5)
    expected = dict(zip(NAMES, np.sqrt(np.diag(covariance)), strict=True))
    assert result.stderr == pytest.approx(expected, rel=1e-4)
    assert result.fun == np.sum((result.residuals / sigma) ** 2)


@pytest.mark.parametrize("joined", [np.multiply, np.add, lambda a, b: a], ids=["ab", "a+b", "a"])
@pytest.mark.parametrize("digits", [17, 7])
def test_parameters_that_the_data_do_not_fix_are_named_and_spoil_no_other_error(joined, digits):
    def model(p):
        values = decay(T, joined(p["a"], p["b"]), p["rate"], p["floor"])
        return np.array([float(f"{value:.{digits}g}") for value in values]) - Y

    variables = {"a": (1e-2, 1e4), "b": (1e-2, 1e4), "rate": BOUNDS[1], "floor": BOUNDS[2]}
    result = fit(model, variables, max_evaluations=600, seed=1)
    assert result.undetermined == (["a", "b"] if isinstance(joined, np.ufunc) else ["b"])
    assert result.stderr["b"] == math.inf
    assert result.stderr["rate"] == pytest.approx(ERRORS[1], rel=0.03)
    assert "do not determine" in repr(result)


def test_the_printed_table_marks_a_bound_and_gives_the_digits_that_the_errors_warrant():
    variables = {"start": BOUNDS[0], "rate": BOUNDS[1], "floor": (4, 9), "unit": (1, 1)}
    result = fit(lambda p: residuals(list(p.values())[:3]), variables, **RUN)
    rows = {line.split()[0]: line for line in repr(result).splitlines() if line}
    assert rows["floor"].endswith("on its low bound")
    assert rows["unit"].split() == ["unit", "1", "-", "fixed"]
    assert rows["rate"].split()[1:] == [f"{result.x[1]:.5f}", f"{result.stderr['rate']:.5f}"]
    assert "<td" in result._repr_html_()


def test_a_distant_point_that_fits_as_well_is_reported_and_only_then():
    data = 3 * np.exp(-T) + np.exp(-6 * T) + np.random.default_rng(0).normal(0, 0.003, len(T))
    two = FunctionProblem(lambda x: np.exp(-T[:, None] * x[:2]) @ x[2:] - data, [(1e-3, 1e3)] * 4)
    texts = [repr(fit(two, seed=seed)) for seed in range(4)]  # restarts may all miss it by chance
    assert sum("Another point fits as well" in text for text in texts) >= 3
    assert "Another" not in repr(fit(residuals, BOUNDS, seed=1))


def test_exact_data_give_errors_near_0_and_no_remark():
    result = fit(lambda x: decay(T, *x) - decay(T, 200, 0.8, 3), BOUNDS, seed=1)
    assert result.x == pytest.approx([200, 0.8, 3], rel=1e-9)
    assert (result.stderr < 1e-8).all()
    assert not {"converged:", "Another", "determine"} & set(repr(result).split("\n\n")[2].split())


def test_exact_data_with_a_best_value_of_0_have_no_other_point():
    bounds = [*BOUNDS[:2], (-1, 1)]
    assert "Another" not in repr(fit(lambda x: decay(T, *x) - decay(T, 3, 0.8, 0), bounds, seed=1))


@pytest.mark.parametrize(("centre", "width"), [(6562.8, 0.05), (1.42e9, 1e3)])
def test_a_narrow_line_far_from_0_has_its_errors_and_no_remark(centre, width):
    def line(u, height, middle, spread):
        return height * np.exp(-0.5 * ((u - middle) / spread) ** 2)

    u = np.linspace(-6, 6, 60)
    data = line(u, 2, 0, 1) + np.random.default_rng(0).normal(0, 0.02, len(u))
    errors = np.sqrt(np.diag(curve_fit(line, u, data, [2, 0.1, 1])[1])) * [1, width, width]
    bounds = [(0, 100), (centre / 2, 2 * centre), (width / 100, 100 * width)]
    start = [1, centre + width, 2 * width]
    result = fit(lambda x: line(centre + width * u, *x) - data, bounds, x0=start, seed=1)
    assert result.stderr == pytest.approx(errors, rel=1e-3)
    assert "fit" not in repr(result).split("\n\n")[2]


@pytest.mark.parametrize("budget", [300, 2000])
def test_coarse_rounding_may_hide_the_errors_but_leaves_no_parameter_undetermined(budget):
    result = fit(lambda x: decay(T, *x).round(1) - Y, BOUNDS, max_evaluations=budget, seed=1)
    assert result.undetermined == []
    assert "too rough" in repr(result) or result.stderr == pytest.approx(ERRORS, rel=0.2)


@pytest.mark.parametrize("bounds", [(-9, 9), (-1e3, 1e3), (0, 100)])
def test_a_straight_line_takes_few_calls_wherever_it_starts(bounds):
    data = 1 + T + np.sin(9 * T) / 10
    for seed in range(8):
        result = fit(lambda x: x[0] * T + x[1] - data, [bounds] * 2, max_evaluations=40, seed=seed)
        assert result.x == pytest.approx(np.polyfit(T, data, 1), rel=1e-5)


def test_a_threshold_spoils_no_other_error():
    data = 1 + 2 * (T > 2) + np.random.default_rng(0).normal(0, 0.1, len(T))
    result = fit(lambda x: x[0] + x[1] * (x[2] < T) - data, [(-9, 9), (-9, 9), (0, 5)], seed=1)
    covariance = np.polyfit(T > 2, data, 1, cov=True)[1]
    assert result.stderr[1::-1] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.03)
    assert not np.isfinite(result.stderr[2])


def test_a_value_in_small_units_is_not_on_a_bound_of_0():
    result = fit(lambda x: residuals(x * [1e12, 1, 1]), [(0, 1), *BOUNDS[1:]], seed=1)
    assert result.stderr[0] == pytest.approx(ERRORS[0] / 1e12, rel=1e-3)
    assert "bound" not in repr(result)


def test_a_missing_datum_is_named_early():
    gap = np.where(np.arange(len(T)) == 3, np.nan, 0)
    with pytest.warns(UserWarning, match="Residual 3 was NaN at 50 points"):
        fit(lambda x: residuals(x) + gap, BOUNDS, max_evaluations=100, seed=1)


def test_a_table_of_sigmas_must_have_the_shape_of_a_table_of_residuals():
    def table(x):
        return residuals(x).reshape(2, 15)

    sigma = np.linspace(1, 2, len(T))
    flat = fit(residuals, BOUNDS, sigma=sigma, **RUN)
    assert fit(table, BOUNDS, sigma=sigma.reshape(2, 15), **RUN).fun == flat.fun
    with pytest.raises(ValueError, match=r"\(2, 15\) values .* sigma has \(15, 2\)"):
        fit(table, BOUNDS, sigma=sigma.reshape(15, 2), **RUN)


def test_a_parameter_whose_best_value_is_0_gets_its_error():
    t = np.array([-2.0, -1, 0, 1, 2])
    result = fit(lambda x: x[0] + x[1] * t - t**2, [(-1e6, 1e6)] * 2, seed=1)
    assert result.stderr == pytest.approx(np.sqrt(14 / 3 / np.array([5, 10])), rel=1e-5)


@pytest.mark.parametrize("budget", [1, 2, 5, 8, 14, 25])
def test_a_small_budget_holds_and_the_result_says_what_it_lacks(budget):
    result = fit(recorder := Recorder(residuals), BOUNDS, max_evaluations=budget, seed=1)
    assert len(recorder.points) == result.nfev <= budget
    assert_equal(result.residuals, residuals(result.x))
    remarks = "no room for them", "has not converged", "do not determine"
    assert any(remark in repr(result) for remark in remarks)


def test_too_few_residuals_give_no_finite_errors():
    result = fit(lambda x: residuals(x)[::10], BOUNDS, **RUN)
    assert result.fun < 1e-15
    assert np.isinf(result.stderr).all()
    assert "too few residuals" in repr(result)


def test_residuals_may_be_nan_or_raise_in_parts_of_the_box():
    def fragile(x):
        if x[1] > 5:
            raise OverflowError
        return math.nan if x[0] < 50 else residuals(x) + (math.nan if x[2] > 3.5 else 0)

    result = fit(fragile, BOUNDS, on_error="nan", seed=1)
    assert result.x == pytest.approx(BEST, rel=1e-6)
    assert math.isnan(fit(lambda x: math.nan, BOUNDS, **RUN).stderr[0])


def test_integers_and_categories_are_fitted_too_and_have_no_errors():
    shapes = {"exp": lambda u: np.exp(-u), "gauss": lambda u: np.exp(-u * u), "line": lambda u: -u}
    variables = {"start": BOUNDS[0], "rate": BOUNDS[1], "floor": Integer(0, 9)}
    result = fit(
        lambda p: p["start"] * shapes[p["shape"]](p["rate"] * T) + p["floor"] - Y,
        variables | {"shape": Category(shapes)},
        max_evaluations=800,
        seed=1,
    )
    best, covariance = curve_fit(lambda t, a, b: decay(t, a, b, 3), T, Y, BEST[:2])
    assert (result.params["shape"], result.params["floor"]) == ("exp", 3)
    assert result.x[:2] == pytest.approx(best, rel=1e-5)
    assert_equal(np.isnan([*result.stderr.values()]), [False, False, True, True])
    assert result.stderr["rate"] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-3)


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_constraint_holds_and_an_equality_narrows_the_errors(kind):
    best, covariance = curve_fit(lambda t, a, b: decay(t, a, b, 200 - a), T, Y, BEST[:2])
    result = fit(lambda x: Outcome(residuals(x), **{kind: x[0] + x[2] - 200}), BOUNDS, **RUN)
    assert result.feasible
    assert result.x[:2] == pytest.approx(best, rel=1e-5)
    if kind == "equalities":
        assert result.stderr == pytest.approx(np.sqrt(np.diag(covariance))[[0, 1, 0]], rel=1e-3)
    else:
        assert "do not allow for bounds or inequalities" in repr(result)


def test_any_optimizer_gives_errors_at_its_result(optimizer):
    near = np.column_stack([0.5 * BEST, 2 * BEST])
    result = fit(residuals, near, optimizer=optimizer, max_evaluations=3000, seed=1)
    assert result.stderr == pytest.approx(ERRORS, rel=0.02)


def test_vectorised_and_compiled_functions_and_workers_give_the_same_fit():
    expected = fit(residuals, BOUNDS, batch_size=3, **RUN)
    rows = FunctionProblem(lambda x: list(map(residuals, x)), BOUNDS, vectorized=True)
    assert fit(rows, batch_size=3, **RUN) == expected
    assert fit(residuals, BOUNDS, batch_size=3, workers=2, **RUN) == expected
    compiled = numba.njit(lambda x: x[0] * np.exp(-x[1] * T) + x[2] - Y)
    assert fit(compiled, BOUNDS, **RUN).stderr == pytest.approx(ERRORS, rel=1e-4)
    with ThreadPoolExecutor(3) as pool:
        result = fit(residuals, BOUNDS, workers=pool, asynchronous=True, seed=1)
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)


@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.parametrize("stop", [2, 7, 23, 61, 104, 110])
def test_a_resumed_fit_ends_as_an_unbroken_one_and_pays_for_nothing_twice(
    stop, batch_size, path, csv
):
    options = {"max_evaluations": 120, "seed": 1, "batch_size": batch_size, "verify": False}
    expected = fit(residuals, BOUNDS, **options)
    with pytest.raises(KeyboardInterrupt):
        fit(
            Recorder(residuals, stop, KeyboardInterrupt()),
            BOUNDS,
            checkpoint=path,
            log=csv,
            **options,
        )
    for left in (expected.nfev - stop, 0):
        result = fit(recorder := Recorder(residuals), BOUNDS, checkpoint=path, log=csv, **options)
        assert (result, len(recorder.points)) == (expected, left)
    assert csv.read_text().partition("\n")[0] == "x[0],x[1],x[2],fun,feasible,error"
    assert_equal((log := Log.load(csv)).fun, [np.sum(residuals(x) ** 2) for x in log.x])


def test_slow_evaluations_keep_their_residuals_through_a_kill(path, tmp_path):
    def slow(x):
        if len(first.points) == 7:
            (tmp_path / "killed.npz").write_bytes(path.read_bytes())
            raise KeyboardInterrupt
        time.sleep(0.1)
        return residuals(x)

    with pytest.raises(KeyboardInterrupt):
        fit(first := Recorder(slow), BOUNDS, checkpoint=path, **RUN)
    resumed = fit(residuals, BOUNDS, checkpoint=tmp_path / "killed.npz", **RUN)
    assert resumed == fit(residuals, BOUNDS, **RUN)


@pytest.mark.parametrize("verify", [True, False])
def test_a_known_point_that_is_the_best_gets_residuals_and_errors(verify):
    first = fit(residuals, BOUNDS, log=True, **RUN)
    result = fit(residuals, BOUNDS, known=first.log, verify=verify, max_evaluations=30, seed=2)
    assert_equal(result.residuals, residuals(result.x))
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)


def test_a_checkpoint_of_another_sigma_or_of_minimize_is_refused(path):
    fit(residuals, BOUNDS, checkpoint=path, **RUN)
    with pytest.raises(ValueError, match="other data or code"):
        fit(residuals, BOUNDS, sigma=2, checkpoint=path, **RUN)
    with pytest.raises(ValueError, match="fit=True, not False"):
        minimize(lambda x: np.sum(residuals(x) ** 2), BOUNDS, checkpoint=path, **RUN)


def test_a_fit_is_saved_pickled_explained_and_drawn(tmp_path):
    result = fit(residuals, dict(zip(NAMES, BOUNDS, strict=True)), 2.0, explain=True, **RUN)
    result.save(tmp_path / "fit.json")
    loaded = Result.load(tmp_path / "fit.json")
    assert loaded == result == pickle.loads(pickle.dumps(result))
    assert (loaded.stderr, repr(loaded)) == (result.stderr, repr(result))
    assert result.explanation.variables["rate"].up > 0
    (dots,) = loaded.plot_residuals(T).collections
    assert_equal(np.array(dots.get_offsets()), np.column_stack([T, result.residuals / 2]))


def test_noisy_residuals_give_no_errors_and_no_lucky_sum():
    rng = np.random.default_rng(1)
    result = fit(lambda x: x[0] - T + rng.normal(size=len(T)), [(0, 9)], **RUN)
    assert result.standard_error > 0
    assert (math.isnan(result.stderr[0]), len(result.residuals)) == (True, len(T))
    assert "differ from call to call" in repr(result)


def test_many_residuals_are_not_kept_for_each_point(path, csv):
    t = np.linspace(0, 5, 50_000)
    data = decay(t, 200, 0.8, 3) + np.sin(1e4 * t)
    tracemalloc.start()
    result = fit(
        lambda x: decay(t, *x) - data, BOUNDS, checkpoint=path, log=csv, max_evaluations=400, seed=1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.x == pytest.approx([200, 0.8, 3], rel=1e-3)
    assert max(peak / 3, path.stat().st_size) < 60 * t.nbytes


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: np.sum(residuals(x) ** 2), {}, "Do not sum their squares"),
        (lambda x: None, {}, "residuals returned None.*`return` missing"),
        (lambda x: residuals(x) * 1j, {}, "residuals returned"),
        (
            lambda x: residuals(x)[: 30 - (x[1] > 1e-2)],
            {},
            r"returned \d+ values.*expected \d+, as",
        ),
        (residuals, {"sigma": [1, 2]}, "30 values.*but sigma has 2"),
        (residuals, {"sigma": T}, r"sigma\[0\] is 0.0"),
        (residuals, {"sigma": -1}, "sigma is -1"),
        (residuals, {"sigma": "wide"}, "sigma is 'wide'"),
        (residuals, {"absolute_sigma": 1}, "absolute_sigma is 1"),
        (residuals, {"goal": "mass"}, "a fit minimises the sum of squares"),
    ],
)
def test_bad_input_is_refused_with_the_cause(function, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(function, BOUNDS, **options, **RUN)


def test_a_vector_under_minimize_points_to_fit_and_its_result_has_no_errors():
    with pytest.raises(ValueError, match=r"use pareto\(\).*use fit\(\)"):
        minimize(residuals, BOUNDS)
    assert not hasattr(minimize(np.sum, BOUNDS, max_evaluations=5), "stderr")
