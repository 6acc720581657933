"""Files that releases wrote. They must keep opening, and are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from metaheur import Result, Run
from metaheur.study import Study
from tests.conftest import OPTIMIZERS, class_name
from tests.functions import Recorder, mixed_problem, sphere
from tests.stored.write import CRASH_AT, RUN, STUDY, study


@pytest.fixture(params=["v1"])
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
    assert len(objective.points) == result.nfev - CRASH_AT == RUN["max_evaluations"] - CRASH_AT
    assert result.feasible
    assert result.fun <= stored.fun


def test_a_stored_study_opens_and_repeats_no_run(folder):
    path, objective = folder / "study.jsonl", Recorder(sphere)
    records = Study.load(path).records
    assert len(records) == STUDY["runs"] * len(OPTIMIZERS)
    assert all(record.fun == sphere(record.result.x) for record in records)
    assert study(mixed_problem(objective), path).records == records
    assert not objective.points
