"""Tables and plots of finished trials, scored as COCO does."""

from collections import defaultdict

import numpy as np

from benchmarks.referee import TARGETS
from benchmarks.tables import RESULTS, table

BBOB_GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-conditioned": range(10, 15),
    "multimodal": range(15, 20),
    "weak structure": range(20, 25),
}


def grouped(records, *fields) -> dict:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[field] for field in fields)].append(record)
    return groups


def share_reached(records) -> float:
    return sum(len(record["hits"]) for record in records) / (len(TARGETS) * len(records))


def score_table(title: str, rows: dict, solvers: list[str]) -> str:
    """`rows` maps a label to its records. The best score of each row is bold."""
    lines = []
    for label, records in rows.items():
        scores = {
            s: round(100 * share_reached(r), 1) for (s,), r in grouped(records, "solver").items()
        }
        text = {s: f"**{v}**" if v == max(scores.values()) else f"{v}" for s, v in scores.items()}
        lines.append([label, *(text.get(solver, "-") for solver in solvers)])
    return table([title, *solvers], lines)


def report(records: list[dict], solvers: list[str]) -> str:
    by_budget = grouped(records, "suite", "budget")
    overall = {f"{suite}, {budget:,}": runs for (suite, budget), runs in by_budget.items()}
    by_kind = {
        f"{kind}, {budget:,}": chosen
        for (suite, budget), runs in by_budget.items()
        for kind, functions in BBOB_GROUPS.items()
        if suite == "bbob" and (chosen := [run for run in runs if run["function"] in functions])
    }
    times = []
    for (suite,), runs in grouped(records, "suite").items():
        costs = {
            solver: 1e6
            * sum(r["seconds"] for r in own)
            / max(sum(r["evaluations"] for r in own), 1)
            for (solver,), own in grouped(runs, "solver").items()
        }
        times.append([suite, *(f"{costs[s]:.0f}" if s in costs else "-" for s in solvers)])
    crashes = [
        f"{solver} was restarted in {len(runs)} trials, after: {runs[0]['errors'][0][:90]}\n"
        for (solver,), runs in grouped((r for r in records if r["errors"]), "solver").items()
    ]
    return "\n".join(
        [
            score_table("suite, evaluations a variable", overall, solvers),
            score_table("bbob functions, evaluations a variable", by_kind, solvers),
            table(["µs an evaluation", *solvers], times),
            *crashes,
        ]
    )


def draw(records: list[dict], solvers: list[str], name: str) -> None:
    """One panel for each suite: the share of targets reached within its largest budget."""
    from matplotlib import pyplot

    suites = grouped(records, "suite")
    figure, axes = pyplot.subplots(len(suites) // 3 + 1, 3, figsize=(11, 6), layout="constrained")
    lines = {}
    for ax in axes.flat[len(suites) :]:
        ax.set_axis_off()
    for ax, ((suite,), runs) in zip(axes.flat, suites.items(), strict=False):
        budget = max(run["budget"] for run in runs)
        grid = np.geomspace(1, budget, 200)
        for (solver,), own in grouped((r for r in runs if r["budget"] == budget), "solver").items():
            hits = np.sort([hit / run["variables"] for run in own for hit in run["hits"]])
            reached = 100 * np.searchsorted(hits, grid, side="right") / (len(TARGETS) * len(own))
            style = {
                "color": f"C{solvers.index(solver)}",
                "linewidth": 3 if solver == "metaheur" else 1,
            }
            (lines[solver],) = ax.plot(grid, reached, **style)
        ax.set(title=suite, xscale="log", ylim=(0, 100))
    figure.supxlabel("evaluations a variable")
    figure.supylabel("targets reached (%)")
    axes.flat[-1].legend(lines.values(), lines, loc="center")
    figure.savefig(RESULTS / f"{name}.png", dpi=90)
