"""The rows of the ablation: some problems of one suite, a budget, and what is measured."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks import fits
from benchmarks.cliffs.counts import COUNTS
from benchmarks.fronts.problems import TUNED_ON
from benchmarks.noisy_problems import NOISY
from benchmarks.public_problems import CEC_FUNCTIONS
from benchmarks.real import antennas, clusters
from benchmarks.real.halves import TUNING
from benchmarks.referee import TARGETS
from benchmarks.suites import abilities
from metaheur import DifferentialEvolution


class Measure(NamedTuple):
    name: str
    figure: str  # of the records
    changes: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (with, without); a loss is negative


def _points_of_targets(whole: np.ndarray, ablated: np.ndarray) -> np.ndarray:
    before, after = (np.less_equal.outer(gaps, TARGETS).mean(axis=1) for gaps in (whole, ablated))
    return 100 * (after - before)


def _percent_of_larger(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    larger = np.maximum(before, after)
    return 100 * (after - before) / np.where(larger > 0, larger, 1)


def _percent_of_cost(whole: np.ndarray, ablated: np.ndarray) -> np.ndarray:
    """Of the larger in size. A run without a feasible point loses 100 to a run with one."""
    before, after = (np.minimum(costs, 1e300) for costs in (whole, ablated))
    return 100 * ((before - after) / np.maximum(np.abs(before), np.abs(after)))


REACHED = Measure("targets", "gaps", _points_of_targets)
SPEED = Measure("speed", "spent", lambda whole, ablated: _percent_of_larger(1 / whole, 1 / ablated))
COST = Measure("cost", "gaps", _percent_of_cost)  # for the suite "real-tuning"
VOLUME = Measure("hypervolume", "hypervolumes", _percent_of_larger)
# The options of `minimize` or `pareto`, by the solver's name in the records.
SET_UPS = {
    "default": {},
    "batches of 32": {"batch_size": 32},
    "noisy": {"noisy": True},
    "noisy DE": {"noisy": True, "optimizer": DifferentialEvolution()},
}


class Row(NamedTuple):
    suite: str
    functions: Sequence[int | str]
    budget: int  # as the suite counts it
    instances: int  # at most, of each function
    measure: Measure = REACHED
    dimension: int = 0
    set_up: str = "default"


def _ability(name: str, measure: Measure, instances: int, set_up: str = "default") -> Row:
    return Row("abilities", [name], abilities.PROBLEMS[name][1], instances, measure, 0, set_up)


BBOB, BATCHES, RATES = range(1, 25), "batches of 32", ["rates", "coupled-rates"]
NOISE = [name for name, (_, budget) in NOISY.items() if budget == 2000 and "Powell" not in name]
NOISE.append("Powell's quartic, σ = 5")
CURVED_FITS = ["Bennett5", "Lanczos1", "Lanczos3", "MGH10"]  # the tuning half has none so long
MANY_FITS = ["two tones", "beats", "three peaks", "two steps"]
MANY_VALLEYS = ["DTLZ1", "ZDT4"]
FRONTS = [name for name in TUNED_ON if name not in MANY_VALLEYS]
ROWS = {
    "bbob, 100 in all": Row("bbob-5d", BBOB, 100, 16, dimension=5),
    "bbob, 1,000": Row("bbob", BBOB, 1000, 16, dimension=5),
    "bbob separable, 300": Row("bbob", [3, 4], 300, 64, dimension=5),
    "bbob attractive sector, 100": Row("bbob", [6], 100, 32, dimension=5),
    "bbob multimodal, 100": Row("bbob", range(15, 20), 100, 32, dimension=5),
    "bbob multimodal, 300": Row("bbob", range(15, 20), 300, 32, dimension=10),
    "real, clusters, 20,000": Row("real-tuning", list(clusters.PROBLEMS), 20_000, 32, COST),
    "real, arrays": Row("real-tuning", list(antennas.PROBLEMS)[1:], 5000, 64, COST),
    "real, edge filter": Row("real-tuning", ["edge filter, 22 layers"], 10_000, 32, COST),
    "bbob multimodal, 2,000": Row("bbob", range(15, 20), 2000, 16, dimension=5),
    "bbob Katsuura, 10,000": Row("bbob", [23], 10_000, 64, dimension=5),
    "bbob-mixint Gallagher, 300": Row("bbob-mixint", [21, 22], 300, 32, dimension=10),
    "bbob-mixint separable": Row("bbob-mixint", [1, 2, 5], 300, 32, SPEED, 20),
    "bbob-mixint separable in batches": Row("bbob-mixint", [1, 2, 5], 1000, 32, SPEED, 20, BATCHES),
    "bbob-constrained ellipsoids, 300": Row("bbob-constrained", range(7, 13), 300, 32, dimension=5),
    "cec2006 in batches": Row("cec2006", CEC_FUNCTIONS, 100, 16, set_up=BATCHES),
    **{name: _ability(name, SPEED, 32) for name in abilities.PROBLEMS if name.startswith("wide")},
    "HS104": Row("cliffs", ["HS104"], 5000, 128, SPEED),
    "real, small, 60 in all": Row("real-tuning", list(TUNING.small), 60, 32, COST),
    "catalogues": Row("real-tuning", list(TUNING.catalogues), 1000, 32, COST),
    "frames": Row("real-tuning", ["frame_8_storeys", "frame_10_storeys"], 1000, 32, COST),
    "pipe grid, 500": Row("real-tuning", ["pipe_grid"], 500, 64, COST),
    "inventory": Row("inventory", [1], 100, 16),
    "inventory, fixed charges": Row("inventory-profits", ["bundled, simplified model"], 10_000, 64),
    "sparse": Row("cliffs", list(COUNTS)[:3], 10_000, 16, SPEED),
    "integers that are compared": Row("cliffs", list(COUNTS)[3:], 10_000, 16, SPEED),
    "binary plateaus": Row("cliffs", ["Ising ring, 50", "MAX-SAT, 60"], 10_000, 128, SPEED),
    "orderings": Row("orderings", ["completion", "set-ups", "assignment"], 10_000, 112, SPEED),
    "large orderings": Row("abilities", ["set-ups of 40", "assignment of 50"], 5000, 96),
    "rates": Row("selections", RATES, 2000, 32, SPEED),
    "100 variables on a ball": _ability("100 variables on a ball", SPEED, 16),
    "completion of 60": _ability("completion of 60", REACHED, 32),
    "cubed overloads": _ability("cubed overloads", REACHED, 64),
    "edge of failures": _ability("edge of failures", REACHED, 128),
    "integer valley": _ability("integer valley", SPEED, 256),
    "price breaks": _ability("price breaks", REACHED, 64),
    "rates that level off": _ability("rates that level off", SPEED, 128),
    "rounded outputs": _ability("rounded outputs", SPEED, 64),
    "solver tolerance": _ability("solver tolerance", SPEED, 64),
    "fits": Row("fits-tuning", list(fits.TUNING), 1000, 8, SPEED),
    "fits, curved valleys": Row("fits", CURVED_FITS, 1000, 64, SPEED),
    "fits, many valleys": Row("fits-tuning", MANY_FITS, 500, 64),
    "noise": Row("noise", NOISE, 2000, 64, set_up="noisy"),
    "noise, DE": Row("noise", NOISE, 2000, 16, set_up="noisy DE"),
    "noise, lopsided": Row("noise", ["lopsided, σ = 2"], 10_000, 64, set_up="noisy"),
    "noise, heavy tails": Row(
        "noise", ["running sums, Student's t(2.5)"], 2000, 128, set_up="noisy"
    ),
    "noise, exact constraint": _ability("noise, exact constraint", REACHED, 160, "noisy"),
    "noise, many valleys": _ability("noise, many valleys", REACHED, 32, "noisy"),
    "noise, categories": _ability("noise, categories", REACHED, 400, "noisy"),
    "real fronts, 60": Row("real-tuning", list(TUNING.fronts), 60, 8, VOLUME),
    "fronts, 1,000": Row("fronts", FRONTS, 1000, 40, VOLUME),
    "fronts, 5,000": Row("fronts", FRONTS, 5000, 8, VOLUME),
    "three objectives, 25,000": Row(
        "fronts", ["DTLZ2", "DTLZ4", "DTLZ7", "WFG6"], 25_000, 20, VOLUME
    ),
    "fronts with many valleys": Row("fronts", MANY_VALLEYS, 10_000, 64, VOLUME),
    "fronts under constraints": Row("fronts", ["OSY", "TNK", "welded beam"], 2000, 64, VOLUME),
    "rugged fronts": Row("abilities", list(abilities.RUGGED_FRONTS), 5000, 16, VOLUME),
    "rugged fronts, 25,000": Row(
        "abilities", list(abilities.LARGE_RUGGED_FRONTS), 25_000, 16, VOLUME
    ),
    "two ellipsoids": _ability("two ellipsoids", VOLUME, 128),
    "ends of two ellipsoids": _ability("two ellipsoids", REACHED, 32),
    "front on a sphere": _ability("front on a sphere", VOLUME, 32),
    "bowls by item": _ability("bowls by item", VOLUME, 128),
    "two tours": _ability("two tours", VOLUME, 32),
    "two costs of items": _ability("two costs of items", VOLUME, 32),
    "knapsack": _ability("knapsack", VOLUME, 16),
    "profit and peak use": _ability("profit and peak use", VOLUME, 16),
}
