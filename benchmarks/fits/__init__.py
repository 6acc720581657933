"""Least-squares problems in wide boxes. Each half maps a name to a function of the instance."""

from functools import partial

from benchmarks.fits import calibrations, mgh, nist
from benchmarks.fits.cases import draw_case

TUNING = {
    name: partial(draw_case, name, make)
    for name, make in (mgh.PROBLEMS | calibrations.PROBLEMS).items()
}
REPORTING = {name: partial(draw_case, name, make) for name, make in nist.PROBLEMS.items()}
