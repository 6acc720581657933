"""The default solver's time on the inventory problem, beside that of the first release.

Each version has a process of its own, and they take turns. The problem's functions take under 1 µs
of each evaluation, so the rest is the solver's own time.
"""

import argparse
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.tables import machine, publish, table

COMMIT, ROOT = "6faeab8", Path(__file__).parent.parent
RUNS = {
    "20,000 evaluations": {"max_evaluations": 20_000},
    "the default budget": {},
    "until the optimum": {"target": -26_860.72},
}


def export_first_release(folder: Path) -> None:
    archive = folder / "first.zip"
    command = ["git", "archive", f"--output={archive}", COMMIT, "metaheur"]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(archive, folder)


def timed_run(folder: Path, options: dict, seed: int) -> tuple[float, int]:
    """The CPU seconds and evaluations of a run of the package in `folder`."""
    sys.path.insert(0, str(folder))
    import metaheur.problems

    assert Path(metaheur.__file__).is_relative_to(folder), "this process has another version"
    problem, started = metaheur.problems.InventoryProblem(), time.process_time()
    result = metaheur.minimize(problem, seed=seed, **options)
    return time.process_time() - started, result.nfev


def side_by_side(first: Path, seeds: range) -> str:
    spawn, rows = multiprocessing.get_context("spawn"), []
    with ProcessPoolExecutor(1, spawn) as old, ProcessPoolExecutor(1, spawn) as new:

        def both(options, seed):
            versions = (old, first), (new, ROOT)
            return [p.submit(timed_run, folder, options, seed).result() for p, folder in versions]

        both({"max_evaluations": 100_000}, 0)  # compiles
        for name, options in RUNS.items():
            seconds, evaluations = np.mean([both(options, seed) for seed in seeds], axis=0).T
            each = 1e6 * seconds / evaluations
            rows.append(
                [
                    name,
                    " / ".join(f"{count:,.0f}" for count in evaluations),
                    " / ".join(f"{total:.2f}" for total in seconds),
                    " / ".join(f"{micros:,.1f}" for micros in each),
                    f"{each[1] / each[0]:.2f}",
                ]
            )
    return table(["first release / today", "evaluations", "CPU s", "µs for each", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, 1 + parser.parse_args().seeds)
    with tempfile.TemporaryDirectory() as folder:
        try:
            export_first_release(Path(folder))
        except (OSError, subprocess.CalledProcessError):
            print(f"NOT RUN: the first release needs git, and a clone that has commit {COMMIT}.")
            return
        publish("first_release", "\n".join([side_by_side(Path(folder), seeds), machine("daqp")]))


if __name__ == "__main__":
    main()
