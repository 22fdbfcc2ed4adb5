"""The levels of a Laplacian pyramid, a few rows at a time.

A source is a plane of samples, or a padded plane less another one. Its detail is what its half-size
copy lacks. Each lane of a vector holds one cell, so a ring keeps rows of detail in four phases:
sample `x` stands in phase `x % 4`, at place `FIRST + x // 4`.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, halved, to_fixed
from streamdenoise.denoiser.padded import MARGIN, NO_PADDED, extend_row
from streamdenoise.denoiser.shrinking.design import SIDE
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import interleave, unzip, zipped
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher, is_signed_type, lower, splat
from streamdenoise.kernels.simd.memory import LANES, load, load16, load64, load64_edge, store
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.limits import MAX_SIDE

MOST_DETAIL = 128 * FIXED_ONE - 1  # so that coefficients fit; what lies beyond is never removed
GREY = 128 * FIXED_ONE
FIRST = LANES
# Room for the widest row makes every offset a constant. The odd lines keep cache sets apart.
PHASE = MAX_SIDE // SIDE + 5 * LANES
RING_ROWS = 2 * SIDE
ROW = SIDE * PHASE + LANES
RING = RING_ROWS * ROW


@inline
def source_at(source: Array, minus: Array, peak: int, y: int, x: int) -> Lanes:
    if not is_signed_type(source):
        return to_fixed(load64_edge(source, (y, x)), peak)
    values = cast(load64(source, (MARGIN + y, MARGIN + x)), np.int16)
    return values - load64(minus, (MARGIN + y, MARGIN + x)) if len(minus) else values


@kernel
def halve_source(
    source: Array, minus: Array, peak: int, height: int, width: int, half: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    for y in range(start, stop):
        below = min(2 * y + 1, height - 1)
        for x in range(0, width, 2 * LANES):
            upper = source_at(source, minus, peak, 2 * y, x)
            means = halved(upper, source_at(source, minus, peak, below, x))
            store(half, (MARGIN + y, MARGIN + x // 2), means)
        extend_row(half, y, (height + 1) // 2, (width + 1) // 2)


def halve(padded: Array, shape: tuple[int, int], half: Array) -> None:
    halve_source(padded, NO_PADDED, 0, *shape, half, 0, (shape[0] + 1) // 2)


@inline
def _between_rows(half: Array, minus: Array, y: int, x: int) -> Lanes:
    at, beyond = (MARGIN + (y >> 1), MARGIN + x), (MARGIN + (y >> 1) + 2 * (y & 1) - 1, MARGIN + x)
    near, far = load(half, at), load(half, beyond)
    if len(minus):
        near, far = near - load(minus, at), far - load(minus, beyond)
    return near + scaled(far - near, ONE // 4)


@inline
def _enlarged(half: Array, minus: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The even and the odd ones of 64 samples, interpolated linearly."""
    middle = _between_rows(half, minus, y, x >> 1)
    left = _between_rows(half, minus, y, (x >> 1) - 1)
    right = _between_rows(half, minus, y, (x >> 1) + 1)
    return middle + scaled(left - middle, ONE // 4), middle + scaled(right - middle, ONE // 4)


@inline
def _mirrored(index: int, length: int) -> int:
    return min(max(min(max(index, -1 - index), 2 * length - 1 - index), 0), length - 1)


@inline
def place_of(y: int, x: int) -> int:
    """In a ring. Rows and columns may be negative."""
    return (y & RING_ROWS - 1) * ROW + (x & SIDE - 1) * PHASE + FIRST + (x >> 2)


@inline
def put_detail(
    source: Array, minus: Array, peak: int, half: Array, half_minus: Array, base: int, height: int,
    width: int, y: int, ring: Array,
) -> None:  # fmt: skip
    """Row `y`, mirrored beyond the picture. At the top there is no `half`, and `base` serves."""
    row = _mirrored(y, height)
    for x in range(0, width, 2 * LANES):
        coarse = splat(base, ring), splat(base, ring)
        if len(half):
            coarse = _enlarged(half, half_minus, row, x)
        samples = unzip(source_at(source, minus, peak, row, x))
        for odd in range(2):
            detail = unzip(lower(higher(samples[odd] - coarse[odd], -MOST_DETAIL), MOST_DETAIL))
            store(ring, place_of(y, odd) + (x >> 2), detail[0])
            store(ring, place_of(y, odd + 2) + (x >> 2), detail[1])
    for beyond in range(-SIDE, 2 * SIDE):
        x = beyond + width * (beyond >= 0)
        ring[np.uint64(place_of(y, x))] = ring[np.uint64(place_of(y, _mirrored(x, width)))]


@inline
def take_sum(ring: Array, half: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    """64 samples of detail, with the enlarged `half` added if there is one."""
    at = place_of(y, 0) + (x >> 2)
    even = zipped(load16(ring, at), load16(ring, at + 2 * PHASE))
    odd = zipped(load16(ring, at + PHASE), load16(ring, at + 3 * PHASE))
    if len(half):
        coarse = _enlarged(half, half[:0], y, x)
        even, odd = even + coarse[0], odd + coarse[1]
    return interleave((even, odd))
