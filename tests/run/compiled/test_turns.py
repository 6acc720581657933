"""Compiled searches with a Python function, against the same runs through the engine."""

import numpy as np
import pytest

from metaheur import CMAES, LSHADE, UPSO, DifferentialEvolution, Real
from metaheur._run.compiled.turns import Turns
from tests.functions import BOX, MIXED, Recorder, fragile, simulate, sphere

RUN = {"max_evaluations": 5003, "seed": 1}
PROBLEMS = {
    "plain": (sphere, {"bounds": BOX}),
    "constrained": (simulate, MIXED),
    "failing": (fragile, MIXED | {"on_error": "nan"}),
    "target": (sphere, {"bounds": BOX, "target": 1e-3}),
    "named": (lambda p: (p["a"] - 1) ** 2, {"bounds": {"a": Real(0.1, 9, log=True)}}),
}


@pytest.fixture
def turns(monkeypatch):
    calls, turn = [], Turns._turn
    monkeypatch.setattr(Turns, "_turn", lambda self: calls.append(0) or turn(self))
    return calls


def through_the_engine(optimizer, function, **options):
    return optimizer.minimize(function, callback=lambda result: False, **options)


@pytest.mark.parametrize("name", PROBLEMS)
def test_turns_give_what_the_engine_gives(name, turns):
    function, options = PROBLEMS[name]
    result = UPSO(20).minimize(function, **options, **RUN)
    assert len(turns) > result.nit / 2
    assert result == through_the_engine(UPSO(20), function, **options, **RUN)


@pytest.mark.parametrize("optimizer", [DifferentialEvolution(), LSHADE(), CMAES()], ids=type)
def test_so_do_other_searches_whose_generations_may_shrink_and_grow(optimizer, turns):
    own, other = Recorder(simulate), Recorder(simulate)
    assert optimizer.minimize(own, **MIXED, **RUN) == through_the_engine(
        optimizer, other, **MIXED, **RUN
    )
    assert turns
    assert np.array_equal(own.points, other.points)


@pytest.mark.parametrize("error", [ArithmeticError, KeyboardInterrupt])
def test_an_exception_amid_a_generation_loses_no_evaluation(error, turns):
    recorder = Recorder(sphere, fail_at=777, error=error)
    with pytest.raises(error) as caught:
        UPSO(20).minimize(recorder, BOX, **RUN)
    partial = caught.value.partial_result
    assert turns
    assert (partial.nfev, partial.fun) == (777, min(recorder.values))


def test_a_function_may_keep_and_overwrite_its_argument(turns):
    kept = []

    def rude(x):
        value = sphere(x)
        x[:] = len(kept)
        kept.append(x)
        return value

    assert UPSO(20).minimize(rude, BOX, **RUN) == UPSO(20).minimize(sphere, BOX, **RUN)
    assert turns
    assert [x[0] for x in kept] == list(range(len(kept)))
