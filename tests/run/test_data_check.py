import functools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from metaheur import UPSO, FunctionProblem, Run, minimize
from metaheur.study import run_study
from tests.functions import BOX, Recorder, sphere

RUN = {"max_evaluations": 120, "seed": 1}


def shifted(x, shift):
    return sphere(x - shift)


class Model:
    bounds = BOX

    def __init__(self, shift):
        self.shift = shift

    def objective(self, x):
        return shifted(x, self.shift)


@dataclass(slots=True)
class Slotted:
    shift: float
    bounds = BOX
    objective = Model.objective


CALLS = {
    "slots": lambda v: {"problem": Slotted(v)},
    "class": lambda v: {
        "problem": type("Own", (), {"bounds": BOX, "objective": Model.objective, "shift": v})()
    },
    "args": lambda v: {"problem": shifted, "bounds": BOX, "args": (np.full(3, v),)},
    "partial": lambda v: {"problem": functools.partial(shifted, shift=v), "bounds": BOX},
    "attributes": lambda v: {"problem": Model(v)},
    "limits": lambda v: {
        "problem": sphere,
        "bounds": BOX,
        "constraints": NonlinearConstraint(np.sum, -np.inf, v),
    },
    "matrix": lambda v: {
        "problem": sphere,
        "bounds": BOX,
        "constraints": LinearConstraint([v, 1, 1], -np.inf, 1),
    },
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_file_from_other_data_is_refused_and_kept(any_optimizer, call, path):
    options = RUN | {"optimizer": any_optimizer, "checkpoint": path}
    first, content = minimize(**call(1.0), **options), path.read_bytes()
    with pytest.raises(ValueError, match=r"run.npz.*(other data.* was .*|limits=.*), not"):
        minimize(**call(2.0), **options)
    assert path.read_bytes() == content
    assert minimize(**call(1.0), **options) == first


def test_a_work_array_that_differs_costs_one_uncounted_evaluation(any_optimizer, path):
    def with_work(x, work):
        work[:] = x
        return recorder(work)

    recorder, options = Recorder(sphere), {"seed": 1, "checkpoint": path, "log": True}
    first = any_optimizer.minimize(
        with_work, BOX, args=(np.zeros(3),), max_evaluations=50, **options
    )
    result = any_optimizer.minimize(
        with_work, BOX, args=(np.ones(3),), max_evaluations=80, **options
    )
    assert np.array_equal(recorder.points.pop(50), first.x)
    assert np.array_equal(recorder.points, result.log.x)
    assert result.nfev == 80


def test_the_same_data_cost_no_evaluation(path):
    first = minimize(shifted, BOX, args=(np.ones(3),), checkpoint=path, **RUN)
    assert minimize(lambda x, s: 1 / 0, BOX, args=(np.ones(3),), checkpoint=path, **RUN) == first


def test_a_noisy_function_with_other_data_gets_a_warning(path):
    def noisy(x, rng):
        return sphere(x) + rng.normal()

    first = minimize(noisy, BOX, args=(np.random.default_rng(1),), checkpoint=path, **RUN)
    with pytest.warns(UserWarning, match="noisy"):
        assert (
            minimize(noisy, BOX, args=(np.random.default_rng(2),), checkpoint=path, **RUN) == first
        )


def test_run_load_and_a_study_refuse_other_data_too(path, tmp_path):
    problem, other = (FunctionProblem(shifted, BOX, args=(v,)) for v in (1.0, 2.0))
    UPSO().minimize(problem, checkpoint=path, **RUN)
    with pytest.raises(ValueError, match="other data"):
        Run.load(path, other)
    options = RUN | {"runs": 2, "path": tmp_path / "study.jsonl"}
    run_study({"UPSO": UPSO()}, {"bowl": problem}, **options)
    with pytest.raises(ValueError, match="other data"):
        run_study({"UPSO": UPSO()}, {"bowl": other}, **options)


def test_a_change_far_beyond_the_noise_is_refused(path):
    def noisy(x, shift):
        return shifted(x, shift) + 1e-9 * rng.normal()

    rng = np.random.default_rng(1)
    minimize(noisy, BOX, args=(0,), checkpoint=path, **RUN)
    with pytest.raises(ValueError, match="other data"):
        minimize(noisy, BOX, args=(1,), checkpoint=path, **RUN)


def test_a_check_that_fails_by_chance_does_not_pass_for_noise(path):
    def shifted(x, centre):
        if failures and failures.pop():
            raise OSError("no licence")
        return float(np.sum((x - centre) ** 2))

    failures, options = [], {"checkpoint": path, "on_error": "nan", "bounds": [(-5, 5)] * 2}
    minimize(shifted, args=(0.0,), max_evaluations=50, **options)
    failures.append(True)
    with pytest.raises(ValueError, match="other data"):
        minimize(shifted, args=(3.0,), max_evaluations=90, **options)
