import re
import subprocess
import sys
import time

import numpy as np
import pytest

from metaheur import Log
from tests.functions import ROOT

SLOW = ROOT / "examples/slow_simulation.py"
EXPECTED = {
    "inventory.py": "26,860.73\nfeasible",
    "inventory_front.py": "richest: a profit of 26,861 with 200 of 200",  # the proved optimum
    "planners_own_data.py": "10,531.59\nfeasible\nproved optimum: 10,531.59",
    "pressure_vessel.py": "fun: 6059.7",  # the best known
    "water_main.py": "PVC, 300 mm, 10 bar, 4 stages\n10.0 hours",  # by trying the whole catalogue
    "paint_schedule.py": "washing and fines: 1,320",  # by branch and bound
    "fit_ode.py": "infection rate 0.89, recovery rate 0.20",  # 0.9 and 0.2 made the data
    "ask_and_tell.py": "feasible: True",
    "custom_handler.py": "radius 5.4 cm, height 10.8 cm",  # r³ = 500 / π, and h = 2r
    "compare_optimizers.py": "first is worse",
}


@pytest.mark.parametrize(
    "script", sorted(set(ROOT.glob("examples/*.py")) - {SLOW}), ids=lambda path: path.name
)
def test_an_example_prints_its_answer(script, tmp_path):
    output = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True, timeout=240)
    assert EXPECTED[script.name] in output
    if script.name == "inventory.py":
        shares = [float(share) for share in re.findall(r"([\d.]+)% of the proved", output)]
        assert len(shares) == 5
        assert min(shares) >= 75


def test_the_slow_simulation_survives_a_kill(tmp_path):
    csv = tmp_path / "heat_sink.csv"
    with subprocess.Popen([sys.executable, SLOW], cwd=tmp_path) as first:
        while first.poll() is None and (not csv.exists() or csv.read_text().count("\n") < 60):
            time.sleep(0.02)
        first.kill()
    before = Log.load(csv)
    output = subprocess.check_output([sys.executable, SLOW], cwd=tmp_path, text=True, timeout=240)
    log = Log.load(csv)
    assert len(before) < len(log) == 400
    assert log.x[: len(before)].tolist() == before.x.tolist()
    fins, thickness, height = log.x[(is_done := ~np.isnan(log.fun))].T
    assert log.outputs["grams"][is_done] == pytest.approx(0.27 * (300 + fins * thickness * height))
    assert float(output.split()[0]) == pytest.approx(157.6, abs=0.5)  # by bisection on each count
