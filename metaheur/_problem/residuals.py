"""What the function of a fit returns, and the weights that turn it into a sum of squares."""

import math
from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.as_numbers import as_numbers
from metaheur._problem.variables.whereabouts import at

EXPECTED = "an array of residuals, such as model - data"


def read_sigma(sigma: Any) -> Floats:
    """One number, or one for each residual."""
    try:
        values = np.array(1.0 if sigma is None else sigma, float).ravel()
    except (TypeError, ValueError):
        raise TypeError(f"sigma is {check.shown(sigma)}; expected numbers.") from None
    if len(wrong := np.flatnonzero(~((values > 0) & (values < np.inf)))) or not len(values):
        name, shown = (
            (f"sigma[{wrong[0]}]", values[wrong[0]]) if len(values) > 1 else ("sigma", sigma)
        )
        raise ValueError(
            f"{name} is {check.shown(shown)}; expected a finite standard deviation above 0."
        )
    return values


def read_residuals(returned: Any, sigma_shape: tuple[int, ...], x: Floats | None) -> Floats | None:
    """None for one NaN, which stands for all."""
    residuals = as_numbers(returned, "residuals", EXPECTED, x)
    if residuals.size == 1 and np.isnan(residuals).all():
        return None
    if residuals.ndim == 0 or residuals.size == 0:
        raise ValueError(
            f"residuals returned {check.shown(returned)}{at(x)}; expected {EXPECTED}. "
            "Do not sum their squares."
        )
    are_tables = min(len(sigma_shape), residuals.ndim) > 1 and residuals.size not in sigma_shape
    is_alike = sigma_shape == residuals.shape or not are_tables
    if (count := math.prod(sigma_shape)) > 1 and not (count == residuals.size and is_alike):
        theirs, its = (residuals.shape, sigma_shape) if are_tables else (residuals.size, count)
        raise ValueError(
            f"residuals returned {theirs} values{at(x)}, but sigma has {its}. "
            "Give one standard deviation for each residual, or one for all."
        )
    return residuals.ravel()


def sum_of_squares(residuals: Floats, sigma: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.sum((residuals / sigma) ** 2))
