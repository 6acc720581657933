import copy
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

from metaheur import DefaultSolver, Front, FunctionProblem, Log, Outcome, Result, pareto
from tests import named

ANGLES = np.linspace(0, np.pi / 2, 91)
ARC = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])  # concave, if both are minimised


def front_with(fun, maximize=None):
    known = Log(np.arange(len(fun))[:, None], fun)
    problem, maximize = FunctionProblem(None, [(0, 1e5)]), maximize or [False] * len(fun[0])
    return DefaultSolver().start(problem, maximize=maximize, known=known).result()


@pytest.fixture(scope="module")
def named_front():
    def function(p):
        return Outcome((named.cost(p), p["trees"]), 18 - p["pipe"])

    return pareto(function, named.variables(), maximize=[False, True], **named.RUN)


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("weights", "degrees"), [([1, 0], 0), ([0, 1], 90), ([1, 1], 45), (None, 45), ([3**0.5, 1], 30)]
)
def test_pick_reaches_all_of_a_concave_front_at_any_scales_and_signs(weights, degrees):
    assert front_with(ARC).pick(weights).x == [degrees]
    assert front_with(ARC * [1e-9, -1e12] + [0, 1e15], [False, True]).pick(weights).x == [degrees]


def test_a_pick_is_a_result_that_can_be_stored(named_front, tmp_path):
    pick = named_front.pick([1, 0])
    assert np.array_equal(pick.fun, named_front.fun[0])
    assert (pick.params, pick.nfev, pick.feasible) == (named_front.params[0], 60, True)
    assert "fun: [" in repr(pick)
    pick.save(tmp_path / "pick.json")
    assert Result.load(tmp_path / "pick.json") == pick


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1], "expected 2 numbers"), ([1, -1], r"weights\[1\] is -1"), ([0, 0], "are all 0")],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        front_with(ARC).pick(weights)


def test_the_hypervolume_is_the_area_of_the_staircase_in_the_users_signs():
    front = front_with([[1, 2], [2, 5], [4, 6]], [False, True])
    assert front.hypervolume([5, 0]) == 1 * 2 + 2 * 5 + 1 * 6
    assert front.hypervolume([3, 3]) == 1 * 2
    assert front.hypervolume([0, 0]) == 0
    with pytest.raises(ValueError, match=r"reference\[0\] is nan"):
        front.hypervolume([np.nan, 0])


def test_a_large_front_is_thinned_evenly_and_keeps_its_ends():
    share = np.linspace(0, 1, 30_000) ** 2
    front = front_with(np.column_stack([share, 1 - share]))
    assert 4990 < len(front) <= 5000
    assert (front.fun[0, 0], front.fun[-1, 0]) == (0, 1)
    assert 0 < np.diff(front.fun[:, 0]).min() < np.diff(front.fun[:, 0]).max() < 3 / 5000


def test_plots_are_labelled_scatters_or_parallel_coordinates():
    ax = front_with(ARC * [1, -1], [False, True]).plot(names=["mass", "life"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mass (minimised)", "life (maximised)")
    assert np.array_equal(ax.collections[0].get_offsets(), ARC * [1, -1])
    assert front_with(np.eye(3)).plot().get_zlabel() == "fun[2] (minimised)"
    flat = front_with(np.eye(3)).plot(plt.subplots()[1])
    assert flat.figure.axes[1].get_ylabel() == "fun[2] (minimised)"
    ax = front_with(7 * np.eye(5)).plot()
    assert ax.get_xticklabels()[4].get_text() == "fun[4]\n(minimised)"
    assert sorted(line.get_ydata().tolist() for line in ax.lines) == sorted(np.eye(5).tolist())
    assert {text.get_text() for text in ax.texts} == {"0", "7"}


def test_a_data_frame_has_the_logs_columns_and_the_very_items(named_front):
    frame = named_front.to_pandas()
    assert list(frame)[4:] == [
        *("rule", "route[0]", "route[1]", "route[2]"),
        *("fun[0]", "fun[1]", "inequalities[0]", "feasible"),
    ]
    assert list(frame["rule"]) == [p["rule"] for p in named_front.params]
    assert np.array_equal(frame[["fun[0]", "fun[1]"]], named_front.fun)


def test_a_front_survives_a_file_a_pickle_and_a_copy(named_front, tmp_path):
    named_front.save(path := tmp_path / "front.json")
    loaded = Front.load(path)
    assert loaded == named_front != front_with(ARC)
    assert list(loaded.to_pandas()["trees"]) == [p["trees"] for p in named_front.params]
    assert loaded.pick([1, 2]) == named_front.pick([1, 2])
    for twin in (pickle.loads(pickle.dumps(named_front)), copy.deepcopy(named_front)):
        assert twin == named_front
        assert twin.params[0]["route"] == named_front.params[0]["route"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "is newer than this release reads"),
        ({"format": "metaheur result"}, "it is not a metaheur front"),
        ({"fun": [[0, 1]]}, "unequal lengths"),
        ({"fun": [[0, "nan"], [1, 0]]}, "it holds NaN"),
        ({"x": [[0], [1, 2]]}, "not each row of x has 1 numbers"),
        ({"maximize": [True, 1]}, "expected a list of true and false"),
    ],
)
def test_a_damaged_front_is_refused_by_name(change, message, tmp_path):
    front_with(np.eye(2)).save(path := tmp_path / "front.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=f"front.json cannot be read as a front: .*{message}"):
        Front.load(path)
