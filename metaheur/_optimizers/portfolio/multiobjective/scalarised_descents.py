"""Local methods on a scalarisation, which take one point onto the front or out to an end."""

from abc import abstractmethod
from typing import Any

import numpy as np

from metaheur._arrays import Bools, Floats
from metaheur._optimizers.portfolio.context import Point, Steps
from metaheur._optimizers.portfolio.integer_steps import step_integers
from metaheur._optimizers.portfolio.local_search import LONG, SHORT
from metaheur._optimizers.portfolio.milp_step import OuterApproximation
from metaheur._optimizers.portfolio.multiobjective.front_context import FrontContext
from metaheur._optimizers.portfolio.multiobjective.front_method import FrontMethod
from metaheur._optimizers.portfolio.multiobjective.pattern_search import pattern_search
from metaheur._optimizers.portfolio.multiobjective.scalarisation import KNEE, scalarisation_for
from metaheur._optimizers.portfolio.multiobjective.scalarised_problem import ScalarisedProblem
from metaheur._optimizers.portfolio.sqp.descent import can_run_sqp, run_sqp
from metaheur._optimizers.portfolio.sqp.local_model import LocalModel
from metaheur._search.state import Count

ENDS = 0.3  # the share of episodes that go to an end
PATIENT = 0.3  # an episode goes on while it gains this share of what offspring would
ROUND = 0.08  # the share of the budget that one descent to each end may take in all
MOST_CUTS = 10


class ScalarisedMethod(FrontMethod):
    """A point that has moved ahead adds little, but its offspring will bring the front along."""

    STATE = FrontMethod.STATE | {"turns": Count()}
    usual_cost = 10

    def __init__(self, context: FrontContext) -> None:
        super().__init__(context)
        self.turns = 0

    @property
    def is_available(self) -> bool:
        """With an empty archive too, since it may find a first feasible point."""
        return self.share > 0 and not self.context.nominal.all()

    @property
    def budget(self) -> int:
        return self.context.remaining // 2

    def region(self, turn: int) -> int:
        if not turn:
            return KNEE
        count = self.archive.objectives
        return turn % count if self.context.rng.random() < ENDS else count

    @abstractmethod
    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]: ...

    def episode(self) -> Steps[float]:
        turn = self.turns
        self.turns += 1
        region = self.region(turn)
        scalarisation = scalarisation_for(self.archive, region)
        problem = ScalarisedProblem(self.archive, scalarisation, self.budget)
        yield from self.improve(problem, region, turn)
        problem.report()
        if problem.advance > 1e-4:
            self.context.latest_advance = problem.best.x
        return problem.gain + problem.advance * (1 - self.context.progress)

    def _while_it_pays(
        self, problem: ScalarisedProblem, steps: Steps[Any], patience: int
    ) -> Steps[None]:
        rate = PATIENT * self.context.usual_rate * (0.3 + 0.7 * self.context.progress**2)
        return problem.work(steps, patience, max(rate, 1e-8))


class ScalarisedDescent(ScalarisedMethod):
    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]:
        return self._while_it_pays(problem, descend(problem, None), few_steps(problem))


class ExtremeDescent(ScalarisedMethod):
    """One descent to each end. They add little hypervolume, but users read them."""

    @property
    def is_available(self) -> bool:
        """Late; and early too under constraints, where offspring seldom extend the front."""
        progress = self.context.progress
        is_late = progress > 1 - 2 * ROUND
        has_early_round = self.context.constrained and progress > ROUND
        rounds = int(is_late) + int(has_early_round)
        is_due = self.turns < rounds * self.archive.objectives
        return super().is_available and is_due and len(self.archive) > 0

    @property
    def budget(self) -> int:
        return int(ROUND * self.context.budget / self.archive.objectives)

    def region(self, turn: int) -> int:
        return turn % self.archive.objectives

    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]:
        is_unconfirmed = self.context.doubts[region] == 1  # by a restart or a linear model
        if is_unconfirmed:
            yield from descend_to_the_bottom(problem, None)


class ScalarisedPatternSearch(ScalarisedMethod):
    @property
    def is_available(self) -> bool:
        return super().is_available and len(self.archive) > 0

    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]:
        reach = 10 ** problem.rng.uniform(-2, -0.5) if turn else 0.25
        patience = 4 * problem.variables + 6
        return self._while_it_pays(problem, pattern_search(problem, reach), patience)


