"""Fits in wide boxes beside the recorded results of peers: NIST's to report, others to tune on."""

from functools import partial

import numpy as np
from scipy.stats import gmean

import metaheur
from benchmarks.case import Case
from benchmarks.fits import REPORTING, TUNING, peers
from benchmarks.ours import our_solver, solve_refereed
from benchmarks.records import Records
from benchmarks.referee import Referee
from benchmarks.scoring import grouped
from benchmarks.tables import table
from benchmarks.trials import Solver, Suite, Trial, distinct, grid

BUDGET = 1000  # for each parameter
LOG = ", log"  # after a problem's name
OURS = "fit", "minimize"


def solve_sum_of_squares(referee: Referee, seed: int) -> None:
    problem = referee.case.problem(referee.objective)
    metaheur.minimize(problem, max_evaluations=referee.budget, seed=seed)


def _peer(package: str, descend) -> Solver:
    return Solver(package, partial(peers.solve_restarted, descend=descend))


SOLVERS = {
    "fit": our_solver(solve_refereed),
    "minimize": our_solver(solve_sum_of_squares),
    "least_squares": _peer("scipy", peers.trust_region_reflective),
    "Levenberg-Marquardt": _peer("scipy", peers.levenberg_marquardt),
    "DFO-LS": _peer("dfols", peers.dfo_ls),
}


def load(function: str, dimension: int, instance: int) -> Case:
    """A gap of 1 is that of the target."""
    fit = (TUNING | REPORTING)[function.removesuffix(LOG)](instance)
    logs = [metaheur.Real(low, high, log=low * high > 0) for low, high in fit.bounds.tolist()]
    return Case(
        fit.sum_of_squares,
        *fit.bounds.T,
        fit.least,
        gap_unit=fit.target - fit.least,
        solved_gap=1.0,
        variables=logs if function.endswith(LOG) else None,
        residuals=fit.residuals,
    )


def expected_calls(records: Records, trials: list[Trial]) -> tuple[float, int]:
    """All calls over the runs that were solved, or over 1 if none was; and how many were."""
    solved = int(np.sum(records.figures("gaps", trials) <= 1))
    return records.figures("spent", trials).sum() / max(solved, 1), solved


def report(trials: list[Trial], records: Records) -> str:
    scales = grouped(trials, lambda trial: trial.suite, lambda trial: trial.function.endswith(LOG))
    return "\n".join(
        f"### {suite}, on the {'logarithmic' if is_log else 'linear'} scale\n\n"
        + _tables(own, records)
        for (suite, is_log), own in scales.items()
    )


def _tables(trials: list[Trial], records: Records) -> str:
    solvers = distinct(trials, "solver")
    runs = grouped(trials, lambda trial: trial.solver, lambda trial: trial.function)
    functions = [f for f in distinct(trials, "function") if all((s, f) in runs for s in solvers)]
    cells, means, shares = [], {}, {}
    for solver in solvers:
        own = [runs[solver, function] for function in functions]
        calls, solved = zip(*(expected_calls(records, each) for each in own), strict=True)
        means[solver] = gmean(calls)
        shares[solver] = sum(solved) / sum(map(len, own))
        cells.append(map(_cell, calls, solved, map(len, own)))
    ours = [solver for solver in solvers if solver in OURS]
    summary = [
        [solver, f"{shares[solver]:.1%}", f"{means[solver]:,.0f}"]
        + [f"{means[our] / means[solver]:.2f}" for our in ours]
        for solver in solvers
    ]
    header = ["solver", "solved", "expected calls", *(f"ratio of {our}'s" for our in ours)]
    names = [function.removesuffix(LOG) for function in functions]
    rows = zip(names, *cells, strict=True)
    return table(header, summary) + "\n" + table(["problem", *solvers], rows)


def _cell(calls: float, solved: int, runs: int) -> str:
    if solved == runs:
        return f"{calls:,.0f}"
    return f"{'' if solved else '> '}{calls:,.0f} ({solved}/{runs})"


SUITES = {
    name: Suite(
        "metaheur",
        load,
        SOLVERS,
        grid(name, SOLVERS, [*problems, *(each + LOG for each in problems)], BUDGET, instances),
        report,
        usual_solvers=OURS,
        is_budget_per_variable=True,
    )
    for name, problems, instances in [
        ("fits", REPORTING, range(1, 6)),
        ("fits-tuning", TUNING, range(1, 4)),
    ]
}
