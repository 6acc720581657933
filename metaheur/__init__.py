"""Minimise black-box functions over a box, with integer variables and constraints."""

from metaheur._minimize import fit, maximize, minimize, pareto
from metaheur._optimizers.cmaes import CMAES
from metaheur._optimizers.default_solver import DefaultSolver
from metaheur._optimizers.differential_evolution import DifferentialEvolution
from metaheur._optimizers.lshade import LSHADE
from metaheur._optimizers.nsga2 import NSGA2
from metaheur._optimizers.optimizer import Optimizer
from metaheur._optimizers.upso import UPSO
from metaheur._problem.function_problem import FunctionProblem
from metaheur._problem.protocol import Problem
from metaheur._problem.returns import Outcome
from metaheur._problem.variables.declared import Category, Integer, Ordered, Permutation, Real
from metaheur._results.explanation import Explanation
from metaheur._results.front import Front
from metaheur._results.history import History
from metaheur._results.result import Result
from metaheur._run.ask_tell import Run
from metaheur._storage.log import Log

__version__ = "0.1.0"

__all__ = [
    "CMAES",
    "LSHADE",
    "NSGA2",
    "UPSO",
    "Category",
    "DefaultSolver",
    "DifferentialEvolution",
    "Explanation",
    "Front",
    "FunctionProblem",
    "History",
    "Integer",
    "Log",
    "Optimizer",
    "Ordered",
    "Outcome",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "Run",
    "fit",
    "maximize",
    "minimize",
    "pareto",
]
