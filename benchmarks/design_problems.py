"""Four classic engineering design problems, with the best values known for them."""

import math

import numpy as np

from benchmarks.case import Case

TOLERANCE = 1e-6
PLATE = 0.0625  # inches; the pressure vessel's walls come in multiples of it


def pressure_vessel() -> Case:
    def cost(x):
        shell, head, radius, length = PLATE * x[0], PLATE * x[1], x[2], x[3]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius

    def limits(x):
        shell, head, radius, length = PLATE * x[0], PLATE * x[1], x[2], x[3]
        volume = math.pi * radius**2 * (length + 4 / 3 * radius)
        return np.array([0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume])

    low, high, integers = [1, 1, 10, 10], [99, 99, 200, 200], [True, True, False, False]
    return Case(cost, low, high, 6059.714335, integers, limits, tolerance=TOLERANCE)


def spring() -> Case:
    def weight(x):
        wire, coil, turns = x
        return (turns + 2) * coil * wire**2

    def limits(x):
        wire, coil, turns = x
        with np.errstate(divide="ignore"):
            stress = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4))
        return np.array(
            [
                1 - coil**3 * turns / (71_785 * wire**4),
                stress + 1 / (5108 * wire**2) - 1,
                1 - 140.45 * wire / (coil**2 * turns),
                (wire + coil) / 1.5 - 1,
            ]
        )

    return Case(
        weight, [0.05, 0.25, 2], [2, 1.3, 15], 0.012665233, None, limits, tolerance=TOLERANCE
    )


def welded_beam() -> Case:
    load, span, young, rigidity = 6000, 14, 30e6, 12e6

    def cost(x):
        weld, length, height, width = x
        return 1.10471 * weld**2 * length + 0.04811 * height * width * (span + length)

    def limits(x):
        weld, length, height, width = x
        radius = math.hypot(length / 2, (weld + height) / 2)
        inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
        direct = load / (math.sqrt(2) * weld * length)
        torsion = load * (span + length / 2) * radius / inertia
        shear = math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
        buckling = 4.013 * young * height * width**3 / (6 * span**2)
        buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
        return np.array(
            [
                shear - 13_600,
                6 * load * span / (width * height**2) - 30_000,
                weld - width,
                0.10471 * weld**2 + 0.04811 * height * width * (span + length) - 5,
                0.125 - weld,
                4 * load * span**3 / (young * height**3 * width) - 0.25,
                load - buckling,
            ]
        )

    return Case(cost, [0.1] * 4, [2, 10, 10, 2], 1.724852309, None, limits, tolerance=TOLERANCE)


def speed_reducer() -> Case:
    def weight(x):
        face, module, teeth, length1, length2, shaft1, shaft2 = x
        return (
            0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
            - 1.508 * face * (shaft1**2 + shaft2**2)
            + 7.4777 * (shaft1**3 + shaft2**3)
            + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
        )

    def limits(x):
        face, module, teeth, length1, length2, shaft1, shaft2 = x
        pitch = module * teeth
        ratios = [
            27 / (face * module * pitch),
            397.5 / (face * pitch**2),
            1.93 * length1**3 / (pitch * shaft1**4),
            1.93 * length2**3 / (pitch * shaft2**4),
            math.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
            math.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
            pitch / 40,
            5 * module / face,
            face / (12 * module),
            (1.5 * shaft1 + 1.9) / length1,
            (1.1 * shaft2 + 1.9) / length2,
        ]
        return np.array(ratios) - 1

    low, high = [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5.0], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]
    return Case(weight, low, high, 2994.471066, np.arange(7) == 2, limits, tolerance=TOLERANCE)


DESIGNS = {
    "pressure vessel": pressure_vessel,
    "spring": spring,
    "welded beam": welded_beam,
    "speed reducer": speed_reducer,
}
