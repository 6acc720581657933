"""Compare optimizers on a function with many valleys. Needs the extra `plot`."""

import numpy as np
from matplotlib import pyplot

from metaheur import CMAES, LSHADE, UPSO, DifferentialEvolution, FunctionProblem
from metaheur.study import run_study


def rastrigin(points):
    return np.sum((points - 1) ** 2 + 10 * (1 - np.cos(2 * np.pi * points)), axis=1)


study = run_study(
    {"UPSO": UPSO(), "DE": DifferentialEvolution(), "L-SHADE": LSHADE(), "CMA-ES": CMAES()},
    {"Rastrigin": FunctionProblem(rastrigin, [(-5, 5)] * 10, vectorized=True)},
    runs=10,
    max_evaluations=20_000,
)
print(study.summary(), study.comparisons(holm=True), sep="\n\n")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
study.plot_boxes(ax=left)
study.plot_convergence(ax=right)
figure.savefig("comparison.png")
