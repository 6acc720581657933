import importlib.util
import itertools
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks import records, scoring, suite, tables
from benchmarks.case import Case
from benchmarks.kinds import __main__ as kinds
from benchmarks.kinds import annealing
from benchmarks.kinds import referee as kinds_referee
from benchmarks.kinds.cases import Ordering
from benchmarks.kinds.problems import ORDERINGS, SELECTIONS
from benchmarks.kinds.proofs import shortest_cycle
from benchmarks.kinds.solvers import Solver
from benchmarks.paper.reading import Reading, papers_table
from benchmarks.peers import models
from benchmarks.records import Records
from benchmarks.referee import FREE_REPEATS, Finished, Referee
from benchmarks.solvers import OURS, SOLVERS
from benchmarks.suites import SUITES
from benchmarks.trials import Trial, plan, run_trial
from benchmarks.wall_time import problems as goals
from benchmarks.wall_time import solvers as racers


def require(package):
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"{package} is not installed; it comes with the extra 'suite' or 'tuners'")


def test_the_referee_counts_points_once_and_scores_only_feasible_ones():
    case = Case(lambda x: x[0], [0], [200], 1.0, inequalities=lambda x: 1 - x)
    referee = Referee(case, budget=3)
    for x in ([0.0], [150.0], [1.011]):
        referee.objective(np.array(x)), referee.inequalities(np.array(x))
    assert referee.hits == [3] * 20  # the targets from 1e2 down to 1.6e-2
    with pytest.raises(Finished):
        referee.objective(np.array([1.0]))


def test_a_repeated_point_is_free_until_a_solver_does_little_else():
    referee = Referee(Case(lambda x: x[0] + 9, [-1], [1], 0.0, integrality=[True]), budget=2)
    for x in np.linspace(-0.4, 0.4, 1 + 2 * FREE_REPEATS):
        referee.objective([x])
    assert referee.evaluations == 1
    referee.objective([0.0])
    with pytest.raises(Finished):
        referee.objective([0.0])


@pytest.mark.parametrize("solver", ["SciPy DE", "restarted SLSQP", "basin-hopped SLSQP"])
def test_a_peer_that_asks_for_constraints_apart_pays_once_for_each_point(solver):
    points = set()

    def objective(x):
        points.add(x.tobytes())
        return np.sum(np.cos(5 * x))

    referee = Referee(Case(objective, [-3, -3], [3, 3], -9.0, inequalities=lambda x: 1 - x), 200)
    with pytest.raises(Finished):
        SOLVERS[solver][1](referee, 1)
    assert len(points) == 200


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["bbob-mixint", "cec2006"])
def test_every_solver_runs_under_the_referee(solver, name):
    require(SOLVERS[solver][0])
    require(SUITES[name].package)
    budget = 8 if SOLVERS[solver][1] in vars(models).values() else 60
    record = run_trial(Trial(solver, name, 8, 5, 1, budget))
    assert not record["errors"]
    assert 0 < record["evaluations"] <= budget * record["variables"]
    assert record["gap"] > -1e-9


@pytest.mark.parametrize(
    ("name", "function", "optimal_point"),
    [
        ("cec2011", 1, [1, 5, -1.5, 4.8, 2, 4.9]),  # the sound wave that is to be matched
        ("cutest", "HS71", [1, 4.74299963, 3.82114998, 1.37940829]),
        ("cutest", "HS41", [2 / 3, 1 / 3, 1 / 3, 2]),
    ],
)
def test_a_public_problems_known_solution_has_no_gap(name, function, optimal_point):
    require(SUITES[name].package)
    referee = Referee(SUITES[name].load(function, 0, 1), budget=1)
    referee.evaluate(optimal_point)
    assert abs(referee.gap) < 1e-7


def test_a_budget_in_all_does_not_grow_with_the_variables():
    require("minionpy")
    assert run_trial(Trial("SciPy DE", "cec2022", 1, 10, 1, 100))["evaluations"] == 100


