import csv
import itertools
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metaheur import (
    UPSO,
    Category,
    DefaultSolver,
    Front,
    FunctionProblem,
    Integer,
    Log,
    Ordered,
    Permutation,
    Real,
    Result,
    minimize,
    pareto,
)
from tests.functions import Recorder

GRID = {  # children come before their parents, too
    "shift": Real(0, 0.2, step=0.1, when={"degree": [3, 4], "scale": None}),
    "degree": Integer(2, 4, when={"kernel": "poly"}),
    "kernel": Category(["linear", "poly", "rbf"]),
    "scale": Category(["max", None], when={"kernel": ["poly", "rbf"]}),
    "width": Ordered([8, 1], when={"kernel": "rbf"}),
    "order": Permutation(["a", "b"], when={"width": 1}),
}
POINTS = [
    {"kernel": "linear"},
    *({"degree": degree, "kernel": "poly", "scale": "max"} for degree in (2, 3, 4)),
    {"degree": 2, "kernel": "poly", "scale": None},
    *(
        {"shift": shift, "degree": degree, "kernel": "poly", "scale": None}
        for shift, degree in itertools.product((0.0, 0.1, 0.2), (3, 4))
    ),
    *({"kernel": "rbf", "scale": scale, "width": 8} for scale in ("max", None)),
    *(
        {"kernel": "rbf", "scale": scale, "width": 1, "order": list(order)}
        for scale, order in itertools.product(("max", None), ("ab", "ba"))
    ),
]
RUN = {"max_evaluations": 500, "seed": 1, "noisy": False}


def place(p):
    return POINTS.index(p)


def test_each_point_is_evaluated_once_and_without_its_absent_variables(optimizer):
    result = optimizer.minimize(function := Recorder(place), GRID, **RUN)
    assert sorted(function.values) == list(range(len(POINTS)))
    assert result.params == {"kernel": "linear"}
    assert "every point" in result.message.lower()


@settings(max_examples=25)
@given(st.data())
def test_any_conditions_leave_the_points_that_a_plain_reading_gives(data):
    whens = [{}]
    for child in range(1, 5):
        items = st.lists(st.integers(0, 2), min_size=2, max_size=3, unique=True)
        parents = st.sampled_from("abcde"[:child])
        whens.append(data.draw(st.dictionaries(parents, items, max_size=2)))
    expected = set()
    for values in itertools.product(range(3), repeat=5):
        point = {}
        for name, value, when in zip("abcde", values, whens, strict=True):
            if all(point.get(parent) in items for parent, items in when.items()):
                point[name] = value
        expected.add(frozenset(point.items()))
    pairs = data.draw(st.permutations(list(zip("abcde", whens, strict=True))))
    variables = {name: Integer(0, 2, when=when) for name, when in pairs}
    function = Recorder(lambda p: sum(p.values()))
    if {name for point in expected for name, _ in point} != set("abcde"):
        with pytest.raises(ValueError, match="would never be present"):
            minimize(function, variables)
    else:
        result = UPSO().minimize(function, variables, **RUN)
        assert Counter(frozenset(p.items()) for p in function.points) == Counter(expected)
        assert "every point" in result.message.lower()


def test_a_branch_without_real_variables_is_paid_for_once(optimizer):
    variables = {"on": Category([False, True]), "gain": Real(0, 1, when={"on": True})}
    optimizer.minimize(function := Recorder(lambda p: p.get("gain", 0.01)), variables, **RUN)
    assert function.points.count({"on": False}) == 1


def test_many_switches_are_counted_without_trying_their_combinations():
    variables = {f"use{k}": Category([False, True]) for k in range(40)}
    variables |= {f"n{k}": Integer(1, 3, when={f"use{k}": True, "all": 1}) for k in range(40)}
    result = UPSO().minimize(len, variables | {"all": Integer(0, 1)}, max_evaluations=60, seed=1)
    assert result.fun == 41


def test_an_item_that_is_a_list_is_one_item():
    variables = {"shape": Category([(1, 2), 1, 2]), "n": Integer(7, 7, when={"shape": (1, 2)})}
    assert minimize(lambda p: -len(p), variables, **RUN).params == {"shape": (1, 2), "n": 7}


@pytest.mark.parametrize(
    ("when", "words"),
    [
        ({"bad": 1}, "circle: the variable 'bad' depends on 'bad'"),
        ({"child": 1}, "circle: the variable '(bad|child)' depends on '(bad|child)', which"),
        ({"kernal": "poly"}, "'bad'.*'kernal' is none of the variables .*'kernel'"),
        ({"kernel": "sigmoid"}, "'bad'.*'kernel' is one of .*, never 'sigmoid'"),
        ({"kernel": ["poly", "Rbf"]}, "'bad'.*never 'Rbf'"),
        ({"kernel": []}, r"'bad'.*never \[\]"),
        ({"degree": 2.5}, "'bad'.*from 2 to 4, never 2.5"),
        ({"wide": range(10**12)}, "'bad'.*over 10000 values"),
        ({"real": 0.5}, "'bad'.*'real' is no choice"),
        ({"order": ["a", "b"]}, "'bad'.*'order' is no choice"),
        ({"kernel": "rbf", "degree": 3}, "'bad' would never be present.*'kernel'"),
        ("poly", "'bad' has when='poly'; expected a dict"),
    ],
)
def test_a_faulty_condition_is_refused_by_name(when, words):
    others = {"real": (0, 1), "wide": Integer(0, 10**12), "child": Integer(0, 1, when={"bad": 1})}
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(pytest.fail, GRID | others | {"bad": Integer(0, 1, when=when)})


