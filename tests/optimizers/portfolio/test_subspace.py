import numpy as np

from metaheur._optimizers.portfolio.subspace import Subspace
from tests.optimizers.portfolio.bench import Bench
from tests.optimizers.portfolio.test_axes import VARIABLES


def test_each_run_of_evolution_gives_the_items_other_neighbours():
    bench = Bench(np.sum, VARIABLES)
    context = bench.context
    free = ~context.nominal | context.axes.categorical
    points = context.snap(context.draw(50))
    orders = set()
    for seed in range(5):
        subspace = Subspace(context, free, points[0], seed)
        trials = subspace.trials_at(points)
        again = subspace.points_of(trials)
        assert np.array_equal(again, np.where(free, points, points[0]))
        orders.add(tuple(trials[:, 1]))
    assert len(orders) > 3
