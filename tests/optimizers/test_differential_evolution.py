from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from metaheur import DifferentialEvolution
from tests.optimizers.reference import (
    BOUNDS,
    PADDED,
    as_halves,
    as_index,
    bumpy,
    confined,
    draws_after,
    started,
)

F, CR = 0.8, 0.6
EQUATIONS_9_TO_13 = {
    "best/1": (2, lambda x, g, r: g + F * (r[0] - r[1])),
    "rand/1": (3, lambda x, g, r: r[0] + F * (r[1] - r[2])),
    "current-to-best/1": (2, lambda x, g, r: x + F * (g - x + r[0] - r[1])),
    "best/2": (4, lambda x, g, r: g + F * (r[0] - r[1] + r[2] - r[3])),
    "rand/2": (5, lambda x, g, r: r[0] + F * (r[1] - r[2] + r[3] - r[4])),
}


@pytest.mark.parametrize("boundary", ["clip", "bounce"])
@pytest.mark.parametrize("strategy", EQUATIONS_9_TO_13)
def test_trials_are_what_the_equations_say(strategy, boundary):
    partners, mutate = EQUATIONS_9_TO_13[strategy]
    run, x, state = started(DifferentialEvolution(8, strategy, F, CR, boundary=boundary))
    generator, (count, size) = state.generator.copy(), x.shape
    for _ in range(10):
        draws = draws_after(generator, count * (PADDED // 2 + 1 + partners))
        asked = run.ask()
        best = x[bumpy(x).argmin()]
        mutants = np.array(
            [mutate(x[i], best, x[state.cast[1 : partners + 1, i]]) for i in range(count)]
        )
        crossings, forced = np.split(draws[: count * (PADDED // 2 + 1)], [count * PADDED // 2])
        crossed = (as_halves(crossings).reshape(count, PADDED)[:, :size] + 0.5) / 2**16 <= CR
        crossed[range(count), [as_index(draw, size) for draw in forced]] = True
        trials = np.where(crossed, confined(mutants, boundary), x)  # Eq. 14
        assert asked == pytest.approx(trials, abs=1e-9)
        run.tell(bumpy(trials))
        x = np.where((bumpy(trials) < bumpy(x))[:, None], trials, x)


def test_partners_are_distinct_and_every_choice_is_equally_likely():
    run, _, state = started(DifferentialEvolution(5, "rand/1"))
    seen = Counter()
    for _ in range(3000):
        run.tell(bumpy(run.ask()))
        seen.update((i, *row) for i, row in enumerate(state.cast[1:4].T.tolist()))
    assert all(len(set(choice)) == 4 for choice in seen)
    assert len(seen) == 5 * 4 * 3 * 2
    assert chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize(("rate", "changes"), [(0, 1), (1, 999)])
def test_no_crossover_changes_exactly_one_component_and_full_crossover_all(rate, changes):
    optimizer = DifferentialEvolution(1000, "rand/1", crossover_rate=rate)
    run, x, _ = started(optimizer, BOUNDS[:1] * 999)  # enough draws for each value to turn up
    assert ((run.ask() != x).sum(axis=1) == changes).all()


@pytest.mark.parametrize("strategy", EQUATIONS_9_TO_13)
def test_the_smallest_population_works_and_a_smaller_one_is_refused(strategy):
    smallest = EQUATIONS_9_TO_13[strategy][0] + 1
    assert len(started(DifferentialEvolution(smallest, strategy))[0].ask()) == smallest
    with pytest.raises(ValueError, match=f"population_size.*at least {smallest}"):
        DifferentialEvolution(smallest - 1, strategy)
