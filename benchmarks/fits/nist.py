"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets."""

import json
from functools import partial
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from benchmarks.fits.cases import Regression

DATA = json.loads(Path(__file__).with_suffix(".json").read_text())["regressions"]


def saturation(b, x):
    return b[0] * (1 - np.exp(-b[1] * x))


def chwirut(b, x):
    return np.exp(-b[0] * x) / (b[1] + b[2] * x)


def enso(b, x):
    angles = 2 * np.pi * x[:, None] / [12, b[3], b[6]]
    return b[0] + np.cos(angles) @ b[1::3] + np.sin(angles) @ b[2::3]


def gauss(b, x):
    peaks = np.exp(-(((x[:, None] - b[3::3]) / b[4::3]) ** 2)) @ b[2::3]
    return b[0] * np.exp(-b[1] * x) + peaks


def lanczos(b, x):
    return np.exp(-x[:, None] * b[1::2]) @ b[::2]


def rational(b, x):
    """Of two polynomials of one degree."""
    terms = len(b) // 2 + 1
    return polyval(x, b[:terms]) / (1 + x * polyval(x, b[terms:]))


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": rational,
    "Kirby2": rational,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * np.exp(-x * b[3]) + b[2] * np.exp(-x * b[4]),
    "Misra1a": saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, weeks, heat: b[0] - b[1] * weeks * np.exp(-b[2] * heat),  # of log(y)
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / np.pi,
    "Thurber": rational,
}
# The certified standard deviations of the parameters, and the far and the near start.
DEVIATIONS = {name: np.array(data["deviations"]) for name, data in DATA.items()}
STARTS = {name: np.array(data["starts"], float) for name, data in DATA.items()}


def _regression(name: str) -> Regression:
    data, model = DATA[name], MODELS[name]
    x = np.array(data["x"], float)
    y = np.log(data["y"]) if name == "Nelson" else np.array(data["y"], float)
    return Regression(lambda b: model(b, *x) - y, np.array(data["certified"]), data["least"])


PROBLEMS = {name: partial(_regression, name) for name in MODELS}