class ScalarisedOuterApproximation(ScalarisedMethod):
    """The optimum of a linear model, which gets another cut wherever it has promised too much.

    That is outer approximation (Duran and Grossmann, 1986), or without integers Kelley's method
    (1960). It moves all integers at once, and gets past the kinks of a peak or a worst case.
    """

    usual_cost = 3

    @property
    def is_available(self) -> bool:
        return super().is_available and self.context.constrained

    def region(self, turn: int) -> int:
        return turn if turn < self.archive.objectives else super().region(turn)

    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]:
        point = problem.best
        planes = OuterApproximation(problem, point, *_limits(problem, point.x, problem.integer))
        for _ in range(MOST_CUTS):
            if not (yield from planes.add_plane(point)) or (x := planes.minimum(reach=1.0)) is None:
                break
            if np.allclose(x, point.x, rtol=0, atol=1e-9):
                break
            point = yield from problem.visit(x)
            if point.is_feasible and abs(point.key[1] - planes.cost_at(x)) < 1e-6:
                self.context.note_check(region, is_confirmed=True)
                break
        if not point.is_feasible:
            limits = _limits(problem, point.x, free=False)
            yield from run_sqp(problem, point, *limits, SHORT, problem.best)

    def charge(self, evaluations: int, reward: float | None) -> None:
        """Its programs cost much time, if few evaluations. That must not add up."""
        super().charge(evaluations, reward)
        self.virtual_time += max(self.context.spent // 100 - evaluations, 0) / self.weight


class FeasibilityRestoration(ScalarisedMethod):
    """Where the front lies on a curved constraint, a point between two members violates it."""

    usual_cost = 4

    @property
    def is_available(self) -> bool:
        return super().is_available and self.context.constrained and len(self.archive) > 1

    def improve(self, problem: ScalarisedProblem, region: int, turn: int) -> Steps[None]:
        one, other = (self.archive.x[rows] for rows in self.archive.gaps(3, among=4))
        shares = np.where(problem.nominal, 0.0, problem.rng.uniform(0.3, 0.7, (len(one), 1)))
        points = problem.snap(one + shares * (other - one))
        for point in map(Point, points, (yield from problem.evaluate(points))):
            limits = _limits(problem, point.x, free=False)
            if can_run_sqp(problem, point, *limits):
                yield from _restore_feasibility(LocalModel(problem, point, *limits))


def _restore_feasibility(model: LocalModel) -> Steps[None]:
    """Newton's steps to the nearest feasible point, on the same Jacobian while it serves."""
    excess = 0.0
    for _ in range(SHORT):
        if model.current.is_feasible or not model.current.is_finite:
            return
        if model.excess(model.current) > excess / 10:
            yield from model.linearise()
        excess = model.excess(model.current)
        if (step := model.step_inside(max(excess / 100, 1e-12))) is None:
            return
        [model.current] = yield from model.try_steps(step[None])
        if not model.excess(model.current) < excess:
            return


def few_steps(problem: ScalarisedProblem) -> int:
    """Of a descent, in evaluations. Under constraints, its points are infeasible for a while."""
    return (10 if problem.constrained else 4) * (problem.variables + 2)


def descend(problem: ScalarisedProblem, incumbent: Point | None) -> Steps[Point]:
    start = yield from step_integers(problem, problem.best)
    limits = _limits(problem, start.x, free=problem.wide)
    return (yield from run_sqp(problem, start, *limits, LONG, incumbent))


def descend_to_the_bottom(problem: ScalarisedProblem, incumbent: Point | None) -> Steps[None]:
    """Until a few steps gain next to nothing, whatever offspring would gain instead."""
    return problem.work(descend(problem, incumbent), few_steps(problem), 1e-4 / few_steps(problem))


def _limits(problem: ScalarisedProblem, x: Floats, free: Bools | bool) -> tuple[Floats, Floats]:
    """Of the continuous variables, and the `free` integers."""
    fixed = problem.axes.held(x, free)
    return np.where(fixed, x, problem.low), np.where(fixed, x, problem.high)
