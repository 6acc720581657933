from xml.etree import ElementTree

import numpy as np
import pytest

from metaheur import NSGA2, Category, DifferentialEvolution, Front, Real, minimize, pareto
from metaheur.study import Table

NAME, GOAL, ITEM, TEXT, ERROR = (f"<b>{word}</b> & $1$" for word in ("v", "g", "i", "t", "e"))
VARIABLES = {
    NAME: (0, 1),
    "kind": Category([ITEM, "plain"]),
    "extra": Real(0, 1, when={"kind": "plain"}),
}


def simulate(p):
    if p[NAME] > 0.9:
        raise RuntimeError(ERROR)
    return {GOAL: p[NAME] + p.get("extra", 0), "points": -p[NAME], "note": TEXT}


def page_of(shown):
    return ElementTree.fromstring(f"<page>{shown._repr_html_()}</page>")


def tables_of(shown):
    return [
        [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]
        for table in page_of(shown).iter("table")
    ]


@pytest.fixture(scope="module")
def result():
    options = {"on_error": "nan", "explain": True, "max_evaluations": 100, "seed": 1}
    start = {NAME: 1, "kind": ITEM}
    return minimize(simulate, VARIABLES, goal=GOAL, x0=start, **options)


@pytest.fixture(scope="module")
def front():
    options = {"optimizer": NSGA2(), "on_error": "nan", "max_evaluations": 300, "seed": 1}
    return pareto(simulate, VARIABLES, goal=[GOAL, "points"], **options)


def test_users_text_starts_neither_a_tag_nor_a_formula(result, front):
    for shown in (result, front, front.pick()):
        text = "".join(page_of(shown).itertext())
        assert all(each in text for each in (NAME, GOAL, ITEM, TEXT, ERROR))
    for shown in (result, result.explanation, front, Table((NAME,), [(TEXT,)])):
        page = page_of(shown)
        assert not list(page.iter("b"))
        assert {each.tag for each in page.iter() if "$" in (each.text or "")} == {"code"}


def test_a_result_shows_its_variables_its_outputs_and_its_explanation(result):
    summary, variables, outputs, steps = tables_of(result)
    assert ["nfev", str(result.nfev)] in summary
    assert [name for name, _ in variables[1:]] == list(result.params)
    assert float(dict(outputs)[GOAL]) == pytest.approx(result.fun, rel=1e-5)
    assert [steps] == tables_of(result.explanation)


def test_a_front_shows_rows_from_end_to_end(front, tmp_path):
    summary, (header, *rows) = tables_of(front)
    assert ["points", str(len(front))] in summary  # though a goal has that name too
    assert header[:5] == ["row", GOAL, "points", NAME, "kind"]
    places = [int(row[0]) for row in rows]
    assert (len(places), places[0], places[-1]) == (20, 0, len(front) - 1)
    assert np.array([row[1:3] for row in rows], float) == pytest.approx(front.fun[places], rel=1e-5)
    front.save(tmp_path / "front.json")
    assert tables_of(Front.load(tmp_path / "front.json")) == tables_of(front)


def test_tables_stay_small_however_large_their_content():
    (table,) = tables_of(Table(("x" * 10**5,) * 50, [(k,) * 50 for k in range(5000)]))
    assert (len(table), len(table[0]), len(table[0][0]), table[-1][0]) == (100, 30, 1000, "4999")
    large = DifferentialEvolution().minimize(sum, [(0, 1)] * 500, max_evaluations=10, seed=1)
    _, variables = tables_of(large)
    assert (len(variables), variables[-1][0]) == (100, "x[499]")
