"""Fit an epidemic model (SIR) to daily counts of the infected."""

import numpy as np
from scipy.integrate import odeint

from metaheur import minimize

DAYS = np.arange(30.0)


def infected(rates):
    infection, recovery = rates

    def change(state, day):
        susceptible, ill = state
        return -infection * susceptible * ill, (infection * susceptible - recovery) * ill

    return odeint(change, [0.999, 0.001], DAYS)[:, 1]


def squared_error(rates, observed):
    return np.sum((infected(rates) - observed) ** 2)


observed = infected([0.9, 0.2]) + np.random.default_rng(0).normal(0, 0.003, len(DAYS))
result = minimize(squared_error, [(0, 3), (0, 1)], args=(observed,), max_evaluations=600, seed=1)
print("infection rate {:.2f}, recovery rate {:.2f}".format(*result.x))
