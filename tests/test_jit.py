import shutil

from tests.functions import ROOT, output_of, start_python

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
