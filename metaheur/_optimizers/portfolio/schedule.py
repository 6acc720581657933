"""Which method of the portfolio works next."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaheur._optimizers.portfolio.evolution import CovarianceAdaptation, Evolution, SuccessHistory
from metaheur._optimizers.portfolio.landscape import Landscape, Steps
from metaheur._optimizers.portfolio.lattice_steps import LatticeSteps
from metaheur._optimizers.portfolio.line_scan import LineScan
from metaheur._optimizers.portfolio.local_search import LocalSearch
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.snapshot import restore_attributes, snapshot_attributes
from metaheur._problem.scores import OBJECTIVE


class Shares(NamedTuple):
    """Each method's weight in the budget. Those that fail in a row get less than this."""

    local: float
    scan: float
    cma: float
    shade: float
    lattice: float


CONTINUOUS = Shares(local=0.15, scan=0.15, cma=0.65, shade=0.15, lattice=0.1)
MIXED = Shares(local=0.15, scan=0.25, cma=0.1, shade=0.7, lattice=0.3)
CONSTRAINED = Shares(local=0.6, scan=0.03, cma=0.1, shade=0.3, lattice=0.05)
CONSTRAINED_ROUGH = Shares(local=0.2, scan=0.03, cma=0.7, shade=0.2, lattice=0.05)
NOISY = Shares(local=0.0, scan=0.0, cma=0.6, shade=0.4, lattice=0.0)


class Schedule:
    def __init__(self, land: Landscape) -> None:
        self.land, self.local = land, LocalSearch(land)
        self.methods: dict[str, Method] = {
            "local": self.local,
            "scan": LineScan(land),
            "cma": CovarianceAdaptation(land),
            "shade": SuccessHistory(land),
            "lattice": LatticeSteps(land),
        }
        self.noise_checked = self.is_noisy = self.final_polish_done = False

    def episode(self) -> Steps[None]:
        land = self.land
        if not self.noise_checked:
            self.is_noisy, self.noise_checked = (yield from _is_noisy(land)), True
        for name, share in self._shares()._asdict().items():
            self.methods[name].share = share
        is_ending = land.remaining < min(30 * land.variables, land.brief.budget // 10)
        if is_ending and not self.final_polish_done:
            self.final_polish_done = True
            yield from self.local.polish()
        method = min((m for m in self.methods.values() if m.share), key=lambda m: m.debt)
        started = land.spent
        paid_off = yield from method.episode()
        method.charge(land.spent - started, paid_off)
        if isinstance(method, Evolution) and method.search is None:
            yield from self.local.polish()

    def snapshot(self) -> dict[str, NDArray[Any]]:
        arrays = {"rng": np.array(json.dumps(self.land.rng.bit_generator.state))}
        for name, part in self._parts().items():
            arrays |= snapshot_attributes(name, part)
        return arrays

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        for name, part in self._parts().items():
            restore_attributes(name, part, arrays)
        self.land.rng.bit_generator.state = json.loads(arrays["rng"].item())

    def _parts(self) -> dict[str, object]:
        return {
            "schedule": self,
            "land": self.land,
            "patterns": self.local.patterns,
            **self.methods,
        }

    def _shares(self) -> Shares:
        land = self.land
        if self.is_noisy:
            return NOISY
        if land.constrained:
            shares = CONSTRAINED_ROUGH if land.roughness > 0 else CONSTRAINED
        else:
            shares = MIXED if (land.integer & ~land.wide).any() else CONTINUOUS
        return shares if land.integer.any() else shares._replace(lattice=0.0)


def _is_noisy(land: Landscape) -> Steps[bool]:
    """If a point's values change when it is evaluated again, slopes and scans are useless."""
    best = land.best
    again = yield from land.visit(best.x)
    values = best.score[OBJECTIVE:], again.score[OBJECTIVE:]
    return not np.allclose(*values, rtol=1e-9, atol=0, equal_nan=True)
