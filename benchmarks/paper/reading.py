"""The paper's experiment, under one reading of the choices that it leaves open."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numba
import numpy as np
from scipy.stats import spearmanr

from metaheur import UPSO, DifferentialEvolution, FunctionProblem
from metaheur.constraints import StaticPenalty
from metaheur.problems import InventoryProblem
from metaheur.study import Study, run_study

BUDGET = 50_050  # the first population and 1,000 iterations of 50
MODELS = ("original", "simplified")  # as Table 1 calls them
SWARMS = {
    "UPSOl": (0.0, None),
    "UPSO.1": (0.1, None),
    "UPSO.1m": (0.1, "global"),
    "UPSO.5": (0.5, None),
    "UPSO.5m": (0.5, "global"),
    "UPSO.9": (0.9, None),
    "UPSO.9m": (0.9, "local"),
    "UPSOg": (1.0, None),
}
STRATEGIES = ("best/1", "rand/1", "current-to-best/1", "best/2", "rand/2")
EXCHANGED = {"scale_factor": 0.7, "crossover_rate": 0.5}  # the text has them the other way round


@dataclass(frozen=True)
class Reading:
    original_model: str = "coupled"  # Section 3.2: without an order, the quantities are 0
    boundary: str = "clip"
    boundary_damping: float = 0.0
    initial_velocity: float = 1.0
    velocity_limit: float | None = None
    radius: int = 1
    order_above: float = 0.5  # where a real number in [0, 1] turns into an order
    tolerance: float = 1e-6
    scale_factor: float = 0.5
    crossover_rate: float = 0.7

    def optimizers(self) -> dict:
        open_choices = ("boundary", "boundary_damping", "initial_velocity", "velocity_limit")
        settings = {name: getattr(self, name) for name in open_choices} | {"restarts": False}
        shared = {"boundary": self.boundary, "restarts": False}
        swarms = {n: UPSO(50, u, m, self.radius, **settings) for n, (u, m) in SWARMS.items()}
        return swarms | {
            f"DE{number}": DifferentialEvolution(
                50, strategy, self.scale_factor, self.crossover_rate, **shared
            )
            for number, strategy in enumerate(STRATEGIES, 1)
        }

    def problem(self, model: str) -> FunctionProblem:
        ours = self.original_model if model == "original" else model
        problem = InventoryProblem(None, ours, StaticPenalty(1e3, self.tolerance))
        if model == "original" and self.order_above != 0.5:
            problem = _with_threshold(problem, self.order_above)
        problem.tolerance = self.tolerance
        return problem

    def study(self, runs: int, family: str = "", **options) -> Study:
        problems = {model: self.problem(model) for model in MODELS}
        options |= {"runs": runs, "max_evaluations": BUDGET, "workers": -1}
        optimizers = {n: each for n, each in self.optimizers().items() if n.startswith(family)}
        return in_profits(run_study(optimizers, problems, report="penalised", **options))


def in_profits(study: Study) -> Study:
    records = []
    for record in study.records:
        history = replace(record.result.history, fun=-record.result.history.fun)
        result = replace(record.result, fun=-record.result.fun, history=history)
        records.append(replace(record, fun=-record.fun, result=result))
    return Study(records, maximize=True)


def with_runs_of(changed: Study, study: Study) -> Study:
    """`study`, with the variants that `changed` has taken from there."""
    names = {record.optimizer for record in changed.records}
    others = [record for record in study.records if record.optimizer not in names]
    return Study([*others, *changed.records], maximize=True)


def cells_of(study: Study) -> dict[tuple[str, str], dict]:
    summary = study.summary()
    return {row[:2]: dict(zip(summary.columns, row, strict=True)) for row in summary.rows}


AGREEMENT = ["mean profit", "rank correlation", "gap in feasible share"]


def agreement(study: Study) -> list[str]:
    """With Table 1, as "original / simplified". A variant that is never feasible has no mean."""
    cells, paper, figures = cells_of(study), papers_table(), []
    for model in MODELS:
        keys = [key for key in paper if key[0] == model]
        means = np.array([(cells[key]["mean"], paper[key]["mean"]) for key in keys])
        gaps = [cells[key]["feasible %"] - paper[key]["feasible_percent"] for key in keys]
        correlation = spearmanr(*means.T, nan_policy="omit").statistic
        figures.append(
            [f"{np.nanmean(means[:, 0]):,.0f}", f"{correlation:.2f}", f"{np.abs(gaps).mean():.0f}"]
        )
    return [" / ".join(pair) for pair in zip(*figures, strict=True)]


def papers_table() -> dict[tuple[str, str], dict[str, float]]:
    with Path(__file__).with_name("table1.csv").open() as file:
        return {
            (row.pop("model"), row.pop("variant")): {k: float(v or "nan") for k, v in row.items()}
            for row in csv.DictReader(file)
        }


def _with_threshold(problem: InventoryProblem, threshold: float) -> FunctionProblem:
    first_order = int(np.argmax(problem.integrality))

    def rounding(function):
        compiled = function.function

        @numba.njit
        def rounded(x, model):
            for k in range(first_order, len(x)):
                x[k] = x[k] > threshold
            return compiled(x, model)

        return rounded

    return FunctionProblem(
        rounding(problem.objective),
        problem.bounds,
        inequalities=rounding(problem.inequalities),
        constraint_handler=problem.constraint_handler,
        args=problem.objective.args,
        constraint_types=problem.constraint_types,
    )
