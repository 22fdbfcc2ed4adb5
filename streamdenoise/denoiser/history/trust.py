"""How far the moved history can be trusted, cell by cell. This is a Kalman filter's gain.

Shares of noise are relative to the variance of the new frame's noise.
"""

import numpy as np

from streamdenoise.denoiser.cells import AROUND_SAMPLES, around
from streamdenoise.frame import Array
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.lanewise import higher, lower
from streamdenoise.kernels.simd.memory import LANES, load8_edge, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

# The error that each frame adds to the history unseen. It bounds how long history lasts.
_DRIFT_AT_REST = np.float32(0.02)
_DRIFT_OF_MOTION = np.float32(0.04)
# Four tests for a difference that noise does not explain: how many times the expected value
# each allows, and the weight of the excess. The means catch faint moving shapes.
_WIDE_ENERGY, _WIDE_MEAN = (1.2, 1.0), (2.0, 2.25)
_CELL_ENERGY, _CELL_MEAN = (2.5, 0.3), (6.0, 0.3)
_STEEPNESS = 0.01  # makes a plain mismatch drop the history altogether
_LUMA_SHARE = np.float32(0.1 / 4)
NO_NOISE = 1e-4
MOST_MISS = 1e6


@kernel
def follow(
    left: Array, field: Array, doubt: float, moved: Array, drift: Array, start: int, stop: int
) -> None:
    """Move the map of noise left. What comes from outside the picture has all of its noise."""
    height, width = left.shape
    half, per_cell = np.float32(0.5), np.float32(1 / CELL)
    for j in range(start, stop):
        for i in range(field.shape[2]):
            down, across = field[0, j, i], field[1, j, i]
            rows = int(np.floor(down * per_cell + half))
            columns = int(np.floor(across * per_cell + half))
            unseen = _DRIFT_AT_REST + _DRIFT_OF_MOTION * min(abs(down) + abs(across), np.float32(1))
            for cell in range(4):
                y, x = min(2 * j + cell // 2, height - 1), min(2 * i + cell % 2, width - 1)
                here = np.uint64(y), np.uint64(x)
                there = np.uint64(y + rows), np.uint64(x + columns)
                inside = (there[0] < np.uint64(height)) & (there[1] < np.uint64(width))
                moved[here] = left[there] if inside else np.float32(1)
                drift[here] = unseen + np.float32(doubt)


@inline
def excess(found: Lanes, expected: Lanes | float, test: tuple[float, float]) -> Lanes:
    return higher(found - expected * np.float32(test[0]), 0) * test[1]


@kernel
def weigh(
    means: Array, energies: Array, variance: Array, tolerance: float, coarseness: float,
    before: Array, drift: Array, misses: Array, gains: Array, left: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """`coarseness` is how many times more noise a mean keeps than it would of white noise."""
    for y in range(start, stop):
        for x in range(0, means.shape[1], 8):
            share = load8_edge(before, (y, x))
            noise = load8_edge(variance, (y, x)) * tolerance + NO_NOISE
            expected = noise * (share + 1)
            wide, mean = around(means, y, x), load8_edge(means, (y, x))
            miss = excess(around(energies, y, x), expected, _WIDE_ENERGY)
            miss += excess(wide * wide, expected * (coarseness / AROUND_SAMPLES), _WIDE_MEAN)
            miss += excess(load8_edge(energies, (y, x)), expected, _CELL_ENERGY)
            miss += excess(mean * mean, expected * (coarseness / CELL**2), _CELL_MEAN)
            miss = lower(miss / noise, MOST_MISS)
            miss += miss * miss * _STEEPNESS
            kept = 1 / (1 + share + load8_edge(drift, (y, x)) + miss)
            store_edge(misses, (y, x), miss)
            store_edge(gains, (y, x), 1 - kept)
            store_edge(left, (y, x), kept * kept * share + (1 - kept) * (1 - kept))


@kernel
def remaining(variance: Array, left: Array, floor: float, out: Array) -> None:
    """The variance after the blend, of which the share `floor` always stays."""
    for y in range(len(out)):
        for x in range(0, out.shape[1], LANES):
            share = load_edge(left, (y, x)) * (1 - floor) + floor
            store_edge(out, (y, x), load_edge(variance, (y, x)) * share)


@kernel
def share_doubt(misses: Array, across: int, down: int, drift: Array, start: int, stop: int) -> None:
    """Where the luma misses, chroma has changed too, though it may be too faint to show it."""
    for y in range(start, stop):
        top, bottom = misses[y << down], misses[min(y + 1 << down, len(misses)) - 1]
        for x in range(drift.shape[1]):
            left, right = np.uint64(x << across), np.uint64(min(x + 1 << across, len(top)) - 1)
            drift[y, x] += (top[left] + top[right] + bottom[left] + bottom[right]) * _LUMA_SHARE
