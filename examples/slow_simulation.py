"""Tune a controller on a slow simulation. Stop it with Ctrl-C, start it again, and it resumes."""

import time

from metaheur import CMAES


def tracking_error(gains):
    time.sleep(0.01)  # stands for the minutes that a real simulation takes
    proportional, integral, derivative = gains
    position = speed = accumulated = total = 0.0
    for _ in range(500):
        error = 1 - position
        accumulated += 0.02 * error
        force = proportional * error + integral * accumulated - derivative * speed
        speed += 0.02 * (force - position - 0.3 * speed)
        position += 0.02 * speed
        total += 0.02 * (error**2 + 0.01 * force**2)
    return total


result = CMAES(population_size=8).minimize(
    tracking_error,
    bounds=[(0, 20)] * 3,
    max_evaluations=400,
    seed=1,
    workers=2,
    checkpoint="controller.npz",
    progress=True,
)
print(result)
result.save("controller.json")
