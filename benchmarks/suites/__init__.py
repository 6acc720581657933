"""Every suite by its name, and the groups of them that one name runs."""

from benchmarks.suites import (
    abilities,
    answers,
    batches,
    cliffs,
    defaults,
    fits,
    fronts,
    kinds,
    known_optima,
    memetic,
    noise,
    real,
)

GROUPS = {
    "answers": answers.SUITES,
    "known-optima": known_optima.SUITES,
    "kinds": kinds.SUITES,
    "batches": batches.SUITES,
}
SUITES = {
    **{name: suite for group in GROUPS.values() for name, suite in group.items()},
    "abilities": abilities.SUITE,
    "cliffs": cliffs.SUITE,
    "defaults": defaults.SUITE,
    "fronts": fronts.SUITE,
    "memetic": memetic.SUITE,
    "noise": noise.SUITE,
    **fits.SUITES,
    **real.SUITES,
}
