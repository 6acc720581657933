"""Store one file of each kind for a new format version: python -m tests.stored.write FOLDER"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from metaheur import UPSO, fit, minimize, pareto
from metaheur.study import run_study
from tests import beam, fronts
from tests.conftest import OPTIMIZERS, class_name
from tests.functions import BOX, MIXED, Recorder, fragile, mixed_problem, simulate, sphere
from tests.named import named_problem
from tests.noisy import noisy

RUN = {"max_evaluations": 5000, "seed": 1}
CRASH_AT = 3333  # amid a generation, and after the default solver's second snapshot
LOGGED = 13  # slow evaluations before a kill, which leaves most of them in the journal
NAMED = 20  # evaluations of the run with named variables
FRONT = 150  # of a run with several objectives, before it crashes
NOISY = 200  # and of the noisy one
OUT = 8  # points that an asynchronous run has out
STUDY = {"runs": 2, "max_evaluations": 200}


def study(problem, path):
    optimizers = {class_name(optimizer): optimizer for optimizer in OPTIMIZERS}
    return run_study(optimizers, {"mixed": problem}, path=path, **STUDY)


def logged_run(folder, function, **options):
    files = {"checkpoint": folder / "journal.npz", "log": folder / "log.csv"}
    options |= {"max_evaluations": 30, "seed": 1, "on_error": "nan"}
    return UPSO(8).minimize(function, **options, **files, **MIXED)


def named_run(folder, problem, budget):
    files = {"checkpoint": folder / "named.npz", "log": folder / "named.csv"}
    return UPSO(8).minimize(problem, max_evaluations=budget, seed=1, **files)


def named_study(folder, problem):
    return run_study({"UPSO": UPSO(8)}, {"named": problem}, path=folder / "named.jsonl", **STUDY)


def outputs_run(folder, function, budget, **spec):
    files = {"checkpoint": folder / "outputs.npz", "log": folder / "outputs.csv"}
    return UPSO(8).minimize(
        function, beam.VARIABLES, max_evaluations=budget, seed=1, **files, **spec
    )


def fit_run(folder, function):
    options = {"sigma": [1, 1, 2, 2], "max_evaluations": 40, "seed": 1}
    return fit(function, [(-9, 9)] * 2, checkpoint=folder / "fit.npz", **options)


def line(x):
    return [x[0] + x[1] * t - y for t, y in enumerate([1.1, 1.9, 3.2, 3.9])]


def noisy_run(folder, function, budget):
    options = {"max_evaluations": budget, "seed": 1, "checkpoint": folder / "noisy.npz"}
    return minimize(function, BOX, noisy=True, **options)


def front_run(folder, optimizer, function):
    name = f"{class_name(optimizer)}_front"
    files = {"checkpoint": folder / f"{name}.npz", "log": folder / f"{name}.csv"}
    return pareto(function, optimizer=optimizer, patience=1000, **files, **fronts.RUN)


def write(folder):
    folder.mkdir()
    for optimizer in fronts.OPTIMIZERS:
        try:
            front_run(folder, optimizer, Recorder(fronts.design, FRONT, RuntimeError()))
        except RuntimeError as crash:
            crash.partial_result.save(folder / f"{class_name(optimizer)}_front.json")
            crash.partial_result.pick().save(folder / f"{class_name(optimizer)}_pick.json")
    noisy_run(folder, noisy(), NOISY).save(folder / "noisy.json")
    fit_run(folder, line).save(folder / "fit.json")
    named_run(folder, named_problem(), NAMED).save(folder / "named.json")
    named_study(folder, named_problem())
    outputs_run(folder, beam.simulate, NAMED, **beam.SPEC).save(folder / "outputs.json")
    front = pareto(
        beam.simulate, beam.VARIABLES, goal=["mass", "ratio"], max_evaluations=NAMED, seed=1
    )
    front.save(folder / "outputs_front.json")
    for optimizer in OPTIMIZERS:
        crashing, name = Recorder(sphere, CRASH_AT, RuntimeError()), class_name(optimizer)
        try:
            optimizer.minimize(mixed_problem(crashing), checkpoint=folder / f"{name}.npz", **RUN)
        except RuntimeError as crash:
            crash.partial_result.save(folder / f"{name}.json")
        run = optimizer.start(mixed_problem(), **RUN)
        run.ask(OUT)
        for _ in range(25):
            points = run.ask()[1::2]
            run.tell([simulate(x) for x in points], x=points)
            run.ask(len(points))
        run.save(folder / f"{name}_asked.npz")
    study(mixed_problem(), folder / "study.jsonl")

    def slow(x):
        if len(recorder.points) > LOGGED:
            for lock in folder.glob(".*.lock"):
                lock.unlink()
            os._exit(0)
        time.sleep(0.1)
        return fragile(x)

    logged_run(folder, recorder := Recorder(slow), workers=ThreadPoolExecutor(1), asynchronous=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
