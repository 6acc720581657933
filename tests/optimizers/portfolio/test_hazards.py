import numpy as np
import pytest

from metaheur import minimize

OPTIONS = {"bounds": [(-5, 5)] * 5, "max_evaluations": 2500, "seed": 1}


def rugged(x):
    return np.sum((x + 1.2) ** 2 - 3 * np.cos(4 * (x + 1.2)))


def failures(function):
    result = minimize(function, log=True, **OPTIONS)
    return np.count_nonzero(np.isnan(result.log.fun)), result.fun


@pytest.mark.parametrize("fails", [lambda x: x[0] > -1, lambda x: x[1] + x[3] > -1])
def test_it_learns_where_evaluations_fail(fails, monkeypatch):
    def fragile(x):
        return np.nan if fails(x) else rugged(x)

    wary, best = failures(fragile)
    monkeypatch.setattr("metaheur._optimizers.portfolio.hazards.DOUBT", 1.0)
    assert wary < 0.75 * failures(fragile)[0]
    assert best == pytest.approx(-15, abs=1e-6)


def test_failures_by_chance_keep_it_from_nothing():
    rng = np.random.default_rng(1)
    assert failures(lambda x: np.nan if rng.random() < 0.2 else rugged(x))[1] < -15 + 1e-6
