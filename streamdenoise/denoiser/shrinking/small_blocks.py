"""Shrinking 4x4 blocks, two over each sample, by a formula: a tenth of the cost of `shrink`.

Each coefficient's size is taken over its reach, a multiple of its noise. Its evidence is that, plus
a share of the same for its whole block. With little evidence it loses the most that it may, and
with more it loses less and less, down to nothing at 1.

Each lane of a vector holds one block of a row of them. So a ring keeps its rows in four phases:
sample `x` stands in phase `x % 4`, at place `x // 4`.
"""

from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.fine import DITHER, dithered, in_range
from streamdenoise.denoiser.shrinking.resizing import (
    add_enlarged,
    give,
    read_row,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import extend
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import deal, double, interleave
from streamdenoise.kernels.simd.fixed import ONE, high_product, scaled
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    from_octaves,
    higher,
    lower,
    octaves,
    sub_saturated,
)
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import (
    FLOATS,
    SHORTS,
    load_floats_edge,
    load_shorts,
    load_shorts_edge,
)
from streamdenoise.limits import MAX_SIDE

SIDE = 4
_TANGENT = 2**0.5 - 1
# The cosines, each scaled so that one product gives it. `NORMS` are their squared lengths.
COSINES = np.array(
    [[1, 1, 1, 1], [1, _TANGENT, -_TANGENT, -1], [1, -1, -1, 1], [_TANGENT, -1, 1, -_TANGENT]],
    np.float32,
)
NORMS = np.outer(*[(COSINES**2).sum(1)] * 2).ravel()
WIDEST_REACH = 32  # times the least
LEAST_NOISE = 1e-6

_SLANT = round(_TANGENT * ONE)
_DROPPED_BITS = 2  # of a fine sample, so that its coefficients fit
_STEPS = 16  # of a level, that are then left
_OVER_REACH, _MOST, _WINDOW = range(0, 3 * SIDE**2, SIDE**2)
_RUN = SIDE * SHORTS
_LEFT = 64  # room before a row, in samples, that keeps it on cache lines
# Room for the widest row makes every offset a constant. The odd lines keep cache sets apart.
_PHASE = MAX_SIDE // SIDE + 5 * _LEFT // 2
_ROW = SIDE * _PHASE
_RESULTS = SIDE * _ROW  # their ring follows that of the samples
_REACH, _FLAT, _SLOPE = range(2 * _RESULTS, 2 * _RESULTS + 3 * _PHASE, _PHASE)
_RINGS, _LINES = Scratch((_SLOPE + _PHASE,), np.int16), Scratch((2, _ROW), np.int16)

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Formula(NamedTuple):
    table: Array
    reach: float  # the least, for noise of one level
    of_block: int
    steepness: float
    bend: float


def formula(
    reaches: Array, most: Array, window: Array, of_block: float, steepness: float, bend: float
) -> Formula:
    """The first two are by frequency across and then down, for the transform by `COSINES`. The
    noise is taken times the share of it that is left, to the power `bend`."""
    least = max(reaches[1:].min(), reaches[1:].max() / WIDEST_REACH)
    rows = np.array([least / reaches, most * 2**_DROPPED_BITS / NORMS, window])
    table = aligned_zeros((*rows.shape, SHORTS), np.int16)
    table[:] = np.minimum(np.rint(rows * ONE), ONE - 1)[..., None]
    return Formula(table.ravel(), float(least * _STEPS), int(of_block * 2 * ONE), steepness, bend)


