"""The lightest heat sink that stays below 45 °C, by an external program that sometimes hangs.

Stop this script or kill it at any moment. Started again, it goes on from where it was.
"""

import subprocess
import sys
from pathlib import Path

from metaheur import Outcome, minimize

PROGRAM = [sys.executable, "-S", Path(__file__).parent / "programs" / "heat_sink.py"]


def simulate(x):
    output = subprocess.check_output([*PROGRAM, *map(str, x)], text=True)
    grams, celsius = map(float, output.split())
    return Outcome(grams, inequalities=celsius - 45)


result = minimize(
    simulate,
    bounds=[(5, 50), (0.5, 1.5), (10, 60)],  # the fins: how many, how thick and how high
    integrality=[True, False, False],
    max_evaluations=400,
    workers=4,
    asynchronous=True,
    timeout=2,
    on_error="nan",
    checkpoint="heat_sink.npz",
    log="heat_sink.csv",
)
print(f"{result.fun:.1f} g with {result.x[0]:.0f} fins; {result.failures} of {result.nfev} failed")
