"""The levels of a pyramid, a few rows at a time.

A source is a plane of samples, or a padded plane less another one. Each lane of a vector holds one
cell, so a ring keeps rows in four phases: sample `x` stands in phase `x % 4`, at place
`FIRST + x // 4`.
"""

from typing import Any

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, halved, to_fixed
from streamdenoise.denoiser.padded import MARGIN, extend_row
from streamdenoise.denoiser.shrinking.design import LATTICES, SIDE
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.across import concatenated, interleave, phases_of, zipped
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
SPARE = RING_ROWS * ROW  # where a row to work in starts


@inline
def source_at(source: Array, minus: Array, peak: int, y: int, x: int) -> Lanes:
    if not is_signed_type(source):
        return to_fixed(load64_edge(source, (y, x)), peak)
    values = cast(load64(source, (MARGIN + y, MARGIN + x)), np.int16)
    return values - load64(minus, (MARGIN + y, MARGIN + x)) if len(minus) else values


@kernel
def halve_source(
    source: Array, minus: Array, peak: int, height: int, width: int, half: Array, margin: int,
    start: int, stop: int,
) -> None:  # fmt: skip
    for y in range(start, stop):
        below = min(2 * y + 1, height - 1)
        for x in range(0, width, 2 * LANES):
            upper = source_at(source, minus, peak, 2 * y, x)
            means = halved(upper, source_at(source, minus, peak, below, x))
            store(half, (MARGIN + y, MARGIN + x // 2), means)
    for y in range(start, stop):  # apart, since each would wait for its row's last store
        extend_row(half, y, (height + 1) // 2, (width + 1) // 2, margin)


def halve(
    pool: Pool, source: Array, minus: Array, peak: int, shape: tuple[int, int], half: Array,
    margin: int,
) -> None:  # fmt: skip
    """So many rows of the `margin` are filled."""
    given = (source, minus, peak, *shape, half, margin)
    pool.run(halve_source, ((shape[0] + 1) // 2, shape[1]), *given)


@inline
def toward(near: Lanes, far: Lanes) -> Lanes:
    """Linear interpolation, to twice the size."""
    return near + scaled(far - near, ONE // 4)


@inline
def widened(half: Array, x: int) -> Lanes:
    """From a padded row, those from `x` on at twice the width."""
    at = MARGIN + (x >> 1)
    middle = load16(half, at)
    return zipped(toward(middle, load16(half, at - 1)), toward(middle, load16(half, at + 1)))


@inline
def _mirrored(index: int, length: int) -> int:
    return min(max(min(max(index, -1 - index), 2 * length - 1 - index), 0), length - 1)


def _place(y: Any, x: Any) -> Any:
    """In a ring. Rows and columns may be negative."""
    return (y & RING_ROWS - 1) * ROW + (x & SIDE - 1) * PHASE + FIRST + (x >> 2)


place_of = inline(_place)
_ROWS, _COLUMNS = np.indices((SIDE, SIDE)).reshape(2, 1, -1) - LATTICES.T[..., None]
# By even and odd row of cells, lattice and sample of the first block.
PLACES = np.array([_place(top + _ROWS, _COLUMNS) for top in (0, SIDE)])


@inline
def clipped(detail: Lanes) -> Lanes:
    return lower(higher(detail, -MOST_DETAIL), MOST_DETAIL)


@inline
def _mirror_ends(ring: Array, y: int, width: int) -> None:
    for beyond in range(-SIDE, 2 * SIDE):
        x = beyond + width * (beyond >= 0)
        ring[np.uint64(place_of(y, x))] = ring[np.uint64(place_of(y, _mirrored(x, width)))]


@inline
def _put(values: Lanes, y: int, x: int, ring: Array) -> None:
    phases = phases_of(values)
    for phase in range(SIDE):
        store(ring, place_of(y, phase) + (x >> 2), clipped(phases[phase]))


@inline
def put_row(
    source: Array, minus: Array, peak: int, base: int, height: int, width: int, y: int, ring: Array
) -> None:
    """Row `y` less `base`, mirrored beyond the picture."""
    for x in range(0, width, 2 * LANES):
        _put(source_at(source, minus, peak, _mirrored(y, height), x) - base, y, x, ring)
    _mirror_ends(ring, y, width)


@inline
def put_detail(
    source: Array, peak: int, half: Array, height: int, width: int, y: int, ring: Array, lost: Array
) -> None:
    """The same less the enlarged `half`. In the ring of what is `lost`, the row is cleared."""
    row, between = _mirrored(y, height), ring[SPARE:]
    near, far = MARGIN + (row >> 1), MARGIN + (row >> 1) + 2 * (row & 1) - 1
    for x in range(0, half.shape[1], LANES):
        store(between, x, toward(load(half, (near, x)), load(half, (far, x))))
    for x in range(0, width, 2 * LANES):
        coarse = concatenated(widened(between, x), widened(between, x + LANES))
        _put(source_at(source, half[:0], peak, row, x) - coarse, y, x, ring)
        for phase in range(SIDE):
            store(lost, place_of(y, phase) + (x >> 2), load16(half, (0, 0)) * 0)
    _mirror_ends(ring, y, width)


@inline
def take(ring: Array, y: int, x: int) -> Lanes:
    """64 samples."""
    at = place_of(y, 0) + (x >> 2)
    first = zipped(load16(ring, at), load16(ring, at + PHASE))
    second = zipped(load16(ring, at + 2 * PHASE), load16(ring, at + 3 * PHASE))
    left, right = interleave((as_words(first), as_words(second)))
    return as_shorts(concatenated(left, right))
