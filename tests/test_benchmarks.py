import importlib.util
import sys

import numpy as np
import pytest

from benchmarks import scoring, suite, tables
from benchmarks.case import Case
from benchmarks.paper.reading import Reading, papers_table
from benchmarks.referee import Finished, Referee
from benchmarks.solvers import SOLVERS
from benchmarks.suites import SUITES
from benchmarks.trials import Trial, run_trial
from metaheur.problems import InventoryProblem


def require(package):
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"{package} is not installed; it comes with the extra 'peers'")


def test_the_referee_counts_points_once_and_scores_only_feasible_ones():
    case = Case(lambda x: x[0], [0], [200], 1.0, inequalities=lambda x: 1 - x)
    referee = Referee(case, budget=3)
    for x in ([0.0], [150.0], [1.011]):
        referee.objective(np.array(x)), referee.inequalities(np.array(x))
    assert referee.hits == [3] * 20  # the targets from 1e2 down to 1.6e-2
    with pytest.raises(Finished):
        referee.objective(np.array([1.0]))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["bbob-mixint", "cec2006"])
def test_every_solver_runs_under_the_referee(solver, name):
    require(SOLVERS[solver][0])
    require(SUITES[name].package)
    record = run_trial(Trial(solver, name, 8, 5, 1, 60))
    assert not record["errors"]
    assert 0 < record["evaluations"] <= 60 * record["variables"]
    assert record["gap"] > -1e-9


def test_the_quick_suite_writes_its_report_and_names_a_missing_peer(tmp_path, monkeypatch):
    require("cocoex")
    for module in (suite, scoring, tables):
        monkeypatch.setattr(module, "RESULTS", tmp_path)
    monkeypatch.setitem(SOLVERS, "ghost", ("no_such_package", None))
    arguments = [
        "--quick",
        "--suites",
        "bbob-constrained",
        "--solvers",
        "metaheur",
        "SciPy DE",
        "ghost",
    ]
    monkeypatch.setattr(sys, "argv", ["suite", *arguments])
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    suite.main()
    report = (tmp_path / "suite_quick.md").read_text("utf-8")
    assert "| bbob-constrained, 100 | **" in report
    assert "NOT RUN: ghost" in report
    assert (tmp_path / "suite_quick.png").stat().st_size


def test_the_papers_study_has_a_row_for_each_row_of_the_papers_table():
    study = Reading().study(runs=1)
    assert {row[:2] for row in study.summary().rows} == papers_table().keys()
    for record in (record for record in study.records if record.feasible):
        profit = InventoryProblem(model=record.problem).plan(record.result.x).profit
        assert record.result.history.fun[-1] == pytest.approx(profit)
