import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import milp

from benchmarks.inventory_instances import random_instance
from metaheur import UPSO
from metaheur.problems import InventoryData, InventoryProblem
from metaheur.problems._inventory.data import AXES

DATA = InventoryProblem().data
TABLES = {name: np.asarray(table).tolist() for name, table in vars(DATA).items()}


def the_papers_equations(data, x, y):
    rho = data.defect_rate[:, :, None]
    good = x * (1 - rho)
    stock = np.cumsum(good.sum(axis=1) - data.demand, axis=1)
    profit = (
        np.einsum("ijt,i->", good, data.good_price)
        + (data.surplus_price - data.good_price) @ stock[:, -1]
        + np.einsum("ijt,i->", x * rho, data.defective_price)
        - np.einsum("ijt,ij->", x, data.purchase_price)
        - np.einsum("jt,j->", y, data.transaction_cost)
        - np.einsum("ijt,i->", x, data.screening_cost)
        - np.einsum("it,i->", stock, data.holding_cost)
    )
    type_2 = good - data.demand.sum(axis=1)[:, None, None] * y
    return profit, stock, (-stock, type_2, data.storage_per_unit @ stock - data.storage_capacity)


@pytest.mark.parametrize("model", ["original", "coupled", "simplified"])
@given(shape=st.tuples(*[st.integers(1, 4)] * 3), seed=st.integers(0, 99))
def test_the_model_is_the_papers_for_any_size(model, shape, seed):
    data, rng = random_instance(*shape, seed), np.random.default_rng(seed)
    data = data.replace(surplus_price=data.good_price * rng.choice([0, 0.3, 1], shape[0]))
    quantities = rng.choice([0, 5e-7, 1], shape) * rng.uniform(0.5, 1, shape) * rng.choice([1, 900])
    orders = (quantities > 1e-6).any(0) if model == "simplified" else rng.integers(0, 2, shape[1:])
    x = quantities.ravel() if model == "simplified" else np.append(quantities, orders)
    quantities = quantities * orders if model == "coupled" else quantities
    profit, stock, constraints = the_papers_equations(data, quantities, orders)
    problem = InventoryProblem(data, model)
    assert problem.objective(x) == pytest.approx(-profit)
    assert problem.inequalities(x) == pytest.approx(
        np.concatenate([c.ravel() for c in constraints])
    )
    plan = problem.plan(x)
    assert plan.profit == pytest.approx(profit) == sum(plan.terms.values())
    assert plan.stock == pytest.approx(stock)
    assert (plan.orders == orders).all()
    assert (plan.quantities == quantities).all()
    assert list(plan.violations.values()) == pytest.approx(
        [*(c[c > 1e-6].sum() for c in constraints), 0]
    )


@pytest.mark.parametrize(
    ("model", "variables"), [("original", 48), ("coupled", 48), ("simplified", 36)]
)
def test_the_bundled_instance_has_its_proved_optimum(model, variables):
    plan = InventoryProblem(model=model).solve_exactly()
    assert plan.profit == pytest.approx(26_860.7263, abs=1e-4)
    assert plan.feasible
    assert len(plan.x) == variables
    assert np.argwhere(plan.orders).tolist() == [[2, 0], [2, 2], [2, 3]]
    assert "26,860.73\nfeasible" in str(plan)


@pytest.mark.parametrize("model", ["original", "coupled", "simplified"])
def test_a_planner_sells_the_demand_and_buys_no_more_unless_a_surplus_pays(model):
    data = InventoryData(**{k: v for k, v in TABLES.items() if k != "surplus_price"})
    plan = InventoryProblem(data, model).solve_exactly()
    assert plan.terms["good sales"] == 625 * 50 + 360 * 34 + 1125 * 60
    assert plan.terms["surplus"] == 0
    assert plan.stock[:, -1] == pytest.approx(0, abs=1e-6)
    assert InventoryProblem(model=model).solve_exactly().terms["surplus"] == pytest.approx(50_000)


def test_a_file_without_a_surplus_price_opens_and_its_products_can_change(tmp_path):
    tables = {k: v for k, v in TABLES.items() if k != "surplus_price"}
    (tmp_path / "data.json").write_text(json.dumps(tables))
    data = InventoryData.load(tmp_path / "data.json")
    assert data.surplus_price.tolist() == [0, 0, 0]
    fewer = {name: table[:2] for name, table in tables.items() if "product" in AXES[name]}
    assert data.replace(**fewer).surplus_price.tolist() == [0, 0]


