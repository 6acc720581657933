"""Store one file of each kind for a new format version: python -m tests.stored.write FOLDER"""

import sys
from pathlib import Path

from metaheur.study import run_study
from tests.conftest import OPTIMIZERS, class_name
from tests.functions import Recorder, mixed_problem, sphere

RUN = {"max_evaluations": 5000, "seed": 1}
CRASH_AT = 3333  # amid a generation, and after the default solver's second snapshot
STUDY = {"runs": 2, "max_evaluations": 200}


def study(problem, path):
    optimizers = {class_name(optimizer): optimizer for optimizer in OPTIMIZERS}
    return run_study(optimizers, {"mixed": problem}, path=path, **STUDY)


def write(folder):
    folder.mkdir()
    for optimizer in OPTIMIZERS:
        crashing, name = Recorder(sphere, CRASH_AT, RuntimeError()), class_name(optimizer)
        try:
            optimizer.minimize(mixed_problem(crashing), checkpoint=folder / f"{name}.npz", **RUN)
        except RuntimeError as crash:
            crash.partial_result.save(folder / f"{name}.json")
    study(mixed_problem(), folder / "study.jsonl")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
