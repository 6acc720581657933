"""The default solver in the compiled loop, against the same run directed from Python."""

import math

import numba
import numpy as np
import pytest

from metaheur import FunctionProblem, Log, Outcome, minimize
from metaheur._run.compiled import stints as stint_loop
from metaheur._run.compiled.relay import Relay
from metaheur.constraints import StaticPenalty
from tests.functions import GrowingPenalty

BOX = [(-5.0, 5.0)] * 4
RUN = {"max_evaluations": 12_000, "seed": 1}
CALLS, NAN_AT, ERROR_AT = range(3)


@numba.njit
def rugged(x, script):
    script[CALLS] += 1
    if script[CALLS] == script[ERROR_AT]:
        raise ArithmeticError
    cost = 0.0
    for j in range(len(x)):
        z = x[j] + 0.7 * x[j - 1] - 1
        cost += abs(z) - 2 * math.cos(5 * z)
    return Outcome(math.nan if script[CALLS] == script[NAN_AT] else cost, 1 - abs(x[0] + x[1]))


def problem(nan_at=0, error_at=0, **options):
    return FunctionProblem(rugged, BOX, args=(np.array([0, nan_at, error_at]),), **options)


@pytest.fixture
def stints(monkeypatch):
    """The numbers of the calls that the loop made, stint by stint."""
    spans, advance = [], stint_loop.StintLoop.advance

    def noted(loop, *arguments):
        before = loop.engine.evaluations
        advance(loop, *arguments)
        spans.append(range(before + 1, loop.engine.evaluations + 1))

    monkeypatch.setattr(stint_loop.StintLoop, "advance", noted)
    monkeypatch.setattr(stint_loop, "FEWEST_GENERATIONS", 1)
    return spans


def from_python(problem, **options):
    return minimize(problem, callback=lambda result: False, **options)


def amid_a_stint(stints):
    minimize(problem(), **RUN)
    span = max(stints[len(stints) // 2 :], key=len)
    return span[len(span) // 2]


@pytest.mark.parametrize("integrality", [None, [True, True, False, True]])
def test_episodes_in_the_loop_give_what_python_gives(integrality, stints):
    result = minimize(counted := problem(integrality=integrality), **RUN)
    assert sum(map(len, stints)) > result.nfev / 10
    assert counted.objective.args[0][CALLS] == result.nfev
    assert result == from_python(problem(integrality=integrality), **RUN)


@pytest.mark.parametrize("handler", [StaticPenalty(), GrowingPenalty()])
def test_a_handler_that_the_problem_names_keeps_its_say(handler, stints):
    own = {"constraint_handler": handler}
    assert minimize(problem(**own), **RUN) == from_python(problem(**own), **RUN)


def test_a_failure_amid_a_stint_is_heard_at_once(stints):
    call = amid_a_stint(stints)
    stints.clear()
    assert minimize(problem(nan_at=call), **RUN) == from_python(problem(nan_at=call), **RUN)
    assert stints[-1].stop <= call


def test_an_exception_amid_a_stint_loses_nothing_and_the_run_resumes_exactly(stints, path):
    minimize(problem(), checkpoint=path.with_name("whole.npz"), **RUN)
    span = max(stints, key=len)
    fragile = problem(error_at=(call := span[len(span) // 2]))
    with pytest.raises(ArithmeticError) as caught:
        minimize(fragile, checkpoint=path, **RUN)
    assert caught.value.partial_result.nfev == call - 1
    assert minimize(fragile, checkpoint=path, **RUN) == minimize(problem(), **RUN)


def test_known_points_and_stop_rules_hold_within_a_stint(stints):
    call = amid_a_stint(stints)
    log = minimize(problem(), log=True, **RUN).log
    rows = slice(call, call + 1)
    known = Log(log.x[rows], log.fun[rows], inequalities=log.inequalities[rows])
    for options in ({"known": known}, {"patience": 2000}, {"target": log.fun[log.feasible].min()}):
        assert minimize(problem(), **options, **RUN) == from_python(problem(), **options, **RUN)


@pytest.fixture
def relayed(monkeypatch):
    """The numbers of the calls in each small generation that one kernel call settled."""
    spans, settle = [], Relay._settle

    def noted(relay, *arguments):
        before, is_settled = relay.engine.evaluations, settle(relay, *arguments)
        spans.extend([range(before + 1, relay.engine.evaluations + 1)] * is_settled)
        return is_settled

    monkeypatch.setattr(Relay, "_settle", noted)
    return spans


def test_a_failure_or_an_exception_amid_a_relayed_generation_is_dealt_with_as_ever(relayed):
    minimize(problem(), **RUN)
    assert len(relayed) > 100
    call = max(relayed, key=len)[2]
    assert minimize(problem(nan_at=call), **RUN) == from_python(problem(nan_at=call), **RUN)
    with pytest.raises(ArithmeticError) as caught:
        minimize(problem(error_at=call), **RUN)
    assert caught.value.partial_result.nfev == call - 1