def test_an_instance_with_no_feasible_plan_says_so():
    with pytest.raises(ValueError, match="no feasible plan"):
        InventoryProblem(DATA.replace(capacity=np.full((3, 3), 10))).solve_exactly()


def test_an_unlimited_capacity_given_as_a_large_number_still_has_a_proved_optimum():
    huge, ample = (DATA.replace(capacity=np.full((3, 3), size)) for size in (1e12, 2000))
    profit = InventoryProblem(ample).solve_exactly().profit
    assert InventoryProblem(huge).solve_exactly().profit == pytest.approx(profit)


def test_a_plan_beyond_the_capacity_violates_type_four():
    plan = InventoryProblem(model="simplified").plan(np.full(36, 1001))
    assert plan.violations["IV"] == 36
    assert "INFEASIBLE" in str(plan)


def test_the_simplified_model_starts_with_half_its_quantities_zero():
    points = UPSO(500).start(InventoryProblem(model="simplified"), seed=1).ask()
    assert (points == 0).mean() == pytest.approx(0.5, abs=0.02)
    assert points[points > 0].mean() == pytest.approx(500, abs=15)


@pytest.mark.parametrize("name", ["objective", "inequalities", "plan"])
def test_a_point_of_the_wrong_length_is_refused(name):
    with pytest.raises(ValueError, match=r"^x "):
        getattr(InventoryProblem(), name)([0] * 36)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": [[1, 2], [3]]}, "demand.*rows of equal length"),
        ({"demand": []}, "demand has shape"),
        ({"good_price": [1, 2]}, "good_price.*2 products, but demand has 3"),
        ({"transaction_cost": [1] * 4}, "4 suppliers, but purchase_price has 3"),
        ({"holding_cost": [1, -2, 3]}, r"holding_cost\[1\] is -2.*negative"),
        ({"holding_cost": [1, None, 3]}, r"holding_cost\[1\].*missing"),
        ({"holding_cost": [1, 2, np.nan]}, r"holding_cost\[2\].*missing"),
        ({"holding_cost": [1, "2,5", 3]}, "expected a number"),
        ({"defect_rate": np.eye(3)}, r"defect_rate\[0\]\[0\] is 1.0.*below 1"),
        ({"storage_capacity": 10**5000}, "storage_capacity is about 1e5000"),
        ({"storage_capacity": np.inf}, "storage_capacity.*finite"),
    ],
)
def test_bad_data_is_refused_with_its_place(change, message):
    with pytest.raises(ValueError, match=message):
        DATA.replace(**change)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_data_loads_from_json_as_editors_save_it(encoding, tmp_path):
    (tmp_path / "data.json").write_text(json.dumps(TABLES, indent=1), encoding, newline="\r\n")
    assert repr(InventoryData.load(tmp_path / "data.json")) == repr(DATA)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(TABLES).replace("demand", "demands"), "'demands' is unknown"),
        (json.dumps({"demand": [[1]]}), "is missing"),
        ('{"demand": 1, "demand": 2}', "more than once"),
        ("[1,", "line 1"),
    ],
)
def test_a_bad_file_is_refused_by_name(text, message, tmp_path):
    (tmp_path / "data.json").write_text(text)
    with pytest.raises(ValueError, match=f"data.json.*{message}"):
        InventoryData.load(tmp_path / "data.json")


def test_the_exact_solver_prints_nothing_and_swallows_nothing_else(capfd, monkeypatch):
    def chatty(*arguments, **options):
        os.write(1, b"HighsMipSolverData::transformNewIntegerFeasibleSolution tmpSolver.run();\n")
        os.write(1, b"from another thread\n")
        return milp(*arguments, **options)

    monkeypatch.setattr("scipy.optimize.milp", chatty)
    InventoryProblem().solve_exactly()
    assert set(capfd.readouterr().out.splitlines()) == {"from another thread"}


PRODUCTS, SUPPLIERS, PERIODS = ["bolts", "nuts", "a very long name of pins"], [*"ABC"], [*"wxyz"]
LABELS = {"product": PRODUCTS, "supplier": SUPPLIERS, "period": PERIODS}


def labelled(name):
    kind, table = (float, pd.Series, pd.DataFrame)[len(AXES[name])], TABLES[name]
    return kind(table, *(LABELS[axis] for axis in AXES[name]))


