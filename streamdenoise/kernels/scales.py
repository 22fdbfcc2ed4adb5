"""Weighs what a chain has taken out of a plane by its size and by the brightness around it.

Fine is what a half-size copy lacks, middle what a quarter-size one lacks of that, and coarse the
rest. With all weights at 1 the result comes back, and with all at 0 the input.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import unzip, zipped
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, to_samples
from streamdenoise.kernels.simd.memory import LANES, edge_loader, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

# Shares of the peak: shadows end, and highlights begin, gradually between these.
SHADOWS, HIGHLIGHTS = (0.15, 0.45), (0.5, 0.8)
_load_half = edge_loader(LANES // 2)


@inline
def _difference(one: Array, other: Array, y: int, x: int) -> Lanes:
    values = cast(load_edge(one, (y, x)), np.float32)
    return values - cast(load_edge(other, (y, x)), np.float32) if len(other) else values


@inline
def _enlarged(half: Array, y: int, x: int) -> Lanes:
    near, far = y >> 1, min(max((y >> 1) + 2 * (y & 1) - 1, 0), len(half) - 1)
    left = _load_half(half, (near, x // 2 - 1)) * 3 + _load_half(half, (far, x // 2 - 1))
    middle = _load_half(half, (near, x // 2)) * 3 + _load_half(half, (far, x // 2))
    right = _load_half(half, (near, x // 2 + 1)) * 3 + _load_half(half, (far, x // 2 + 1))
    return zipped(middle * 3 + left, middle * 3 + right) * (1 / 16)


@kernel
def halve_difference(one: Array, other: Array, half: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        below = min(2 * y + 1, len(one) - 1)
        for x in range(0, one.shape[1], LANES):
            even, odd = unzip(_difference(one, other, 2 * y, x) + _difference(one, other, below, x))
            store_edge(half, (y, x // 2), (even + odd) * 0.25)


@kernel
def add_enlarged(
    plane: Array, own: float, half: Array, other: float, start: int, stop: int
) -> None:
    for y in range(start, stop):
        for x in range(0, plane.shape[1], LANES):
            mixed = load_edge(plane, (y, x)) * np.float32(own)
            store_edge(plane, (y, x), mixed + _enlarged(half, y, x) * np.float32(other))


@inline
def _ramp(tone: Lanes, ends: tuple[float, float]) -> Lanes:
    return lower(higher((tone - ends[0]) * (1 / (ends[1] - ends[0])), 0), 1)


@kernel
def take_weighed(
    given: Array, result: Array, fine: float, half: Array, tones: Array, shadows: float,
    highlights: float, peak: int, out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """`half` holds what the coarser scales add to `fine` times the whole difference."""
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            tone = cast(load_edge(tones, (y, x)), np.float32) * np.float32(1 / peak)
            share = _ramp(tone, SHADOWS) * np.float32(1 - shadows) + np.float32(shadows)
            share += _ramp(tone, HIGHLIGHTS) * np.float32(highlights - 1)
            taken = _difference(given, result, y, x) * np.float32(fine) + _enlarged(half, y, x)
            values = cast(load_edge(given, (y, x)), np.float32) - taken * share
            store_edge(out, (y, x), to_samples(values, out, peak))
