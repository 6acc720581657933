"""Problems of Moré, Garbow and Hillstrom (1981), but for the three that are also NIST's."""

from functools import partial

import numpy as np

from benchmarks.fits.cases import polished

BARD = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
GAUSSIAN = np.array([9, 44, 175, 540, 1295, 2420, 3521, 3989]) / 1e4  # and its mirror image
# fmt: off
OSBORNE = np.array([
    1366, 1191, 1112, 1013, 991, 885, 831, 847, 786, 725, 746, 679, 608, 655, 616, 606, 602,
    626, 651, 724, 649, 649, 694, 644, 624, 661, 612, 558, 533, 495, 500, 423, 395, 375,
    372, 391, 396, 405, 428, 429, 523, 562, 607, 653, 672, 708, 633, 668, 645, 632, 591,
    559, 597, 625, 739, 710, 729, 720, 636, 581, 428, 292, 162, 98, 54,
]) / 1000
# fmt: on


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


def powell_badly_scaled(x):
    return np.array([1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001])


def brown_badly_scaled(x):
    return np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


def beale(x):
    return [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))


def jennrich_sampson(x):
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def helical_valley(x):
    turns = np.arctan2(x[1], x[0]) / (2 * np.pi)
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def bard(x):
    u = np.arange(1, 16)
    v = 16 - u
    return BARD - x[0] - u / (v * x[1] + np.minimum(u, v) * x[2])


def gaussian(x):
    i = np.arange(-7, 8)
    return x[0] * np.exp(-x[1] * (i / 2 - x[2]) ** 2 / 2) - GAUSSIAN[7 - abs(i)]


def gulf(x):
    t = np.arange(1, 100) / 100
    y = 25 + (-50 * np.log(t)) ** (2 / 3)
    return np.exp(-(abs(y - x[1]) ** x[2]) / x[0]) - t


def box_3d(x):
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def wood(x):
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def biggs_exp6(x):
    t = np.arange(1, 14) / 10
    y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y


def osborne_2(x):
    t = np.arange(65) / 10
    peaks = np.exp(-((t[:, None] - x[8:]) ** 2) * x[5:8]) @ x[1:4]
    return OSBORNE - x[0] * np.exp(-t * x[4]) - peaks


def watson(x):
    powers = np.vander(np.arange(1, 30) / 29, x.size, increasing=True)
    derivative = powers[:, :-1] @ (x[1:] * np.arange(1, x.size))
    return np.append(derivative - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


PROBLEMS = {
    name: partial(polished, residuals, guess)
    for name, residuals, guess in [
        ("Rosenbrock", rosenbrock, [1, 1]),
        ("Freudenstein-Roth", freudenstein_roth, [5, 4]),
        ("Powell badly scaled", powell_badly_scaled, [1.0981593297e-5, 9.1061467399]),
        ("Brown badly scaled", brown_badly_scaled, [1e6, 2e-6]),
        ("Beale", beale, [3, 0.5]),
        ("Jennrich-Sampson", jennrich_sampson, [0.2578, 0.2578]),
        ("helical valley", helical_valley, [1, 0, 0]),
        ("Bard", bard, [0.08241, 1.133, 2.344]),
        ("Gaussian", gaussian, [0.399, 1, 0]),
        ("Gulf", gulf, [50, 25, 1.5]),
        ("Box 3D", box_3d, [1, 10, 1]),
        ("Wood", wood, [1, 1, 1, 1]),
        ("Brown-Dennis", brown_dennis, [-11.594, 13.204, -0.4034, 0.2368]),
        ("Biggs EXP6", biggs_exp6, [1, 10, 1, 5, 4, 3]),
        ("Osborne 2", osborne_2, [1.31, 0.43, 0.63, 0.6, 0.75, 0.9, 1.37, 4.82, 2.4, 4.57, 5.68]),
        ("Watson", watson, [-0.0157, 1.0124, -0.233, 1.2604, -1.5137, 0.993]),
    ]
}
