import numpy as np
import pytest

from metaheur import Category
from metaheur._optimizers.portfolio.hidden_constraints import HiddenConstraints
from tests.optimizers.portfolio.bench import Bench
from tests.public.optimizers.test_hidden_constraints import failures, rugged


@pytest.mark.parametrize("fails", [lambda x: x[0] > -1, lambda x: x[1] + x[3] > -1])
def test_it_learns_where_evaluations_fail(fails, monkeypatch):
    def fragile(x):
        return np.nan if fails(x) else rugged(x)

    def typical():
        return np.median([failures(fragile, seed=seed) for seed in range(1, 10)], axis=0)

    wary, best = typical()
    monkeypatch.setattr("metaheur._optimizers.portfolio.hidden_constraints.DOUBT", 1.0)
    assert wary < 0.75 * typical()[0]
    assert best == pytest.approx(-15, abs=1e-6)


def test_an_item_that_fails_casts_no_shadow_on_those_beside_it_in_the_list():
    context = Bench(np.sum, [Category(range(9)), (0, 1)]).context
    hidden, points = (
        HiddenConstraints(context.box, context.axes),
        context.snap(context.draw(400)),
    )
    items = np.rint(points[:, 0] / context.box.step[0])
    is_tried = np.isin(items, [0, 3, 5])
    hidden.note(points[is_tried], items[is_tried] > 0, points[items == 0][0])
    between, aside = points[items == 4], points[items == 4].copy()
    aside[:, 0] = context.box.step[0]
    predictions = [
        hidden.predicted_to_fail(each, np.random.default_rng(1)) for each in (between, aside)
    ]
    assert np.array_equal(*predictions)
