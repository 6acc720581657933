import warnings

import numpy as np
import pytest
from scipy.optimize import rosen

from metaheur import CMAES, FunctionProblem
from metaheur._optimizers.boundary import fold, unfold
from tests.optimizers.reference import BOUNDS, bumpy, started

N = 10
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(N, N)))[0]


def rotated_ellipsoid(x):
    return 1e6 ** np.linspace(0, 1, N) @ (ROTATION @ (x - 1)) ** 2


@pytest.mark.parametrize("function", [rotated_ellipsoid, rosen])
def test_evaluations_to_reach_1e_8_agree_with_the_cma_package(function):
    with warnings.catch_warnings(action="ignore"):
        import cma

    def ours(seed):  # the same first step, in a box too wide to matter
        options = {"x0": np.zeros(N), "target": 1e-8, "seed": seed}
        return CMAES(initial_step=0.01).minimize(function, [(-50, 50)] * N, **options).nfev

    def theirs(seed):
        options = {"ftarget": 1e-8, "seed": seed, "verbose": -9}
        return cma.fmin2(function, np.zeros(N), 1.0, options, restarts=3)[1].result.evaluations

    ratio = np.median([ours(s) for s in range(1, 16)]) / np.median([theirs(s) for s in range(1, 8)])
    assert 0.8 < ratio < 1.2


def test_points_are_drawn_with_the_learnt_covariance():
    run, _, state = started(CMAES())
    for _ in range(30):
        run.tell(bumpy(run.ask()))
    count, n = run.ask().shape
    upper = np.triu(state.covariance[:n, :n])
    expected = state.normals[:count, :n] @ np.linalg.cholesky(upper + np.triu(upper, 1).T).T
    assert state.steps[:count, :n] == pytest.approx(expected)


@pytest.mark.parametrize("diagonal", [False, True])
def test_the_covariance_learns_as_its_equation_says(diagonal):
    n, size = 19, 13  # neither fills its last line or tile
    run, _, state = started(CMAES(size, initial_step=0.01, diagonal=diagonal), BOUNDS[:1] * n)
    rng = np.random.default_rng(1)
    for _ in range(5):
        values = rng.random(len(run.ask()))  # on a slope, the path would grow too long to count
        y, z = (table[values.argsort(), :n] for table in (state.steps, state.normals))
        before, w, rates = state.covariance[:n, :n].copy(), state.weights[:size], state.rates
        run.tell(values)
        shares = rates.c_mu * np.where(w < 0, w * n / (z**2).sum(axis=1), w)
        learnt = rates.c_1 * np.outer(state.p_c[:n], state.p_c[:n]) + y.T * shares @ y
        expected = (1 - rates.c_1 - rates.c_mu * w.sum()) * before
        expected += learnt.diagonal() if diagonal else learnt
        assert np.triu(state.covariance[:n, :n]) == pytest.approx(np.triu(expected))


def test_restarts_double_the_population():
    run, sizes = started(CMAES(6))[0], []
    for _ in range(900):
        sizes.append(len(points := run.ask()))
        run.tell(bumpy(points))
    assert sorted(set(sizes))[:3] == [6, 12, 24]


def test_an_optimum_on_the_bounds_is_reached():
    assert CMAES().minimize(np.sum, [(2, 3)] * 8, max_evaluations=4000, seed=1).fun < 16 + 1e-9


def test_integers_keep_moving_while_continuous_variables_converge():
    run = CMAES().start(FunctionProblem(None, [(-5, 5)] * 4, [True, True, False, False]), seed=1)
    late = []
    while not late or run.result().fun > 1e-16:
        points = run.ask()
        run.tell(((points - 1) ** 2).sum(axis=1))
        late += [points] * (run.result().fun < 1e-6)
    assert (np.concatenate(late)[:, :2] != 1).any()


def test_the_diagonal_form_learns_the_scales_of_many_variables():
    scales = 1e4 ** np.linspace(0, 1, 300)
    problem = FunctionProblem(lambda x: (x - 1) ** 2 @ scales, [(-5, 5)] * 300, vectorized=True)
    assert CMAES().minimize(problem, max_evaluations=200_000, seed=1, target=1e-8).fun <= 1e-8


def test_fold_is_continuous_stays_in_the_unit_interval_and_is_undone_by_unfold():
    folded = fold(np.linspace(-4, 4, 8001))
    assert 0 <= folded.min() <= folded.max() <= 1
    assert np.abs(np.diff(folded)).max() < 1.001e-3
    assert fold(unfold(folded)) == pytest.approx(folded)
