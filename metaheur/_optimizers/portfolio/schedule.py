"""Which method of the portfolio works next."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur._optimizers.portfolio.evolution import CovarianceAdaptation, Evolution, SuccessHistory
from metaheur._optimizers.portfolio.landscape import Landscape, Steps
from metaheur._optimizers.portfolio.line_scan import LineScan
from metaheur._optimizers.portfolio.local_search import LocalSearch
from metaheur._optimizers.portfolio.method import Method
from metaheur._optimizers.portfolio.snapshot import restore_attributes, snapshot_attributes
from metaheur._problem.scores import OBJECTIVE


class Schedule:
    def __init__(self, land: Landscape) -> None:
        self.land = land
        local, scan, cma, shade = _shares(land)
        self.local = LocalSearch(land, local)
        self.local.impatience = 0.02 if land.constrained else 0.2
        self.methods: dict[str, Method] = {
            "local": self.local,
            "scan": LineScan(land, scan),
            "cma": CovarianceAdaptation(land, cma),
            "shade": SuccessHistory(land, shade),
        }
        self.episodes = 0
        self.noisy = self.final_polish_done = False

    def episode(self) -> Steps[None]:
        land = self.land
        self.episodes += 1
        if self.episodes == 1:
            yield from self._look_for_noise()
            return
        if not self.final_polish_done and land.remaining < min(
            30 * land.variables, land.brief.budget // 10
        ):
            self.final_polish_done = True
            yield from self._polish()
        method = min((m for m in self.methods.values() if m.share), key=lambda m: m.debt)
        started = land.spent
        paid_off = yield from method.episode()
        method.charge(land.spent - started, paid_off)
        if isinstance(method, Evolution) and method.search is None:
            yield from self._polish()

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
        return {"schedule": self, "land": self.land, **self.methods}

    def _polish(self) -> Steps[None]:
        if self.local.share:
            yield from self.local.polish()

    def _look_for_noise(self) -> Steps[None]:
        """If a point's values change when it is evaluated again, slopes and scans are useless."""
        best = self.land.best
        again = yield from self.land.visit(best.x)
        values = best.score[OBJECTIVE:], again.score[OBJECTIVE:]
        if not np.allclose(*values, rtol=1e-11, atol=0, equal_nan=True):
            for method, share in zip(self.methods.values(), (0.0, 0.0, 0.6, 0.4), strict=True):
                method.share = share


def _shares(land: Landscape) -> tuple[float, float, float, float]:
    """The shares of the budget for local search, line scans, CMA-ES and L-SHADE."""
    if land.constrained:
        return 0.6, 0.03, 0.1, 0.3
    return 0.15, 0.1, 0.65, 0.25
