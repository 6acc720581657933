"""Stands in for a simulator: it reads design.json, in mm, and writes results.json."""

import json
import math
from pathlib import Path

design = json.loads(Path("design.json").read_text())
fins, thickness, height = design["fins"], design["thickness"], design["height"]
gap = (100 - fins * thickness) / (fins - 1)  # on a plate of 100 × 100 mm that gives off 60 W

speed, before = 3.0, 0.0
while abs(speed - before) > 1e-13:  # in narrow channels this never settles, and the program hangs
    speed, before = max(3.0 - 1.5 * speed / gap**2, 0.0), speed

transfer = 12 * speed**0.8
reach = math.sqrt(2 * transfer / (0.2 * thickness)) * height / 1000
area = 0.1 * (2 * fins * height * math.tanh(reach) / reach + (fins - 1) * gap) / 1000
results = {
    "grams": 0.27 * (300 + fins * thickness * height),
    "celsius": 25 + 60 / (transfer * area),
    "air speed": speed,
}
Path("results.json").write_text(json.dumps(results))
