"""Design the cheapest pressure vessel. Its walls come in whole sixteenths of an inch."""

import math

from metaheur import FunctionProblem, minimize


def in_inches(x):
    shell, head, radius, length = x
    return shell / 16, head / 16, radius, length


def cost(x):
    shell, head, radius, length = in_inches(x)
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def shortfalls(x):
    shell, head, radius, length = in_inches(x)
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


problem = FunctionProblem(
    cost,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    integrality=[True, True, False, False],
    inequalities=shortfalls,
)
print(minimize(problem, max_evaluations=5000, seed=1))
