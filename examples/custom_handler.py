"""Find the can with the least metal that holds a litre, under a penalty that grows as we go."""

import math

from metaheur import LSHADE, FunctionProblem


class GrowingPenalty:
    def key(self, objective, violations, progress):
        return objective + 0.6 * 10**progress * violations.sum(axis=1)


problem = FunctionProblem(
    lambda x: 2 * math.pi * x[0] * (x[0] + x[1]),
    bounds=[(1, 20), (1, 40)],
    equalities=lambda x: math.pi * x[0] ** 2 * x[1] - 1000,
    tolerance=0.01,
    constraint_handler=GrowingPenalty(),
)
result = LSHADE().minimize(problem, seed=1)
print("radius {:.1f} cm, height {:.1f} cm".format(*result.x))
