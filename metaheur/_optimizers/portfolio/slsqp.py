"""SciPy's SLSQP in the unit box, asking for values and slopes through one function."""

from collections.abc import Callable
from typing import Any

from metaheur._arrays import Floats

MOST_VARIABLES = 300  # SLSQP's steps take cubic time; beyond, L-BFGS-B, which has no constraints
MOST_WORK = 2e8  # variables² × constraints, so that Ctrl-C never waits long for a step


def solve(
    start: Floats, values: Floats, slopes: Floats, ask: Callable[[tuple[bool, Floats]], Floats]
) -> None:
    """Minimise the first output while the others stay at most 0. The caller decides when to stop.

    `values` and `slopes` are those at `start`; ``ask((wants_slopes, u))`` gives them elsewhere.
    """
    from scipy.optimize import Bounds, minimize

    # SciPy asks for the objective and the constraints apart; one evaluation serves both.
    latest = {False: (start.tobytes(), values), True: (start.tobytes(), slopes)}

    def answer(u: Floats, wants_slopes: bool) -> Floats:
        if latest[wants_slopes][0] != u.tobytes():
            if wants_slopes:
                answer(u, False)
            latest[wants_slopes] = (u.tobytes(), ask((wants_slopes, u.copy())))
        return latest[wants_slopes][1]

    constraint: Any = {
        "type": "ineq",
        "fun": lambda u: -answer(u, False)[1:],
        "jac": lambda u: -answer(u, True)[1:],
    }
    is_small = len(start) <= MOST_VARIABLES
    tolerances: Any = {"ftol": 1e-30} if is_small else {"ftol": 0, "gtol": 0}
    minimize(
        lambda u: float(answer(u, False)[0]),
        start,
        method="SLSQP" if is_small else "L-BFGS-B",
        jac=lambda u: answer(u, True)[0].copy(),
        bounds=Bounds(0.0, 1.0),
        constraints=[constraint] if len(values) > 1 else [],
        options=tolerances | {"maxiter": 10_000},
    )
