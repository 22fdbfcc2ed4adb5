"""The levels of a pyramid, a few rows at a time.

A source is a plane of samples, or a padded plane less another one. Each lane of a vector holds one
cell, so a ring keeps rows in four phases: sample `x` stands in phase `x % 4`, at place
`FIRST + x // 4`.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, halved, to_fixed
from streamdenoise.denoiser.padded import MARGIN, NO_PADDED, extend_row
from streamdenoise.denoiser.shrinking.design import SIDE
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import interleave, phases_of, unzip, zipped
from streamdenoise.kernels.simd.fixed import ONE, as_shorts, as_words, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher, is_signed_type, lower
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
RING = (RING_ROWS + 1) * ROW
_SPARE, _CELLS = RING_ROWS * ROW, 2 * LANES // SIDE  # where a row to work in starts; at a time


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
def toward(near: Lanes, far: Lanes) -> Lanes:
    """Linear interpolation, to twice the size."""
    return near + scaled(far - near, ONE // 4)


@inline
def _mirrored(index: int, length: int) -> int:
    return min(max(min(max(index, -1 - index), 2 * length - 1 - index), 0), length - 1)


@inline
def place_of(y: int, x: int) -> int:
    """In a ring. Rows and columns may be negative."""
    return (y & RING_ROWS - 1) * ROW + (x & SIDE - 1) * PHASE + FIRST + (x >> 2)


@inline
def clipped(detail: Lanes) -> Lanes:
    return lower(higher(detail, -MOST_DETAIL), MOST_DETAIL)


@inline
def _mirror_ends(ring: Array, y: int, width: int) -> None:
    for beyond in range(-SIDE, 2 * SIDE):
        x = beyond + width * (beyond >= 0)
        ring[np.uint64(place_of(y, x))] = ring[np.uint64(place_of(y, _mirrored(x, width)))]


@inline
def put_row(
    source: Array, minus: Array, peak: int, base: int, height: int, width: int, y: int, ring: Array
) -> None:
    """Row `y` less `base`, mirrored beyond the picture."""
    row, first = _mirrored(y, height), place_of(y, 0)
    for i in range(0, -(-width // SIDE), _CELLS):
        phases = phases_of(source_at(source, minus, peak, row, SIDE * i) - base)
        for phase in range(SIDE):
            store(ring, first + phase * PHASE + i, clipped(phases[phase]))
    _mirror_ends(ring, y, width)


@inline
def put_detail(
    source: Array, peak: int, half: Array, height: int, width: int, y: int, detail: Array,
    whole: Array,
) -> None:  # fmt: skip
    """The same less the enlarged `half`, and into another ring as it is."""
    row, first, cells = _mirrored(y, height), place_of(y, 0), -(-width // SIDE)
    near, far = MARGIN + (row >> 1), MARGIN + (row >> 1) + 2 * (row & 1) - 1
    evens, odds = _SPARE + FIRST, _SPARE + PHASE + FIRST
    for i in range(0, cells + 1, _CELLS):
        at = MARGIN + 2 * i
        even, odd = unzip(toward(load(half, (near, at)), load(half, (far, at))))
        store(detail, evens + i, even)
        store(detail, odds + i, odd)
    detail[odds - 1] = detail[evens]
    for i in range(0, cells, _CELLS):
        even, odd = load16(detail, evens + i), load16(detail, odds + i)
        coarse = (
            toward(even, load16(detail, odds + i - 1)), toward(even, odd), toward(odd, even),
            toward(odd, load16(detail, evens + i + 1)),
        )  # fmt: skip
        phases = phases_of(source_at(source, half[:0], peak, row, SIDE * i))
        for phase in range(SIDE):
            store(whole, first + phase * PHASE + i, phases[phase])
            store(detail, first + phase * PHASE + i, clipped(phases[phase] - coarse[phase]))
    _mirror_ends(detail, y, width)


@inline
def take(ring: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    """64 samples."""
    at = place_of(y, 0) + (x >> 2)
    first = zipped(load16(ring, at), load16(ring, at + PHASE))
    second = zipped(load16(ring, at + 2 * PHASE), load16(ring, at + 3 * PHASE))
    left, right = interleave((as_words(first), as_words(second)))
    return as_shorts(left), as_shorts(right)
