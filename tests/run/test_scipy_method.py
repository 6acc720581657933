import pytest
from scipy import optimize

from tests.functions import BOX, sphere


def solve(optimizer, options=(), **arguments):
    options = {"seed": 1, "maxfev": 6000, **dict(options)}
    return optimize.minimize(
        sphere, [0, 0, 0], method=optimizer, bounds=BOX, options=options, **arguments
    )


def test_every_optimizer_is_a_method_of_scipys_minimize(optimizer):
    result = solve(optimizer, constraints={"type": "ineq", "fun": lambda x: x[2] - 1})
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.nfev) == (True, 6000)
    assert result.x == pytest.approx([1, 2, 1], abs=0.1)


def test_both_of_scipys_callback_styles_work(optimizer):
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    points = []
    assert solve(optimizer, callback=stop).nit == 2
    assert (solve(optimizer, {"maxfev": 99}, callback=points.append).x == points[-1]).all()


def test_an_option_that_has_no_effect_draws_scipys_warning(optimizer):
    with pytest.warns(optimize.OptimizeWarning, match="maxiter"):
        solve(optimizer, {"maxiter": 5, "maxfev": 50})
