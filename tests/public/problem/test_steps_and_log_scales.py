import math
from decimal import Decimal

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metaheur import UPSO, Integer, Log, Real, minimize
from tests.functions import Recorder

RUN = {"max_evaluations": 300, "seed": 1, "noisy": False}


def every_value(variable):
    result = UPSO().minimize(function := Recorder(lambda p: 0), {"v": variable}, **RUN)
    assert "every point" in result.message.lower()
    return sorted(p["v"] for p in function.points)


@settings(max_examples=60)
@given(st.integers(-(10**9), 10**9), st.integers(1, 999), st.integers(1, 30), st.integers(-22, 5))
def test_any_step_gives_the_decimals_that_one_would_type(first, stride, steps, exponent):
    typed = [float(f"{first + k * stride}e{exponent}") for k in range(steps + 1)]
    values = every_value(Real(typed[0], typed[-1], step=float(f"{stride}e{exponent}")))
    assert values == typed
    assert {type(value) for value in values} == {float}


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 2, step=1 / 3), [k / 3 for k in range(7)]),
        (Real(0, 2 * math.pi, step=math.pi / 2), [k * math.pi / 2 for k in range(5)]),
        (Real(0, 0.1 * 3, step=0.1), [0, 0.1, 0.2, 0.1 * 3]),
        (Real(0, 0.3, step=np.float32(0.1)), [0, 0.1, 0.2, 0.3]),
        (Real(-1e308, 1e308, step=1e308), [-1e308, 0, 1e308]),
        (Real(0, 2e-300, step=1e-300), [0, 1e-300, 2e-300]),
        (Integer(-6, -1, log=True), [-6, -5, -4, -3, -2, -1]),
    ],
)
def test_a_grid_has_the_values_that_were_meant(variable, values):
    assert every_value(variable) == values


def test_a_very_fine_step_is_searched_to_its_last_digit():
    variables = {"a": Real(0, 1000, step=1e-9), "b": Real(5, 9, step=0.1)}
    function = Recorder(lambda p: (p["a"] - 123.456789012) ** 2 + (p["b"] - 5.3) ** 2)
    assert minimize(function, variables, **RUN).params == {"a": 123.456789012, "b": 5.3}
    assert all(Decimal(str(p["a"])).as_tuple().exponent >= -9 for p in function.points)


def test_a_compiled_function_gets_the_same_values():
    cost = numba.njit(lambda x: abs(x[0] - 5.3) + np.log(x[1] / -250) ** 2)
    variables = [Real(5, 9, step=0.1), Real(-1e4, -10, log=True)]
    result = UPSO().minimize(cost, variables, max_evaluations=5000, seed=1)
    assert result.params == {0: 5.3, 1: pytest.approx(-250, rel=1e-3)}


@pytest.mark.parametrize("x0", [{"v": 0.1 * 53}, [0.1 * 53], [5.3]])
def test_a_start_that_is_off_by_its_last_digits_is_put_on_the_grid(x0):
    result = minimize(lambda p: 0, {"v": Real(5, 9, step=0.1)}, x0=x0, max_evaluations=1)
    assert result.params == {"v": 5.3}


def test_a_start_between_two_values_is_refused():
    with pytest.raises(
        ValueError, match=r"5.35; expected a number from 5.0 to 9.0 in steps of 0.1"
    ):
        minimize(pytest.fail, {"v": Real(5, 9, step=0.1)}, x0={"v": 5.35})


def test_known_values_that_were_added_up_are_matched():
    values = np.cumsum([5.0] + [0.1] * 40)
    for variables in ({"v": Real(5, 9, step=0.1)}, [Real(5, 9, step=0.1)]):
        known = Log(values, np.abs(values - 7.7))
        assert minimize(pytest.fail, variables, known=known, verify=False).x.tolist() == [7.7]


def test_a_checkpoint_refuses_another_step(tmp_path):
    minimize(len, {"v": Real(5, 9, step=0.1)}, checkpoint=tmp_path / "run", max_evaluations=5)
    with pytest.raises(ValueError, match=r"Real\(5.0, 9.0, step=0.1\) and not .*step=0.05"):
        minimize(len, {"v": Real(5, 9, step=0.05)}, checkpoint=tmp_path / "run")


def test_a_negative_log_scale_is_searched_like_a_positive_one():
    variables = {"pole": Real(-1e9, -1e-3, log=True), "n": Integer(-(10**6), -1, log=True)}

    def cost(p):
        return math.log(p["pole"] / -0.25) ** 2 + math.log(p["n"] / -37) ** 2

    function = Recorder(cost)
    result = minimize(function, variables, x0={"pole": -10.0, "n": -1}, **RUN)
    assert function.points[0] == {"pole": -10.0, "n": -1}
    assert result.params == {"pole": pytest.approx(-0.25, rel=1e-5), "n": -37}
