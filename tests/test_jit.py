import shutil

import numba
import numpy as np

from metaheur import UPSO, DifferentialEvolution, FunctionProblem, _jit
from metaheur.constraints import EpsilonConstraint, StaticPenalty
from tests.functions import BOX, ROOT, mixed_problem, output_of, sphere, start_python

RUN = """
from concurrent.futures import ThreadPoolExecutor
from numba.core import event
from metaheur import DifferentialEvolution

def run(_):
    return DifferentialEvolution().minimize(sum, [(0, 1)] * 2, max_evaluations=500, seed=1).fun

with event.install_recorder("numba:compile") as compiled, ThreadPoolExecutor(3) as threads:
    print(set(threads.map(run, range(3))), bool(compiled.buffer))
"""


def test_threads_and_processes_share_a_cold_cache_and_later_ones_compile_nothing(tmp_path):
    first, second = (start_python(RUN, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert sorted([output_of(first), output_of(second)])[-1] == "{0.0} True\n"
    assert output_of(start_python(RUN, NUMBA_CACHE_DIR=tmp_path)) == "{0.0} False\n"


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder stops even a superuser, unlike permissions.
    package = tmp_path / "metaheur"
    shutil.copytree(ROOT / "metaheur", package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *filter(lambda path: path.is_dir(), package.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = package / "__pycache__"
    environment = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    assert output_of(start_python(RUN, cwd=tmp_path, **environment)) == "{0.0} True\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_each_unchecked_call_has_the_types_of_its_kernels_first(optimizer, monkeypatch):
    seen = {}

    class Checking:
        def get(self, function):
            def call(*arguments):
                seen.setdefault(function, set()).add(tuple(map(numba.typeof, arguments)))
                return function(*arguments)

            return call

    def by_columns(count, rng):
        return np.asfortranarray(rng.integers(-5, 5, (count, 3)))

    monkeypatch.setattr(_jit, "_entry_points", Checking())
    whole_settings = [UPSO(4, 1, c1=2, velocity_limit=1), DifferentialEvolution(scale_factor=1)]
    problems = [
        FunctionProblem(sphere, BOX, tolerance=0, initial_points=by_columns),
        FunctionProblem(sphere, [(1, 1), (0, 4), (2, 2)], [0, 1, 0]),
        FunctionProblem(sphere, [(1, 1)] * 3),
        mixed_problem(constraint_handler=StaticPenalty(10, 0)),
        mixed_problem(constraint_handler=EpsilonConstraint(1, 1, 2)),
    ]
    for problem in problems:
        for each in (optimizer, *whole_settings):
            each.minimize(problem, max_evaluations=333, seed=1)
    assert seen
    assert all(len(types) == 1 for types in seen.values())
