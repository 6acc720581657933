import os

import pytest
from hypothesis import HealthCheck, settings

from metaheur import CMAES, LSHADE, UPSO, DefaultSolver, DifferentialEvolution
from metaheur.constraints import EpsilonConstraint, FeasibilityRules, StaticPenalty
from tests.functions import GrowingPenalty

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=15,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

OPTIMIZERS = [UPSO(20), DifferentialEvolution(20), LSHADE(), CMAES(), DefaultSolver()]
HANDLERS = [None, StaticPenalty(), FeasibilityRules(), EpsilonConstraint(), GrowingPenalty()]


def class_name(value):
    return type(value).__name__


@pytest.fixture(params=OPTIMIZERS, ids=class_name)
def optimizer(request):
    return request.param


@pytest.fixture(params=HANDLERS, ids=class_name)
def handler(request):
    return request.param
