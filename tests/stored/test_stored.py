"""Files that releases wrote. They must keep opening, and are never written again."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from metaheur import UPSO, Front, Log, Result, Run
from metaheur._storage.checkpoint_file import read_checkpoint
from metaheur.study import Study
from tests import beam, fronts, named
from tests.conftest import OPTIMIZERS, class_name
from tests.functions import Recorder, as_set, fragile, mixed_problem, simulate, sphere
from tests.noisy import noisy
from tests.stored.write import (
    CRASH_AT,
    FRONT,
    LOGGED,
    NAMED,
    NOISY,
    OUT,
    RUN,
    STUDY,
    fit_run,
    front_run,
    line,
    logged_run,
    named_run,
    named_study,
    noisy_run,
    outputs_run,
    study,
)

PROBES = 3  # evaluations that check the stored values


@pytest.fixture(params=["v1", "v5", "v6"])
def folder(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "stored")


def test_a_stored_result_is_true_to_its_problem(optimizer, folder):
    result = Result.load(folder / f"{class_name(optimizer)}.json")
    assert (result.fun, result.nfev, result.feasible) == (sphere(result.x), CRASH_AT, True)
    assert result.history.fun[-1] == result.fun


def test_a_stored_checkpoint_holds_its_result_and_resumes(optimizer, folder):
    path, objective = folder / f"{class_name(optimizer)}.npz", Recorder(sphere)
    stored = Result.load(path.with_suffix(".json"))
    loaded = Run.load(path, mixed_problem()).result()
    assert np.array_equal(loaded.x, stored.x)
    assert loaded.history == stored.history
    result = optimizer.minimize(mixed_problem(objective), checkpoint=path, **RUN)
    assert result.nfev == RUN["max_evaluations"]
    assert 0 < len(objective.points) - (result.nfev - CRASH_AT) <= PROBES
    assert result.feasible
    assert result.fun <= stored.fun


def test_the_points_that_were_asked_for_are_asked_again_and_no_others(optimizer, folder):
    path = folder / f"{class_name(optimizer)}.npz"
    with np.load(path) as entries:
        points, done = entries["pending/points"], entries["pending/done"]
    assert np.array_equal(Run.load(path, mixed_problem()).ask(), points[~done])


def test_a_stored_search_goes_on_from_what_it_had_learnt(optimizer, folder):
    """Its next points lie near its best ones, where those of a new search would be all over."""
    path, objective = folder / f"{class_name(optimizer)}.npz", Recorder(sphere)
    best, waiting = Result.load(path.with_suffix(".json")).x, Run.load(path, mixed_problem()).ask()
    count = len(waiting) + 20
    if hasattr(optimizer, "restarts"):  # or a population that was stored collapsed would scatter
        restarts = read_checkpoint(path).settings["optimizer"].get("restarts", False)
        optimizer = replace(optimizer, restarts=restarts)
    optimizer.minimize(
        mixed_problem(objective),
        checkpoint=path,
        callback=lambda r: r.nfev > CRASH_AT + count,
        **RUN,
    )
    distances = np.linalg.norm(objective.points[len(waiting) : count] - best, axis=1)
    assert np.quantile(distances, 0.25) < 2


@pytest.mark.parametrize("version", ["v5", "v6"])
def test_a_stored_asynchronous_run_takes_the_points_that_it_had_out(optimizer, version):
    path = Path(__file__).with_name(version) / f"{class_name(optimizer)}_asked.npz"
    run = Run.load(path, mixed_problem())
    with np.load(path) as entries:
        out, seen = entries["pending/points"], entries["record/points"]
    assert not as_set(run.ask(5)) & as_set([*out, *seen])
    run.tell([simulate(x) for x in out], x=out)
    assert run.result().nfev == len(seen) + OUT


@pytest.mark.parametrize("version", ["v5", "v6"])
def test_a_stored_log_and_journal_open_whole_and_go_on(version, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(version), tmp_path / "stored")
    stored = Log.load(folder / "log.csv")
    assert np.array_equal(np.isnan(stored.fun), stored.x[:, 0] > 3)
    assert np.array_equal(
        stored.fun[stored.x[:, 0] <= 3], [sphere(x) for x in stored.x if x[0] <= 3]
    )
    assert any(stored.errors)
    result = logged_run(folder, recorder := Recorder(fragile))
    del recorder.points[:PROBES]
    assert len(stored) == LOGGED == result.nfev - len(recorder.points)
    assert np.array_equal(result.log.x, [*stored.x, *recorder.points])
    assert Log.load(folder / "log.csv") == result.log


@pytest.mark.parametrize("version", ["v5", "v6"])
def test_stored_files_with_named_variables_open_and_go_on(version, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(version), tmp_path / "stored")
    problem = named.named_problem(recorder := Recorder(named.simulate))
    stored, log = Result.load(folder / "named.json"), Log.load(folder / "named.csv")
    rule = problem.bounds["rule"].items[int(stored.x[list(problem.bounds).index("rule")])]
    assert stored.fun == pytest.approx(named.cost(stored.params | {"rule": rule}))
    assert Run.load(folder / "named.npz", problem).result().log == log
    assert UPSO().start(problem, known=log).result().params == stored.params | {"rule": rule}
    assert named_study(folder, problem).records == Study.load(folder / "named.jsonl").records
    assert len(recorder.points) <= 3 * PROBES
    assert named_run(folder, problem, NAMED + 9).log == Log.load(folder / "named.csv")


@pytest.mark.parametrize("version", ["v5", "v6"])
def test_a_stored_noisy_run_holds_its_mean_and_goes_on(version, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(version), tmp_path / "stored")
    stored, recorder = Result.load(folder / "noisy.json"), Recorder(noisy())
    assert abs(stored.fun - sphere(stored.x)) < 4 * stored.standard_error
    again = noisy_run(folder, recorder, NOISY)
    assert (again.fun, again.standard_error) == (stored.fun, stored.standard_error)
    assert noisy_run(folder, recorder, NOISY + 100).nfev == NOISY + 100
    assert 100 <= len(recorder.points) <= 100 + 2 * PROBES


def test_a_stored_study_opens_and_repeats_no_run(folder):
    path, objective = folder / "study.jsonl", Recorder(sphere)
    records = Study.load(path).records
    assert len(records) == STUDY["runs"] * len(OPTIMIZERS)
    assert all(record.fun == sphere(record.result.x) for record in records)
    assert study(mixed_problem(objective), path).records == records
    assert len(objective.points) == PROBES


@pytest.mark.parametrize("solver", fronts.OPTIMIZERS, ids=class_name)
@pytest.mark.parametrize("version", ["v5", "v6"])
def test_a_stored_front_is_that_of_its_log_and_its_run_goes_on(solver, version, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(version), tmp_path / "stored")
    name, recorder = class_name(solver), Recorder(fronts.design)
    stored, log = Front.load(folder / f"{name}_front.json"), Log.load(folder / f"{name}_front.csv")
    assert np.array_equal(stored.fun, fronts.front_of(log))
    assert np.allclose(log.fun, [fronts.cost_and_yield(x) for x in log.x])
    assert Result.load(folder / f"{name}_pick.json") == stored.pick()
    front = front_run(folder, solver, recorder)
    assert len(log) == FRONT == front.nfev - len(recorder.points[PROBES:])
    assert np.array_equal(front.fun, fronts.front_of(front.log))


def test_stored_files_with_named_outputs_open_and_serve_another_goal(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("v6"), tmp_path / "stored")
    result, front = Result.load(folder / "outputs.json"), Front.load(folder / "outputs_front.json")
    log = Log.load(folder / "outputs.csv")
    for outputs, points in (
        ([result.outputs], [result.x]),
        (front.outputs, front.x),
        (log.outputs, log.x),
    ):
        np.testing.assert_equal(list(outputs), list(map(beam.simulate, points)))
    flattest = outputs_run(folder, beam.simulate, NAMED, goal="ratio")
    assert (flattest.fun, flattest.nfev) == (log.outputs["ratio"].min(), NAMED)


def test_a_stored_fit_keeps_its_errors(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("v6"), tmp_path / "stored")
    weights = [1, 1, 0.5, 0.5]
    covariance = np.polyfit(range(4), np.negative(line([0, 0])), 1, w=weights, cov=True)[1]
    resumed = fit_run(folder, recorder := Recorder(line))
    for result in (Result.load(folder / "fit.json"), resumed):
        assert result.stderr[::-1] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert len(recorder.points) <= PROBES
