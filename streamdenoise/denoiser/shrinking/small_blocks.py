"""Shrinking 4x4 blocks, two over each sample, by a formula: a third of the cost of `shrink`.

A coefficient loses the share `most / (1 + evidence**2)`. The evidence is its own power and that of
its whole block, over the noise.
"""

from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.shrinking.rings import (
    LEAST_NOISE,
    at_blocks,
    clear,
    give_stack,
    phases_from,
    room_for,
    take_row,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import from_octaves, octaves, rough_inverse
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.stacks import STACK, gather_stack, strides
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import load_floats

SIDE = 4
_ROOT = np.float32(2**0.5 - 1)
# The cosines, each scaled so that one product gives it. `NORMS` are their squared lengths.
COSINES = np.float32([[1, 1, 1, 1], [1, _ROOT, -_ROOT, -1], [1, -1, -1, 1], [_ROOT, -1, 1, -_ROOT]])
NORMS = np.outer(*[(COSINES**2).sum(1)] * 2).ravel()
OWN, OF_BLOCK, IN_BLOCK, MOST, WINDOW = range(5)
_SUMS = SIDE  # the first row of that ring; the samples come before it

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Formula(NamedTuple):
    table: Array  # those five rows; all but the last are by frequency across and then down
    bend: float  # the noise is taken times the share of it that is left, to this power


def shrink_small_blocks(
    pool: Pool, source: Array, coarse: Array | None, out: Array, variance: Array, share: Array,
    factor: float, formula: Formula, peak: int,
) -> None:  # fmt: skip
    """As `shrink`."""
    given = (source, coarse, out, variance, share, factor, *formula, peak)
    work = (-(-len(source) // 2), 4 * source.shape[1])
    pool.run(_shrink, work, *given, *room_for(source.shape, 2 * SIDE))


@inline
def _forward(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, outer_step, inner_step = a + d, b + c, a - d, b - c
    return (
        outer + inner,
        outer_step + inner_step * _ROOT,
        outer - inner,
        outer_step * _ROOT - inner_step,
    )


@inline
def _back(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, outer_step, inner_step = a + c, a - c, b + d * _ROOT, b * _ROOT - d
    return outer + outer_step, inner + inner_step, inner - inner_step, outer - outer_step


@inline
def _row(rings: Array, at: int, places: tuple[int, ...]) -> Four:
    first, second = load_floats(rings, at + places[0]), load_floats(rings, at + places[1])
    return _forward(
        first, second, load_floats(rings, at + places[2]), load_floats(rings, at + places[3])
    )


@inline
def _power(found: Four, table: Array, k: int) -> Lanes:
    low = found[0] * found[0] * table[IN_BLOCK, k] + found[1] * found[1] * table[IN_BLOCK, k + 1]
    return (
        low
        + found[2] * found[2] * table[IN_BLOCK, k + 2]
        + found[3] * found[3] * table[IN_BLOCK, k + 3]
    )


@inline
def _lost(found: Lanes, power: Lanes, floor: Lanes, table: Array, k: int) -> Lanes:
    evidence = found * found * table[OWN, k] + power * table[OF_BLOCK, k]
    return found * table[MOST, k] * rough_inverse(evidence * evidence + floor)


@inline
def _column(found: Four, power: Lanes, floor: Lanes, table: Array, k: int) -> Four:
    return _back(
        _lost(found[0], power, floor, table, k), _lost(found[1], power, floor, table, k + 1),
        _lost(found[2], power, floor, table, k + 2), _lost(found[3], power, floor, table, k + 3),
    )  # fmt: skip


@inline
def _add_row(
    removed: Four, floor: Lanes, table: Array, row: int, rings: Array, at: int,
    places: tuple[int, ...],
) -> None:  # fmt: skip
    """The two lower rows of a block are the first to reach theirs."""
    for x in range(SIDE):
        part = removed[x] * (floor * table[WINDOW, SIDE * row + x])
        store(rings, at + places[x], part + load_floats(rings, at + places[x]) if row < 2 else part)


@inline
def _filter_blocks(
    rings: Array, starts: tuple[int, ...], sums: int, places: tuple[int, ...], floor: Lanes,
    table: Array,
) -> None:  # fmt: skip
    a, b = _row(rings, starts[0], places), _row(rings, starts[1], places)
    c, d = _row(rings, starts[2], places), _row(rings, starts[3], places)
    e, f = _forward(a[0], b[0], c[0], d[0]), _forward(a[1], b[1], c[1], d[1])
    g, h = _forward(a[2], b[2], c[2], d[2]), _forward(a[3], b[3], c[3], d[3])
    power = (_power(e, table, 0) + _power(f, table, 4)) + (
        _power(g, table, 8) + _power(h, table, 12)
    )
    e, f = _column(e, power, floor, table, 0), _column(f, power, floor, table, 4)
    g, h = _column(g, power, floor, table, 8), _column(h, power, floor, table, 12)
    _add_row(_back(e[0], f[0], g[0], h[0]), floor, table, 0, rings, sums + starts[0], places)
    _add_row(_back(e[1], f[1], g[1], h[1]), floor, table, 1, rings, sums + starts[1], places)
    _add_row(_back(e[2], f[2], g[2], h[2]), floor, table, 2, rings, sums + starts[2], places)
    _add_row(_back(e[3], f[3], g[3], h[3]), floor, table, 3, rings, sums + starts[3], places)


@kernel
def _shrink(
    source: Array, coarse: Array | None, out: Array, variance: Array, share: Array, factor: float,
    table: Array, bend: float, peak: int, rows: Array, columns: Array, rings: Array, lines: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """`start` and `stop` count pairs of rows."""
    (height, width), length = source.shape, lines.shape[1]
    in_order, sums = strides(length // BLOCK), _SUMS * length
    clear(rings)
    clear(lines[0])
    for y in range(2 * start - SIDE, 2 * stop, 2):
        for row in range(y + 2, y + SIDE):
            take_row(
                source, coarse, rows[BLOCK + row], columns, peak, lines, rings, (row & 3) * length
            )
        offset = SIDE + (y & 2)
        phases = phases_from(offset, length // BLOCK)
        for x in range(offset, width + BLOCK if y + SIDE > 2 * start else 0, STACK):
            noise = at_blocks(variance, y - 2, x - BLOCK) * factor + LEAST_NOISE
            noise *= from_octaves(octaves(at_blocks(share, y - 2, x - BLOCK)) * bend)
            i = x // BLOCK
            starts = (
                (y & 3) * length + i, (y + 1 & 3) * length + i,
                (y + 2 & 3) * length + i, (y + 3 & 3) * length + i,
            )  # fmt: skip
            for half in range(2):
                places = phases[SIDE:] if half else phases[:SIDE]
                _filter_blocks(rings, starts, sums, places, noise * noise, table)
        for row in range(max(y, 2 * start), min(y + 2, height)):
            for x in range(0, width, STACK):
                at = (row & 3) * length + 1 + x // BLOCK
                result = gather_stack(rings, at, in_order) - gather_stack(
                    rings, sums + at, in_order
                )
                give_stack(result, source, row, x, peak, out)
