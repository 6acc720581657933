"""The kernels' random numbers: xoshiro128+ in independent lanes, which LLVM vectorises."""

import math

import numpy as np

from metaheur._arrays import Bits, Floats
from metaheur._jit import subroutine

LANES = 32
LOWEST_DRAW = 2**31  # the draw for which `uniform` is smallest


def make_generator(seed: np.random.SeedSequence) -> Bits:
    generator = seed.generate_state(4 * LANES).astype(np.uint32)  # four words for each lane
    generator[:LANES] |= 1  # a lane of all zeros would stay zero
    return generator


def make_buffer(count: int) -> Bits:
    """Room for at least `count` draws."""
    return np.zeros(-(-count // LANES) * LANES, np.uint32)


@subroutine
def refill(generator: Bits, buffer: Bits) -> None:
    """Fill a buffer from `make_buffer` with fresh 32-bit draws."""
    for block in range(len(buffer) // LANES):
        for lane in range(LANES):  # constant offsets spare LLVM its checks for overlap
            a, b = generator[lane], generator[LANES + lane]
            c, d = generator[2 * LANES + lane], generator[3 * LANES + lane]
            buffer[block * LANES + lane] = a + d
            c, d = np.uint32(c ^ a), np.uint32(d ^ b)
            generator[lane], generator[LANES + lane] = a ^ d, b ^ c
            generator[2 * LANES + lane] = c ^ np.uint32(b << 9)
            generator[3 * LANES + lane] = np.uint32(d << 11) | np.uint32(d >> 21)


@subroutine
def uniform(draw: np.uint32) -> float:
    """A number in (0, 1). Signed integers convert faster, hence the shift of origin."""
    return float(np.int32(draw)) * 2.0**-32 + (0.5 + 2.0**-33)


@subroutine
def below(draw: np.uint32, count: int) -> int:
    """One of 0, ..., count - 1."""
    return int((np.int64(draw) * count) >> 32)


@subroutine
def normal(first: np.uint32, second: np.uint32) -> float:
    """A standard normal number, by the Box-Muller transform."""
    return math.sqrt(-2.0 * math.log(uniform(first))) * math.cos(2.0 * math.pi * uniform(second))


@subroutine
def fill_normal(draws: Bits, out: Floats) -> None:
    """Use both numbers of each Box-Muller pair. `draws` needs one more entry than `out`."""
    for j in range(0, len(out), 2):
        radius = math.sqrt(-2.0 * math.log(uniform(draws[j])))
        angle = 2.0 * math.pi * uniform(draws[j + 1])
        out[min(j + 1, len(out) - 1)] = radius * math.sin(angle)
        out[j] = radius * math.cos(angle)
