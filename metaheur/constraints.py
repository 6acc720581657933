"""Constraint handlers, which decide how a search weighs violations against the objective."""

from metaheur._problem.handlers import (
    ConstraintHandler,
    EpsilonConstraint,
    FeasibilityRules,
    StaticPenalty,
)

__all__ = ["ConstraintHandler", "EpsilonConstraint", "FeasibilityRules", "StaticPenalty"]
