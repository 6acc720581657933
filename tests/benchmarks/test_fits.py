import numpy as np
import pytest
from scipy import integrate as ivp

from benchmarks.fits import REPORTING, TUNING, calibrations, kinetics, nist
from benchmarks.records import Records
from benchmarks.suites import SUITES, fits
from benchmarks.trials import Trial, run_trial

PROBLEMS = TUNING | REPORTING
PUBLISHED = {  # by Moré, Garbow and Hillstrom; the least of their others is 0
    "Jennrich-Sampson": 124.362,
    "Bard": 8.21487e-3,
    "Gaussian": 1.12793e-8,
    "Brown-Dennis": 85822.2,
    "Osborne 2": 4.01377e-2,
    "Watson": 2.28767e-3,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_solution_has_the_least_sum_and_lies_inside_a_wide_box(name):
    case = PROBLEMS[name](1)
    assert case.sum_of_squares(case.solution) == pytest.approx(case.least, rel=1e-8, abs=1e-20)
    low, high = case.bounds.T
    assert np.all((low < case.solution) & (case.solution < high))
    decades = abs(np.log10((high / low)[case.solution != 0]))
    assert np.all((decades >= 3) & (decades <= 8))
    assert not np.array_equal(case.bounds, PROBLEMS[name](2).bounds)


@pytest.mark.parametrize("name", [name for name in TUNING if name not in calibrations.PROBLEMS])
def test_the_least_sum_is_the_published_one(name):
    assert TUNING[name](1).least == pytest.approx(PUBLISHED.get(name, 0), rel=1e-5, abs=1e-20)


@pytest.mark.parametrize("name", [name for name in REPORTING if name != "Lanczos1"])
def test_each_model_gives_nists_certified_deviations(name):
    case = REPORTING[name](1)
    steps = 1e-6 * np.diag(case.solution)
    changes = [case.residuals(case.solution + s) - case.residuals(case.solution - s) for s in steps]
    inverse = np.linalg.pinv(np.transpose(changes) / 2e-6)
    variance = case.least / (inverse.shape[1] - len(inverse))
    deviations = abs(case.solution) * np.linalg.norm(inverse, axis=1) * variance**0.5
    assert deviations == pytest.approx(nist.DEVIATIONS[name], rel=1e-4)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-7, 1e-7), (0.0, 1e-4)])
def test_the_integrator_agrees_with_scipys(tolerance, error):
    def rates(t, y):
        enzyme, substrate, bound, _ = y
        binding, turnover = 40 * enzyme * substrate - 6 * bound, 1.5 * bound
        return [turnover - binding, -binding, binding - turnover, turnover]

    start, times = np.array([0.5, 1, 0, 0]), np.geomspace(1e-3, 6, 30)
    exact = ivp.solve_ivp(rates, (0, 6), start, "LSODA", times, rtol=1e-10, atol=1e-12).y.T
    constants = np.array([40, 6, 1.5])
    ours = kinetics.integrate(calibrations.CATALYSIS, constants, start, times, tolerance)
    assert ours == pytest.approx(exact, abs=error)


@pytest.mark.parametrize("function", ["critical power law, log", "helical valley, log", "Wood"])
@pytest.mark.parametrize("peer", [name for name in fits.SOLVERS if name not in fits.OURS])
def test_a_peer_pays_for_each_point_until_the_first_that_is_solved(peer, function):
    pytest.importorskip(fits.SOLVERS[peer].package)
    case, sums = fits.load(function, 0, 1), {}
    fit = TUNING[function.removesuffix(fits.LOG)](1)

    def residuals(x):
        sums[x.tobytes()] = fit.sum_of_squares(x)
        return fit.residuals(x)

    case.residuals = residuals
    suite = SUITES["fits-tuning"]._replace(load=lambda *_: case)
    figures = run_trial(suite, Trial(peer, "fits-tuning", function, 0, 1, 1000))["figures"]
    assert figures["gaps"] <= 1
    assert np.flatnonzero(np.array([*sums.values()]) <= fit.target) + 1 == [figures["spent"]]


def test_the_table_divides_all_calls_by_the_runs_that_were_solved(tmp_path):
    records, trials = Records(tmp_path / "records.jsonl"), []
    for solver, function, runs in [
        ("fit", "a", [(10, 0.5), (30, 1.0)]),
        ("fit", "b", [(30, 0.0), (50, 2.0)]),
        ("DFO-LS", "a", [(50, 3.0), (50, np.inf)]),
        ("DFO-LS", "b", [(200, 0.0), (312, 0.0)]),
    ]:
        for instance, (spent, gap) in enumerate(runs):
            trials.append(Trial(solver, "fits", function, 0, instance, 1000))
            result = {"evaluations": spent, "seconds": 0, "errors": []}
            records.add(trials[-1], "", result | {"figures": {"gaps": gap, "spent": spent}})
    lines = fits.report(trials, records).splitlines()
    assert "| fit | 75.0% | 40 | 1.00 |" in lines
    assert "| DFO-LS | 50.0% | 160 | 0.25 |" in lines
    assert "| a | 20 | > 100 (0/2) |" in lines
    assert "| b | 80 (1/2) | 256 |" in lines
