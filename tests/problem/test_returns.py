import itertools
from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import pytest

from metaheur import UPSO, FunctionProblem
from tests.functions import BOX, compiled_sphere, sphere


def run(objective=sphere, budget=60, **options):
    return UPSO().minimize(
        FunctionProblem(objective, BOX, **options), max_evaluations=budget, seed=1
    )


@pytest.mark.parametrize(
    "one",
    [
        1,
        True,
        np.float32(1),
        np.uint8(1),
        np.longdouble(1),
        Fraction(1),
        Decimal(1),
        [1],
        np.ones((1, 1)),
    ],
    ids=repr,
)
def test_an_objective_may_return_any_real_number(one):
    fun = run(lambda x: one).fun
    assert (fun, type(fun)) == (1, float)


def test_a_masked_value_is_nan_and_not_zero():
    assert np.isnan(run(lambda x: np.ma.masked).fun)


@pytest.mark.parametrize("name", ["objective", "inequalities", "equalities"])
@pytest.mark.parametrize("returned", [None, "1.5", 1j, np.array([1j]), [1, None]], ids=repr)
def test_what_is_no_number_is_named_with_its_function(name, returned):
    with pytest.raises(TypeError, match=rf"^{name} returned .* at x=\[.*expected a number"):
        run(**{name: lambda x: returned})


def test_a_constraint_that_returns_a_truth_value_is_refused():
    with pytest.raises(TypeError, match="not whether it holds"):
        run(inequalities=lambda x: x[0] < 1)


def test_an_objective_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"objective returned an array of shape \(3,\).*single"):
        run(lambda x: x)


@pytest.mark.parametrize("wrong", [np.sum, np.transpose, lambda x: x, lambda x: x[1:, 0]])
def test_a_vectorised_objective_of_the_wrong_shape_is_refused(wrong):
    with pytest.raises(ValueError, match=r"objective returned shape .* expected shape \(50,\)"):
        run(wrong, vectorized=True)


@pytest.mark.parametrize("change_at", [3, 55])
def test_a_changing_number_of_constraints_is_refused(change_at):
    calls = itertools.count()
    with pytest.raises(ValueError, match=r"inequalities returned 1 values.*expected 2"):
        run(inequalities=lambda x: x[: 2 if next(calls) < change_at else 1])


def test_a_changing_number_of_compiled_constraints_is_refused():
    @numba.njit
    def inequalities(x):
        return np.zeros(3 if compiled_sphere(x) < 1e-6 else 2)

    with pytest.raises(ValueError, match=r"inequalities returned 3 values.*expected 2"):
        run(compiled_sphere, 50_000, inequalities=inequalities)


def test_a_constraint_may_return_the_same_buffer_each_time():
    buffer = np.zeros(1)

    def reusing(x):
        buffer[0] = 2 - x[0]
        return buffer

    assert run(inequalities=reusing, budget=500) == run(inequalities=lambda x: 2 - x[0], budget=500)
