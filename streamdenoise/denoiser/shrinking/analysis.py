"""The DCT of 4x4 blocks, and what the network is shown of it."""

import numpy as np

from streamdenoise.denoiser.padded import prefetch_rows
from streamdenoise.denoiser.shrinking.design import LATTICES, SIDE, TANGENT
from streamdenoise.denoiser.shrinking.expectation import DEVIATION, FACTS
from streamdenoise.denoiser.shrinking.layers import LEFT
from streamdenoise.denoiser.shrinking.pyramid import PLACES, RING, put_row
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.across import zipped
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, ONE, as_words, log2_in_16ths, scaled
from streamdenoise.kernels.simd.lanewise import higher, lower
from streamdenoise.kernels.simd.memory import prefetch, store
from streamdenoise.kernels.simd.quads import MOST_INPUT
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import SHORTS, load_shorts

_SLANT = round(TANGENT * ONE)
_QUARTER = JUST_UNDER_ONE // 4
DETAIL, BLOCKS = Scratch((RING,), np.int16), Scratch((SIDE * SIDE * SHORTS,), np.int16)

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _forward(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, far, near = a + d, b + c, a - d, b - c
    return outer + inner, far + scaled(near, _SLANT), outer - inner, scaled(far, _SLANT) - near


@inline
def inverse(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, far, near = a + c, a - c, b + scaled(d, _SLANT), scaled(b, _SLANT) - d
    return outer + far, inner + near, inner - near, outer - far


@inline
def transform_rows(ring: Array, places: Array, i: int, blocks: Array) -> None:
    """Of the blocks from the `i`th on, in a row whose first has its samples at these `places`."""
    for row in range(SIDE):
        found = _forward(
            load_shorts(ring, places[SIDE * row] + i),
            load_shorts(ring, places[SIDE * row + 1] + i),
            load_shorts(ring, places[SIDE * row + 2] + i),
            load_shorts(ring, places[SIDE * row + 3] + i),
        )
        for across in range(SIDE):
            store(blocks, (SIDE * across + row) * SHORTS, scaled(found[across], _QUARTER))


@inline
def four_of(blocks: Array, first: int, step: int) -> Four:
    return (
        load_shorts(blocks, first * SHORTS),
        load_shorts(blocks, (first + step) * SHORTS),
        load_shorts(blocks, (first + 2 * step) * SHORTS),
        load_shorts(blocks, (first + 3 * step) * SHORTS),
    )


@inline
def column_of(blocks: Array, across: int) -> Four:
    a, b, c, d = four_of(blocks, SIDE * across, 1)
    return _forward(a, b, c, d)


@inline
def _magnitude(coefficient: Lanes, deviation: Lanes, offsets: Array, k: int) -> Lanes:
    floor = deviation + load_shorts(offsets, k * SHORTS)
    size = log2_in_16ths(higher(coefficient, 0 - coefficient))
    return lower(higher(size - floor, 0), MOST_INPUT)


@kernel
def analyse(
    source: Array, minus: Array, peak: int, base: int, height: int, width: int, cells: Array,
    finest: int, offsets: Array, rows: Array, columns: int, inputs: Array, first: int,
    of_facts: int, ring: Array, blocks: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Fills the quads of `inputs` from `first` on with magnitudes, and number `of_facts` with
    facts unless it is negative. Each of its rows shows the row of cells that `rows` names."""
    for j in range(start, stop):
        top, row = SIDE * rows[j] - LATTICES[0, 0], (1 + j) % len(inputs)
        for y in range(top, top + SIDE):
            put_row(source, minus, peak, base, height, width, y, ring)
        for i in range(0, columns, SHORTS):
            prefetch_rows(source, top + SIDE, SIDE * i, SIDE, SIDE * SHORTS)
            prefetch_rows(minus, top + SIDE, SIDE * i, SIDE, SIDE * SHORTS)
            for kind in range(DEVIATION, FACTS + 2):
                prefetch(cells, (kind, rows[j] + 1 >> finest, i))
            deviation = load_shorts(cells, (DEVIATION, rows[j] >> finest, i))
            if of_facts >= 0:
                low = load_shorts(cells, (FACTS, rows[j] >> finest, i))
                facts = zipped(low, load_shorts(cells, (FACTS + 1, rows[j] >> finest, i)))
                store(inputs, (row, of_facts, LEFT + i), as_words(facts))
            transform_rows(ring, PLACES[rows[j] & 1, 0], i, blocks)
            for across in range(SIDE):
                (a, b, c, d), k = column_of(blocks, across), SIDE * across
                low = _magnitude(a, deviation, offsets, k)
                low |= _magnitude(b, deviation, offsets, k + 1) << 8
                high = _magnitude(c, deviation, offsets, k + 2)
                high |= _magnitude(d, deviation, offsets, k + 3) << 8
                store(inputs, (row, first + across, LEFT + i), as_words(zipped(low, high)))