def test_a_list_of_variables_refuses_conditions():
    with pytest.raises(TypeError, match=r"bounds\[1\].*when= needs a dict of variables"):
        minimize(pytest.fail, [Category(["a", "b"]), Real(0, 1, when={0: "a"})])


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    path = tmp_path_factory.mktemp("conditions") / "log.csv"
    return minimize(place, GRID, log=path, **RUN), path


def test_the_cell_of_an_absent_variable_is_empty(logged, tmp_path):
    result, path = logged
    rows = list(csv.DictReader(path.read_text().splitlines()))
    frame = result.log.to_pandas()
    for row, (_, cells) in zip(rows, frame.iterrows(), strict=True):
        point = POINTS[int(cells["fun"])]
        for name in list(row)[:7]:
            is_absent = name.partition("[")[0] not in point
            assert (row[name] == "") == is_absent == (cells[name] != cells[name])
    assert Log.load(path) == result.log == pickle.loads(pickle.dumps(result.log))
    result.log.to_csv(tmp_path / "copy.csv")
    assert (tmp_path / "copy.csv").read_text() == path.read_text()
    assert (
        result.x.tolist() == [0, 2, 0, 0, 8, 0, 1] == result.log.x[result.log.fun == 0][0].tolist()
    )
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").params == {"kernel": "linear"}


@pytest.mark.parametrize("form", ["log", "path", "loaded", "frame", "pandas", "dicts", "filled"])
def test_no_known_point_is_paid_for_again(logged, form):
    result, path = logged
    full = {"shift": 0.2, "degree": 4, "scale": None, "width": 1, "order": ["b", "a"]}
    known = {
        "log": result.log,
        "path": path,
        "loaded": Log.load(path),
        "frame": result.log.to_pandas(),
        "pandas": pd.read_csv(path),
        "dicts": Log(POINTS, range(len(POINTS))),
        "filled": Log([full | point for point in POINTS], range(len(POINTS))),
    }[form]
    again = minimize(pytest.fail, GRID, known=known, verify=False, **RUN)
    assert (again.nfev, again.params) == (0, {"kernel": "linear"})


def test_a_table_needs_no_column_for_a_variable_that_all_its_rows_lack(tmp_path):
    Log(POINTS[:4], range(4)).to_csv(tmp_path / "known.csv")
    function = Recorder(place)
    minimize(function, GRID, known=tmp_path / "known.csv", verify=False, **RUN)
    assert sorted(function.values) == list(range(4, len(POINTS)))


def test_a_known_row_that_lacks_a_present_variable_is_left_out():
    known = Log([POINTS[0], {"kernel": "poly", "scale": "max"}], [0, -1])
    with pytest.warns(UserWarning, match="1 of the 2 known points.*'degree'"):
        assert minimize(place, GRID, known=known, **RUN).fun == 0


def test_a_resumed_run_evaluates_and_logs_only_the_rest(tmp_path):
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run.npz"}
    function, options = Recorder(place), RUN | files | {"verify": False}
    minimize(function, GRID, **options | {"max_evaluations": 9})
    minimize(function, GRID, **options)
    assert Log.load(files["log"]).fun.tolist() == function.values
    assert sorted(function.values) == list(range(len(POINTS)))


def test_a_checkpoint_knows_a_changed_condition_from_a_reordered_one(tmp_path):
    options = RUN | {"checkpoint": tmp_path / "run.npz"}
    minimize(len, GRID, **options)
    same = Category(["max", None], when={"kernel": ("rbf", "poly")})
    assert minimize(len, GRID | {"scale": same}, **options).nfev == len(POINTS)
    with pytest.raises(ValueError, match=r"'scale' as .*'poly' or 'rbf' and not .* is 'poly'"):
        minimize(len, GRID | {"scale": Category(["max", None], when={"kernel": "poly"})}, **options)


def test_starts_that_differ_only_in_absent_variables_are_one_point(logged):
    function = Recorder(place)
    minimize(function, GRID, x0=[POINTS[1] | {"width": 1}, POINTS[1], POINTS[2]], **RUN)
    assert function.values[:2] == [1, 2]
    minimize(function := Recorder(place), GRID, x0=[np.nan, 3, 1, 0, 1, 1, 0], **RUN)
    assert function.values[0] == 2
    minimize(function := Recorder(place), GRID, x0=logged[0].log.to_pandas()[::-1], **RUN)
    assert function.values == logged[0].log.fun[::-1].tolist()
    with pytest.raises(ValueError, match="x0 has no value for 'degree'"):
        minimize(pytest.fail, GRID, x0={"kernel": "poly", "scale": "max"})


def test_ask_and_tell_take_dicts_without_the_absent_variables():
    def drawn(count, rng):
        return [POINTS[k] for k in rng.integers(len(POINTS), size=count)]

    run, told = DefaultSolver().start(FunctionProblem(None, GRID, initial_points=drawn), **RUN), []
    while not run.done:
        for params in map(run.params, run.ask(3)):
            told.append(place(params))
            run.tell([told[-1]], x=params)
    assert sorted(told) == list(range(len(POINTS)))


def test_a_front_lacks_its_absent_variables(tmp_path):
    front = pareto(lambda p: (place(p), -place(p)), GRID, **RUN)
    assert sorted(front.params, key=place) == POINTS
    front.save(tmp_path / "front.json")
    for each in (front, Front.load(tmp_path / "front.json")):
        assert each.to_pandas()["degree"].isna().tolist() == [
            "degree" not in p for p in each.params
        ]
        assert pareto(pytest.fail, GRID, known=each, verify=False, **RUN).nfev == 0
