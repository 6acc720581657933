"""Fit an epidemic model (SIR) to daily counts of the infected, with no starting guess."""

import numpy as np
from scipy.integrate import odeint

from metaheur import fit

DAYS = np.arange(30.0)


def infected(infection, recovery, first_cases):
    def change(state, day):
        susceptible, ill = state
        return -infection * susceptible * ill, (infection * susceptible - recovery) * ill

    return odeint(change, [1 - first_cases, first_cases], DAYS)[:, 1]


observed = infected(0.9, 0.2, 0.001) + np.random.default_rng(0).normal(0, 0.003, len(DAYS))
ranges = {"infection": (1e-3, 1e2), "recovery": (1e-3, 1e2), "first_cases": (1e-8, 0.1)}
result = fit(lambda rates: infected(**rates) - observed, ranges, seed=1)
print(result)
print("infection rate {infection:.2f}, recovery rate {recovery:.2f}".format(**result.params))
