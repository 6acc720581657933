"""Models that scientists fit, each with noisy measurements of its own that never change."""

from functools import partial

import numpy as np

from benchmarks.fits.cases import Regression, polished
from benchmarks.fits.kinetics import integrate, network

FIXED_STEPS, ADAPTIVE = 0.0, 1e-7
PREDATION = network("HL", "H>HH", "HL>L", "HL>HLL", "L>")
EPIDEMIC = network("SI", "SI>II", "I>")
COMPARTMENTS = network("GPT", "G>P", "P>", "P>T", "T>P")  # gut, plasma and tissue
CATALYSIS = network("ESCP", "ES>C", "C>ES", "C>EP")
CHAIN = network("ABCD", "A>B", "B>A", "B>C", "C>D", "B>")


def predator_and_prey(x, t):
    """NaN where the steps are too long for the rates, so that a population turns negative."""
    populations = integrate(PREDATION, x, np.array([30.0, 4.0]), t, FIXED_STEPS)
    return np.log(populations).ravel()


def epidemic(x, t):
    """The rates of infection and recovery, the share first infected, and the cases for all."""
    shares = integrate(EPIDEMIC, x[:2].copy(), np.array([1.0, x[2]]), t, ADAPTIVE)
    return x[3] * shares[:, 1]


def two_compartments(x, t):
    """The concentration after a dose by mouth. The last parameter is the volume."""
    amounts = integrate(COMPARTMENTS, x[:4].copy(), np.array([500.0, 0, 0]), t, FIXED_STEPS)
    return amounts[:, 1] / x[4]


def enzyme(x, t):
    """The complex and the product."""
    return integrate(CATALYSIS, x, np.array([0.5, 1, 0, 0]), t, ADAPTIVE)[:, 2:].ravel()


def reaction_chain(x, t):
    return integrate(CHAIN, x, np.array([1.0, 0, 0, 0]), t, FIXED_STEPS)[:, :3].ravel()


def hill(x, dose):
    bottom, top, half_dose, slope = x
    return bottom + (top - bottom) / (1 + (half_dose / dose) ** slope)


def damped_oscillation(x, t):
    """NaN where the damping is more than critical."""
    amplitude, damping, frequency, offset = x
    return offset + amplitude * np.exp(-damping * t) * np.cos(
        np.sqrt(frequency**2 - damping**2) * t
    )


def lorentzians(x, shift):
    heights, centres, widths = x[:6].reshape(3, 2)
    return (1 / (1 + ((shift[:, None] - centres) / widths) ** 2)) @ heights + x[6] + x[7] * shift


def stretched_exponential(x, t):
    return x[0] * np.exp(-((t / x[1]) ** x[2])) + x[3]


def impedance(x, frequency):
    """Randles's circuit, with a Warburg element."""
    series, transfer, capacitance, warburg = x
    s = 2j * np.pi * frequency
    z = series + 1 / (s * capacitance + 1 / (transfer + warburg / np.sqrt(s)))
    return np.concatenate([z.real, z.imag])


def arrhenius(x, temperature):
    return x[0] * np.exp(-x[1] / (8.314 * temperature))


def rational(x, t):
    return (x[0] + x[1] * t + x[2] * t**2) / (1 + x[3] * t + x[4] * t**2)


def critical_power_law(x, temperature):
    """NaN where the critical temperature is below one that was measured."""
    return x[0] * (1 - temperature / x[1]) ** x[2]


def water_retention(x, suction):
    """Van Genuchten's curve."""
    dry, saturated, alpha, n = x
    return dry + (saturated - dry) * (1 + (alpha * suction) ** n) ** (1 / n - 1)


def two_tones(x, t):
    return x[0] + x[1] * np.sin(x[2] * t + x[3]) + x[4] * np.sin(x[5] * t + x[6])


def beats(x, t):
    decaying = x[1] * np.cos(x[2] * t) + x[3] * np.cos(x[4] * t)
    return np.exp(-x[0] * t) * decaying + x[5] * np.sin(x[6] * t)


def three_peaks(x, t):
    centres, widths, heights = x.reshape(3, 3)
    return np.exp(-(((t[:, None] - centres) / widths) ** 2)) @ heights


def two_steps(x, t):
    heights, times, widths = x[:6].reshape(2, 3).T
    return (1 / (1 + np.exp((times - t[:, None]) / widths))) @ heights + x[6]


def _calibration(model, truth, settings, noise: float) -> Regression:
    """The noise is a share of the standard deviation of the exact values."""
    exact = model(np.array(truth, float), settings)
    rng = np.random.default_rng([len(truth), exact.size])
    measured = exact + noise * exact.std() * rng.standard_normal(exact.size)
    return polished(lambda x: model(x, settings) - measured, truth)


_lin, _geo = np.linspace, np.geomspace
PROBLEMS = {
    model.__name__.replace("_", " "): partial(_calibration, model, *others)
    for model, *others in [  # the true parameters, where it is measured, and the noise
        (predator_and_prey, [0.55, 0.028, 0.026, 0.84], _lin(0.5, 20, 40), 0.1),
        (epidemic, [0.45, 0.15, 2e-4, 3e4], _lin(2, 70, 35), 0.05),
        (two_compartments, [1.8, 0.2, 0.35, 0.12, 30], _geo(0.1, 48, 24), 0.02),
        (enzyme, [40, 6, 1.5], _geo(0.005, 6, 20), 0.03),
        (reaction_chain, [3e-3, 1e-3, 2e-3, 4e-4, 6e-4], _geo(30, 8000, 16), 0.04),
        (hill, [8, 95, 3e-7, 1.4], _geo(1e-9, 1e-4, 22), 0.08),
        (damped_oscillation, [2.5, 0.4, 7, 0.6], _geo(1, 7, 80) - 1, 0.1),
        (lorentzians, [900, 600, 135, 160, 12, 9, 150, -0.3], _lin(50, 250, 120), 0.05),
        (stretched_exponential, [1.2, 4e-3, 0.6, 0.05], _geo(1e-5, 0.2, 40), 0.03),
        (impedance, [20, 250, 4e-5, 120], _geo(0.05, 2e4, 30), 0.02),
        (arrhenius, [4e9, 7.5e4], _lin(300, 380, 17), 0.03),
        (rational, [2, -0.6, 0.3, -0.35, 0.06], _lin(0, 12, 40), 0.03),
        (critical_power_law, [1.7, 630, 0.36], _lin(450, 622, 30), 0.04),
        (water_retention, [0.07, 0.43, 0.036, 1.56], _geo(1, 15000, 25), 0.04),
        (two_tones, [5, 2, 0.9, 0.5, 1, 2.3, 1.2], _lin(0, 30, 120), 0.3),
        (beats, [0.05, 3, 1.1, 2, 1.9, 0.7, 0.35], _lin(0, 30, 120), 0.2),
        (three_peaks, [20, 35, 70, 4, 6, 3, 5, 3, 2], _lin(0, 100, 100), 0.1),
        (two_steps, [3, 20, 2, 1.5, 60, 4, 0.5], _lin(0, 100, 80), 0.05),
    ]
}
