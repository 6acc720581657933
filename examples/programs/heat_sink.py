"""Stands in for a simulator: heat_sink.py FINS THICKNESS HEIGHT, in mm, prints grams and °C."""

import math
import sys

fins, thickness, height = map(float, sys.argv[1:])
gap = (100 - fins * thickness) / (fins - 1)  # on a plate of 100 × 100 mm that gives off 60 W

speed, before = 3.0, 0.0
while abs(speed - before) > 1e-13:  # in narrow channels this never settles, and the program hangs
    speed, before = max(3.0 - 1.5 * speed / gap**2, 0.0), speed

transfer = 12 * speed**0.8
reach = math.sqrt(2 * transfer / (0.2 * thickness)) * height / 1000
area = 0.1 * (2 * fins * height * math.tanh(reach) / reach + (fins - 1) * gap) / 1000
print(0.27 * (300 + fins * thickness * height), 25 + 60 / (transfer * area))
