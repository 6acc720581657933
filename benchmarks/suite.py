"""Run metaheur and its peers on public problems, and write tables and a plot.

Finished trials are kept in the results folder, so the command resumes where it stopped.
"""

import argparse
import importlib.util
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

from tqdm import tqdm

from benchmarks import scoring
from benchmarks.solvers import ON_REQUEST, SOLVERS
from benchmarks.suites import SUITES
from benchmarks.tables import RESULTS, machine, publish
from benchmarks.trials import append_record, plan, read_records, run_trial

PEERS = ("cma", "minionpy", "pygmo", "pymoo", "coco-experiment")


def installed(names: list[str], packages: dict, notes: list[str]) -> list[str]:
    missing = [name for name in names if importlib.util.find_spec(packages[name][0]) is None]
    notes += [f"NOT RUN: {name}, since {packages[name][0]} is not installed.\n" for name in missing]
    return [name for name in names if name not in missing]


def main() -> None:
    usual = [name for name in SOLVERS if name not in ON_REQUEST]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small problems, from scratch")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=usual)
    parser.add_argument(
        "--budgets", nargs="+", type=int, help="only these, in evaluations a variable"
    )
    parser.add_argument("--again", nargs="+", choices=SOLVERS, default=[], help="rerun these")
    arguments, notes = parser.parse_args(), []
    solvers = installed(arguments.solvers, SOLVERS, notes)
    trials = list(plan(solvers, installed(arguments.suites, SUITES, notes), arguments.quick))
    trials = [t for t in trials if not arguments.budgets or t.budget in arguments.budgets]
    if not trials:
        raise SystemExit("".join(notes) or "No suite has those budgets.")

    RESULTS.mkdir(exist_ok=True)
    store = RESULTS / "trials.jsonl"
    records = {} if arguments.quick else read_records(store)
    waiting = [trial for trial in trials if trial not in records or trial.solver in arguments.again]
    os.environ["OMP_NUM_THREADS"] = "1"  # or idle BLAS threads count as solver time
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        running = {pool.submit(run_trial, trial): trial for trial in waiting}
        for future in tqdm(as_completed(running), total=len(running), disable=None):
            records[running[future]] = future.result()
            if not arguments.quick:
                append_record(store, future.result())

    name, finished = "suite_quick" if arguments.quick else "suite", [records[t] for t in trials]
    publish(name, "\n".join([scoring.report(finished, solvers), *notes, machine(*PEERS)]))
    scoring.draw(finished, solvers, name)


if __name__ == "__main__":
    main()
