import json
import sys

import numpy as np
import pytest

from metaheur import UPSO, Result
from tests.functions import BOX, Recorder, mixed_problem, sphere


def solved():
    return UPSO().minimize(mixed_problem(), max_evaluations=3000, seed=2)


def test_a_result_prints_one_field_a_line():
    result = solved()
    fields = dict(line.strip().split(": ") for line in str(result).splitlines())
    assert float(fields["fun"]) == pytest.approx(result.fun)
    assert (fields["feasible"], fields["nfev"], fields["seed"]) == ("True", "3000", "2")


def test_history_is_the_best_value_after_so_many_evaluations(optimizer):
    objective = Recorder(sphere)
    history = optimizer.minimize(objective, BOX, max_evaluations=900, seed=1).history
    assert (history.evaluations[0], history.evaluations[-1]) == (1, 900)
    assert (history.fun == np.minimum.accumulate(objective.values)[history.evaluations - 1]).all()


def test_the_plot_draws_the_feasible_part_of_the_history_solid():
    history = solved().history
    solid, dotted = history.plot().lines
    assert np.array_equal(np.isnan(solid.get_ydata()), history.violation > 0)
    assert dotted.get_ydata()[0] == history.fun[0]


def test_a_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"metaheur\[plot\]"):
        solved().history.plot()


@pytest.mark.parametrize("objective", [sphere, lambda x: np.nan, lambda x: -np.inf])
def test_a_result_survives_strict_json_exactly(objective, tmp_path):
    result, path = (
        UPSO().minimize(mixed_problem(objective), max_evaluations=300),
        tmp_path / "r.json",
    )
    result.save(path)
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["version"] == 4
    assert Result.load(path) == result


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[1]", "not a metaheur result"),
        ('{"format": "metaheur res', "cannot be read"),
        ('{"format": "metaheur result", "version": 1}', "lacks"),
        ('{"format": "metaheur result", "version": 5}', "newer"),
    ],
)
def test_another_file_is_refused_with_the_cause(text, cause, tmp_path):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Result.load(tmp_path / "r.json")
