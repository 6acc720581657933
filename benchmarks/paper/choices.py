"""How much each choice that the paper leaves open matters: change one, and rerun the study."""

import argparse

import numpy as np

from benchmarks.paper.reading import Reading, papers_table
from benchmarks.tables import machine, publish, table

# description: (the change, the family of variants that it affects)
CHANGES = {
    "bounce at the bounds": ({"boundary": "bounce"}, ""),
    "no velocity limit": ({"velocity_limit": None}, "UPSO"),
    "velocity limit of half the range": ({"velocity_limit": 0.5}, "UPSO"),
    "random initial velocity": ({"initial_velocity": 1.0}, "UPSO"),
    "velocity 0 after a clip": ({"boundary_damping": 1.0}, "UPSO"),
    "ring radius 2": ({"radius": 2}, "UPSO"),
    "binaries rounded up (against the text)": ({"order_above": 0.0}, ""),
    "binaries rounded down (against the text)": ({"order_above": 1 - 1e-9}, ""),
    "tolerance 1e-2 (against the text)": ({"tolerance": 1e-2}, ""),
    "F = 0.7, CR = 0.5 (against the text)": ({"scale_factor": 0.7, "crossover_rate": 0.5}, "DE"),
}
SHOWN = ("UPSOl", "UPSOg", "DE3", "DE5")


def outcomes(study, of_result: bool = False) -> dict:
    """Whether each run is feasible, and its profit, by model and variant."""
    found = {}
    for r in study.records:
        outcome = (r.result.feasible, r.result.fun) if of_result else (r.feasible, r.fun)
        found.setdefault((r.problem, r.optimizer), []).append(outcome)
    return {key: np.array(runs) for key, runs in found.items()}


def row(description: str, cells: dict) -> list[str]:
    paper = papers_table()
    shares = {key: 100 * runs[:, 0].mean() for key, runs in cells.items()}
    distance = np.mean([abs(shares[key] - paper[key]["feasible_percent"]) for key in cells])
    feasible, profits = np.concatenate(list(cells.values())).T
    shown = (f"{shares['original', variant]:.0f}" for variant in SHOWN)
    return [description, f"{distance:.0f}", *shown, f"{profits[feasible == 1].mean():,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    runs = parser.parse_args().runs
    study = Reading().study(runs)
    rows = [row("the study's reading", outcomes(study))]
    for description, (change, family) in CHANGES.items():
        rows.append(
            row(description, outcomes(study) | outcomes(Reading(**change).study(runs, family)))
        )
    rows.append(row("report the best feasible point", outcomes(study, of_result=True)))
    header = ["reading", "distance", *(f"{variant} %" for variant in SHOWN), "mean profit"]
    publish("paper_choices", f"{table(header, rows)}\n{machine()}")


if __name__ == "__main__":
    main()