@given(st.integers(0, 99))
def test_pandas_tables_are_matched_by_label_in_any_order(seed):
    def shuffled(table):
        for axis in range(np.ndim(table)):
            table = table.sample(frac=1, axis=axis, random_state=rng)
        return table

    rng, tables = np.random.default_rng(seed), {name: labelled(name) for name in AXES}
    later = {
        name: shuffled(tables[name]) for name in AXES if name not in ("demand", "purchase_price")
    }
    data = InventoryData(**tables | later)
    assert repr(data) == repr(DATA)
    copied = pickle.loads(pickle.dumps(data))
    assert repr(copied.replace(demand=shuffled(tables["demand"]).loc[:, PERIODS])) == repr(DATA)


def test_the_numbers_that_pandas_gives_are_labels_too_but_conflict_with_no_names():
    prices = pd.Series(DATA.good_price)
    for demand, good_price in (
        (pd.DataFrame(DATA.demand), prices[::-1]),
        (labelled("demand"), prices),
    ):
        assert repr(DATA.replace(demand=demand, good_price=good_price)) == repr(DATA)


@pytest.mark.parametrize(
    "index", [["nuts", "bolts", "pins"], ["nuts", "nuts", "bolts"], SUPPLIERS, [2, 0, 1]]
)
def test_labels_that_conflict_are_refused(index):
    with pytest.raises(ValueError, match=r"good_price labels its products .* but demand has"):
        DATA.replace(demand=labelled("demand"), good_price=pd.Series(DATA.good_price, index))


def test_labels_that_differ_in_case_spaces_or_type_are_matched():
    demand = pd.DataFrame(DATA.demand, ["Rye", "cake", 7])
    prices = pd.Series(DATA.good_price, ["rye", "Cake ", "7"])[::-1]
    assert repr(DATA.replace(demand=demand, good_price=prices)) == repr(DATA)


@pytest.mark.parametrize("name", [name for name in AXES if len(AXES[name]) == 2])
def test_a_transposed_table_is_read_by_its_labels(name):
    tables = {each: labelled(each) for each in AXES}
    assert repr(InventoryData(**tables | {name: tables[name].T})) == repr(DATA)
    assert repr(InventoryData(**tables).replace(**{name: tables[name].T})) == repr(DATA)


def test_a_transposed_table_with_names_on_one_axis_only_is_refused():
    by_period = pd.DataFrame(DATA.demand[:, :3].T, columns=PRODUCTS)
    with pytest.raises(ValueError, match="demand looks transposed"):
        DATA.replace(demand=by_period, good_price=labelled("good_price"))


def test_the_plan_shows_the_names_in_columns_that_line_up():
    plan = InventoryProblem(
        InventoryData(**{name: labelled(name) for name in AXES})
    ).solve_exactly()
    lines = str(plan).splitlines()[:5]
    assert [line[:26].strip() for line in lines] == ["period", "C", *PRODUCTS]
    assert lines[0].split()[1:] == PERIODS
    assert len(set(map(len, lines))) == 1


@pytest.mark.parametrize("has_plan", [True, False])
def test_the_best_plan_at_the_time_limit_is_on_the_error_with_its_gap(monkeypatch, has_plan):
    def cut_short(*arguments, options=None, **more):
        found = milp(*arguments, **more, options=options and options | {"node_limit": 1})
        if options:
            found.update(status=1, x=found.x if has_plan else None)
        return found

    problem = InventoryProblem(random_instance(4, 5, 8, 1))
    optimum = problem.solve_exactly().profit
    monkeypatch.setattr("scipy.optimize.milp", cut_short)
    with pytest.raises(TimeoutError, match="gap of" if has_plan else "No feasible plan") as caught:
        problem.solve_exactly(max_seconds=99)
    plan, gap = caught.value.partial_result, caught.value.gap
    if has_plan:
        assert plan.feasible
        assert 0 < gap < 1
        assert plan.profit - 1e-6 <= optimum <= plan.profit + gap * abs(plan.profit)
    else:
        assert (plan, gap) == (None, np.inf)


def test_numbers_that_the_solver_cannot_take_are_not_called_infeasible():
    with pytest.raises(RuntimeError, match="larger units"):
        InventoryProblem(
            DATA.replace(storage_per_unit=[1e18] * 3, storage_capacity=1e21)
        ).solve_exactly()
