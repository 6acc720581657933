"""The lightest heat sink that stays below 45 °C, by a program that uses files and may hang.

Stop this script or kill it at any moment. Started again, it goes on from where it was.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from metaheur import Integer, Real, minimize

PROGRAM = [sys.executable, "-S", Path(__file__).resolve().parent / "programs" / "heat_sink.py"]


def simulate(design):
    # The program's file names are fixed. In a shared folder, workers would read each other's.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "design.json").write_text(json.dumps(design))
        subprocess.run(PROGRAM, cwd=folder, timeout=2, check=True, capture_output=True)
        return json.loads(Path(folder, "results.json").read_text())


result = minimize(
    simulate,
    {"fins": Integer(5, 50), "thickness": Real(0.5, 1.5), "height": Real(10, 60)},
    goal="grams",
    require={"celsius": (None, 45)},
    max_evaluations=400,
    workers=4,
    asynchronous=True,
    on_error="nan",
    checkpoint="heat_sink.npz",
    log="heat_sink.csv",
)
print(f"{result.fun:.1f} g with {result.params['fins']} fins")
print(f"{result.failures} of {result.nfev} evaluations failed")
