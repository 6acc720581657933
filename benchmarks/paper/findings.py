"""The paper's findings, each as a test on a study."""

import numpy as np
from scipy.stats import fisher_exact

from benchmarks.paper.reading import MODELS, cells_of
from metaheur.study import Study

LOW_U, HIGH_U = ("UPSOl", "UPSO.1", "UPSO.1m"), ("UPSO.9", "UPSO.9m", "UPSOg")
GENETIC_ALGORITHM = 15_266.8  # its best profit on the paper's instance, as the paper quotes it


def findings(study: Study) -> list[tuple[str, bool, str]]:
    """Each finding, whether it is reproduced, and the evidence."""
    cells = cells_of(study)
    original = {name: cell for (model, name), cell in cells.items() if model == "original"}
    tests = [row for row in study.comparisons().rows if not np.isnan(row[3])]
    across = {row[0]: row[-1] for row in study.comparisons(between="problems").rows}

    def runs(names, models=MODELS):
        return [r for r in study.records if r.optimizer in names and r.problem in models]

    def feasible(names, models=MODELS):
        return np.mean([record.feasible for record in runs(names, models)])

    def penalty(names):
        return np.mean([record.penalty for record in runs(names) if not record.feasible])

    def extreme(pick, column):
        known = [name for name in original if not np.isnan(original[name][column])]
        return pick(known, key=lambda name: original[name][column])

    def violating(kind, models=MODELS):
        return sum(record.violations[kind] > 0 for record in runs(original, models))

    counts = [np.bincount([r.feasible for r in runs(u)], minlength=2) for u in (HIGH_U, LOW_U)]
    p_value = fisher_exact(counts, alternative="greater").pvalue
    successful = (*LOW_U, "DE3", "DE4")
    improved = [name for name in successful if across[name] == "first is worse"]
    significant = sum(row[3] < 0.05 for row in tests)
    by_type = {kind: violating(kind) for kind in ("I", "II", "III")}
    type_2 = [violating("II", [model]) for model in MODELS]
    best_mean, best_run, worst = extreme(max, "mean"), extreme(max, "max"), extreme(min, "mean")
    best_of = {
        family: np.nanmax([cell["max"] for name, cell in original.items() if family in name])
        for family in ("UPSO", "DE")
    }
    means_above = sum(cell["mean"] > GENETIC_ALGORITHM for cell in original.values())
    return [
        ("UPSO with a low u is always feasible", feasible(LOW_U) == 1, f"{feasible(LOW_U):.0%}"),
        (
            "A high u is feasible less often",
            p_value < 0.05,
            f"{feasible(HIGH_U):.0%} against {feasible(LOW_U):.0%}; Fisher's p = {p_value:.1g}",
        ),
        (
            "Penalties grow with u",
            penalty(HIGH_U) > penalty(LOW_U),
            f"mean {penalty(HIGH_U):,.0f} against {penalty(LOW_U):,.0f}",
        ),
        (
            "DE3 and DE4 are always feasible",
            feasible(["DE3", "DE4"]) == 1,
            f"{feasible(['DE3']):.0%} and {feasible(['DE4']):.0%}",
        ),
        ("DE3 has the best mean (original model)", best_mean == "DE3", f"{best_mean} has"),
        ("UPSO.1m has the best run (original model)", best_run == "UPSO.1m", f"{best_run} has"),
        ("DE5 earns least (original model)", worst == "DE5", f"{worst} does"),
        ("DE5 is hardly ever feasible", feasible(["DE5"]) < 0.1, f"{feasible(['DE5']):.0%}"),
        (
            "Most successful variants earn more on the simplified model",
            len(improved) > len(successful) / 2,
            f"significant for {', '.join(improved) or 'none'}",
        ),
        (
            "DE3 does equally well on both models",
            across["DE3"] == "no significant difference",
            "means " + " and ".join(f"{cells[m, 'DE3']['mean']:,.0f}" for m in MODELS),
        ),
        (
            "Type III is violated most, then type I",
            by_type["III"] > by_type["I"] > by_type["II"],
            ", ".join(f"{kind} in {count} runs" for kind, count in by_type.items()),
        ),
        (
            "Type II is violated more in the simplified model",
            type_2[1] > type_2[0],
            f"{type_2[1]} runs against {type_2[0]}",
        ),
        (
            "Most pairs of variants differ significantly",
            significant > len(tests) / 2,
            f"{significant} of {len(tests)}",
        ),
        (
            f"Both algorithms beat the genetic algorithm's {GENETIC_ALGORITHM:,} (original model)",
            min(best_of.values()) > GENETIC_ALGORITHM,
            "best runs {UPSO:,.0f} and {DE:,.0f}; ".format(**best_of)
            + f"{means_above} of {len(original)} means",
        ),
    ]
