"""Optimise a process that you measure yourself, a batch at a time, with pauses in between."""

import numpy as np

from metaheur import CMAES, FunctionProblem, Run


def measure(settings):
    """Stands for a day in the laboratory."""
    temperature, minutes = settings.T
    waste = 5 + ((temperature - 170) / 30) ** 2 + ((minutes - 45) / 20) ** 2
    return waste, temperature * minutes / 1000


problem = FunctionProblem(None, bounds=[(100, 250), (10, 90)], integrality=[False, True])
CMAES().start(problem, max_evaluations=300, seed=1).save("experiment.npz")

while not (run := Run.load("experiment.npz", problem)).done:
    waste, energy = measure(run.ask())
    run.tell(waste, inequalities=energy - 6)
    run.save("experiment.npz")

result = run.result()
print(f"waste {result.fun:.1f} at {np.round(result.x)}, feasible: {result.feasible}")