def test_the_interval_of_a_lead_is_paired_and_against_the_best_peer():
    rng = np.random.default_rng(1)
    hardness, edge = rng.uniform(0, 100, 400), rng.normal(2, 5, 400)
    interval = scoring.lead_interval(hardness + edge, {"weak": hardness - 9, "strong": hardness})
    assert interval == pytest.approx(stats.ttest_1samp(edge, 0).confidence_interval(), abs=0.05)


def test_the_peers_records_hold_only_trials_of_the_schedule():
    recorded = Records(suite.PEER_RECORDS).gaps()
    assert recorded
    assert recorded.keys() <= set(plan(SOLVERS.keys() - OURS.keys(), SUITES))


def test_the_suite_scores_recorded_peers_resumes_and_names_a_missing_one(tmp_path, monkeypatch):
    gaps = {"metaheur": [1.2, 1.3, 1e-9], "SciPy DE": [1, 5, 0], "dual annealing": [9, 1, 1e3]}
    trials_run = []

    def run(trial):
        trials_run.append(trial)
        gap = gaps[trial.solver][trial.function - 1] if trial.instance < 14 else math.inf
        return {"gap": gap, "evaluations": 100, "seconds": 0.5, "errors": []}

    def report(*options):
        monkeypatch.setattr(sys, "argv", ["suite", "--functions", "1", "2", "3", *options])
        suite.main()
        return (tmp_path / "suite.md").read_text("utf-8")

    for module in (suite, tables):
        monkeypatch.setattr(module, "RESULTS", tmp_path)
    monkeypatch.setattr(suite, "PEER_RECORDS", tmp_path / "peers.jsonl")
    monkeypatch.setattr(suite, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    monkeypatch.setattr(suite, "run_trial", run)
    monkeypatch.setitem(SOLVERS, "ghost", ("no_such_package", None))
    for name in ("cec2022", "bbob-5d"):
        monkeypatch.setitem(SUITES, name, SUITES[name]._replace(package="numpy"))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    rows = ["--suites", "cec2022", "bbob-5d", "--budgets", "100"]

    assert "NOT RUN: ghost" in report(*rows, "--solvers", "SciPy DE", "dual annealing", "ghost")
    text = report(*rows)
    assert "| cec2022 F2 | 1.3 | 1 (dual annealing) | **1.30** |" in text
    assert "| within the factor |  |  | 2 of 3 |" in text
    # Three runs of five reach 10, 10 and 51 of the 51 targets, and SciPy's 11, 7 and 51.
    assert "| bbob-5d, 100 in all | 27.8 | 27.1 | SciPy DE, of 2 | +0.8 |" in text
    assert "| metaheur | 5,000 | 5,000 |" in text
    assert report(*rows) == text
    assert len(trials_run) == 3 * 30
    report(*rows, "--again")
    assert len(trials_run) == 4 * 30
    monkeypatch.setattr(records, "version", lambda solver: "a later one")
    report(*rows)
    assert len(trials_run) == 5 * 30


def test_a_race_ends_only_at_a_feasible_point_within_the_goal():
    race = racers.Race(goals.GOALS["pressure vessel, to 0.01%"]())
    race.start(seconds=1e6)
    best = np.array([13.4, 6.6, 42.098445, 176.6367])  # the walls are rounded to 13 and 7
    for x in (best * [1, 1, 1, 0.9], best * [1, 1, 1, 1.1]):  # too small, and too dear
        race.one(x, race.tally)
    assert not race.is_over()
    assert race.one(best, race.tally) == pytest.approx(6059.714, rel=1e-5)
    assert race.is_over()
    assert race.tally[racers.EVALUATIONS] == 3


def test_the_papers_study_has_a_row_for_each_row_of_the_papers_table():
    study = Reading().study(runs=1)
    assert {row[:2] for row in study.summary().rows} == papers_table().keys()
    for record in (record for record in study.records if record.feasible):
        profit = Reading().problem(record.problem).plan(record.result.x).profit
        assert record.result.history.fun[-1] == pytest.approx(profit)


@pytest.mark.parametrize("name", ORDERINGS)
def test_an_orderings_reference_is_the_best_of_all_orders(name, monkeypatch):
    monkeypatch.setattr(annealing, "STEPS", 1000)
    for instance in range(1, 4):
        case = ORDERINGS[name].load(instance, size=7)
        best = min(map(case.objective, itertools.permutations(range(7))))
        assert case.find_reference() == pytest.approx(best)


def test_the_shortest_cycle_joins_two_distant_clusters():
    towns = np.array([0, 1, 2, 100, 101, 102])  # on a line, so there and back
    assert shortest_cycle(abs(towns - towns[:, None])) == 2 * 102


@pytest.mark.parametrize("name", SELECTIONS)
def test_a_selections_reference_is_the_best_of_all_items_with_their_rates_fitted(name):
    case = SELECTIONS[name].load(1, items=3)

    def fitted(items):
        decades = [np.log10(case.rate_range)] * 3
        return optimize.minimize(
            lambda exponents: case.objective([*items, *10**exponents]), [-4] * 3, bounds=decades
        ).fun

    best = min(map(fitted, itertools.product(range(3), repeat=3)))
    assert case.find_reference() == pytest.approx(best)


def test_the_referee_of_kinds_forgives_as_many_repeats_as_its_budget():
    referee = kinds_referee.Referee(Ordering(lambda x: x[0], lambda: 0.0, size=2), budget=3)
    for _ in range(4):
        referee.objective([1, 0])
    assert referee.evaluations == 1
    with pytest.raises(ValueError, match="not a permutation"):
        referee.objective([0, 0])
    referee.objective([0, 1]), referee.objective([1, 0])
    assert (referee.evaluations, referee.best) == (3, 0)
    with pytest.raises(Finished):
        referee.objective([1, 0])


@pytest.mark.parametrize(
    "trial",
    kinds.plan(list(kinds.SOLVERS), ["tour", "coupled-rates"], range(1, 2), quick=True),
    ids=lambda trial: f"{trial.solver}, {trial.problem}",
)
def test_every_solver_of_kinds_spends_its_budget(trial):
    require(kinds.SOLVERS[trial.solver].package)
    record = kinds.run_trial(trial._replace(budget=120))
    assert record["evaluations"] <= 120 <= record["evaluations"] + record["free_repeats"]
    assert record["reference"] <= record["best"] < np.inf


def test_the_table_of_kinds_keeps_finished_trials_and_names_a_missing_peer(tmp_path, monkeypatch):
    seeds = []

    def in_order(referee, seed):
        seeds.append(seed)
        referee.objective(range(referee.case.size))

    for module in (kinds, tables):
        monkeypatch.setattr(module, "RESULTS", tmp_path)
    monkeypatch.setitem(kinds.SOLVERS, "plain", Solver("numpy", {"completion": in_order}))
    monkeypatch.setitem(kinds.SOLVERS, "ghost", Solver("no_such_package", {}))
    arguments = ["kinds", "--problems", "completion", "--solvers", "plain", "ghost"]
    for again, trials_so_far in ([], 15), ([], 15), (["--again", "plain"], 30):
        monkeypatch.setattr(sys, "argv", arguments + again)
        kinds.main()
        assert len(seeds) == trials_so_far
    cases = map(ORDERINGS["completion"].load, range(11, 26))
    gap = np.median([case.objective(range(25)) / case.find_reference() - 1 for case in cases])
    report = (tmp_path / "kinds.md").read_text("utf-8")
    assert f"| completion | **{gap:.2%}** (0/15) |" in report
    assert "NOT RUN: ghost" in report
