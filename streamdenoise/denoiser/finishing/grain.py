"""Grain like the noise that was measured, place by place, but fine and new in each frame."""

import functools

import numpy as np

from streamdenoise.frame import Array, PlaneNoise
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.across import octuple
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import cast, sqrt, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load4_edge, load_edge, store_edge

SHEET = 512  # each square of `LANES` samples a side is cut from a random place in one of this side
_MOST_SMEAR = 0.4  # coarser grain would look like the blotches that were taken away
_ROWS, _APART = 64, 6  # that are looked at; and samples, beyond the reach of fine noise
_SPECK = 16  # times the mean power
_COSINES = np.cos(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK)


def removed_power(given: Array, filtered: Array, peak: int) -> float:
    """The variance on the 0-255 scale of what was taken away, less specks and changes of light."""
    rows = np.s_[:: max(len(given) // _ROWS, 1)]
    taken = given[rows].astype(np.float32) - filtered[rows]
    if taken.shape[1] <= _APART:
        return 0.0
    powers = (taken[:, _APART:] - taken[:, :-_APART]) ** 2 / 2
    return float(np.minimum(powers, _SPECK * powers.mean()).mean()) * (255 / peak) ** 2


def add_grain(
    pool: Pool, source: Array, noise: PlaneNoise, power: float, random: np.random.Generator,
    peak: int, out: Array,
) -> None:  # fmt: skip
    """`power` is its mean variance, on the 0-255 scale."""
    squares = (2, -(-source.shape[0] // LANES), -(-source.shape[1] // LANES))
    corners = random.integers(SHEET - LANES, size=squares)
    variance = noise.given_variance
    factor = (power / max(float(variance.mean()), 1e-6)) ** 0.5 * peak / 255
    pool.run(_add, out.shape, source, sheet(smear_of(noise)), corners, variance, factor, peak, out)


def smear_of(noise: PlaneNoise) -> float:
    """The weight of each neighbour in a blur that makes white noise as alike as this from one
    sample to the next."""
    power = noise.spectra[0].reshape(BLOCK, BLOCK)
    alike = max(float((power.sum(0) + power.sum(1)) @ _COSINES / (2 * power.sum())), 0)
    return round(min(alike / (1 + max(1 - 2 * alike**2, 0) ** 0.5), _MOST_SMEAR), 1)


@functools.cache
def sheet(smear: float) -> Array:
    """Of variance 1."""
    grain = np.random.default_rng(0).standard_normal((SHEET, SHEET), np.float32)
    for axis in (0, 1):
        grain += smear * (np.roll(grain, 1, axis) + np.roll(grain, -1, axis))
    return (grain - grain.mean()) / grain.std()


@kernel
def _add(
    source: Array, grain: Array, corners: Array, variance: Array, factor: float, peak: int,
    out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            top, left = corners[0, y // LANES, x // LANES], corners[1, y // LANES, x // LANES]
            level = octuple(sqrt(load4_edge(variance, (y // BLOCK, x // BLOCK))) * factor)
            added = load(grain, (top + y % LANES, left)) * level
            values = cast(load_edge(source, (y, x)), np.float32) + added
            store_edge(out, (y, x), to_samples(values, out, peak))
