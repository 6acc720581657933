import subprocess
import sys

import pytest

from tests.functions import ROOT

EXPECTED = {
    "inventory.py": "is 100.0% of the proved 26,860.73",
    "planners_own_data.py": "13,678.96\nfeasible\nproved optimum: 13,678.96",
    "pressure_vessel.py": "fun: 6059.7",  # the best known
    "fit_ode.py": "infection rate 0.90, recovery rate 0.20",  # what made the data
    "slow_simulation.py": "nfev: 400",
    "ask_and_tell.py": "feasible: True",
    "custom_handler.py": "radius 5.4 cm, height 10.8 cm",  # r³ = 500 / π, and h = 2r
    "compare_optimizers.py": "first is worse",
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_prints_its_answer(script, tmp_path):
    output = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True, timeout=240)
    assert EXPECTED[script.name] in output