def shrink_small_blocks(
    pool: Pool, source: Array, coarse: Array, out: Array, maps: Array, factor: float,
    rule: Formula, peak: int,
) -> None:  # fmt: skip
    """As `shrink`."""
    height, width = source.shape
    given = (source, coarse, out, maps, factor, *rule, peak, extend(height, SIDE, "reflect"))
    pool.run(_shrink, (-(-height // 2), 2 * width), *given, _RINGS, _LINES)


@inline
def _forward(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, far, near = a + d, b + c, a - d, b - c
    return outer + inner, far + scaled(near, _SLANT), outer - inner, scaled(far, _SLANT) - near


@inline
def _back(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, far, near = a + c, a - c, b + scaled(d, _SLANT), scaled(b, _SLANT) - d
    return outer + far, inner + near, inner - near, outer - far


@inline
def _start_of(y: int) -> int:
    return (y & 3) * _ROW + _LEFT // 2


@inline
def _place(y: int, row: int, x: int) -> int:
    """In the ring of samples, of one in the first block that starts in row `y`. Every other row of
    blocks starts two samples sooner."""
    first = (2 * _PHASE - 1, 0) if y & 2 else (0, 2 * _PHASE)
    return _start_of(y + row) + first[x >> 1] + (x & 1) * _PHASE


@inline
def _row(rings: Array, y: int, row: int, i: int) -> Four:
    return _forward(
        load_shorts(rings, _place(y, row, 0) + i) >> _DROPPED_BITS,
        load_shorts(rings, _place(y, row, 1) + i) >> _DROPPED_BITS,
        load_shorts(rings, _place(y, row, 2) + i) >> _DROPPED_BITS,
        load_shorts(rings, _place(y, row, 3) + i) >> _DROPPED_BITS,
    )


@inline
def _size(found: Lanes, table: Array, k: int) -> Lanes:
    return scaled(higher(found, 0 - found), load_shorts(table, (_OVER_REACH + k) * SHORTS))


@inline
def _sizes(found: Four, table: Array, k: int) -> Lanes:
    summed = add_saturated(_size(found[1], table, k + 1), _size(found[2], table, k + 2))
    summed = add_saturated(summed, _size(found[3], table, k + 3))
    return add_saturated(summed, _size(found[0], table, k)) if k else summed


@inline
def _lost(found: Lanes, ramp: tuple[Lanes, Lanes, Lanes], table: Array, k: int) -> Lanes:
    room, flat, slope = ramp
    share = lower(sub_saturated(room, _size(found, table, k)), flat) * slope
    return scaled(scaled(found, share), load_shorts(table, (_MOST + k) * SHORTS))


@inline
def _column(found: Four, ramp: tuple[Lanes, Lanes, Lanes], table: Array, k: int) -> Four:
    return _back(
        _lost(found[0], ramp, table, k) if k else found[0] * 0, _lost(found[1], ramp, table, k + 1),
        _lost(found[2], ramp, table, k + 2), _lost(found[3], ramp, table, k + 3),
    )  # fmt: skip


@inline
def _take_away(removed: Four, table: Array, rings: Array, y: int, row: int, i: int) -> None:
    """From the ring of results. The two lower rows of a block are the first to reach theirs."""
    for x in range(SIDE):
        at = _place(y, row, x) + i
        so_far = load_shorts(rings, at + _RESULTS * (row < 2))
        part = scaled(removed[x], load_shorts(table, (_WINDOW + SIDE * row + x) * SHORTS))
        store(rings, _RESULTS + at, so_far - part)


@inline
def _filter_blocks(rings: Array, y: int, i: int, table: Array, of_block: int) -> None:
    a, b, c, d = (
        _row(rings, y, 0, i), _row(rings, y, 1, i), _row(rings, y, 2, i), _row(rings, y, 3, i)
    )  # fmt: skip
    e, f = _forward(a[0], b[0], c[0], d[0]), _forward(a[1], b[1], c[1], d[1])
    g, h = _forward(a[2], b[2], c[2], d[2]), _forward(a[3], b[3], c[3], d[3])
    low = add_saturated(_sizes(e, table, 0), _sizes(f, table, 4))
    whole = add_saturated(low, add_saturated(_sizes(g, table, 8), _sizes(h, table, 12)))
    room = sub_saturated(load_shorts(rings, _REACH + i), high_product(whole, of_block))
    ramp = room, load_shorts(rings, _FLAT + i), load_shorts(rings, _SLOPE + i)
    e, f = _column(e, ramp, table, 0), _column(f, ramp, table, 4)
    g, h = _column(g, ramp, table, 8), _column(h, ramp, table, 12)
    _take_away(_back(e[0], f[0], g[0], h[0]), table, rings, y, 0, i)
    _take_away(_back(e[1], f[1], g[1], h[1]), table, rings, y, 1, i)
    _take_away(_back(e[2], f[2], g[2], h[2]), table, rings, y, 2, i)
    _take_away(_back(e[3], f[3], g[3], h[3]), table, rings, y, 3, i)


@inline
def _set_ramps(
    maps: Array, j: int, factor: float, reach: float, steepness: float, bend: float, rings: Array
) -> None:
    """For each block in a row of the maps: its reach, the room within that at which a coefficient
    loses the most, and the factor that makes that room `ONE`."""
    for i in range(0, maps.shape[2] + 1, FLOATS):
        variance = load_floats_edge(maps, (0, j, i)) * factor + LEAST_NOISE
        power = octaves(variance) + octaves(load_floats_edge(maps, (1, j, i))) * bend
        reaches = lower(from_octaves(power * 0.5) * reach, ONE - 1)
        slopes = cast(lower(steepness * ONE / reaches, ONE - 1), np.int16)
        flats = cast((ONE - 1) / cast(slopes, np.float32), np.int16)
        store(rings, _REACH + 2 * i, double(cast(reaches, np.int16)))
        store(rings, _FLAT + 2 * i, double(flats))
        store(rings, _SLOPE + 2 * i, double(slopes))


@inline
def _run_of(line: Array, x: int) -> tuple[Lanes, Lanes]:
    return deal((in_range(load_shorts(line, x)), in_range(load_shorts(line, x + SHORTS))))


@inline
def _put_row(line: Array, width: int, rings: Array, at: int) -> None:
    """With mirrored samples at each end."""
    for beyond in range(SIDE):
        line[_LEFT + width + beyond] = line[_LEFT + max(width - 1 - beyond, 0)]
    for x in range(0, width + SIDE, _RUN):
        left, right = _run_of(line, _LEFT + x), _run_of(line, _LEFT + x + 2 * SHORTS)
        for odd in range(2):
            first, third = deal((left[odd], right[odd]))
            store(rings, at + odd * _PHASE + x // SIDE, first)
            store(rings, at + (odd + 2) * _PHASE + x // SIDE, third)
    for phase in range(2):
        rings[at + (3 - phase) * _PHASE - 1] = rings[at + phase * _PHASE]


@inline
def _give_row(rings: Array, source: Array, y: int, peak: int, out: Array) -> None:
    for x in range(0, source.shape[1], _RUN):
        i = _RESULTS + _start_of(y) + x // SIDE
        even = interleave((load_shorts(rings, i), load_shorts(rings, i + 2 * _PHASE)))
        odd = interleave((load_shorts(rings, i + _PHASE), load_shorts(rings, i + 3 * _PHASE)))
        for part in range(SIDE):
            column, results = x + part * SHORTS, interleave((even[part >> 1], odd[part >> 1]))
            given = load_shorts_edge(source, (y, column))
            result = dithered(results[part & 1], load_shorts(DITHER, (y & 3, 0)), given)
            give(result, given, peak, out, y, column)


@kernel
def _shrink(
    source: Array, coarse: Array, out: Array, maps: Array, factor: float, table: Array,
    reach: float, of_block: int, steepness: float, bend: float, peak: int, rows: Array,
    rings: Array, lines: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """`start` and `stop` count pairs of rows."""
    (height, width), line = source.shape, lines[0]
    for y in range(2 * start - SIDE, 2 * stop, 2):
        for row in range(y + 2, y + SIDE):
            read_row(source, rows[SIDE + row], peak, line, _LEFT)
            if len(coarse):
                add_enlarged(coarse, rows[SIDE + row], line, _LEFT, lines[1])
            _put_row(line, width, rings, _start_of(row))
        if y + SIDE == 2 * start:
            continue
        if y + 2 == 2 * start or y + 2 & 7 == 0:
            j = min(y + 2 >> 3, maps.shape[1] - 1)
            _set_ramps(maps, j, factor, reach, steepness, bend, rings)
        for i in range(0, (width + (y & 2) + SIDE - 1) // SIDE, SHORTS):
            _filter_blocks(rings, y, i, table, of_block)
        for row in range(max(y, 2 * start), min(y + 2, height)):
            _give_row(rings, source, row, peak, out)
