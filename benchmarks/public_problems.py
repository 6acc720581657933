"""Problems that we did not write: COCO's suites and CEC 2006."""

import contextlib
import tempfile

import numpy as np

from benchmarks.case import Case

CEC_TOLERANCE = 1e-4
# g20 has no known feasible point, and no entrant of the competition solved g22.
CEC_FUNCTIONS = [number for number in range(1, 25) if number not in (20, 22)]


def coco(suite: str, function: int, dimension: int, instance: int) -> Case:
    import cocoex

    def load():
        selection = f"dimensions: {dimension} function_indices: {function}"
        return cocoex.Suite(suite, f"instances: {instance}", selection).get_problem(0)

    # COCO reveals an optimum only by writing its position to the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        revealed = load()
        revealed._best_parameter("print")
        optimum = float(revealed(np.loadtxt("._bbob_problem_best_parameter.txt")))
    problem = load()
    return Case(
        problem,
        problem.lower_bounds,
        problem.upper_bounds,
        optimum,
        integrality=np.arange(dimension) < problem.number_of_integer_variables,
        inequalities=problem.constraint if problem.number_of_constraints else None,
    )


def cec2006(function: int) -> Case:
    """By the competition's rule: inequalities hold exactly, equalities to 1e-4."""
    import pygmo

    source = pygmo.cec2006(function)
    problem = pygmo.problem(source)
    split = 1 + problem.get_nec()

    def inequalities(x):
        return problem.fitness(x)[split:] + CEC_TOLERANCE  # takes the tolerance away again

    def equalities(x):
        return problem.fitness(x)[1:split]

    return Case(
        lambda x: problem.fitness(x)[0],
        *problem.get_bounds(),
        float(problem.fitness(source.best_known())[0]),
        inequalities=inequalities if problem.get_nic() else None,
        equalities=equalities if problem.get_nec() else None,
        tolerance=CEC_TOLERANCE,
    )
